"""One anytime run on lists: its best placement and bound, its stages, and their tables."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.pace import Pace, in_steps, in_time
from caching_opt.formats.solution_file import read_start
from caching_opt.methods.anytime.loop import Schedule, Stage
from caching_opt.methods.incumbent import Progress, Submit
from caching_opt.methods.large.annealing import anneal
from caching_opt.methods.large.choosing import greedy_pairs, lower_delays
from caching_opt.methods.large.pairs import all_pairs, held_pairs, placement_of
from caching_opt.methods.large.relaxation import Relaxation, rounded
from caching_opt.methods.large.responses import settled
from caching_opt.methods.stated_prices import stated_prices
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import SMALLEST_GAP, Answer
from caching_opt.problem.sparsity import nonzeros
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import Team, thread_count

# The pairs within these shares of their price are annealed, and then settled.
_ANNEALED, _SETTLED = 0.03, 0.25
# The first and the last temperature, in the mean price of a place.
_HEATS = 0.12, 0.012
_MOST_EPOCHS = 60


class Search:
    """It is its own incumbent. `start` is a placement or a solution file, or else the greedy's."""

    def __init__(
        self,
        instance: Instance,
        clock: Clock,
        gap: float,
        seed: int,
        threads: int | None,
        progress: Progress,
        start: Any,
        submit: Submit,
    ) -> None:
        self.instance, self.clock, self.incumbent = instance, clock, self
        self.has_limit, self._gap = math.isfinite(clock.limit), max(gap, SMALLEST_GAP) - 1e-12
        self._rng, self._team = np.random.default_rng(seed), Team(thread_count(threads))
        self._progress, self._submit, self.pairs = progress, submit, all_pairs(instance)
        self.delay, self._v = math.inf, self.pairs.base
        self.bound: float | None = None
        self._prices = np.zeros((len(instance.caches), 2))
        self.rise, self.sweeps, self.sweep_seconds = math.inf, 16, 0.0
        if start is None:
            self.offer(greedy_pairs(self.pairs))
        else:
            self.offer(held_pairs(instance, self.pairs, read_start(instance, start)))

    @property
    def proven(self) -> bool:
        return self.bound is not None and self.delay <= self.bound * (1 + self._gap)

    def finished(self) -> bool:
        return self.proven or self.clock.expired()

    def is_rising(self) -> bool:
        return self.rise > 0.002 * (self.delay - (self.bound or 0))

    def offer(self, held: np.ndarray) -> None:
        if (delay := float((self.pairs.weight * self._delays(held)).sum())) < self.delay:
            self.held, self.delay = held, delay
            if self._submit:
                self._submit(placement_of(self.instance, self.pairs, held), None)  # type: ignore[arg-type]
            if self._progress:
                self._progress(self.delay, self.bound)

    def answer(self, with_bound: bool) -> Answer:
        cause = "the bound stalled short of a proof; give a time limit to keep improving"
        if self.clock.expired():
            cause = (
                "interrupted"
                if self.clock.interrupted
                else "stopped at the time limit, with no proof"
            )
        is_plain = self.proven or not (with_bound or self.clock.interrupted)
        found: dict[str, Any] = {
            "message": None if is_plain else cause,
            "interrupted": self.clock.interrupted,
        }
        placement = placement_of(self.instance, self.pairs, self.held)
        if not with_bound or self.bound is None:
            return Answer(placement, **found)  # type: ignore[arg-type]
        _, user, file, _, _ = nonzeros(self.instance)
        certificate = sparse.csr_array((self._v, (user, file)), shape=placement.shape)
        # Only free space is sure to prove a bound of 0.
        old, new = self._prices.T * (self.bound > 0)
        prices = stated_prices(self.instance, self.instance.caches, old, new)
        found |= {"prices": prices, "checkable_bound": self.bound}
        return Answer(placement, self.bound, certificate, **found)  # type: ignore[arg-type]

    def _delays(self, held: np.ndarray) -> np.ndarray:
        lower_delays(self.pairs, held, delays := self.pairs.base.copy())
        return delays

    # The stages

    def settle(self) -> None:
        self.offer(settled(self.pairs, np.ones_like(self.held), self.held, self.clock))

    def relax(self) -> None:
        self.relaxation = Relaxation(self.pairs, self.held, self._delays(self.held), self._team)

    def raise_bound(self, epochs: int, iterations: int, share: float) -> None:
        """While it rises, for this share of the time that is left at most."""
        until = self.clock.elapsed() + share * self.clock.remaining()
        for epoch in range(epochs):
            before = self.relaxation.bound
            self.relaxation.run_epoch(iterations, self.clock)
            self.rise = abs(self.relaxation.bound - before)
            if self.bound is None or self.relaxation.bound > self.bound:
                self.bound, self._v = self.relaxation.bound, self.relaxation.v
                self._prices = self.relaxation.prices
                if self._submit:
                    self._submit(None, self.bound)
                if self._progress:
                    self._progress(self.delay, self.bound)
            if self.finished() or self.clock.elapsed() > until or (epoch and not self.is_rising()):
                return

    def anneal(self) -> None:
        """Each run is longer than the last, or else takes most of the time that is left."""
        started, self.sweeps = self.clock.elapsed(), 4 * self.sweeps
        pace: Pace = in_steps(self.sweeps, self.clock)
        if 2.5 * self.sweeps * self.sweep_seconds > self.clock.remaining():
            pace = in_time(0.8, self.clock)
        pairs, relaxation = self.pairs, self.relaxation
        held, price = rounded(pairs, relaxation.y), relaxation.prices[:, 1].mean()
        if price > 0:
            chosen = relaxation.near(_ANNEALED)
            held = anneal(
                pairs,
                chosen,
                held,
                relaxation.prices,
                (price * _HEATS[0], price * _HEATS[1]),
                pace,
                self._rng,
                self._team,
            )
        self.offer(settled(pairs, relaxation.near(_SETTLED), held, self.clock))
        self.sweep_seconds = (self.clock.elapsed() - started) / self.sweeps


def _stage(name: str, run: Any, applies: Any = lambda search: True) -> Stage:
    return Stage(name, applies, run)


def _bound(epochs: int, iterations: int, share: float) -> Any:
    return partial(Search.raise_bound, epochs=epochs, iterations=iterations, share=share)


BOUNDING = Schedule(
    opening=(
        _stage("relax", Search.relax),
        _stage("first bound", _bound(5, 16, 0.3)),
        _stage("short run", Search.anneal),
        _stage("raise the bound", _bound(_MOST_EPOCHS, 64, 0.35)),
        _stage("longer run", Search.anneal),
        _stage("long run", Search.anneal),
    ),
    rest=(
        _stage("more bound", _bound(_MOST_EPOCHS, 128, 0.2), Search.is_rising),
        _stage("longest run", Search.anneal),
    ),
)
SETTLING = Schedule(opening=(_stage("settle", Search.settle),))
