"""A scenario of Poisson requests with a daily rhythm."""

import math

from caching_opt.demand.arrivals import Arrivals
from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.zipf import zipf_demand
from caching_opt.importing.reading import LOG_OPTIONS, reading_from
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size, number
from caching_opt.radio.draws import Draws
from caching_opt.simulation.network import network_of
from caching_opt.simulation.scenario import (
    Scenario,
    Study,
    cycles_of,
    forecast_names,
    with_drawn_sizes,
)

_RANKINGS, _PHASES = 1, 101


def synthetic(study: Study) -> Scenario:
    names = forecast_names(study, ["true", "estimated"])
    if study.learn:
        raise InputError(
            "--learn goes with --log; synthetic demand is learned over --history periods."
        )
    reading_from(study.reading).refuse(LOG_OPTIONS, "--log")
    files, history = study.files or 100, study.history or 7
    users, delays = network_of(study, None)
    check_size(users, files)
    cycles = cycles_of(study, delays, study.period, users, files)
    zipf = number(0.8 if study.zipf is None else study.zipf, "--zipf", least=0)
    volume = number(1000 if study.requests is None else study.requests, "--requests", positive=True)
    shares = zipf_demand(
        users, files, zipf, study.popularity or "independent", Draws(study.seed, _RANKINGS)
    )
    arrivals = Arrivals(volume * shares, study.period, Draws(study.seed, _PHASES).uniform(users))
    periods = history + math.ceil(sum(cycle.length for cycle in cycles) / study.period)
    forecasts: dict[str, Forecast] = {
        "true": lambda _, begin, end: arrivals.expected(begin, end),
        "estimated": kernel_forecast(study.period, history),
    }
    notes = [f"Estimates rest on the last {history} period(s)."] * ("estimated" in names)
    chosen = {name: forecasts[name] for name in names}
    requests = with_drawn_sizes(study, arrivals.sample(periods, study.seed))
    return Scenario(requests, history * study.period, cycles, chosen, notes)
