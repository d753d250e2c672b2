"""Replaying a log: learn from its past, place, and meet the requests that really came next."""

import numpy as np

from caching_opt.demand.forecasts import Forecast
from caching_opt.harness.bench import Show
from caching_opt.importing import readers
from caching_opt.problem.errors import InputError
from caching_opt.problem.quantities import cache_amount
from caching_opt.problem.requests import Requests
from caching_opt.simulation.network import network_of
from caching_opt.simulation.scenario import (
    Scenario,
    Study,
    cycles_of,
    forecast_names,
    with_drawn_sizes,
)
from caching_opt.simulation.tuning import tuned_forecasts


def replayed(study: Study, show: Show) -> Scenario:
    names = forecast_names(study, ["estimated", "pooled", "oracle"])
    if (study.requests, study.zipf, study.popularity) != (None,) * 3:
        raise InputError("--requests, --zipf and --popularity do not apply to a --log.")
    logged = readers.read_log(
        study.log or "", users=study.users, files=study.files, seed=study.seed, **study.reading
    )
    requests = with_drawn_sizes(study, from_the_start(logged))
    span, period = float(requests.time[-1]), study.period
    start = study.learn or period * (span / 2 // period)
    if not period <= start <= span:
        raise InputError(
            f"{study.log}: it spans {span / 3600:,.3g} h, and must hold at least one --period "
            f"({period / 3600:,.3g} h) to learn from, and then more to score on. Shorten "
            "--period and --cycle-length, or set --learn."
        )
    _, delays = network_of(study, requests.users)
    cycles = cycles_of(study, delays, span - start + 1e-3, *requests.shape)
    forecasts, notes = (
        {"oracle": oracle(requests)},
        [f"The first {start / 3600:,.5g} h are only learned from."],
    )
    if set(names) - {"oracle"}:
        past = requests.between(-np.inf, start)
        room = cache_amount(study.cache_size, requests.file_size)
        tuned = tuned_forecasts(past, start, cycles, room, period, study.history, show)
        forecasts |= {name: choice.forecast for name, choice in tuned.items()}
        notes += [
            f"Chosen on those hours, {name} uses {tuned[name].settings}."
            for name in names
            if name in tuned
        ]
    return Scenario(requests, start, cycles, {name: forecasts[name] for name in names}, notes)


def from_the_start(requests: Requests) -> Requests:
    """Times from the first request, and files in the order in which they first appear.

    Spare places go to the lowest files, so any other order would leak what is popular later.
    """
    _, first = np.unique(requests.file, return_index=True)
    order = requests.file[np.sort(first)]
    rank = np.zeros(requests.shape[1], int)
    rank[order] = np.arange(len(order))
    files = requests.files and tuple(requests.files[j] for j in order)
    shape = requests.shape[0], len(order)
    return Requests(
        requests.time - requests.time[0],
        requests.user,
        rank[requests.file],
        shape,
        requests.users,
        files,
        None if requests.file_size is None else requests.file_size[order],
    )


def oracle(requests: Requests) -> Forecast:
    """Knows each cycle's requests. It looks no further, so under a budget it is no bound."""
    return lambda _, begin, end: requests.between(begin, end).counts()
