"""Planning a benchmark, and making the runs that are not stored yet."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from caching_opt.harness.executors import Executor, cluster_executor, local_executor
from caching_opt.harness.facts import facts_of, known_facts
from caching_opt.harness.foresight import BOUND
from caching_opt.harness.references import static_digest
from caching_opt.harness.reuse import Runs
from caching_opt.harness.samples import enough_draws
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import Task, key_of
from caching_opt.online.stream import Stream, as_delays
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import show as shown
from caching_opt.problem.instance import Instance, rates_in
from caching_opt.simulation.workload import Show
from caching_opt.solving.limits import Limits
from caching_opt.solving.lookup import needs_a_stream, not_a_method
from caching_opt.solving.options import labelled_sweep, split_label
from caching_opt.solving.paths import without_home
from caching_opt.solving.recipe import Recipe, function_recipe, labelled_recipe, read_recipe
from caching_opt.solving.registry import RANDOM
from caching_opt.solving.runner import Runner

REFERENCE_METHOD = "exact"
YARDSTICKS = ("optimum", "bound", "lower bound", "best static", "static bound", BOUND)
# Instances are kept in memory up to this many entries in all; the rest are loaded again.
_KEPT_ENTRIES = 3 * 10**7
_SEEDS = 3
_POLICIES = ["adaptive", "oga", "ftl", "lru", "lfu"]
# The paper's baselines look at a cache's own demand, so they are blind where it has none.
_IN_A_CELL = ["greedy", "naive", "probabilistic", "local-search"]
_ON_A_NETWORK = ["greedy", "popular", "local-search"]

Methods = Mapping[str, str | Callable[..., Any]] | Sequence[str | Callable[..., Any]]


@dataclass(frozen=True)
class Settings:
    """`reference_time` is for instances with no stored reference; `None` computes none.

    With no `seeds`, there are enough draws of the streams for a lead to be significant. A repeated
    experiment has the `draws` of the one that it is a `rerun_of`.
    """

    limits: Limits
    seeds: int | None = None
    reference_time: float | None = 60.0
    jobs: int = 1
    scheduler: str | None = None
    rerun: str | None = None  # "failed" or "all"
    draws: int | None = None
    rerun_of: str | None = None


@dataclass
class Benchmark:
    """Every method on every instance. `plan` is what a report needs to find the runs."""

    settings: Settings
    entries: list[Entry] = field(default_factory=list)
    plan: Record = field(default_factory=lambda: {"instances": [], "methods": [], "runs": []})
    # Each with whether it is known to be random before it has run.
    methods: list[tuple[Recipe, bool]] = field(default_factory=list)
    references: list[tuple[int, Task]] = field(default_factory=list)
    kept: dict[tuple[str, int | None], Instance | Stream] = field(default_factory=dict)

    def instance(self, index: int) -> Instance | Stream:
        entry = self.entries[index]
        instance = self.kept.get((entry.name, entry.draw)) or entry.load()
        if instance.digest != self.plan["instances"][index]["digest"]:
            raise InputError(f"{entry.source} changed during the benchmark.")
        return instance

    def tasks_of(self, recipe: Recipe, is_random: bool) -> list[tuple[int, Task]]:
        """Each with the number of its instance."""
        seeds, limits = (
            range((self.settings.seeds or _SEEDS) if is_random else 1),
            self.settings.limits,
        )
        return [
            (
                index,
                Task(recipe, facts["digest"], seed, limits, "play" if entry.is_stream else "solve"),
            )
            for index, (entry, facts) in enumerate(
                zip(self.entries, self.plan["instances"], strict=True)
            )
            for seed in (seeds if entry.draw is None else [entry.draw])
        ]


def recipes_of(methods: Methods | Sequence[Recipe]) -> list[Recipe]:
    """Each under its label, with swept options taken apart."""
    given = methods.items() if isinstance(methods, Mapping) else ((None, one) for one in methods)
    recipes: dict[str, Recipe] = {}
    for label, method in given:
        if label is not None and not (isinstance(label, str) and label.strip()):
            raise InputError(f"a method's label is text, not {shown(label)}.")
        if isinstance(method, Recipe):
            found = [method]
        elif isinstance(method, str):
            own, spec = split_label(method)
            found = [
                labelled_recipe(without_home(name), one)
                for name, one in labelled_sweep(label or own, spec)
            ]
        elif callable(method):
            found = [function_recipe(label, method)]
        else:
            raise not_a_method(method)
        for recipe in found:
            if recipes.setdefault(recipe.label, recipe).identity != recipe.identity:
                raise InputError(
                    f'two methods are called "{recipe.label}"; give each its own label.'
                )
    return list(recipes.values())


def plan_benchmark(
    entries: Sequence[Entry],
    methods: Methods | Sequence[Recipe] | None,
    references: dict[str, Record],
    settings: Settings,
) -> Benchmark:
    """Check every method and instance before anything is run. `None` is the usual methods."""
    benchmark, room = Benchmark(settings), _KEPT_ENTRIES

    def facts_for(entry: Entry) -> Record:
        nonlocal room
        problem = entry.load()
        if (size := _entries_in(problem)) <= room:
            benchmark.kept[entry.name, entry.draw], room = problem, room - size
        known = references.get(static_digest(problem))
        facts = without_home(facts_of(entry, problem), Path.cwd()) | {"instance": entry.name}
        return facts | (known_facts(entry, problem, known) if known else {})

    if methods is not None:
        _add_methods(benchmark, methods, entries)
    firsts = [facts_for(entry) for entry in entries]
    if methods is None:
        is_cell = all(facts["both"] == facts["caches"] for facts in firsts)
        usual = _IN_A_CELL if is_cell else _ON_A_NETWORK
        _add_methods(benchmark, _POLICIES if all(e.is_stream for e in entries) else usual, entries)
    draws = settings.draws or settings.seeds
    draws = draws or max(enough_draws(firsts, len(benchmark.methods)), _SEEDS)
    for first, facts in zip(entries, firsts, strict=True):
        more = [replace(first, draw=draw) for draw in range(1, draws) if first.draw is not None]
        benchmark.entries += [first, *more]
        benchmark.plan["instances"] += [facts, *map(facts_for, more)]
    if settings.reference_time:
        _add_references(benchmark)
    return benchmark


def _add_references(benchmark: Benchmark) -> None:
    """A task for each reference that is not stored."""
    recipe, settings = read_recipe(REFERENCE_METHOD), benchmark.settings
    foresight = replace(recipe, label="foresight")
    # A memory limit is meant for the methods under test.
    limits = replace(settings.limits, time=settings.reference_time, memory=None)
    for index, facts in enumerate(benchmark.plan["instances"]):
        tasks, is_stream = {}, benchmark.entries[index].is_stream
        if "best" not in facts:
            digest = facts["free_digest" if is_stream else "digest"]
            static = Task(recipe, digest, 0, limits, "hindsight" if is_stream else "solve")
            tasks["reference_run"] = static
        if is_stream and not facts["with_foresight"]:
            tasks["foresight_run"] = Task(foresight, facts["digest"], 0, limits, "foresight")
        benchmark.references += [(index, task) for task in tasks.values()]
        facts |= {name: task.key for name, task in tasks.items()}


def _add_methods(
    benchmark: Benchmark, methods: Methods | Sequence[Recipe], entries: Sequence[Entry]
) -> None:
    recipes = recipes_of(methods)
    for label in (recipe.label for recipe in recipes if recipe.label in YARDSTICKS):
        raise InputError(f'"{label}" is the name of the reference; choose another label.')
    with Runner() as runner:
        for recipe in recipes:
            is_ours = recipe.kind == "built-in"
            traits = runner.traits(recipe, benchmark.settings.limits)
            if traits.is_policy and not all(entry.is_stream for entry in entries):
                raise needs_a_stream(recipe.label)
            draws = recipe.name in RANDOM or traits.options.get("evict") == "random"
            is_random = draws if is_ours else "seed" in traits.parameters
            benchmark.methods.append((recipe, is_random))
            benchmark.plan["methods"].append(
                {
                    "label": recipe.label,
                    "source_hash": recipe.source_hash,
                    "key": key_of(recipe.identity),
                    "kind": recipe.kind,
                    "submits": "submit" in traits.parameters,
                }
            )


def run_benchmark(benchmark: Benchmark, store: Store, show: Show) -> int:
    """Store each run as it finishes. Returns how many were made.

    What a method does in its first runs can call for more, so this goes on until none is left.
    """
    settings, runs, made = benchmark.settings, Runs(store, benchmark.settings.rerun), 0
    with ExitStack() as stack:
        executor = None
        while True:
            wanted, doubted = _wanted(benchmark, runs)
            store.put_plan(benchmark.plan)
            left = [(n, task) for n, task in wanted if task.key in doubted or not runs.get(task)]
            done, total = len(wanted) - len(left), len(wanted)
            if not executor:
                show(done, total, f"{done} runs were stored already" if done else "starting")
            if not left:
                return made
            executor = executor or stack.enter_context(
                cluster_executor(settings.scheduler)
                if settings.scheduler
                else local_executor(settings.jobs)
            )
            # Another command on this folder may make a run in the meantime.
            due = ((n, task) for n, task in left if task.key in doubted or not runs.get(task))
            for index, task, record in _performed(executor, benchmark, due):
                runs.put(task, record)
                done, made = done + 1, made + 1
                show(done, total, f"{task.recipe.label} on {benchmark.entries[index].name}")


def _wanted(benchmark: Benchmark, runs: Runs) -> tuple[list[tuple[int, Task]], set[str]]:
    """The runs to have, by what is known now, and the keys of stored ones that may not hold.

    A method is random if it takes a seed, if it draws, or if a run does not repeat.
    """
    plan, wanted, doubted = benchmark.plan, list(benchmark.references), set[str]()
    plan["runs"], sizes = [], [facts["users"] * facts["files"] for facts in plan["instances"]]
    for number, (recipe, is_random) in enumerate(benchmark.methods):
        made = [(n, task, runs.get(task)) for n, task in benchmark.tasks_of(recipe, False)]
        is_random |= any(one.drew for *_, one in made if one)
        answered = [row for row in made if not row[2] or row[2].answer]
        repeats, is_in_doubt = [], False
        if answered and recipe.kind != "built-in":
            # A small instance is the likeliest to repeat by luck.
            index, task, first = max(reversed(answered), key=lambda row: sizes[row[0]])
            repeats = [(index, replace(task, is_repeat=True))]
            if first and (second := runs.get(repeats[0][1])):
                differs = first.answer != second.answer
                plan["methods"][number]["unrepeated"] = benchmark.entries[index].name * differs
                is_random |= differs or second.drew
                is_in_doubt = differs or second.has_inputs
        tasks = benchmark.tasks_of(recipe, is_random and "seed" not in recipe.options)
        plan["runs"] += [[index, number, task.key] for index, task in tasks]
        wanted += tasks + repeats
        if is_in_doubt:
            doubted |= {
                task.key for _, task in tasks if (one := runs.get(task)) and not one.is_tracked
            }
    return list({task.key: (index, task) for index, task in wanted}.values()), doubted


def _performed(
    executor: Executor, benchmark: Benchmark, tasks: Iterable[tuple[int, Task]]
) -> Iterator[tuple[int, Task, Record]]:
    running: dict[Future, tuple[int, Task]] = {}

    def collect(until: int) -> Iterator[tuple[int, Task, Record]]:
        while len(running) > until:
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield *running.pop(future), future.result()

    for index, task in tasks:
        running[executor.submit(task, benchmark.instance(index))] = index, task
        yield from collect(until=executor.width() - 1)
    yield from collect(until=0)


def _entries_in(problem: Instance | Stream) -> int:
    if isinstance(problem, Instance):
        return 2 * rates_in(problem).n_stored + min(problem.n_users**2, 8 * problem.links.size)
    return 2 * len(problem.requests) + sum(
        as_delays(each).count for each in {id(c.delay): c.delay for c in problem.cycles}.values()
    )
