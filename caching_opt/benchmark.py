"""A whole benchmark, from instances and methods to a report. The command is a call of this."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from caching_opt.formats.atomic import check_writable
from caching_opt.formats.instance_file import save
from caching_opt.harness.about import about
from caching_opt.harness.bench import Benchmark, Methods, Settings, plan_benchmark, run_benchmark
from caching_opt.harness.executors import jobs_that_fit
from caching_opt.harness.keeping import keep_modules, keep_setup
from caching_opt.harness.library import SuiteInstances, file_of, known_references, origin_of
from caching_opt.harness.repeating import Experiment
from caching_opt.harness.results import plan_rows
from caching_opt.harness.samples import shortfalls
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry, gather, with_fetch_cost
from caching_opt.online.stream import Stream
from caching_opt.problem import fields, quantities
from caching_opt.problem.errors import InputError, TooLargeError, located, unknown
from caching_opt.problem.instance import Instance
from caching_opt.report.benchmark import check_folder, publish
from caching_opt.report.outcome import Outcome
from caching_opt.simulation.workload import Show
from caching_opt.solving.limits import Limits
from caching_opt.solving.paths import without_home

_TIME_LIMIT, _MAX_SEEDS = 60.0, 10_000

Target = str | PathLike[str] | Instance | Stream | Mapping[str, Instance | Stream]


def bench(
    instances: Target | Iterable[Target] = "quick",
    methods: Methods | str | Callable[..., Any] | None = None,
    *,
    output: str | PathLike[str] = "results",
    time_limit: float | str | None = None,
    memory_limit: int | str | None = None,
    seeds: int | None = None,
    fetch_cost: float | None = None,
    threads: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    reference_time: float | str = _TIME_LIMIT,
    rerun: Literal["failed", "all"] | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Outcome:
    """Run every method on every instance, each in a process of its own, and write the report.

    Runs that `output` already holds are not made again. The keywords are the command's flags.

    Parameters
    ----------
    instances
        Suites' names, TOML files, instance files, `SUITE:NAME`, instances, streams, or mappings
        of them.
    methods
        Functions, policies' classes, or what `-m` takes: a list, or a mapping from their labels.
    time_limit, reference_time, memory_limit
        Seconds and bytes, or text such as `10m` and `4G`.
    seeds
        Runs of each random method, and draws of each generated stream. By default 3, or as many
        draws as it takes for a win on all of them to be significant.
    fetch_cost
        What a prefetch costs on every stream, in the unit of delay, in place of the stream's own.
    progress
        Called with the runs done, their total, and a line of text.
    """
    folder = fields.file_path(output)
    check_writable(folder / "results.csv")
    jobs, threads = fields.whole_number(jobs, "jobs", 1), fields.whole_number(threads, "threads", 1)
    if seeds is not None and (seeds := fields.whole_number(seeds, "seeds", 1)) > _MAX_SEEDS:
        raise TooLargeError(f"seeds: the limit is {_MAX_SEEDS:,}.")
    if not isinstance(rerun, str | None) or rerun not in (None, "failed", "all"):
        raise unknown("rerun", fields.show(rerun).strip("'"), ["failed", "all"])
    if not isinstance(scheduler, str | None) or not (progress is None or callable(progress)):
        raise InputError("scheduler must be an address, and progress a function.")
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    if not (methods is None or isinstance(methods, Mapping | list | tuple)):
        raise InputError(f"methods must be a list or a mapping, not {fields.show(methods)}.")
    jobs, threads = jobs_that_fit(jobs, threads, scheduler)

    suite, store = gather(_targets(instances)), Store(folder)
    if not suite.entries:
        raise InputError("there are no instances to run on.")
    seconds = (suite.time_limit or _TIME_LIMIT) if time_limit is None else time_limit
    memory = None if memory_limit is None else math.ceil(_amount(memory_limit, "memory_limit"))
    limits = Limits(_amount(seconds, "time_limit"), memory, threads)
    settings = Settings(
        limits, seeds, _amount(reference_time, "reference_time"), jobs, scheduler, rerun
    )
    given = (one.source for one in suite.entries if isinstance(one.source, Instance | Stream))
    references = known_references([*chain.from_iterable(map(origin_of, given)), *suite.paths])
    if fetch_cost is not None:
        suite = with_fetch_cost(suite, fields.number(fetch_cost, "fetch_cost", least=0))
    entries = [_with_address(entry, store) for entry in suite.entries]
    benchmark = plan_benchmark(entries, methods or suite.methods or None, references, settings)
    check_folder(folder, benchmark.plan)
    for text in shortfalls(benchmark.plan["instances"], len(benchmark.methods)):
        print(f"note: {text}", file=sys.stderr)
    return publish(_made(benchmark, store, progress or (lambda *_: None)), folder)


def bench_again(
    folder: Path,
    output: Path,
    data: Sequence[Path],
    jobs: int,
    show: Show,
    warn: Callable[[str], None],
) -> tuple[Experiment, list[Record]]:
    """Make the runs of `folder` again, and write their report. Returns the old and the new."""
    check_writable(output / "results.csv")
    for place in (place for place in data if not place.is_dir()):
        raise InputError(f"{place}: no such folder; --data takes the folder that holds the files.")
    places = [place.resolve() for place in (*data, Path(), folder, folder / "..")]
    old, store = Experiment(Store(folder.absolute()), places, warn), Store(output.absolute())
    old.check_output(output)
    rows, references, here = [], known_references([]), Path.cwd()
    for part in old.parts():
        with old.restored(part) as (entries, recipes, settings):
            if entries and recipes:
                fitting, _ = jobs_that_fit(jobs, settings.limits.threads or 1)
                entries = [_with_address(entry, Store(output)) for entry in entries]
                settings = replace(settings, jobs=fitting)
                benchmark = plan_benchmark(entries, recipes, references, settings)
                check_folder(store.folder, benchmark.plan)
                rows += _made(benchmark, store, show)
    if not rows:
        raise InputError(f"{folder}: none of its runs can be repeated, for the reasons above.")
    # The method that was tested comes first.
    order = list(dict.fromkeys(row["method"] for row in old.rows))
    rows.sort(key=lambda row: order.index(row["method"]))
    publish([row | {"folder": without_home(str(output), here)} for row in rows], output)
    return old, rows


def _made(benchmark: Benchmark, store: Store, show: Show) -> list[Record]:
    """Its runs, stored with all that it takes to make them again."""
    for entry in benchmark.entries:
        is_kept = isinstance(entry.source, Instance) and entry.address and not entry.file
        if is_kept and not (path := store.instance_path(entry.load().digest)).exists():
            save(entry.load(), path)
    keep_setup(benchmark, store)
    run_benchmark(benchmark, store, show)
    keep_modules(benchmark, rows := plan_rows(store, benchmark.plan), store)
    return rows


def _amount(value: Any, name: str) -> float:
    if not isinstance(value, str):
        return fields.number(value, name, positive=True)
    with located(name):
        return (quantities.memory_size if name == "memory_limit" else quantities.duration)(value)


def _targets(given: Any) -> list[str | Entry]:
    if isinstance(given, SuiteInstances):
        return [given.target]
    if isinstance(given, str | PathLike):
        return [str(Path(given)) if isinstance(given, PathLike) else given]
    if isinstance(given, Instance | Stream):
        facts = about(given)
        users = given.n_users if facts.both else facts.customers
        given = {given.name or f"{users}x{given.n_files}": given}
    if isinstance(given, Mapping) and all(
        isinstance(one, Instance | Stream) for one in given.values()
    ):
        return [
            Entry(str(name), None, one, is_stream=isinstance(one, Stream))
            for name, one in given.items()
        ]
    if (
        isinstance(given, Iterable)
        and not isinstance(given, Mapping | bytes)
        and not hasattr(given, "shape")
    ):
        return [target for one in given for target in _targets(one)]
    raise InputError(
        f"an instance, a stream, a file or a suite is needed, not {fields.show(given)}."
    )


def _with_address(entry: Entry, store: Store) -> Entry:
    """An instance that was made in memory is kept beside its runs, so that it can be opened.

    One that was loaded or imported is the user's data, and a folder is made to be handed on.
    """
    if not isinstance(instance := entry.source, Instance):
        return entry
    if path := file_of(instance):
        return replace(entry, address=str(path), file=path)
    if (instance.meta or {}).get("family") == "imported":
        return replace(entry, address=None)
    return replace(entry, address=str(store.instance_path(instance.digest)))
