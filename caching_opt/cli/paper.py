"""`caching-opt paper`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import progress_bar


def paper(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...", help="Names from `caching-opt list`.", show_default="all"
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        arguments.methods_option("Add this method's curve to the figures of delay.", "none"),
    ] = None,
    output: arguments.Folder = Path("results/paper"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Use fewer points and fewer random cells.")
    ] = False,
    jobs: Annotated[
        int | None, arguments.option("N", "Runs at once.", default="one for each core", min=1)
    ] = None,
    scheduler: arguments.Scheduler = None,
) -> None:
    """Reproduce the paper's experiments, with the optimum on each delay curve.

    caching-opt paper end-correction --quick
    """
    from caching_opt.paper.experiments import EXPERIMENTS, check_names, run_experiments
    from caching_opt.paper.lab import open_lab

    check_names(names or [], method or [])
    with progress_bar() as show:
        lab = open_lab(output, quick, method or [], jobs, scheduler, show)
        run_experiments(names or list(EXPERIMENTS), lab, output)
    print(f"Report: {output / 'report.html'}")
