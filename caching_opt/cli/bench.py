"""`caching-opt bench` and `caching-opt report`"""

import sys
import textwrap
from enum import StrEnum
from pathlib import Path
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from caching_opt.cli import arguments
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.terminal import note, print_table, progress_bar, warn

if TYPE_CHECKING:
    from caching_opt.report.outcome import Outcome

_TIME_LIMIT = 60.0


class Rerun(StrEnum):
    failed = "failed"
    all = "all"


@FlagGroups(
    {
        "The experiment": "seeds fetch_cost reference_time rerun",
        "The machine": "jobs threads memory_limit scheduler",
    },
    defaults={"time_limit": f"the suite's, or {_TIME_LIMIT:g}s"},
)
def bench(
    *,
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE or FILE]...",
            help="What to run on: suites from `caching-opt list`, your own .toml suites, instance "
            "files, or SUITE:NAME.",
            show_default="quick",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        arguments.methods_option(
            "A name from `caching-opt list`, or your own: mine.py:place or mine.py:Policy. "
            "Label=METHOD names it in the report.",
            "the suite's, or a few built-in ones",
        ),
    ] = None,
    output: arguments.Folder = Path("results"),
    time_limit: arguments.TimeLimit = None,
    memory_limit: arguments.MemoryLimit = None,
    seeds: Annotated[
        int | None,
        arguments.seeds_option(
            "Runs of each random method, and draws of each stream's requests.",
            "3, or more draws if a significance test needs them",
        ),
    ] = None,
    fetch_cost: Annotated[
        float | None,
        arguments.option(
            "DELAY",
            "On every stream, what it costs to fetch a file that was not just served, in the "
            "stream's unit of delay.",
            default="each stream's own, if it has one",
        ),
    ] = None,
    workers: arguments.Workers,
    reference_time: Annotated[
        float, arguments.time_option("How long to seek each optimum that is not stored")
    ] = _TIME_LIMIT,
    rerun: Annotated[
        Rerun | None,
        arguments.option(
            "WHICH", "Make runs that the folder holds again: failed or all.", default="none"
        ),
    ] = None,
) -> None:
    """Compare methods with the optimum, and write a report.

    Runs that the folder already holds are kept, so the same command resumes after a stop.

    caching-opt bench quick -m greedy -m naive -o results
    """
    import caching_opt as co

    try:
        with progress_bar() as show:
            outcome = co.bench(
                targets or "quick",
                method,
                output=output,
                time_limit=time_limit,
                memory_limit=memory_limit,
                seeds=seeds,
                fetch_cost=fetch_cost,
                reference_time=reference_time,
                rerun=cast(Any, rerun and rerun.value),
                progress=show,
                **workers,
            )
    except KeyboardInterrupt:
        note(f"Interrupted. The finished runs are in {output}; the same command does the rest.")
        raise
    _print(outcome, [])


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that `bench` wrote.")
    ],
    output: Annotated[
        Path | None, arguments.output_option("DIR", "The folder to write.", "the first one given")
    ] = None,
) -> None:
    """Write a report again from stored runs, or merge several.

    caching-opt report results
    """
    from caching_opt.harness.results import merged_rows
    from caching_opt.harness.store import Store
    from caching_opt.report.benchmark import publish

    stores = [Store(folder) for folder in folders]
    rows = merged_rows(stores)
    warnings = [
        f"{path} is cut short or damaged, so its run is left out; the same bench command makes it "
        "again."
        for store in stores
        for path in sorted(store.damaged)
    ]
    for warning in warnings:
        warn(warning)
    _print(publish(rows, output or folders[0], warnings), warnings)


def _print(outcome: "Outcome", warnings: list[str]) -> None:
    from caching_opt.report.columns import PAD
    from caching_opt.report.document import Alert, Caution, Details, ReportTable
    from caching_opt.report.escape import one_line
    from caching_opt.report.parameters import ASSUMED

    shown = [b for s in outcome._sections if not s.is_folded for b in (s.title, *s.blocks) if b]
    details = [b for s in outcome._sections for b in s.blocks if isinstance(b, Details)]
    failures = [b for b in details if not b.summary.startswith(ASSUMED)]
    width = min(get_terminal_size().columns, 100) if sys.stdout.isatty() else 100
    for block in shown:
        if isinstance(block, ReportTable):
            print(textwrap.fill(one_line(block.caption), width))
            print_table(
                [[cell.replace(PAD, " ") for cell in row] for row in block.rows], block.left
            )
            print()
        elif isinstance(block, str | Caution):
            text = block if isinstance(block, str) else f"Note: {block.text}"
            print(textwrap.fill(one_line(text), width, break_on_hyphens=False), end="\n\n")
        elif isinstance(block, Alert) and block.text not in warnings:
            note(f"error: {one_line(block.text)}\n")
    for failure in failures[:10]:
        note(one_line(failure.summary))
    if len(failures) < len(details):
        note('The report says how your files were read, under "The network and its parameters".')
    print(f"Report: {outcome.folder / 'report.html'}")
    raise typer.Exit(int(outcome.runs.contradiction.any()))
