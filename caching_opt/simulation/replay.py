"""Replaying a log: learn from its past, place, and meet the requests that really came next."""

from collections.abc import Sequence
from dataclasses import replace

from caching_opt.demand.forecasts import Forecast
from caching_opt.importing import readers
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.requests import Requests
from caching_opt.simulation.delays import network_of
from caching_opt.simulation.options import Study
from caching_opt.simulation.tuning import tuned_forecasts
from caching_opt.simulation.workload import Show, Workload, stream_of

FORECASTS = ("estimated", "pooled", "oracle")


def replayed(study: Study, names: Sequence[str], show: Show) -> Workload:
    stream = logged_stream(study)
    forecasts = {"oracle": oracle(stream.requests)}
    notes = [f"The first {stream.start / 3600:,.5g} h are only learned from."] * (stream.start > 0)
    if set(names) - {"oracle"}:
        tuned = tuned_forecasts(stream, study.period, study.history, show)
        forecasts |= {name: choice.forecast for name, choice in tuned.items()}
        how = "Chosen on those hours" if stream.start else "With no past to choose on"
        notes += [f"{how}, {name} uses {tuned[name].settings}." for name in names if name in tuned]
    return Workload(stream, {name: forecasts[name] for name in names}, notes)


def logged_stream(study: Study) -> Stream:
    if (study.requests, study.zipf, study.popularity) != (None,) * 3:
        raise InputError("--requests, --zipf and --popularity do not apply to a --log.")
    if study.cold_start and study.learn:
        raise InputError("give --learn or --cold-start, not both.")
    reading = study.checked_reading()
    logged = readers.log_requests(
        study.log or "", study.users, study.files, study.seed, reading, shuffle=True
    )
    span, period = float(logged.time[-1] - logged.time[0]), study.period
    start = 0 if study.cold_start else study.learn or period * (span / 2 // period)
    if not (study.cold_start or period <= start <= span):
        raise InputError(
            f"{study.log}: it spans {span / 3600:,.3g} h, and must hold at least one --period "
            f"({period / 3600:,.3g} h) to learn from, and then more to score on. Shorten "
            "--period and --cycle-length, set --learn, or give --cold-start."
        )
    delays = network_of(study, logged.users, reading)[1]
    requests = replace(logged, time=logged.time - logged.time[0], notes=tuple(reading.notes))
    return stream_of(study, requests, start, delays, span - start + 1e-3)


def oracle(requests: Requests) -> Forecast:
    """Knows each cycle's requests. It looks no further, so under a budget it is no bound."""
    return lambda _, begin, end: requests.between(begin, end).counts()
