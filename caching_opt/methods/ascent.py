"""The schedule that improves the bound and the placement together."""

import math
from functools import partial

import numpy as np

from caching_opt.methods.annealing.cooling import COLD, HOT, anneal
from caching_opt.methods.lagrangian.bound import Bound, certify
from caching_opt.methods.lagrangian.hardening import harden
from caching_opt.methods.lagrangian.relaxation import ITERATIONS, Relaxation
from caching_opt.methods.local_search.method import improve, polish
from caching_opt.methods.pace import in_final_time, in_steps, in_time
from caching_opt.methods.search import Search
from caching_opt.methods.tabu import suits_tabu, tabu_search

_EPOCHS = (8, 4, 8, 14, 24, 40, 60, 90, 140, 256)
_EPOCHS_BETWEEN_BOUNDS = 8
# From here on, annealing finds a placement sooner than cycles of moves do.
_LARGE_USERS, _LARGE_REQUESTS = 150, 400_000
# The relaxation is split if so much of the caches is in doubt, and wide at such a gap.
_SPLIT, _WIDE = 0.3, 0.005
_VAST, _COVER_SITES = 0.1, 64
_MOST_EFFORT = 1024


class Ascent:
    """Rounds of raising the bound and finding a placement, each longer than the last.

    Only the last stage, for which a time limit leaves no whole round, is timed by the clock. So a
    run that ends by itself is repeatable.

    Attributes
    ----------
    bound
        The best Lagrangian bound so far, if there has been time for one.
    settled
        Whether the last round raised the bound by little, next to the gap that is left.
    """

    def __init__(self, search: Search, seed: int) -> None:
        self.search, tables = search, search.tables
        self.bound: Bound | None = None
        self.settled = False
        self._rng = np.random.default_rng(seed)
        self._rounds = self._idle_rounds = 0
        self._effort, self._last_round, self._last_step = 12, 0.0, 0.0
        self._is_large = tables.users >= _LARGE_USERS or len(tables.exact.weight) >= _LARGE_REQUESTS
        self._is_sized = tables.limits.is_sized
        if not self._is_large:
            improve(search, search.held.copy(), rounds=1)
        self.relaxation = Relaxation(tables, search.held, search.clock)
        self._best, self._certified = self.relaxation.current, -math.inf
        if (pooled := self.relaxation.pooled()) and self._best:
            self._best = max(self._best, pooled, key=lambda iterate: iterate.estimate)
        self._rise = math.inf
        self._certify()
        if self._is_sized and self.gap < _WIDE:  # What is left may be a matter of packing alone.
            improve(search, search.held.copy())

    @property
    def stalled(self) -> bool:
        """Whether the last two rounds each closed under a tenth of the gap."""
        return self._idle_rounds >= 2

    @property
    def gap(self) -> float:
        return 1 - (self.search.bound or 0) / (self.search.delay or 1)

    @property
    def needs_tabu(self) -> bool:
        return self.settled and self.gap > _WIDE and suits_tabu(self.search.tables)

    @property
    def is_covering(self) -> bool:
        """Whether this is a large set cover, on which a MILP solver would only waste the time."""
        is_vast = (
            self.gap > _VAST and int((self.search.tables.limits.room > 0).sum()) >= _COVER_SITES
        )
        return self.needs_tabu and is_vast and self._effort < _MOST_EFFORT // 2

    def run_round(self) -> None:
        search, started = self.search, self.search.clock.elapsed()
        # A round takes up to twice as long as the last. Where files vie, one long run is best.
        is_long = self._is_crowded() or (self._is_sized and self._is_large)
        if search.clock.remaining() < (5 if is_long else 1) * self._last_round:
            return self._use_the_rest()
        delay_before, bound_before = search.delay, self._certified
        epochs = _EPOCHS[min(self._rounds, len(_EPOCHS) - 1)]
        if (self._is_large or self._is_sized) and self._rise < 0.03 * self.gap * search.delay:
            epochs = min(epochs, self._effort // 4)
        # At first the pairs that matter change quickly, so the epochs are short.
        iterations = min(16 << min(self._rounds, 2), ITERATIONS)
        for epoch in range(1, epochs + 1):
            if search.finished():
                break
            if not self._rounds and search.clock.elapsed() > 0.5 * search.clock.limit:
                return self._use_the_rest()
            self._run_epoch(iterations)
            if epoch % _EPOCHS_BETWEEN_BOUNDS == 0 and epoch < epochs:
                self._certify()
                if not (self._is_large or search.finished()):
                    search.offer_placement(self.relaxation.rounded())
        self._certify()
        self._rounds, self._rise = self._rounds + 1, self._certified - bound_before
        if (
            self._rounds == 1
            and self._is_crowded()
            and search.clock.elapsed() > 0.2 * search.clock.limit
        ):
            return self._use_the_rest()

        if not search.finished() and self._is_sized:
            self._pack()
        elif not search.finished():
            (self._place_large if self._is_large else self._place_small)(epochs, iterations)
        self._judge()
        if self.needs_tabu:
            tabu_search(search, self._effort, self._rng)
        if self.settled or (self._is_crowded() and self._rounds > 2):
            self._effort = min(2 * self._effort, _MOST_EFFORT)
        closed = delay_before - search.delay + self._rise
        is_idle = self.settled and closed <= 0.1 * self.gap * search.delay
        self._idle_rounds = self._idle_rounds + 1 if is_idle else 0
        self._last_round = search.clock.elapsed() - started

    def _judge(self) -> None:
        self.settled = self._rounds >= 4 and self._rise <= 0.25 * self.gap * self.search.delay

    def _is_split(self) -> bool:
        """With sizes each cache cuts a file, and hardening cannot mend that."""
        return not self._is_sized and self.relaxation.doubt() > _SPLIT * self.search.tables.places

    def _is_crowded(self) -> bool:
        return self._is_large and self._is_split()

    def _place_small(self, epochs: int, iterations: int) -> None:
        search, relaxation = self.search, self.relaxation
        # A round of local search costs about as much as N / 20 iterations.
        improve(search, relaxation.rounded(), 1 + 10 * epochs * iterations // search.tables.users)
        self._judge()
        if self.settled and not search.finished():
            improve(search, harden(relaxation, in_steps(self._effort, search.clock), self._rng))
        if self.stalled and not search.finished():
            improve(
                search,
                anneal(
                    relaxation,
                    search.held,
                    COLD,
                    in_steps(4 * self._effort, search.clock),
                    self._rng,
                ),
            )

    def _place_large(self, epochs: int, iterations: int) -> None:
        search, relaxation, clock = self.search, self.relaxation, self.search.clock
        self._judge()
        if self.settled or (self._is_split() and self._rounds > 2):
            held = harden(relaxation, in_steps(self._effort, clock), self._rng)
            polish(search, held, ITERATIONS * self._effort)
            held, heats, steps = search.held, COLD, 6 * self._effort
        else:
            held, heats, steps = (
                relaxation.rounded(),
                HOT,
                max(epochs * iterations // 10, 8 * self._rounds),
            )
        if not search.finished():
            polish(
                search,
                anneal(relaxation, held, heats, in_steps(steps, clock), self._rng),
                6 * steps,
            )

    def _pack(self) -> None:
        search, relaxation = self.search, self.relaxation
        self._judge()
        steps = 6 * self._effort if self.settled else 12 * self._rounds
        for held, heats, count in ((relaxation.rounded(), HOT, steps), (None, COLD, steps // 3)):
            if not search.finished():
                start, pace = search.held if held is None else held, in_steps(count, search.clock)
                polish(search, anneal(relaxation, start, heats, pace, self._rng), 3 * count)

    def _use_the_rest(self) -> None:
        """Share out the time that is left, so that each stage ends before the limit does."""
        search, relaxation, clock = self.search, self.relaxation, self.search.clock
        search.by_the_clock, rng = True, self._rng
        if self._rise > 0.03 * self.gap * search.delay:
            for _ in in_time(0.25 if self._is_large else 0.6, clock):
                self._run_epoch(32 if self._rounds > 1 else 16)
        self._certify()
        if self.needs_tabu:
            tabu_search(search, 10**9, rng)
        if self._is_split() and clock.remaining() > 14 * ITERATIONS * self._last_step:
            polish(search, harden(relaxation, in_final_time(clock), rng), math.inf)
        elif self._is_sized or not self.settled:
            polish(
                search,
                anneal(relaxation, relaxation.rounded(), HOT, in_final_time(clock), rng),
                math.inf,
            )
        while not clock.expired():
            polish(
                search, anneal(relaxation, search.held, COLD, in_time(0.5, clock), rng), math.inf
            )

    def _run_epoch(self, iterations: int) -> None:
        relaxation, started = self.relaxation, self.search.clock.elapsed()
        relaxation.run_epoch(iterations)
        self._last_step = (self.search.clock.elapsed() - started) / iterations
        if relaxation.current and self._best and relaxation.current.estimate > self._best.estimate:
            self._best = relaxation.current
            if self._best.estimate >= self.search.enough:
                self._certify()

    def _certify(self) -> None:
        if self._best is None or self._best.estimate <= self._certified:
            return
        self._certified, tables = self._best.estimate, self.search.tables
        bound = certify(tables, self._best)
        if self.bound is None or bound.value > self.bound.value:
            self.bound, self.search.certificate = bound, partial(bound.certificate, tables)
            self.search.offer_bound(bound.value)
