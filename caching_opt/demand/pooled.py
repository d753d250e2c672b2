"""A forecast for sparse logs, in which most (user, file) pairs occur once.

    demand[i, j] = rhythm[i] × (n[i, j] + κ·popularity[j]) / (n[i] + κ)

The counts n fade with a half-life, and popularity is everyone's share of them. A user's rhythm is
its faded rate of requests, shaped over the period by the paper's estimator on all its files.
"""

import math

import numpy as np

from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.problem.fields import is_infinite, number
from caching_opt.problem.requests import Requests

_RHYTHM_PERIODS = 28
# A user's shape counts as flat until it has about this many requests.
_FLAT_REQUESTS = 10
# Everyone is taken to be at least this share as busy as the mean user.
_IDLE_SHARE = 0.1


def pooled_forecast(period: float, half_life: float, pooling: float) -> Forecast:
    """A forecast for sparse logs, which mixes each user's own counts with everyone's.

    Counts fade by half in `half_life`. `pooling` (κ) is how many of a user's requests outweigh the
    crowd. It may be infinite.
    """
    half_life = number(half_life, "half_life", positive=True)
    pooling = pooling if is_infinite(pooling) else number(pooling, "pooling", positive=True)
    by_period = kernel_forecast(period, _RHYTHM_PERIODS)

    def forecast(past: Requests, begin: float, end: float) -> np.ndarray:
        if not len(past):
            return np.zeros(past.shape)
        # Faded to the last request, so that a long silence cannot make everything vanish.
        counts = past.counts(0.5 ** ((past.time[-1] - past.time) / half_life))
        own = counts.sum(axis=1, keepdims=True)
        taste = counts.sum(axis=0) / counts.sum()
        if pooling < math.inf:
            taste = (counts + pooling * taste) / (own + pooling)

        age = max(begin, end - begin)
        memory = half_life / math.log(2) * -math.expm1(-math.log(2) * age / half_life)
        rate = ((1 - _IDLE_SHARE) * own + _IDLE_SHARE * own.mean()) / memory
        merged = Requests(past.time, past.user, np.zeros_like(past.file), (past.shape[0], 1))
        share = (end - begin) / period
        prior = _FLAT_REQUESTS / min(max(begin // period, 1), _RHYTHM_PERIODS)
        whole_period = by_period(merged, begin, begin + period)
        shape = (by_period(merged, begin, end) / share + prior) / (whole_period + prior)
        return rate * (end - begin) * shape * taste

    return forecast
