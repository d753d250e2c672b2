"""A whole benchmark, from instances and methods to a report. The command is a call of this."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from caching_opt.formats.atomic import check_writable
from caching_opt.formats.instance_file import save
from caching_opt.harness.about import about
from caching_opt.harness.bench import Methods, Settings, plan_benchmark, run_benchmark
from caching_opt.harness.executors import jobs_that_fit
from caching_opt.harness.library import SuiteInstances, known_references, origin_of
from caching_opt.harness.results import plan_rows
from caching_opt.harness.samples import shortfalls
from caching_opt.harness.store import Store
from caching_opt.harness.suite import Entry, gather, with_fetch_cost
from caching_opt.online.stream import Stream
from caching_opt.problem import fields, quantities
from caching_opt.problem.errors import InputError, TooLargeError, located, unknown
from caching_opt.problem.instance import Instance
from caching_opt.report.benchmark import check_folder, publish
from caching_opt.report.outcome import Outcome
from caching_opt.solving.limits import Limits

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
    entries = [_with_address(entry, folder) for entry in suite.entries]
    benchmark = plan_benchmark(entries, methods or suite.methods or None, references, settings)
    check_folder(folder, benchmark.plan)
    for text in shortfalls(benchmark.plan["instances"], len(benchmark.methods)):
        print(f"note: {text}", file=sys.stderr)
    for entry in entries:
        if isinstance(entry.source, Instance) and not Path(str(entry.address)).exists():
            save(entry.source, str(entry.address))
    run_benchmark(benchmark, store, progress or (lambda *_: None))
    return publish(plan_rows(store, benchmark.plan), folder)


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


def _with_address(entry: Entry, folder: Path) -> Entry:
    """An instance that exists only in memory is kept beside its runs, so that it can be opened."""
    if not isinstance(entry.source, Instance):
        return entry
    return replace(entry, address=str(folder / "instances" / f"{entry.source.digest}.npz"))
