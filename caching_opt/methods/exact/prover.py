"""Closing the gap that the Lagrangian bound leaves, with a MILP solver on a core."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from caching_opt.methods.ascent import Ascent
from caching_opt.methods.exact.core import Core, find_core
from caching_opt.methods.exact.pricing import near_prices, prices_from
from caching_opt.methods.lagrangian.bound import Bound
from caching_opt.methods.lagrangian.prices import Prices
from caching_opt.methods.milp.job import Outcome
from caching_opt.methods.milp.model import RESCALE_BELOW, Model, variable_limit
from caching_opt.methods.milp.solver import solve_model
from caching_opt.methods.milp.vetting import vet
from caching_opt.methods.search import Search
from caching_opt.problem.delay import evaluate

_SOLVER = "highs"
_FIRST_NODE_LIMIT = 50
# The number of variables that the first cores aim at, for each user.
_SIZE_PER_USER = 40
_SOLVABLE_ARCS = 300_000


def _is_out_of_reach(ascent: Ascent) -> bool:
    """Whether the pairs that the relaxation splits would alone make a core too large to solve."""
    relaxation, tables = ascent.relaxation, ascent.search.tables
    file, user = np.divmod(
        relaxation.awake[(relaxation.y > 0.01) & (relaxation.y < 0.99)], tables.users
    )
    reach = (tables.exact.link_from < tables.exact.base).mean(axis=1)
    return bool(reach[user] @ np.diff(tables.exact.start)[file] > _SOLVABLE_ARCS)


class Prover:
    """Attempts at a proof, each with a larger core than the last."""

    solver, pricing_rounds = _SOLVER, 12

    def __init__(self, search: Search, seed: int) -> None:
        self.search, self.seed = search, seed
        self.exhausted = False
        self._size = max(_SIZE_PER_USER * search.tables.instance.n_users, 1000)
        self._nodes = _FIRST_NODE_LIMIT
        self._best: Core | None = None
        search.build_seconds = 0.0

    def is_due(self, ascent: Ascent) -> bool:
        return ascent.settled

    def is_hopeless(self, ascent: Ascent) -> bool:
        """Whether a run with a time limit had better keep searching."""
        return ascent.is_covering or _is_out_of_reach(ascent)

    def attempt(self, bound: Bound, is_capped: bool) -> None:
        """With `is_capped`, even a core that holds the proof gets only so many nodes."""
        search, limit = self.search, variable_limit()
        core = self._improve_prices(bound)
        while core and not search.finished():
            self._solve(core, is_capped)
            # The whole proof, if it is not much larger than what was just solved.
            needed = (search.enough - core.bound) * (1 + 1e-9)
            if search.finished() or core.margin >= needed:
                break
            core = self._find(bound, core.prices, needed, min(8 * self._size, limit))
        self.exhausted = self._size >= limit
        self._size, self._nodes = min(3 * self._size, limit), 3 * self._nodes

    def _find(self, bound: Bound, prices: Prices, margin: float, size: int) -> Core | None:
        search = self.search
        core = find_core(search.tables, bound, prices, search.held, margin, size, search.clock)
        if core:
            search.offer_bound(core.bound)
        return core

    def _sized(self, bound: Bound, prices: Prices, margin: float) -> Core | None:
        """A core of about the size aimed at, or one with a margin that is enough for a proof."""
        search, fitting = self.search, None
        for _ in range(6):
            core = self._find(bound, prices, margin, min(4 * self._size, variable_limit()))
            if core is None and fitting is None:
                margin /= 4
            elif core is None:
                break
            elif core.size >= self._size / 3 or core.bound + margin >= search.enough:
                return core
            else:
                fitting, margin = core, margin * min((self._size / (core.size + 1)) ** 0.6, 5)
        return fitting

    def _improve_prices(self, bound: Bound) -> Core | None:
        """Column generation: the LP over all sets listed so far proposes the next prices."""
        search = self.search
        if self._best and self._best.bound > bound.value:
            best = self._sized(bound, self._best.prices, 2 * self._best.margin)
        else:
            best = self._sized(bound, bound.prices, 0.03 * (search.delay - bound.value))
        if best is None:
            return None
        pool, radius = best, best.margin
        for _ in range(self.pricing_rounds):
            if search.finished():
                break
            outcome = self._call_solver(
                pool, partial(near_prices, search.tables, best.prices, radius)
            )
            self._note(outcome.message)
            promise = outcome.bound - best.bound
            if outcome.duals is None or promise < 0.25 * best.margin:
                break
            if not np.isfinite(outcome.duals).all():
                self._note(f"{_SOLVER} gave prices that are not numbers")
                break
            prices = prices_from(outcome.duals, search.tables)
            found = self._sized(bound, prices, best.margin)
            if found is None:
                break
            radius *= 2 if found.bound - best.bound > promise / 2 else 0.5
            best = max(best, found, key=lambda core: core.bound)
            # A file is either listed or free.
            sets = pool.sets.joined(found.sets).without(found.free)
            pool = replace(found, sets=sets)
        self._best = best
        return best

    def _solve(self, core: Core, is_capped: bool) -> None:
        search, start = self.search, self.search.delay
        is_proof = core.bound + core.margin >= search.enough and not is_capped
        outcome = self._call_solver(core, node_limit=None if is_proof else self._nodes)
        tables, held = search.tables, core.held
        found = None if outcome.chosen is None else core.placement(tables, outcome.chosen)
        known = evaluate(tables.instance, tables.outward(held))
        vetted = vet(
            tables.instance,
            self.solver,
            outcome,
            None if found is None else tables.outward(found),
            known,
        )
        self._note(vetted.message)
        if found is not None and vetted.placement is not None:
            search.offer_placement(found)
        if search.delay >= RESCALE_BELOW * start:
            search.offer_bound(min(vetted.bound, core.bound + core.margin))

    def _note(self, cause: str | None) -> None:
        """Keep the first cause: later ones tend to follow from it."""
        search = self.search
        if cause and not (search.solver_message or search.clock.interrupted):
            when = f"after {search.clock.elapsed():.1f} s"
            search.solver_message = f"the core solver gave up {when}: {cause}"

    def _call_solver(
        self,
        core: Core,
        adapt: Callable[[Model], Model] | None = None,
        node_limit: int | None = None,
    ) -> Outcome:
        search, started = self.search, self.search.clock.elapsed()
        model = core.model(search.tables)
        building = search.clock.elapsed() - started
        outcome = solve_model(
            adapt(model) if adapt else model,
            search.clock,
            solver=_SOLVER if adapt else self.solver,
            gap=0.9 * search.gap / (1 + search.gap) * (search.bound or 0),
            threads=1,
            seed=self.seed,
            node_limit=node_limit,
        )
        search.build_seconds = (search.build_seconds or 0) + building + outcome.build_seconds
        return outcome
