"""Planning a benchmark, and making the runs that are not stored yet."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

from caching_opt.harness.pool import cluster_pool, local_pool
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import Task, key_of
from caching_opt.problem.delay import shares
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import file_sets
from caching_opt.problem.fields import show as shown
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.solving.limits import Limits
from caching_opt.solving.lookup import find_method
from caching_opt.solving.options import labelled_sweep, split_label
from caching_opt.solving.recipe import Recipe, function_recipe, labelled_recipe, read_recipe
from caching_opt.solving.registry import RANDOM
from caching_opt.solving.runner import Runner

REFERENCE_METHOD = "exact"
YARDSTICKS = ("optimum", "bound", "lower bound")
# Instances are kept in memory up to this many entries in all; the rest are loaded again.
_KEPT_ENTRIES = 3 * 10**7

Show = Callable[[int, int, str], None]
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
    _kept: dict[int, Instance] = field(default_factory=dict)

    def instance(self, index: int) -> Instance:
        instance = self._kept.get(index) or self.entries[index].load()
        if instance.digest != self.plan["instances"][index]["digest"]:
            raise InputError(f"{self.entries[index].source} changed during the benchmark.")
        return instance

    def add(self, index: int, recipe: Recipe, seed: int, limits: Limits) -> str:
        task = Task(recipe, self.plan["instances"][index]["digest"], seed, limits)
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
            raise InputError(f"a method is a name or a function, not {shown(method)}.")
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
    with Runner() as runner:
        random = [_is_random(recipe, runner, settings.limits) for recipe in recipes]

    benchmark, room = Benchmark(entries, settings), _KEPT_ENTRIES
    reference_recipe = read_recipe(REFERENCE_METHOD)
    for index, entry in enumerate(entries):
        instance = entry.load()
        if (size := instance.demand.size + instance.delay.size) <= room:
            benchmark._kept[index], room = instance, room - size
        facts = _facts(entry, instance)
        benchmark.plan["instances"].append(facts)
        if known := references.get(instance.digest):
            facts |= {"best": known["best"], "bound": known["bound"]}
            if entry.paired and known.get("placement") is not None:
                with located(f"the reference of {entry.name}"):
                    held = file_sets(known["placement"], "placement", *instance.demand.shape)
                facts["best_hit_ratio"] = 1 - shares(instance, held)["base_station"]
        elif settings.reference_time:
            # A memory limit is meant for the methods under test.
            limits = replace(settings.limits, time=settings.reference_time, memory=None)
            facts["reference_run"] = benchmark.add(index, reference_recipe, 0, limits)

    for number, (recipe, is_random) in enumerate(zip(recipes, random, strict=True)):
        benchmark.plan["methods"].append(
            {
                "label": recipe.label,
                "source_hash": recipe.source_hash,
                "key": key_of(recipe.identity),
            }
        )
        benchmark.plan["runs"] += [
            [index, number, benchmark.add(index, recipe, seed, settings.limits)]
            for index in range(len(entries))
            for seed in range(settings.seeds if is_random else 1)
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


def _is_random(recipe: Recipe, runner: Runner, limits: Limits) -> bool:
    if recipe.kind == "built-in":
        find_method(recipe).for_instances()
        is_random = recipe.name in RANDOM
    else:
        is_random = "seed" in runner.load(recipe, limits).parameters or recipe.mentions("random")
    return is_random and "seed" not in recipe.options


def _facts(entry: Entry, instance: Instance) -> Record:
    meta = instance.meta or {}
    budget, limits = instance.update_budget, limits_of(instance)
    return {
        "instance": entry.name,
        "family": entry.family or str(meta.get("family", "files")),
        "digest": instance.digest,
        "users": instance.n_users,
        "files": instance.n_files,
        "cache_size": float(limits.room.mean()),
        "update_budget": None if budget is None else float(limits.budget.mean()),
        **{key: _scalar(meta.get(key)) for key in ("setting", "popularity", "zipf")},
        "layout_seed": _scalar(meta.get("seed")),
        "address": entry.address,
        "swept": list(entry.swept),
        "paired": entry.paired,
        "arguments": {
            key: str(value) if isinstance(value, list) else value
            for key, value in (entry.source if isinstance(entry.source, dict) else {}).items()
            if key != "seed"
        },
    }


def _scalar(value: object) -> object:
    return value if isinstance(value, str | int | float) else None
