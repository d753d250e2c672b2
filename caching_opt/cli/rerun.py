"""`caching-opt rerun`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import note, print_table, progress_bar

if TYPE_CHECKING:
    from caching_opt.harness.differences import Difference


def rerun(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder from `bench`.")],
    output: arguments.Folder,
    data: Annotated[
        list[Path] | None,
        arguments.option(
            "DIR",
            "A folder with the data files. Repeat it for several. They are also sought in the "
            "current folder, in FOLDER and beside it.",
        ),
    ] = None,
    jobs: arguments.Jobs = 1,
) -> None:
    """Repeat the runs of a results folder, and compare the numbers.

    This runs the code that the folder holds.

    caching-opt rerun results -o again
    """
    from caching_opt.benchmark import bench_again
    from caching_opt.harness.differences import differences

    note(
        f"This runs the code and the commands that {folder} holds, with your rights. Ctrl-C stops."
    )
    with progress_bar() as show:
        old, new = bench_again(
            folder, output, data or [], jobs, show, lambda text: note(f"warning: {text}")
        )
    made, found = differences(old.rows, new)
    print(f"Report: {output / 'report.html'}\n")
    if found:
        _print_differences(found)
    if old.unreported:
        print(f"Left out, as in the folder's own report: {old.unreported:,} of its stored runs.")
    if missing := len(old.rows) - made:
        names = ", ".join(old.left_out) or "their seeds were not needed this time"
        print(f"Not repeated: {missing:,} of {len(old.rows):,} runs ({names}).")
    elif old.left_out:
        print(f"Not repeated: {', '.join(old.left_out)}; see the warning above.")
    if found:
        print(f"The new numbers differ from the old in {len(found):,} of {made:,} repeated runs.")
    else:
        print(f"The new numbers equal the old in {made:,} of {made:,} repeated runs.")
    raise typer.Exit(int(bool(found or missing or old.left_out)))


def _print_differences(found: "list[Difference]") -> None:
    from caching_opt.solving.runner import printable

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return "none" if value is None else printable(str(value))

    heading = ["Instance", "Method", "Seed", "Number", "Old", "New", "Possible cause"]
    print_table([heading, *([cell(value) for value in one] for one in found)], left=len(heading))
    print()
