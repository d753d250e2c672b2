"""Periodic, non-homogeneous Poisson requests."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.requests import Requests, finite_times

MAX_REQUESTS = 10**8


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A periodic Poisson source of requests, at these rates.

        λ(i, j, t) = mean[i, j] / period · (1 + depth · cos 2π(t / period − phase[i]))

    Parameters
    ----------
    mean
        N × M expected requests in one period.
    phase
        For each user, when it is busiest, as a share of the period.
    depth
        From 0, a steady rate, to 1, at which a user falls silent once a period.
    """

    mean: np.ndarray
    period: float
    phase: np.ndarray
    depth: float = 1.0

    def __post_init__(self) -> None:
        self.__dict__.update(
            mean=fields.matrix(self.mean, "mean"),
            period=fields.number(self.period, "period", positive=True),
            phase=finite_times(self.phase, "phase"),
            depth=fields.number(self.depth, "depth", least=0),
        )
        if len(self.phase) != len(self.mean):
            raise InputError(f"phase has {len(self.phase)} entries for {len(self.mean)} users.")
        if self.depth > 1:
            raise InputError(f"depth: {self.depth:g} is more than 1.")

    def activity(self, time: Any, user: Any) -> np.ndarray:
        """The intensity, as a multiple of its mean."""
        return 1 + self.depth * np.cos(2 * np.pi * (time / self.period - self.phase[user]))

    def expected(self, begin: float, end: float) -> np.ndarray:
        """N × M: the integral of the intensity."""
        length, middle = (end - begin) / self.period, (begin + end) / 2
        swing = (self.activity(middle, slice(None)) - 1) * np.sinc(length)
        return self.mean * (length * np.maximum(1 + swing, 0))[:, None]

    def sample(self, periods: int, seed: int = 0) -> Requests:
        """The requests of whole periods from time 0. More periods only add later requests."""
        periods = fields.whole_number(periods, "periods", least=1)
        seed = fields.whole_number(seed, "seed")
        if periods * (self.mean.sum() + 100) > MAX_REQUESTS:
            raise TooLargeError(f"that is too long a run; the limit is {MAX_REQUESTS:,} requests.")
        times, pairs, files = [], [], self.mean.shape[1]
        for number in range(periods):
            # Thinning: draw at the peak rate, and keep each request in proportion.
            rng, peak = np.random.default_rng([seed, number]), 1 + self.depth
            pair = np.repeat(np.arange(self.mean.size), rng.poisson(peak * self.mean).ravel())
            time = self.period * (number + rng.random(len(pair)))
            kept = np.flatnonzero(peak * rng.random(len(pair)) < self.activity(time, pair // files))
            kept = kept[np.argsort(time[kept])]
            times.append(time[kept])
            pairs.append(pair[kept])
        user, file = np.divmod(np.concatenate(pairs), files)
        return Requests(np.concatenate(times), user, file, (len(self.mean), files))
