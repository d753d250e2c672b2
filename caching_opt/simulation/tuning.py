"""Choosing each estimator's settings on the past of a log."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, product
from typing import Any, NamedTuple

import numpy as np

from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.pooled import pooled_forecast
from caching_opt.problem.requests import Requests
from caching_opt.simulation.cycles import Cycle, mean_over_requests, simulate

_HISTORIES = (1, 3, 7, 14, 28)
# In cycles.
_HALF_LIVES = (0.5, 2, 8, 32, 128)
_POOLINGS = (1, 10, 100, math.inf)
_MOST_TRIAL_CYCLES = 48


class Tuned(NamedTuple):
    forecast: Forecast
    settings: str


def tuned_forecasts(
    past: Requests,
    now: float,
    cycles: Sequence[Cycle],
    cache_size: Any,
    period: float,
    history: int | None,
    show: Callable[[int, int, str], None],
) -> dict[str, Tuned]:
    """The paper's forecast and the pooled one, each with the settings that did best before `now`.

    The trial replays the end of the `past`, at most half of it, with the greedy in the first
    cycle's network.
    """
    lengths = [cycle.length for cycle in cycles[:_MOST_TRIAL_CYCLES]]
    lengths = lengths[: max(sum(total <= now / 2 for total in accumulate(lengths)), 1)]
    trial = [Cycle(length, cycles[0].delay, cycles[0].update_budget) for length in lengths]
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
    best, done, total = {}, 0, sum(map(len, candidates.values()))
    for name, options in candidates.items():
        delays = []
        for option in options:
            run = simulate(past, trial, cache_size, option.forecast, start=now - sum(lengths))
            delays.append(np.nan_to_num(mean_over_requests(run.cycles, "realised_delay")))
            show(done := done + 1, total, "choosing settings on the past")
        best[name] = options[int(np.argmin(delays))]
    return best
