"""`caching-opt references`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.terminal import progress_bar


def references(
    *,
    suites: Annotated[list[str], typer.Argument(metavar="SUITE...", help="Names or .toml files.")],
    time_limit: Annotated[
        float, typer.Option(parser=arguments.duration, metavar="TIME", help="For each instance.")
    ] = 60.0,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Keeps the runs, for resuming.")
    ] = Path("results/references"),
    seeds: Annotated[int, typer.Option(min=1, max=10_000, help="Draws of each stream.")] = 3,
    workers: arguments.Workers,
) -> None:
    """Solve a suite with `exact`, and store its references beside it."""
    from caching_opt.harness.bench import Settings
    from caching_opt.harness.executors import jobs_that_fit
    from caching_opt.harness.regenerate import regenerate
    from caching_opt.harness.store import Store
    from caching_opt.harness.suite import gather
    from caching_opt.solving.limits import Limits

    threads, jobs, scheduler = workers.values()
    jobs, threads = jobs_that_fit(jobs, threads, scheduler)
    settings = Settings(Limits(time_limit, None, threads), seeds, time_limit, jobs, scheduler)
    for suite in [gather([name]) for name in suites]:
        with progress_bar() as show:
            path, found = regenerate(suite, settings, Store(output), show)
        proven = sum(reference["status"] == "optimal" for reference in found.values())
        print(f"Wrote {path}: {proven} of {len(found)} optima are proven.")
