"""`caching-opt simulate`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags
from caching_opt.cli.terminal import note, print_table, progress_bar


class Demand(StrEnum):
    true = "true"
    estimated = "estimated"
    pooled = "pooled"
    oracle = "oracle"


def simulate(
    *,
    output: arguments.Folder = Path("results/simulation"),
    method: Annotated[
        list[str],
        typer.Option(
            "--method",
            "-m",
            help="A name from `list`, mine.py:place or mine.py:Policy. Repeatable.",
        ),
    ] = ("greedy",),  # type: ignore[assignment]
    demand: Annotated[
        list[Demand] | None,
        typer.Option(help="What each plan rests on. Repeatable.  [default: all that apply]"),
    ] = None,
    optimum: Annotated[bool, typer.Option("--optimum", help="Add each cycle's gap.")] = False,
    cycles: Annotated[int | None, typer.Option(min=1, help="[default: one period]")] = None,
    period: Annotated[
        float, typer.Option(parser=arguments.duration, metavar="TIME", help="Of users' habits.")
    ] = "1d",  # type: ignore[assignment]
    cycle_length: Annotated[str, typer.Option(metavar="TIME,...", help="A list repeats.")] = "1h",
    update_budget: Annotated[
        str | None, typer.Option(metavar="N,...", help="New files in a cycle. A list repeats.")
    ] = None,
    history: Annotated[
        int | None, typer.Option(min=1, help="Periods to learn from, N_T.  [default: 7]")
    ] = None,
    users: Annotated[int | None, typer.Option(min=1, help="N.  [default: 25]")] = None,
    files: Annotated[int | None, typer.Option(min=1, help="M.  [default: 100]")] = None,
    cache_size: arguments.CacheSize = "10",
    file_sizes: arguments.FileSizes = None,
    requests: Annotated[
        float | None, typer.Option(help="Of each user in a period.  [default: 1000]")
    ] = None,
    zipf: Annotated[float | None, typer.Option(help="The Zipf exponent β.  [default: 0.8]")] = None,
    popularity: Annotated[str | None, typer.Option(help="independent or identical.")] = None,
    setting: Annotated[str | None, typer.Option(help="The channel: a (default) or b.")] = None,
    move: Annotated[float, typer.Option(help="Most km that a user moves in a cycle.")] = 0.0,
    base_power: Annotated[
        str | None, typer.Option(metavar="DB,...", help="A list repeats.")
    ] = None,
    user_power: Annotated[
        str | None, typer.Option(metavar="DB,...", help="A list repeats.")
    ] = None,
    time_limit: arguments.TimeLimit = None,
    memory_limit: arguments.MemoryLimit = None,
    seed: arguments.Seed = 0,
    seeds: Annotated[
        int, typer.Option(min=1, max=10_000, help="Repeat with so many draws of the traffic.")
    ] = 1,
    cold_start: Annotated[
        bool, typer.Option("--cold-start", help="Begin with no past to learn from.")
    ] = False,
    log: flags.Log = None,
    learn: Annotated[
        float | None,
        typer.Option(
            parser=arguments.duration,
            metavar="TIME",
            help="The part of the log that is only learned from.  [default: half]",
        ),
    ] = None,
    delay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Measured delays. Several, or a quoted pattern, take turns."
        ),
    ] = None,
    positions: flags.Positions = None,
    reading: flags.ForReplay,  # type: ignore[valid-type]
) -> None:
    """Run operation cycles: forecast the demand, place within a budget, meet the requests."""
    given: dict[str, Any] = dict(locals())

    from caching_opt.harness.bench import recipes_of
    from caching_opt.report.cycles import check_folder, write_simulations
    from caching_opt.simulation.scenario import Study
    from caching_opt.simulation.study import Contest, run_study
    from caching_opt.solving.limits import Limits

    check_folder(output)
    given |= {
        "cycle_length": arguments.listed(cycle_length, arguments.duration, "--cycle-length"),
        "update_budget": arguments.listed(update_budget, int, "--update-budget"),
        "base_power": arguments.listed(base_power, float, "--base-power"),
        "user_power": arguments.listed(user_power, float, "--user-power"),
        "reading": reading.options(say=note),
    }
    study = Study(**{name: given[name] for name in Study.__dataclass_fields__})
    limits = Limits(time_limit, memory_limit, None)
    contest = Contest(recipes_of(method), list(map(str, demand or [])), optimum, seeds, limits)
    with progress_bar() as show:
        runs, notes, assumed = run_study(study, contest, show)
    summary, caveats = write_simulations(runs, notes, assumed, output)
    print(*notes, *caveats, summary.caption, sep="\n")
    print_table(summary.rows, summary.left)
    print(f"\nReport: {output / 'report.html'}")
