"""`caching-opt bench`"""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli.arguments import TimeLimit
from caching_opt.cli.terminal import print_table, progress_bar


def bench(
    targets: Annotated[list[str] | None, typer.Argument(metavar="[SUITE or FILE]...")] = None,
    method: Annotated[list[str] | None, typer.Option("--method", "-m")] = None,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("results"),
    time_limit: TimeLimit = None,
) -> None:
    """Measure the optimality gaps of methods. With no arguments, on the quick suite."""
    from caching_opt.formats.atomic import check_writable, write_text
    from caching_opt.harness.bench import run_benchmark
    from caching_opt.harness.suite import gather
    from caching_opt.report.summary import markdown, summary_rows

    check_writable(output / "results.csv")
    suite, done = gather(targets or ["quick"]), count(1)
    with progress_bar() as show:
        runs = run_benchmark(
            suite.entries,
            method or suite.methods or ["greedy", "naive", "probabilistic"],
            time_limit or suite.time_limit or 60,
            lambda name: show(next(done), len(suite.entries), name),
        )
    write_text(output / "results.csv", runs.to_csv(index=False))
    write_text(output / "report.md", markdown(runs))
    print_table(summary_rows(runs), left=2)
