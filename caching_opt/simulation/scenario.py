"""What a study asks for, and the scenario that is made from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from caching_opt.demand.forecasts import Forecast
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.requests import Requests
from caching_opt.scenarios.cell import draw_sizes
from caching_opt.simulation.cycles import Cycle
from caching_opt.simulation.schedules import schedule
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.registry import POLICIES

MAX_CYCLES = 10_000
# Each cycle's placement and delays are kept.
_MAX_BYTES = 4 * 10**9


@dataclass(frozen=True)
class Study:
    """The command's flags. Times are in seconds, and lists repeat from cycle to cycle."""

    methods: list[Recipe]
    demand: list[str]
    optimum: bool
    cycles: int | None
    period: float
    cycle_length: list[float]
    update_budget: list[int]
    history: int | None
    users: int | None
    files: int | None
    cache_size: int | str
    file_sizes: tuple[int, int] | None
    requests: float | None
    zipf: float | None
    popularity: str | None
    setting: str | None
    move: float
    base_power: list[float]
    user_power: list[float]
    time_limit: float | None
    memory_limit: int | None
    seed: int
    log: str | None
    learn: float | None
    delay: list[str] | None
    positions: str | None
    reading: dict[str, Any]


@dataclass(frozen=True)
class Scenario:
    requests: Requests
    start: float
    cycles: list[Cycle]
    forecasts: dict[str, Forecast]
    notes: list[str]


def forecast_names(study: Study, available: list[str]) -> list[str]:
    """Those that were asked for; none if no method plans."""
    for name in study.demand:
        if name not in available:
            raise InputError(
                f"--demand {name} does not apply here; choose from {', '.join(available)}."
            )
    if all(method.name in POLICIES for method in study.methods):
        return []
    return list(dict.fromkeys(study.demand or available))


def with_drawn_sizes(study: Study, requests: Requests) -> Requests:
    if study.file_sizes is None:
        return requests
    if requests.file_size is not None:
        raise InputError("give --file-sizes or --size-column, not both.")
    return replace(requests, file_size=draw_sizes(requests.shape[1], study.file_sizes, study.seed))


def cycles_of(
    study: Study, delays: Iterator[np.ndarray], duration: float, users: int, files: int
) -> list[Cycle]:
    """As many as were asked for, or else enough to cover `duration`."""
    count = study.cycles
    if count is None:
        ends = np.cumsum(list(islice(cycle(study.cycle_length), MAX_CYCLES + 1)))
        count = int(np.searchsorted(ends, duration * (1 - 1e-12))) + 1
    limit = min(MAX_CYCLES, _MAX_BYTES // (users * files + 8 * users * users * bool(study.move)))
    if count > limit:
        raise TooLargeError(f"the limit here is {limit:,} cycles; use longer cycles, or fewer.")
    return list(islice(schedule(study.cycle_length, study.update_budget, delays), count))
