"""`caching-opt references`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.terminal import progress_bar


@FlagGroups({"The machine": "jobs threads scheduler"})
def references(
    *,
    suites: Annotated[
        list[str], typer.Argument(metavar="SUITE...", help="Your .toml suites, or shipped names.")
    ],
    time_limit: Annotated[float, arguments.time_option("How long to seek each optimum")] = 60.0,
    output: Annotated[
        Path, arguments.output_option("DIR", "Where to keep the runs, so that it can resume.")
    ] = Path("results/references"),
    seeds: Annotated[int, arguments.seeds_option("Draws of each stream's requests.")] = 3,
    workers: arguments.Workers,
) -> None:
    """Find a suite's best placements and bounds once, and store them beside it.

    `bench` then measures gaps against those, and need not seek each optimum again.

    caching-opt references cells.toml --time-limit 10m
    """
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
