"""A workload of Poisson requests with a daily rhythm."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

from caching_opt.demand.arrivals import Arrivals
from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.zipf import zipf_demand
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size, number
from caching_opt.radio.draws import Draws
from caching_opt.simulation.delays import network_of
from caching_opt.simulation.options import Study
from caching_opt.simulation.workload import Workload, cycle_count, stream_of
from caching_opt.solving.seeding import derived_seed

FORECASTS = ("true", "estimated")
_RANKINGS, _PHASES, _SHUFFLE = 1, 101, 102


def synthetic(study: Study, names: Sequence[str], draw: int = 0) -> Workload:
    """Each `draw` has requests of its own, from the same users with the same habits."""
    if study.learn:
        raise InputError(
            "--learn goes with --log; synthetic demand is learned over --history periods."
        )
    files, history = study.files or 100, study.history or 7
    reading = study.checked_reading()
    users, delays = network_of(study, None, reading)
    check_size(users, files)
    duration = sum(islice(cycle(study.cycle_length), cycle_count(study, study.period, users)))
    zipf = number(0.8 if study.zipf is None else study.zipf, "--zipf", least=0)
    volume = number(1000 if study.requests is None else study.requests, "--requests", positive=True)
    shares = zipf_demand(
        users, files, zipf, study.popularity or "independent", Draws(study.seed, _RANKINGS)
    )
    if study.popularity == "identical":  # Or the numbers of the files would be their ranks.
        shares = shares[:, Draws(study.seed, _SHUFFLE).permutation(files)]
    arrivals = Arrivals(volume * shares, study.period, Draws(study.seed, _PHASES).uniform(users))
    forecasts: dict[str, Forecast] = {
        "true": lambda _, begin, end: arrivals.expected(begin, end),
        "estimated": kernel_forecast(study.period, history),
    }
    before = 0 if study.cold_start else history
    # A generator made from the seed itself, as a policy's would be, draws the first period.
    seed = derived_seed(study.seed, draw, 3) if draw or study.cold_start else study.seed
    requests = arrivals.sample(before + math.ceil(duration / study.period), seed)
    requests = replace(requests, notes=tuple(reading.notes))
    stream = stream_of(study, requests, before * study.period, delays, study.period)
    notes = [f"Estimates rest on the last {history} period(s)."] * ("estimated" in names)
    return Workload(stream, {name: forecasts[name] for name in names}, notes)
