"""The tasks of `caching-opt simulate`: each method under each forecast, on the same requests."""

from collections.abc import Sequence
from dataclasses import dataclass

from caching_opt.harness.record import record_of
from caching_opt.harness.store import Record
from caching_opt.harness.task import PlayTerms, Task
from caching_opt.problem.errors import InputError
from caching_opt.simulation import replay, synthetic
from caching_opt.simulation.options import Study
from caching_opt.simulation.workload import Show, Workload
from caching_opt.solving.limits import Limits
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.runner import Runner
from caching_opt.solving.seeding import derived_seed

NO_FORECAST = "none"


@dataclass(frozen=True)
class Contest:
    """The flags of `simulate` that say what is run on a study's stream."""

    methods: Sequence[Recipe]
    demand: Sequence[str]
    optimum: bool
    seeds: int
    limits: Limits


def run_study(
    study: Study, contest: Contest, show: Show
) -> tuple[list[Record], list[str], Sequence[str]]:
    """The runs, sentences on what was simulated, and what reading the files assumed."""
    methods, limits, runs = contest.methods, contest.limits, list[Record]()
    with Runner(echo=True) as runner:
        policies = [one.label for one in methods if runner.traits(one, limits).is_policy]
        names = _forecast_names(study, contest, len(policies) < len(methods))
        first = (
            replay.replayed(study, names, show) if study.log else synthetic.synthetic(study, names)
        )
        pairs = [
            (recipe, name)
            for recipe in methods
            for name in ([NO_FORECAST] if recipe.label in policies else names)
        ]
        count = len(first.stream.cycles)
        for draw in range(contest.seeds):
            workload = synthetic.synthetic(study, names, draw) if draw and not study.log else first
            stream, seed = (
                workload.stream,
                derived_seed(study.seed, draw, 2) if draw else study.seed,
            )
            facts = {"draw": draw, "requests": stream.firsts[-1] - stream.firsts[0]}
            for recipe, name in pairs:
                text = f"cycles of {recipe.label}" + f" on {name} demand" * (name != NO_FORECAST)

                def progress(done: int, text: str = text) -> None:
                    show(len(runs) * count + done, contest.seeds * len(pairs) * count, text)

                if recipe.kind != "built-in":  # Its modules may remember another run.
                    runner.retire_worker()
                terms = PlayTerms(name, workload.forecasts.get(name), contest.optimum)
                task = Task(recipe, stream.digest, seed, limits, "play", terms=terms)
                record = record_of(runner, task, stream, progress)
                progress(count)
                runs.append(record | facts | {"forecast": name})
    return runs, _notes(study, contest, first, policies), first.stream.requests.notes


def _forecast_names(study: Study, contest: Contest, any_plans: bool) -> list[str]:
    available = replay.FORECASTS if study.log else synthetic.FORECASTS
    for name in (name for name in contest.demand if name not in available):
        raise InputError(
            f"--demand {name} does not apply here; choose from {', '.join(available)}."
        )
    names = list(dict.fromkeys(contest.demand or available)) * any_plans
    for flag, is_given in (("--demand", contest.demand), ("--optimum", contest.optimum)):
        if is_given and not any_plans:
            raise InputError(
                f"{flag} is for methods that plan on a forecast, and not for policies."
            )
    if study.history and "estimated" not in names and (study.log or study.cold_start):
        raise InputError("--history has no effect here; it goes with --demand estimated.")
    return names


def _notes(study: Study, contest: Contest, workload: Workload, policies: list[str]) -> list[str]:
    stream, methods = workload.stream, contest.methods
    subject = methods[0].label if len(methods) == 1 else f"each of {len(methods)} methods"
    sizes = stream.file_size
    library = "" if sizes is None else f" whose sizes add up to {sizes.sum():,},"
    lengths = ", ".join(map(_span, study.cycle_length))
    notes = [
        f"{len(stream.cycles)} cycles of {subject} for {stream.n_users} users, {stream.n_files} "
        f"files{library} and caches of {stream.cache_size[0]:,}, with "
        f"{'the same ' * (len(methods) > 1)}{stream.firsts[-1] - stream.firsts[0]:,} requests.",
        f"Cycles last {lengths}, and habits repeat every {_span(study.period)}.",
        *workload.notes,
        "Delays are in " + ("the unit of --delay." if study.delay else "frames."),
    ]
    if study.cold_start:
        notes.append("The start is cold: no request comes before the first cycle.")
    if contest.seeds > 1:
        varies = "The log stays as it is" if study.log else "Each draws about as many requests anew"
        covered = "the methods' random choices" if study.log else "the traffic and those choices"
        notes.append(
            f"There are {contest.seeds} seeds. {varies}, and each gives the methods other random "
            f"choices. So the 95% intervals cover {covered}, on this one network."
        )
    if policies:
        terms = f"The caches of {' and '.join(policies)} use no forecast: they learn from the "
        terms += "requests that have been served. Each file that enters a cache counts as replaced"
        notes.append(terms + ", and against the update budget" * bool(study.update_budget) + ".")
    return notes


def _span(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds % unit[1] == 0), ("s", 1))
    return f"{seconds / size:g} {name}"
