"""The `lagrangian` method."""

import math

import numpy as np

from caching_opt.methods.greedy import greedy
from caching_opt.methods.lagrangian.bound import Bound, certify
from caching_opt.methods.lagrangian.relaxation import ITERATIONS, Relaxation
from caching_opt.methods.local_search.method import improve
from caching_opt.methods.search import Progress, Search, Submit
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock

_MOST_EPOCHS = 256
_EPOCHS_BETWEEN_BOUNDS = 8


def lagrangian(
    instance: Instance,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    submit: Submit = None,
) -> Answer:
    """A lower bound with a certificate, and a placement rounded from it. No MILP solver."""
    with Clock(time_limit) as clock:
        search = Search(instance, greedy(instance), clock, gap, threads, progress, submit)
        ascent = Ascent(search, seed)
        while not search.finished() and (time_limit is not None or not ascent.stalled):
            ascent.run_round()
    return search.answer("the bound stalled short of a proof; exact goes further")


class Ascent:
    """Rounds of raising the bound and rounding a placement, each longer than the last.

    No decision here looks at the time, so a run that ends by itself is repeatable.

    Attributes
    ----------
    bound
        The best Lagrangian bound so far, if there has been time for one.
    settled
        Whether the last round raised the bound by little, next to the gap that is left.
    """

    def __init__(self, search: Search, seed: int) -> None:
        self.search = search
        self.bound: Bound | None = None
        self.settled = False
        self._rng = np.random.default_rng(seed)
        self._rounds = self._idle_rounds = 0
        improve(search, search.held.copy(), rounds=1)
        self._relaxation = Relaxation(search.tables, search.held, search.clock)
        self._best, self._certified = self._relaxation.current, -math.inf
        self._certify()

    @property
    def stalled(self) -> bool:
        """Whether the last two rounds each closed under a tenth of the gap."""
        return self._idle_rounds >= 2

    def run_round(self) -> None:
        search, relaxation = self.search, self._relaxation
        delay_before, bound_before = search.delay, self._certified
        epochs = min(round(8 * 1.5 ** min(self._rounds, 10)), _MOST_EPOCHS)
        # At first the pairs that matter change quickly, so the epochs are short.
        iterations = min(16 << min(self._rounds, 2), ITERATIONS)
        self._rounds += 1
        for epoch in range(1, epochs + 1):
            if search.finished() or self._best is None:
                break
            relaxation.run_epoch(iterations)
            if relaxation.current and relaxation.current.estimate > self._best.estimate:
                self._best = relaxation.current
            is_due = epoch % _EPOCHS_BETWEEN_BOUNDS == 0 and epoch < epochs
            if is_due and not search.clock.expired():
                search.offer_placement(relaxation.rounded())
            if is_due or self._best.estimate >= search.enough:
                self._certify()
        self._certify()

        if not search.finished():
            # A round of local search costs about as much as N / 20 iterations.
            rounds = 1 + 10 * epochs * iterations // search.tables.instance.n_users
            improve(search, relaxation.rounded(), rounds)
        rise, gap = self._certified - bound_before, search.delay - (search.bound or 0)
        self.settled = self._rounds >= 4 and rise <= 0.25 * gap
        if self.settled and not search.finished():
            improve(search, relaxation.hardened(epochs, self._rng))
        idle = self.settled and delay_before - search.delay + rise <= 0.1 * gap
        self._idle_rounds = self._idle_rounds + 1 if idle else 0

    def _certify(self) -> None:
        if self._best is None or self._best.estimate <= self._certified:
            return
        self._certified = self._best.estimate
        bound = certify(self.search.tables, self._best)
        if self.bound is None or bound.value > self.bound.value:
            self.bound, self.search.certificate = bound, bound.v.T
            self.search.offer_bound(bound.value)
