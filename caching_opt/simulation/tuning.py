"""Choosing each estimator's settings on the past of a log."""

import math
from dataclasses import replace
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.pooled import pooled_forecast
from caching_opt.online.play import play
from caching_opt.online.policies.planner import as_policy
from caching_opt.online.stream import Stream
from caching_opt.simulation.workload import Show
from caching_opt.solving.lookup import find_method

_HISTORIES = (1, 3, 7, 14, 28)
# In cycles.
_HALF_LIVES = (0.5, 2, 8, 32, 128)
_POOLINGS = (1, 10, 100, math.inf)
_MOST_TRIAL_CYCLES = 48


class Tuned(NamedTuple):
    forecast: Forecast
    settings: str


def tuned_forecasts(
    stream: Stream, period: float, history: int | None, show: Show
) -> dict[str, Tuned]:
    """The paper's forecast and the pooled one, each with the settings that did best on the past.

    The trial replays the end of that past, at most half of it, with the greedy in the first
    cycle's network. From a cold start, the middle settings are taken.
    """
    now, first = stream.start, stream.cycles[0]
    lengths = [cycle.length for cycle in stream.cycles[:_MOST_TRIAL_CYCLES]]
    lengths = lengths[: max(sum(total <= now / 2 for total in accumulate(lengths)), 1)]
    unit = float(np.mean(lengths))
    candidates = {
        "estimated": [
            Tuned(kernel_forecast(period, periods), f"the last {periods} period(s)")
            for periods in ([history] if history else _HISTORIES)
        ],
        "pooled": [
            Tuned(
                pooled_forecast(period, life * unit, pooling),
                f"a half-life of {life:g} cycles and κ = {pooling:g}",
            )
            for life, pooling in product(_HALF_LIVES, _POOLINGS)
        ],
    }
    if not now:
        return {name: options[len(options) // 2] for name, options in candidates.items()}
    cycles = [replace(first, length=length) for length in lengths]
    trial = Stream(
        stream.requests.between(-np.inf, now), cycles, stream.cache_size, start=now - sum(lengths)
    )
    best, done, total = {}, 0, sum(map(len, candidates.values()))
    for name, options in candidates.items():
        delays = []
        for option in options:
            played = play(trial, as_policy(find_method("greedy"), None, option.forecast), seed=0)
            delays.append(played.totals[:, 0].sum())
            show(done := done + 1, total, "choosing settings on the past")
        best[name] = options[int(np.argmin(delays))]
    return best
