"""`caching-opt paper`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import progress_bar


def paper(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[EXPERIMENT]...", help="See `caching-opt list`.  [default: all]"),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option("--method", "-m", help="Add this method's curve to the delay figures."),
    ] = None,
    output: arguments.Folder = Path("results/paper"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points and layouts.")] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at once.  [default: all cores]")
    ] = None,
    scheduler: arguments.Scheduler = None,
) -> None:
    """Reproduce the paper's experiments, with the optimum on each delay curve."""
    from caching_opt.paper.experiments import EXPERIMENTS, check_names, run_experiments
    from caching_opt.paper.lab import open_lab

    check_names(names or [], method or [])
    with progress_bar() as show:
        lab = open_lab(output, quick, method or [], jobs, scheduler, show)
        run_experiments(names or list(EXPERIMENTS), lab, output)
    print(f"Report: {output / 'report.html'}")
