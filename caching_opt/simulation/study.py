"""What `caching-opt simulate` runs: one scenario, for each method under each kind of forecast."""

import math
from typing import NamedTuple

import pandas as pd

from caching_opt.harness.bench import Show
from caching_opt.problem.errors import MethodError
from caching_opt.problem.fields import whole_number
from caching_opt.problem.quantities import cache_amount
from caching_opt.runtime.lease import report_progress
from caching_opt.simulation.cycles import simulate
from caching_opt.simulation.replay import replayed
from caching_opt.simulation.scenario import Scenario, Study
from caching_opt.simulation.synthetic import synthetic
from caching_opt.solving.limits import Limits
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.registry import POLICIES
from caching_opt.solving.runner import Job, Runner

NO_FORECAST = "none"


class Run(NamedTuple):
    method: str
    forecast: str
    cycles: pd.DataFrame


def run_study(study: Study, show: Show) -> tuple[list[Run], list[str]]:
    """The simulations, all on the same requests, and sentences that say what was simulated."""
    for budget in study.update_budget:
        whole_number(budget, "--update-budget")
    limits, runs = Limits(study.time_limit, study.memory_limit, None), list[Run]()
    with Runner(echo=True) as runner:
        for recipe in study.methods:
            find_method(recipe) if recipe.kind == "built-in" else runner.load(recipe, limits)
        scenario = replayed(study, show) if study.log else synthetic(study)
        sizes, count = scenario.requests.file_size, len(scenario.cycles)
        room = cache_amount(study.cache_size, sizes)
        pairs = [
            (recipe, name)
            for recipe in study.methods
            for name in ([NO_FORECAST] if recipe.name in POLICIES else scenario.forecasts)
        ]
        for recipe, name in pairs:
            text = f"cycles of {recipe.label}" + f" on {name} demand" * (name != NO_FORECAST)

            def progress(done: int, text: str = text) -> None:
                show(len(runs) * count + done, len(pairs) * count, text)

            if recipe.kind != "built-in":  # Its modules may remember another run.
                runner.retire_worker()
            arguments = scenario, room, name, study.optimum, study.time_limit, study.seed
            job = Job(recipe, limits, study.seed, _simulate, arguments, slack=math.inf)
            finished = runner.run(job, progress)
            if finished.error and finished.was_stopped:
                cycle = min(finished.progress + 1, count)
                raise MethodError(f"cycle {cycle}: {recipe.label} failed: {finished.error}")
            if finished.error:
                raise finished.error
            progress(count)
            runs.append(Run(recipe.label, name, finished.value))
    methods = study.methods
    users, files = scenario.requests.shape
    subject = methods[0].label if len(methods) == 1 else f"each of {len(methods)} methods"
    library = "" if sizes is None else f" whose sizes add up to {sizes.sum():,},"
    opening = (
        f"{count} cycles of {subject} for {users} users, {files} files{library} and caches of "
        f"{room:,}, with {'the same ' * (len(methods) > 1)}"
        f"{runs[0].cycles.requests.sum():,} requests."
    )
    lengths = ", ".join(map(_span, study.cycle_length))
    timing = f"Cycles last {lengths}, and habits repeat every {_span(study.period)}."
    return runs, [opening, timing, *scenario.notes, *_terms_of_reacting(study)]


def _simulate(
    method: Method,
    scenario: Scenario,
    room: int,
    forecast: str,
    optimum: bool,
    time_limit: float | None,
    seed: int,
) -> pd.DataFrame:
    """In the worker."""
    return simulate(
        scenario.requests,
        scenario.cycles,
        room,
        scenario.forecasts.get(forecast),
        method,
        start=scenario.start,
        optimum=optimum,
        time_limit=time_limit,
        seed=seed,
        progress=report_progress,
    ).cycles


def _terms_of_reacting(study: Study) -> list[str]:
    labels = [method.label for method in study.methods if method.name in POLICIES]
    if not labels:
        return []
    terms = (
        f"The caches of {' and '.join(labels)} use no forecast: they learn from the earlier "
        "requests, and then react to each one. "
    )
    if study.update_budget:
        terms += "Once a user's update budget is spent, its misses are served but not kept."
    else:
        terms += "Each miss is kept, and counts as a file replaced."
    return [terms]


def _span(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds % unit[1] == 0), ("s", 1))
    return f"{seconds / size:g} {name}"
