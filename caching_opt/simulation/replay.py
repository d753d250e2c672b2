"""Replaying a log: learn from its past, place, and meet the requests that really came next."""

from collections.abc import Sequence

import numpy as np

from caching_opt.demand.forecasts import Forecast
from caching_opt.importing import readers
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.requests import Requests
from caching_opt.radio.draws import Draws
from caching_opt.simulation.network import network_of
from caching_opt.simulation.scenario import Scenario, Show, Study, stream_of
from caching_opt.simulation.tuning import tuned_forecasts

FORECASTS = ("estimated", "pooled", "oracle")
_SHUFFLE = 102


def replayed(study: Study, names: Sequence[str], show: Show, is_blind: bool) -> Scenario:
    stream = logged_stream(study, is_blind)
    forecasts = {"oracle": oracle(stream.requests)}
    notes = [f"The first {stream.start / 3600:,.5g} h are only learned from."] * (stream.start > 0)
    if set(names) - {"oracle"}:
        tuned = tuned_forecasts(stream, study.period, study.history, show)
        forecasts |= {name: choice.forecast for name, choice in tuned.items()}
        how = "Chosen on those hours" if stream.start else "With no past to choose on"
        notes += [f"{how}, {name} uses {tuned[name].settings}." for name in names if name in tuned]
    return Scenario(stream, {name: forecasts[name] for name in names}, notes)


def logged_stream(study: Study, is_blind: bool = True) -> Stream:
    """If it `is_blind`, the numbers of the files that are yet to come do not tell their order."""
    if (study.requests, study.zipf, study.popularity) != (None,) * 3:
        raise InputError("--requests, --zipf and --popularity do not apply to a --log.")
    if study.cold_start and study.learn:
        raise InputError("give --learn or --cold-start, not both.")
    logged = readers.read_log(
        study.log or "", users=study.users, files=study.files, seed=study.seed, **study.reading
    )
    span, period = float(logged.time[-1] - logged.time[0]), study.period
    start = 0 if study.cold_start else study.learn or period * (span / 2 // period)
    if not (study.cold_start or period <= start <= span):
        raise InputError(
            f"{study.log}: it spans {span / 3600:,.3g} h, and must hold at least one --period "
            f"({period / 3600:,.3g} h) to learn from, and then more to score on. Shorten "
            "--period and --cycle-length, set --learn, or give --cold-start."
        )
    requests = from_the_start(logged, start if is_blind or study.cold_start else np.inf)
    return stream_of(
        study, requests, start, network_of(study, requests.users)[1], span - start + 1e-3
    )


def from_the_start(requests: Requests, shuffled_from: float = np.inf) -> Requests:
    """Times from the first request, and files in an order that does not tell what is popular later.

    They are numbered as they first appear, for spare places go to the lowest. A policy could read
    the next new file off that, so those that appear only from `shuffled_from` on are shuffled.
    """
    _, first = np.unique(requests.file, return_index=True)
    order = requests.file[first := np.sort(first)]
    late = order[np.searchsorted(requests.time[first] - requests.time[0], shuffled_from) :]
    late[:] = late[Draws(0, _SHUFFLE).permutation(len(late))]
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
