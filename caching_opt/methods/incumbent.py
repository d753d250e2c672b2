"""What an anytime method knows so far: its best placement, its best bound, and when to stop."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from caching_opt.engine.layout import lay_out
from caching_opt.formats.solution_file import read_start
from caching_opt.methods.greedy import greedy
from caching_opt.methods.stated_prices import stated_prices
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import SMALLEST_GAP, Answer
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import Team, thread_count

Progress = Callable[[float, float | None], None] | None
# Takes a placement or `None`, and a proven bound or `None`.
Submit = Callable[[np.ndarray | None, float | None], None] | None


class Incumbent:
    """Placements here are lists of pairs, as in the kernels.

    `start` is an N × M placement or a solution file. Without it, the greedy's placement is taken.
    """

    def __init__(
        self,
        instance: Instance,
        clock: Clock,
        start: Any = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Progress = None,
        submit: Submit = None,
    ) -> None:
        start = greedy(instance) if start is None else read_start(instance, start)
        if submit:
            submit(start, None)
        self._submit = submit
        self.tables = lay_out(instance, start, threads)
        self.held = self.tables.inward(start)
        self.clock = clock
        # Independent walks need no more than a thread each, however small the instance.
        self.threads = Team(thread_count(threads))
        # A hair tighter, so that the evaluator's own rounding cannot put the gap back outside.
        self.gap = max(gap, SMALLEST_GAP) - 1e-12
        self.delay = float(self.tables.file_costs(self.held).sum())
        self.least_offered = math.inf  # The least delay since this was last reset.
        self.bound: float | None = None
        self.tells_bound = True  # To `progress` and `submit`.
        # The best prices, and what they alone prove.
        self.prices: tuple[np.ndarray, np.ndarray] | None = None
        self.checkable: float | None = None
        self.certificate: Callable[[], np.ndarray] | None = None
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
        return self.bound is not None and self.bound >= self.enough

    def finished(self) -> bool:
        return self.proven or self.clock.expired()

    def offer_placement(self, held: np.ndarray) -> None:
        """Keep a feasible placement if it is the best so far."""
        delay = float(self.tables.file_costs(held).sum())
        self.least_offered = min(self.least_offered, delay)
        if delay < self.delay:
            self.held, self.delay = held, delay
            if self._submit:
                self._submit(self.tables.outward(held), None)
            self._progress(self.delay, self.bound if self.tells_bound else None)

    def offer_bound(
        self, bound: float, prices: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        """Keep a proven bound on P1, and the `Prices` that prove it, if either is the best."""
        if prices and (self.checkable is None or bound > self.checkable):
            # Only free space is sure to prove 0.
            self.prices = prices if bound > 0 else (0 * prices[0], 0 * prices[1])
            self.checkable = max(bound, 0.0)
        if self.bound is None or bound > self.bound:
            self.bound = max(bound, 0.0)
            if self.tells_bound and self._submit:
                self._submit(None, self.bound)
            if self.tells_bound:
                self._progress(self.delay, self.bound)

    def answer(self, stalled: str | None = None) -> Answer:
        """`stalled` is what to say if the search ended by itself without a proof."""
        if self.clock.interrupted:
            cause = "interrupted"
        elif self.proven:
            cause = None
        else:
            cause = "stopped at the time limit, with no proof" if self.clock.expired() else stalled
        tables, prices = self.tables, None
        if self.prices:
            prices = stated_prices(tables.instance, tables.order[: tables.caches], *self.prices)
        return Answer(
            tables.outward(self.held),
            self.bound,
            self.certificate() if self.certificate else None,
            self.build_seconds,
            "; ".join(filter(None, [cause, self.solver_message])) or None,
            self.clock.interrupted,
            prices=prices,
            checkable_bound=self.checkable,
        )
