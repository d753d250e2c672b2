"""The proof where files have sizes. The gap is then the knapsacks', as much as the files'."""

import math

from caching_opt.methods.ascent import Ascent
from caching_opt.methods.exact.core import find_core
from caching_opt.methods.exact.prover import Prover
from caching_opt.methods.exact.whole import whole_bound
from caching_opt.methods.lagrangian.bound import Bound
from caching_opt.methods.milp.model import variable_limit
from caching_opt.methods.pace import in_steps
from caching_opt.methods.search import Search

# Whole caches add little to the bound of a large instance, where many small files fill the gaps.
_WHOLE_STEPS, _WHOLE_REQUESTS = 400, 120_000
# With a time limit, a larger core would take all of it and give nothing.
_SOLVABLE = 40_000


class SizedProver(Prover):
    """Two bounds, with whole caches and with whole files, and then the whole proof at once.

    Annealing finds placements sooner than small cores do. A solver's cuts for knapsacks need a
    variable for each pair, so this core lists no sets.
    """

    solver, pricing_rounds = "cp-sat", 4

    def __init__(self, search: Search, seed: int) -> None:
        super().__init__(search, seed)
        self._tried_at = math.inf

    def is_due(self, ascent: Ascent) -> bool:
        """Only a better placement, which makes the core smaller, is worth another attempt."""
        self.exhausted = self.search.delay >= self._tried_at
        return ascent.stalled

    def is_hopeless(self, ascent: Ascent) -> bool:
        return False

    def attempt(self, bound: Bound, is_capped: bool) -> None:
        search, tables, is_first = self.search, self.search.tables, self._tried_at == math.inf
        if is_first and len(tables.exact.weight) <= _WHOLE_REQUESTS:
            whole_bound(search, bound, in_steps(_WHOLE_STEPS, search.clock))
        limit = min(variable_limit(), _SOLVABLE if math.isfinite(search.clock.limit) else math.inf)
        self._tried_at, margin = search.delay, (search.enough - bound.value) * (1 + 1e-6)
        core = not search.finished() and find_core(
            tables, bound, bound.prices, search.held, margin, int(limit), search.clock, False
        )
        if is_first and not search.finished() and not (core and core.size < _SOLVABLE / 2):
            self._size = min(_SOLVABLE, variable_limit())
            self._improve_prices(bound)
        if core and not search.finished():
            self._solve(core, False)
        self.exhausted = search.delay >= self._tried_at
