"""Planning a benchmark, and making the runs that are not stored yet."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

from caching_opt.harness.facts import facts_of, known_facts
from caching_opt.harness.pool import cluster_pool, local_pool
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import Task, key_of
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import show as shown
from caching_opt.problem.instance import Instance, has_listed_links, stored_demand
from caching_opt.simulation.scenario import Show
from caching_opt.solving.limits import Limits
from caching_opt.solving.lookup import find_method, needs_a_stream, not_a_method
from caching_opt.solving.options import labelled_sweep, split_label
from caching_opt.solving.recipe import Recipe, function_recipe, labelled_recipe, read_recipe
from caching_opt.solving.registry import RANDOM
from caching_opt.solving.runner import Runner

REFERENCE_METHOD = "exact"
YARDSTICKS = ("optimum", "bound", "lower bound", "best static", "static bound")
# Instances are kept in memory up to this many entries in all; the rest are loaded again.
_KEPT_ENTRIES = 3 * 10**7

Methods = Mapping[str, str | Callable[..., Any]] | Sequence[str | Callable[..., Any]]


@dataclass(frozen=True)
class Settings:
    """`reference_time` is for instances with no stored reference; `None` computes none."""

    limits: Limits
    seeds: int = 3
    reference_time: float | None = 60.0
    jobs: int = 1
    scheduler: str | None = None
    rerun: str | None = None  # "failed" or "all"


@dataclass
class Benchmark:
    """Every method on every instance. `plan` is what a report needs to find the runs."""

    entries: Sequence[Entry]
    settings: Settings
    plan: Record = field(default_factory=lambda: {"instances": [], "methods": [], "runs": []})
    tasks: dict[str, tuple[int, Task]] = field(default_factory=dict)
    _kept: dict[int, Instance | Stream] = field(default_factory=dict)

    def instance(self, index: int) -> Instance | Stream:
        instance = self._kept.get(index) or self.entries[index].load()
        if instance.digest != self.plan["instances"][index]["digest"]:
            raise InputError(f"{self.entries[index].source} changed during the benchmark.")
        return instance

    def add(
        self, index: int, recipe: Recipe, seed: int, limits: Limits, is_hindsight: bool = False
    ) -> str:
        task = Task(recipe, self.plan["instances"][index]["digest"], seed, limits, is_hindsight)
        self.tasks.setdefault(key := task.key, (index, task))
        return key


def recipes_of(methods: Methods) -> list[Recipe]:
    """Each under its label, with swept options taken apart."""
    given = methods.items() if isinstance(methods, Mapping) else ((None, one) for one in methods)
    recipes: dict[str, Recipe] = {}
    for label, method in given:
        if label is not None and not (isinstance(label, str) and label.strip()):
            raise InputError(f"a method's label is text, not {shown(label)}.")
        if isinstance(method, str):
            own, spec = split_label(method)
            found = [labelled_recipe(*one) for one in labelled_sweep(label or own, spec)]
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
    methods: Methods,
    references: dict[str, Record],
    settings: Settings,
) -> Benchmark:
    """Check every method and instance before anything is run."""
    recipes = recipes_of(methods)
    for label in (recipe.label for recipe in recipes if recipe.label in YARDSTICKS):
        raise InputError(f'"{label}" is the name of the reference; choose another label.')
    on_instances = not all(entry.is_stream for entry in entries)
    with Runner() as runner:
        random = [_is_random(recipe, runner, settings.limits, on_instances) for recipe in recipes]

    entries = [
        replace(entry, draw=draw)
        for entry in entries
        for draw in ([None] if entry.draw is None else range(settings.seeds))
    ]
    benchmark, room = Benchmark(entries, settings), _KEPT_ENTRIES
    reference_recipe = read_recipe(REFERENCE_METHOD)
    for index, entry in enumerate(entries):
        problem = entry.load()
        if (size := _entries_in(problem)) <= room:
            benchmark._kept[index], room = problem, room - size
        facts = facts_of(entry, problem)
        benchmark.plan["instances"].append(facts)
        if known := references.get(problem.digest):
            facts |= known_facts(entry, problem, known)
        elif settings.reference_time:
            # A memory limit is meant for the methods under test.
            limits = replace(settings.limits, time=settings.reference_time, memory=None)
            facts["reference_run"] = benchmark.add(
                index, reference_recipe, 0, limits, entry.is_stream
            )

    for number, (recipe, is_random) in enumerate(zip(recipes, random, strict=True)):
        benchmark.plan["methods"].append(
            {
                "label": recipe.label,
                "source_hash": recipe.source_hash,
                "key": key_of(recipe.identity),
                "kind": recipe.kind,
            }
        )
        benchmark.plan["runs"] += [
            [index, number, benchmark.add(index, recipe, seed, settings.limits)]
            for index, entry in enumerate(entries)
            for seed in (
                range(settings.seeds if is_random else 1) if entry.draw is None else [entry.draw]
            )
        ]
    return benchmark


def run_benchmark(benchmark: Benchmark, store: Store, show: Show) -> int:
    """Store each run as it finishes. Returns how many were made."""
    settings, total = benchmark.settings, len(benchmark.tasks)
    store.put_plan(benchmark.plan)

    def is_left(key: str) -> bool:
        record = store.get(key)
        return not record or settings.rerun == "all" or settings.rerun == record["status"]

    left = list(filter(is_left, benchmark.tasks))
    done, made = total - len(left), 0
    show(done, total, f"{done} runs were stored already" if done else "starting")
    running: dict[Future, str] = {}

    def collect(until: int) -> None:
        nonlocal done, made
        while len(running) > until:
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                store.put(key, future.result())
                index, task = benchmark.tasks[key]
                done, made = done + 1, made + 1
                show(done, total, f"{task.recipe.label} on {benchmark.entries[index].name}")

    if left:
        with (
            cluster_pool(settings.scheduler)
            if settings.scheduler
            else local_pool(settings.jobs) as pool
        ):
            for key in left:
                if not is_left(key):  # Another command on this folder has made it.
                    done += 1
                    continue
                index, task = benchmark.tasks[key]
                running[pool.submit(task, benchmark.instance(index))] = key
                collect(until=pool.width() - 1)
            collect(until=0)
    return made


def _is_random(recipe: Recipe, runner: Runner, limits: Limits, on_instances: bool) -> bool:
    is_ours = recipe.kind == "built-in"
    traits = find_method(recipe).traits if is_ours else runner.load(recipe, limits)
    if traits.is_policy and on_instances:
        raise needs_a_stream(recipe.label)
    may_be = "seed" in traits.parameters or recipe.mentions("random")
    return (recipe.name in RANDOM if is_ours else may_be) and "seed" not in recipe.options


def _entries_in(problem: Instance | Stream) -> int:
    if isinstance(problem, Instance):
        delays = problem.links.size if has_listed_links(problem) else problem.delay.size
        return 2 * stored_demand(problem).size + delays
    return 2 * len(problem.requests) + sum(
        {id(c.delay): c.delay.size for c in problem.cycles}.values()
    )
