"""Forecasts: functions from the past requests and a cycle's two ends to N × M demand."""

import math
from collections.abc import Callable

import numpy as np

from caching_opt.demand.intensity import Intensities
from caching_opt.problem.fields import number, whole_number
from caching_opt.problem.requests import Requests

Forecast = Callable[[Requests, float, float], np.ndarray]


def kernel_forecast(period: float, history: int) -> Forecast:
    """The paper's forecast of demand, from each (user, file) pair's estimated intensity.

    It is fitted again after each period, on the last `history` (N_T) periods. Periods are counted
    from time 0.
    """
    period, history = number(period, "period", positive=True), whole_number(history, "history", 1)
    fitted: list[tuple[Requests, int, Intensities]] = []

    def forecast(past: Requests, begin: float, end: float) -> np.ndarray:
        # Cycle lengths that should add up to a period may fall just short of it.
        ended = math.floor(begin / period + 1e-9)
        periods = max(min(history, ended), 1)
        window = past.between((ended - periods) * period, ended * period)
        if not (fitted and fitted[0][1] == periods and _same(fitted[0][0], window)):
            fitted[:] = [(window, periods, Intensities(window, period, periods))]
        return fitted[0][2].integral(begin, end)

    return forecast


def _same(a: Requests, b: Requests) -> bool:
    return all(
        np.array_equal(getattr(a, key), getattr(b, key))
        for key in ("shape", "time", "user", "file")
    )
