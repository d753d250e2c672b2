"""What a study's methods meet: a stream, and the forecasts that they may plan on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from caching_opt.demand.forecasts import Forecast
from caching_opt.online.schedules import check_cycles, schedule
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import whole_number
from caching_opt.problem.quantities import cache_amount
from caching_opt.problem.requests import Requests
from caching_opt.scenarios.cell import draw_sizes
from caching_opt.simulation.options import Study

MAX_CYCLES = 10_000
# Is told what is done, the total, and a line of text.
Show = Callable[[int, int, str], None]


@dataclass(frozen=True)
class Workload:
    stream: Stream
    forecasts: dict[str, Forecast]
    notes: list[str]


def stream_of(
    study: Study, requests: Requests, start: float, delays: Iterator[np.ndarray], duration: float
) -> Stream:
    """With as many cycles as were asked for, or else enough to cover `duration`."""
    count = cycle_count(study, duration, requests.shape[0])
    requests = with_drawn_sizes(requests, study.file_sizes, study.seed)
    budgets = [whole_number(budget, "--update-budget") for budget in study.update_budget]
    cycles = list(islice(schedule(study.cycle_length, budgets, delays), count))
    room = cache_amount(study.cache_size, requests.shape[1], requests.file_size)
    return Stream(requests, cycles, room, start=start)


def with_drawn_sizes(requests: Requests, limits: tuple[int, int] | None, seed: int) -> Requests:
    if limits is None:
        return requests
    if requests.file_size is not None:
        raise InputError("give --file-sizes or --size-column, not both.")
    return replace(requests, file_size=draw_sizes(requests.shape[1], limits, seed))


def cycle_count(study: Study, duration: float, users: int) -> int:
    count = study.cycles
    if count is None:
        ends = np.cumsum(list(islice(cycle(study.cycle_length), MAX_CYCLES + 1)))
        count = int(np.searchsorted(ends, duration * (1 - 1e-12))) + 1
    check_cycles(whole_number(count, "cycles", 1), users * bool(study.move), MAX_CYCLES)
    return count
