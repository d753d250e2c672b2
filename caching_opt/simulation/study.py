"""What `caching-opt simulate` runs: one scenario, for each method under each kind of forecast."""

from contextlib import nullcontext
from typing import NamedTuple

from caching_opt.harness.bench import Show
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import whole_number
from caching_opt.problem.quantities import cache_amount
from caching_opt.simulation.cycles import Simulation, simulate
from caching_opt.simulation.forgetting import forgetting
from caching_opt.simulation.reactive import Reactive, find_reactive
from caching_opt.simulation.replay import replayed
from caching_opt.simulation.scenario import Study
from caching_opt.simulation.synthetic import synthetic
from caching_opt.solving.lookup import find_method
from caching_opt.solving.options import sweep
from caching_opt.solving.recipe import Recipe, read_recipe

NO_FORECAST = "none"


class Run(NamedTuple):
    method: str
    forecast: str
    simulation: Simulation


def run_study(study: Study, show: Show) -> tuple[list[Run], list[str]]:
    """The simulations, all on the same requests, and sentences that say what was simulated."""
    methods = _checked_methods(study.methods)
    for budget in study.update_budget:
        whole_number(budget, "--update-budget")
    scenario = replayed(study, show) if study.log else synthetic(study)
    sizes = scenario.requests.file_size
    room = cache_amount(study.cache_size, sizes)
    pairs = [
        (method, name)
        for method in methods
        for name in ([NO_FORECAST] if isinstance(method, Reactive) else scenario.forecasts)
    ]
    runs: list[Run] = []
    count = len(scenario.cycles)
    for method, name in pairs:
        text = f"cycles of {method.label}" + f" on {name} demand" * (name != NO_FORECAST)

        def progress(done: int, text: str = text) -> None:
            show(len(runs) * count + done, len(pairs) * count, text)

        with forgetting(method) if isinstance(method, Recipe) else nullcontext():
            simulation = simulate(
                scenario.requests,
                scenario.cycles,
                room,
                scenario.forecasts.get(name),
                method,
                start=scenario.start,
                optimum=study.optimum,
                time_limit=study.time_limit,
                seed=study.seed,
                progress=progress,
            )
        runs.append(Run(method.label, name, simulation))
    users, files = scenario.requests.shape
    subject = methods[0].label if len(methods) == 1 else f"each of {len(methods)} methods"
    library = "" if sizes is None else f" whose sizes add up to {sizes.sum():,},"
    opening = (
        f"{count} cycles of {subject} for {users} users, {files} files{library} and caches of "
        f"{room:,}, with {'the same ' * (len(methods) > 1)}"
        f"{runs[0].simulation.cycles.requests.sum():,} requests."
    )
    lengths = ", ".join(map(_span, study.cycle_length))
    timing = f"Cycles last {lengths}, and habits repeat every {_span(study.period)}."
    return runs, [opening, timing, *scenario.notes, *_terms_of_reacting(methods, study)]


def _checked_methods(specs: list[str]) -> list[Recipe | Reactive]:
    methods: dict[str, Recipe | Reactive] = {}
    for spec in (one for given in specs for one in sweep(given)):
        method = find_reactive(spec) or read_recipe(spec)
        if method.label in methods:
            raise InputError(
                f'two methods are called "{method.label}"; give each its own label, as in '
                "-m 'Proposed=mine.py:place'."
            )
        if isinstance(method, Recipe):
            with forgetting(method):
                find_method(method)
        methods[method.label] = method
    return list(methods.values())


def _terms_of_reacting(methods: list[Recipe | Reactive], study: Study) -> list[str]:
    labels = [method.label for method in methods if isinstance(method, Reactive)]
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
