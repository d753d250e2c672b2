"""What `caching-opt simulate` runs: one scenario, under each kind of forecast."""

import glob
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.demand.arrivals import Arrivals
from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.zipf import zipf_demand
from caching_opt.generator import layout
from caching_opt.harness.bench import Show
from caching_opt.importing import network, readers
from caching_opt.importing.reading import reading_from
from caching_opt.importing.tables.workbook import source_of
from caching_opt.problem.errors import InputError, TooLargeError, located
from caching_opt.problem.fields import check_size, number, whole_number
from caching_opt.problem.requests import Requests
from caching_opt.radio.cell import channel_for
from caching_opt.radio.draws import Draws
from caching_opt.simulation import replay
from caching_opt.simulation.cycles import Cycle, Simulation, simulate
from caching_opt.simulation.scenario import moving_delays, schedule
from caching_opt.solving.lookup import find_method

MAX_CYCLES = 10_000
# Each cycle's placement and delays are kept.
_MAX_BYTES = 4 * 10**9
_RANKINGS, _PHASES = 1, 101


@dataclass(frozen=True)
class Study:
    """The command's flags. Times are in seconds, and lists repeat from cycle to cycle."""

    method: str
    demand: list[str]
    optimum: bool
    cycles: int | None
    period: float
    cycle_length: list[float]
    update_budget: list[int]
    history: int | None
    users: int | None
    files: int | None
    cache_size: int
    requests: float | None
    zipf: float | None
    popularity: str | None
    setting: str | None
    move: float
    base_power: list[float]
    user_power: list[float]
    time_limit: float | None
    seed: int
    log: str | None
    learn: float | None
    delay: list[str] | None
    positions: str | None
    reading: dict[str, Any]


@dataclass(frozen=True)
class _Scenario:
    requests: Requests
    start: float
    cycles: list[Cycle]
    forecasts: dict[str, Forecast]
    notes: list[str]


def run_study(study: Study, show: Show) -> tuple[dict[str, Simulation], list[str]]:
    """A simulation for each forecast, and sentences that say what was simulated."""
    find_method(study.method)
    for budget in study.update_budget:
        whole_number(budget, "--update-budget")
    scenario = _replayed(study, show) if study.log else _synthetic(study)
    runs: dict[str, Simulation] = {}
    count, forecasts = len(scenario.cycles), scenario.forecasts
    for name, forecast in forecasts.items():

        def progress(done: int, name: str = name) -> None:
            show(len(runs) * count + done, len(forecasts) * count, f"cycles on {name} demand")

        runs[name] = simulate(
            scenario.requests,
            scenario.cycles,
            study.cache_size,
            forecast,
            study.method,
            start=scenario.start,
            optimum=study.optimum,
            time_limit=study.time_limit,
            seed=study.seed,
            progress=progress,
        )
    users, files = scenario.requests.shape
    opening = (
        f"{count} cycles of {study.method} for {users} users, {files} files and caches of "
        f"{study.cache_size}, with {next(iter(runs.values())).cycles.requests.sum():,} requests."
    )
    lengths = ", ".join(map(_span, study.cycle_length))
    timing = f"Cycles last {lengths}, and habits repeat every {_span(study.period)}."
    return runs, [opening, timing, *scenario.notes]


def _span(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds % unit[1] == 0), ("s", 1))
    return f"{seconds / size:g} {name}"


def _synthetic(study: Study) -> _Scenario:
    names = _names(study, ["true", "estimated"])
    if study.learn:
        raise InputError(
            "--learn goes with --log; synthetic demand is learned over --history periods."
        )
    files, history = study.files or 100, study.history or 7
    users, delays = _network(study, None)
    check_size(users, files)
    cycles = _cycles(study, delays, study.period, users, files)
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
    return _Scenario(
        arrivals.sample(periods, study.seed), history * study.period, cycles, chosen, notes
    )


def _replayed(study: Study, show: Show) -> _Scenario:
    names = _names(study, ["estimated", "pooled", "oracle"])
    if (study.requests, study.zipf, study.popularity) != (None,) * 3:
        raise InputError("--requests, --zipf and --popularity do not apply to a --log.")
    logged = readers.read_log(
        study.log or "", users=study.users, files=study.files, **study.reading
    )
    requests = replay.from_the_start(logged)
    span, period = float(requests.time[-1]), study.period
    start = study.learn or period * (span / 2 // period)
    if not period <= start <= span:
        raise InputError(
            f"{study.log}: it spans {span / 3600:,.3g} h, and must hold at least one --period "
            f"({period / 3600:,.3g} h) to learn from, and then more to score on. Shorten "
            "--period and --cycle-length, or set --learn."
        )
    _, delays = _network(study, requests.users)
    cycles = _cycles(study, delays, span - start + 1e-3, *requests.shape)
    forecasts, notes = (
        {"oracle": replay.oracle(requests)},
        [f"The first {start / 3600:,.5g} h are only learned from."],
    )
    if names != ["oracle"]:
        past = requests.between(-np.inf, start)
        tuned = replay.tuned_forecasts(
            past, start, cycles, study.cache_size, period, study.history, show
        )
        forecasts |= {name: choice.forecast for name, choice in tuned.items()}
        notes += [
            f"Chosen on those hours, {name} uses {tuned[name].settings}."
            for name in names
            if name in tuned
        ]
    return _Scenario(requests, start, cycles, {name: forecasts[name] for name in names}, notes)


def _names(study: Study, available: list[str]) -> list[str]:
    for name in study.demand:
        if name not in available:
            raise InputError(
                f"--demand {name} does not apply here; choose from {', '.join(available)}."
            )
    return list(dict.fromkeys(study.demand or available))


def _cycles(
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


def _network(study: Study, labels: tuple[str, ...] | None) -> tuple[int, Iterator[np.ndarray]]:
    """The number of users, and each cycle's delays. `labels` are those of a log's users."""
    reading = reading_from(study.reading)
    changes = {"powers": study.base_power or study.user_power or study.move or None}
    setting = study.setting or (None if study.delay else "a")
    readers.check_network(study.delay, study.positions, setting, changes, reading)
    channel = channel_for(setting or "a")

    def chosen(nodes: pd.Index) -> pd.Index:
        users = (
            pd.RangeIndex(study.users or len(nodes))
            if labels is None
            else pd.Index(labels, dtype=object)
        )
        return network.pair_up(pd.DataFrame(index=users), nodes, True, reading)[1]

    if study.delay:
        paths = [path for pattern in study.delay for path in _matching(pattern)]
        matrices, nodes = [], None
        for path in paths:
            table = readers.read_delay(path, **study.reading)
            with located(path):
                nodes = chosen(table.index) if nodes is None else nodes
                matrices.append(network.delays_of(source_of(path, "delay"), table, nodes, reading))
        return len(matrices[0]), cycle(matrices)
    if study.positions:
        table = readers.read_positions(study.positions, **study.reading)
        with located(study.positions):
            positions = network.cell_positions(table.loc[chosen(table.index)], reading)
    else:
        check_size(users := len(labels) if labels else study.users or 25, 1)
        positions = channel.radius * layout(users, study.seed)
    return len(positions), moving_delays(
        channel, positions, study.base_power, study.user_power, study.move, study.seed
    )


def _matching(pattern: str) -> list[str]:
    """In the order of the numbers in their names, so that 2 comes before 10."""

    def natural(name: str) -> list[Any]:
        return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]

    matches = [] if Path(pattern).exists() else glob.glob(pattern)  # noqa: PTH207
    return sorted(matches, key=natural) or [pattern]
