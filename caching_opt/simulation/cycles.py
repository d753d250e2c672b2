"""One policy on one stream, in this process, with a table of what happened in each cycle."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.demand.forecasts import Forecast
from caching_opt.online.holdings import History
from caching_opt.online.play import cycle_columns, play
from caching_opt.online.playback import Playback
from caching_opt.online.policies.planner import NO_GAP, as_policy, check_forecast
from caching_opt.online.stream import Cycle, Stream
from caching_opt.problem import fields
from caching_opt.problem.errors import UnknownKeyError, unknown
from caching_opt.problem.requests import Requests
from caching_opt.solving.lookup import find_method
from caching_opt.solving.modules import passing_modules
from caching_opt.solving.options import checked_limits
from caching_opt.solving.seeding import seeded


@dataclass(frozen=True, eq=False)
class Simulation:
    """`cycles` has a row for each cycle, and `placements` the N × M caches at its end."""

    cycles: pd.DataFrame
    _changes: History = field(repr=False)

    @cached_property
    def placements(self) -> list[np.ndarray]:
        """Made on demand, for those of a long run take more memory than its requests."""
        return self._changes.placements()

    def mean(self, column: str = "realised_delay") -> float:
        """A column's mean over all requests, in the cycles where it has a value.

        If there are no such requests, it warns and gives NaN.
        """
        if not isinstance(column, str) or column not in self.cycles:
            hint = " It needs optimum=True." * (str(column) in NO_GAP)
            raise UnknownKeyError(f"{unknown('column', column, self.cycles)}{hint}")
        if np.isnan(mean := mean_over_requests(self.cycles, column)):
            where = f" in which {column} has a value" * bool(self.cycles.requests.any())
            message = f"no request came in any cycle{where}, so the mean is NaN."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return mean


def mean_over_requests(cycles: pd.DataFrame, column: str) -> float:
    table = cycles.dropna(subset=column)
    total = table.requests.sum()
    return float((table[column] * table.requests).sum() / total) if total else np.nan


def simulate(
    requests: Requests,
    cycles: Sequence[Cycle],
    cache_size: Any,
    forecast: Forecast | None,
    method: Any = "greedy",
    *,
    start: float = 0.0,
    optimum: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
    file_size: Any = None,
    fetch_cost: float | None = None,
) -> Simulation:
    """Run `cycles` one after another from time `start`, beginning with empty caches.

    Parameters
    ----------
    requests
        All requests, those before `start` included.
    forecast
        `forecast(past, begin, end)` gives a cycle's N × M demand. It is shown only the requests
        before `begin`. If it expects none at all, the method is not called in that cycle, and the
        caches keep what they hold.
    method
        As for `solve`. It is loaded once and called once a cycle, so it can learn as it goes.
        Or a policy, such as `lru` or a class of your own, whose forecast may be None.
    optimum
        Also solve each cycle with `exact`, and add the method's gap on the forecast demand.
        A policy has none.
    seed
        Seeds the global generators for the run. A policy gets it, and each call of a method one
        that is derived from it.
    file_size
        As in `Instance`. Without it, those of the `requests` count, if they have any.
    fetch_cost
        As in `Stream`. The table then has `mean_cost`: the delays and the prefetches' cost.
    """
    stream = Stream(
        requests, cycles, cache_size, start=start, file_size=file_size, fetch_cost=fetch_cost
    )
    seed, changes = fields.whole_number(seed, "seed"), History(stream)
    time_limit = checked_limits({"time_limit": time_limit, "progress": progress})["time_limit"]

    told = 0

    def after_cycle(playback: Playback) -> None:
        nonlocal told
        while progress and told < playback.cycle:
            progress(told := told + 1)

    with passing_modules(), seeded(seed):
        found = find_method(method)
        if forecast is not None or not found.is_policy:
            check_forecast(forecast)
        policy = as_policy(found, time_limit, forecast, optimum)
        played = play(stream, policy, seed, time_limit, after_cycle, changes)
    return Simulation(pd.DataFrame(cycle_columns(stream, played, optimum)), changes)
