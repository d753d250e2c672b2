"""Closing the gap that the Lagrangian bound leaves, with a MILP solver on a core."""

import math
from dataclasses import replace

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.certificate import Bound
from caching_opt.methods.bounds.prices import Prices
from caching_opt.methods.bounds.relaxation import Relaxation
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.milp.job import SolverOutput
from caching_opt.methods.milp.model import RESCALE_BELOW, variable_limit
from caching_opt.methods.milp.solver import solve_model
from caching_opt.methods.milp.vetting import vet
from caching_opt.methods.proof.core import FILE_EFFORT, Core, find_core
from caching_opt.problem.delay import evaluate
from caching_opt.problem.fields import MAX_ENTRIES

_FIRST_NODE_LIMIT = 50
# The number of variables that the first cores aim at, for each user.
_SIZE_PER_USER = 40
# No solver finishes a core whose split pairs alone have more.
_MOST_ARCS = 500_000
# With sizes and a time limit, a larger core would take all the time and give nothing.
_SOLVABLE_WITH_SIZES = 40_000


class Prover:
    """Attempts at a proof.

    Attributes
    ----------
    tried_at
        The incumbent's delay at the last attempt. It is infinite before the first.
    """

    def __init__(
        self, incumbent: Incumbent, seed: int, effort: tuple[int, int] = FILE_EFFORT
    ) -> None:
        self.incumbent, self.seed, self.effort = incumbent, seed, effort
        self.tried_at = math.inf
        self._is_sized, self._is_at_limit = incumbent.tables.limits.is_sized, False
        self._solver, self._pricing_rounds = ("cp-sat", 4) if self._is_sized else ("highs", 12)
        self._size = max(_SIZE_PER_USER * incumbent.tables.caches, 1000)
        self._nodes = _FIRST_NODE_LIMIT
        self._best: Core | None = None

    @property
    def exhausted(self) -> bool:
        """Whether another attempt is pointless. With sizes, only a better placement helps."""
        return self.incumbent.delay >= self.tried_at if self._is_sized else self._is_at_limit

    def seconds(self, relaxation: Relaxation) -> float:
        """What a first attempt should take, by the links of the pairs that are split."""
        tables, y = relaxation.tables, relaxation.y
        file, user = np.divmod(relaxation.active[(y > 0.01) & (y < 0.99)], tables.caches)
        arcs = np.diff(tables.f64.link_start)[user] @ np.diff(tables.f64.start)[file] / tables.users
        if tables.files * tables.caches > MAX_ENTRIES or arcs > _MOST_ARCS:
            return math.inf
        seconds = 3e-7 * tables.files * tables.caches + 5e-5 * arcs
        # With sizes every cache is a knapsack, and a core is given up at a fixed size.
        return 0.05 + seconds + self._is_sized * min(100 * seconds, 8)

    def attempt(self, bound: Bound) -> None:
        """Solve a core three times as large as the last attempt's."""
        incumbent, limit = self.incumbent, variable_limit()
        core = self.improve_prices(bound)
        # Where the pool has proven more than this core could, the solver would work for nothing.
        while core and not incumbent.finished() and core.reach >= (incumbent.bound or 0):
            self._solve(core)
            # The whole proof, if it is not much larger than what was just solved.
            needed = (incumbent.enough - core.bound) * (1 + 1e-9)
            if incumbent.finished() or core.margin >= needed:
                break
            core = self._find(bound, core.prices, needed, min(8 * self._size, limit))
        self.tried_at, self._is_at_limit = incumbent.delay, self._size >= limit
        self._size, self._nodes = min(3 * self._size, limit), 3 * self._nodes

    def attempt_with_sizes(self, bound: Bound) -> None:
        """The whole proof at once, or if that is large, first a bound with each file solved whole.

        Annealing finds placements sooner than small cores do. A solver's cuts for knapsacks need a
        variable for each pair, so this core lists no sets.
        """
        incumbent, clock, limit = self.incumbent, self.incumbent.clock, variable_limit()
        is_first, self.tried_at = self.tried_at == math.inf, incumbent.delay
        solvable = min(_SOLVABLE_WITH_SIZES, limit)
        margin = (incumbent.enough - bound.value) * (1 + 1e-6)
        size = solvable if math.isfinite(clock.limit) else limit
        core = find_core(incumbent.tables, bound, bound.prices, incumbent.held, margin, size, clock)
        if is_first and not (core and core.size < _SOLVABLE_WITH_SIZES / 2):
            self._size = solvable
            self.improve_prices(bound)
        if core and not incumbent.finished():
            self._solve(core)

    def _find(self, bound: Bound, prices: Prices, margin: float, size: int) -> Core | None:
        incumbent, tables, clock = self.incumbent, self.incumbent.tables, self.incumbent.clock
        core = find_core(tables, bound, prices, incumbent.held, margin, size, clock, self.effort)
        if core:
            incumbent.offer_bound(core.bound, core.prices)
        return core

    def _core_near_size(self, bound: Bound, prices: Prices, margin: float) -> Core | None:
        """A core of about the size aimed at, or one with a margin that is enough for a proof."""
        incumbent, fitting = self.incumbent, None
        for _ in range(6):
            core = self._find(bound, prices, margin, min(4 * self._size, variable_limit()))
            if core is None and fitting is None:
                margin /= 4
            elif core is None:
                break
            elif core.size >= self._size / 3 or core.bound + margin >= incumbent.enough:
                return core
            else:
                fitting, margin = core, margin * min((self._size / (core.size + 1)) ** 0.6, 5)
        return fitting

    def improve_prices(self, bound: Bound) -> Core | None:
        """Column generation: the master of all sets listed so far proposes the next prices."""
        incumbent = self.incumbent
        if self._best and self._best.bound > bound.value:
            best = self._core_near_size(bound, self._best.prices, 2 * self._best.margin)
        else:
            best = self._core_near_size(bound, bound.prices, 0.03 * (incumbent.delay - bound.value))
        if best is None:
            return None
        pool, radius = best, best.margin
        for _ in range(self._pricing_rounds):
            if incumbent.finished():
                break
            prices, promise = _settled(incumbent.tables, pool, best.prices, radius)
            if promise < 0.25 * best.margin:
                break
            found = self._core_near_size(bound, prices, best.margin)
            if found is None:
                break
            radius *= 2 if found.bound - best.bound > promise / 2 else 0.5
            best = max(best, found, key=lambda core: core.bound)
            # A file is either listed or free.
            sets = pool.sets.joined(found.sets).without(found.free)
            pool = replace(found, sets=sets)
        self._best = best
        return best

    def _solve(self, core: Core) -> None:
        incumbent, start = self.incumbent, self.incumbent.delay
        is_proof = core.reach >= incumbent.enough
        output = self._call_solver(core, None if is_proof else self._nodes)
        tables, held = incumbent.tables, incumbent.held
        found = None if output.chosen is None else core.placement(tables, output.chosen, held)
        known = evaluate(tables.instance, tables.outward(held))
        placement = None if found is None else tables.outward(found)
        vetted = vet(tables.instance, self._solver, output, placement, known)
        self._note(vetted.message)
        if found is not None and vetted.placement is not None:
            incumbent.offer_placement(found)
        if incumbent.delay >= RESCALE_BELOW * start:
            incumbent.offer_bound(min(vetted.bound, core.reach))

    def _note(self, cause: str | None) -> None:
        """Keep the first cause: later ones tend to follow from it."""
        incumbent = self.incumbent
        if cause and not (incumbent.solver_message or incumbent.clock.interrupted):
            when = f"after {incumbent.clock.elapsed():.1f} s"
            incumbent.solver_message = f"the core solver gave up {when}: {cause}"

    def _call_solver(self, core: Core, node_limit: int | None) -> SolverOutput:
        incumbent, started = self.incumbent, self.incumbent.clock.elapsed()
        model = core.model(incumbent.tables)
        building = incumbent.clock.elapsed() - started
        output = solve_model(
            model,
            incumbent.clock,
            solver=self._solver,
            gap=0.9 * incumbent.gap / (1 + incumbent.gap) * (incumbent.bound or 0),
            threads=1,
            seed=self.seed,
            node_limit=node_limit,
        )
        incumbent.build_seconds = (incumbent.build_seconds or 0) + building + output.build_seconds
        return output


def _settled(tables: Tables, core: Core, prices: Prices, radius: float) -> tuple[Prices, float]:
    """The master's prices within `radius` of these, and how much more they promise.

    Left free, they would jump to wherever no listed set objects.
    """
    master, binds = core.master(tables), tables.limits.budget < tables.limits.room
    if not len(master.mass):
        return prices, 0.0
    price = centre = np.maximum(np.append(prices.old, (prices.new - prices.old)[binds]), 0)
    radius, margin = radius / tables.size_unit, core.margin / tables.size_unit
    low, high = np.maximum(centre - radius, 0), centre + radius
    # Softening costs the bound about one temperature for each price.
    for heat in np.geomspace(radius, margin / len(price), 4) / 4:
        price = master.settle(price, heat, 8, low, high)[0]
    old, extra = price[: tables.caches], np.zeros(tables.caches)
    extra[binds] = price[tables.caches :]
    return Prices(old, old + extra), master.value(price) - master.value(centre)
