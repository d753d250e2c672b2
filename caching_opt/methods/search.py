"""What an anytime method knows so far: its best placement, its best bound, and when to stop."""

from collections.abc import Callable

import numpy as np

from caching_opt.methods.tables import file_costs, lay_out
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import SMALLEST_GAP, Answer
from caching_opt.runtime.clock import Clock

Progress = Callable[[float, float | None], None] | None
# Takes a placement or `None`, and a proven bound or `None`.
Submit = Callable[[np.ndarray | None, float | None], None] | None


class Search:
    """Placements here are [j, k], as in the kernels. `start` is N × M."""

    def __init__(
        self,
        instance: Instance,
        start: np.ndarray,
        clock: Clock,
        gap: float,
        threads: int | None,
        progress: Progress,
        submit: Submit = None,
    ) -> None:
        self._submit = submit or (lambda *_: None)
        self._submit(start, None)
        self.held = start.T.copy()
        self.tables = lay_out(instance, self.held, threads)
        self.clock = clock
        # A hair tighter, so that the evaluator's own rounding cannot put the gap back outside.
        self.gap = max(gap, SMALLEST_GAP) - 1e-12
        self.delay = float(file_costs(self.tables.exact, self.held).sum())
        self.bound: float | None = None
        self.certificate: np.ndarray | None = None
        self.build_seconds: float | None = None
        self.solver_message: str | None = None
        self._progress = progress or (lambda *_: None)
        self._progress(self.delay, None)

    @property
    def enough(self) -> float:
        """The bound that would prove the best placement within the gap."""
        return self.delay / (1 + self.gap)

    @property
    def proven(self) -> bool:
        return (self.bound or 0.0) >= self.enough

    def finished(self) -> bool:
        return self.proven or self.clock.expired()

    def offer_placement(self, held: np.ndarray) -> float:
        """Keep a feasible placement if it is the best so far. Returns its delay."""
        delay = float(file_costs(self.tables.exact, held).sum())
        if delay < self.delay:
            self.held, self.delay = held.copy(), delay
            self._submit(held.T, None)
            self._progress(self.delay, self.bound)
        return delay

    def offer_bound(self, bound: float) -> None:
        """Keep a proven bound on P1 if it is the best so far."""
        if self.bound is None or bound > self.bound:
            self.bound = max(bound, 0.0)
            self._submit(None, self.bound)
            self._progress(self.delay, self.bound)

    def answer(self, stalled: str | None = None) -> Answer:
        """`stalled` is what to say if the search ended by itself without a proof."""
        if self.clock.interrupted:
            cause = "interrupted"
        elif self.proven:
            cause = None
        else:
            cause = "stopped at the time limit, with no proof" if self.clock.expired() else stalled
        return Answer(
            self.held.T,
            self.bound,
            self.certificate,
            self.build_seconds,
            "; ".join(filter(None, [cause, self.solver_message])) or None,
            self.clock.interrupted,
        )
