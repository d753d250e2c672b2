"""What `caching-opt simulate` runs: one scenario, under each kind of forecast."""

from caching_opt.harness.bench import Show
from caching_opt.problem.fields import whole_number
from caching_opt.simulation.cycles import Simulation, simulate
from caching_opt.simulation.replay import replayed
from caching_opt.simulation.scenario import Study
from caching_opt.simulation.synthetic import synthetic
from caching_opt.solving.lookup import find_method


def run_study(study: Study, show: Show) -> tuple[dict[str, Simulation], list[str]]:
    """A simulation for each forecast, and sentences that say what was simulated."""
    find_method(study.method)
    for budget in study.update_budget:
        whole_number(budget, "--update-budget")
    scenario = replayed(study, show) if study.log else synthetic(study)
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
