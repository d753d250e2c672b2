"""`caching-opt bench` and `caching-opt report`"""

import sys
import textwrap
from enum import StrEnum
from pathlib import Path
from shutil import get_terminal_size
from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import note, print_table, progress_bar

_METHODS = ["greedy", "naive", "probabilistic", "local-search"]
_TIME_LIMIT = 60.0


class Rerun(StrEnum):
    failed = "failed"
    all = "all"


def bench(
    *,
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SUITE or FILE]...", help="Suite names, suite files or instances."),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option("--method", "-m", help="A name from `list`, or mine.py:place. Repeatable."),
    ] = None,
    output: arguments.Folder = Path("results"),
    time_limit: arguments.TimeLimit = None,
    memory_limit: Annotated[
        int | None,
        typer.Option(
            parser=arguments.memory_size, metavar="SIZE", help="For each run: 500M or 4G."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="Runs of each random method.")] = 3,
    workers: arguments.Workers,
    reference_time: Annotated[
        float,
        typer.Option(
            parser=arguments.duration,
            metavar="TIME",
            help="For `exact`, on each instance that has no stored reference.",
        ),
    ] = _TIME_LIMIT,
    rerun: Annotated[Rerun | None, typer.Option(help="Make these stored runs again.")] = None,
) -> None:
    """Measure the optimality gaps of methods. With no arguments, on the quick suite."""
    from caching_opt.formats.atomic import check_writable
    from caching_opt.harness.bench import Settings, plan_benchmark, run_benchmark
    from caching_opt.harness.references import read_references
    from caching_opt.harness.results import plan_rows
    from caching_opt.harness.store import Store
    from caching_opt.harness.suite import gather, shipped_suites
    from caching_opt.harness.task import Limits

    check_writable(output / "results.csv")
    threads, jobs, scheduler = workers.values()
    if not scheduler:
        jobs, threads = arguments.jobs_that_fit(jobs, threads)
    suite, store = gather(targets or ["quick"]), Store(output)
    limits = Limits(time_limit or suite.time_limit or _TIME_LIMIT, memory_limit, threads)
    settings = Settings(limits, seeds, reference_time, jobs, scheduler, rerun)
    references = read_references([*shipped_suites().values(), *suite.paths])
    benchmark = plan_benchmark(
        suite.entries, method or suite.methods or _METHODS, references, settings
    )
    try:
        with progress_bar() as show:
            run_benchmark(benchmark, store, show)
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {output}; the same command does the rest.")
        raise
    _publish(plan_rows(store, benchmark.plan), output, [])


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders from `bench`.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Where to write.  [default: the first]"),
    ] = None,
) -> None:
    """Rebuild a report from stored runs, or merge several."""
    from caching_opt.harness.results import merged_rows
    from caching_opt.harness.store import Store

    stores = [Store(folder) for folder in folders]
    rows = merged_rows(stores)
    warnings = [
        f"{path} is cut short or damaged, so its run is left out; the same bench command makes it "
        "again."
        for store in stores
        for path in sorted(store.damaged)
    ]
    for warning in warnings:
        note(f"warning: {warning}")
    _publish(rows, output or folders[0], warnings)


def _publish(rows: list[dict[str, Any]], folder: Path, warnings: list[str]) -> None:
    from caching_opt.harness.results import results_table
    from caching_opt.report.benchmark import write_report
    from caching_opt.report.document import Alert, Details, Table
    from caching_opt.report.escape import one_line

    runs = results_table(rows)
    answer, gaps, *others = write_report(runs, folder, warnings)
    failures = [
        block for section in others for block in section.blocks if isinstance(block, Details)
    ]
    width = min(get_terminal_size().columns, 100) if sys.stdout.isatty() else 100
    for block in [*gaps.blocks, *answer.blocks]:
        if isinstance(block, Table):
            print(textwrap.fill(block.caption, width))
            print_table(block.rows, block.left)
            print()
        elif isinstance(block, str):
            print(textwrap.fill(one_line(block), width, break_on_hyphens=False), end="\n\n")
        elif isinstance(block, Alert) and block.text not in warnings:
            note(f"error: {one_line(block.text)}\n")
    for failure in failures[:10]:
        note(one_line(failure.summary))
    print(f"Report: {folder / 'report.html'}")
    raise typer.Exit(int(runs.contradiction.any()))
