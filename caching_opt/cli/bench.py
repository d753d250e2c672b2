"""`caching-opt bench` and `caching-opt report`"""

import sys
import textwrap
from enum import StrEnum
from pathlib import Path
from shutil import get_terminal_size
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import note, print_table, progress_bar

if TYPE_CHECKING:
    from caching_opt.report.outcome import Outcome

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
        typer.Option(
            "--method",
            "-m",
            help="A name from `list`, mine.py:place, mine.py:Policy, or Label=any. Repeatable.",
        ),
    ] = None,
    output: arguments.Folder = Path("results"),
    time_limit: arguments.TimeLimit = None,
    memory_limit: arguments.MemoryLimit = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000,
            help="Runs of each random method, and draws of each stream.  [default: 3, or enough "
            "draws for a test]",
        ),
    ] = None,
    fetch_cost: Annotated[
        float | None,
        typer.Option(metavar="DELAY", help="What a prefetch costs, on every stream."),
    ] = None,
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
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders from `bench`.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Where to write.  [default: the first]"),
    ] = None,
) -> None:
    """Rebuild a report from stored runs, or merge several."""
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
        note(f"warning: {warning}")
    _print(publish(rows, output or folders[0], warnings), warnings)


def _print(outcome: "Outcome", warnings: list[str]) -> None:
    from caching_opt.report.columns import PAD
    from caching_opt.report.document import Alert, Caution, Details, ReportTable
    from caching_opt.report.escape import one_line

    shown = [b for s in outcome._sections if not s.is_folded for b in (s.title, *s.blocks) if b]
    failures = [
        b for section in outcome._sections for b in section.blocks if isinstance(b, Details)
    ]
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
    print(f"Report: {outcome.folder / 'report.html'}")
    raise typer.Exit(int(outcome.runs.contradiction.any()))
