"""`caching-opt simulate`"""

from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags
from caching_opt.cli.command import Group
from caching_opt.cli.help import FlagGroups
from caching_opt.cli.terminal import note, print_table, progress_bar
from caching_opt.importing.options import flag
from caching_opt.simulation.options import Study

_SHARED = {
    "cache_size": arguments.CacheSize,
    "file_sizes": arguments.FileSizes,
    "seed": arguments.Seed,
    "log": flags.Log,
    "positions": flags.Positions,
}
_ITEMS = {"TIME,...": arguments.duration, "N,...": int, "DB,...": float}
_LISTS = {
    option.name: _ITEMS[value]
    for option in fields(Study)
    if (value := option.metadata.get("value")) in _ITEMS
}


def _study_options() -> Any:
    """A flag for each field of `Study`. A list is text until the command runs."""
    kinds, defaults = dict[str, Any](), {}
    for option in (option for option in fields(Study) if option.name != "reading"):
        name, about = option.name, option.metadata
        declared = arguments.option(
            about.get("value", ""),
            about.get("help", ""),
            flag(name),
            default=about.get("unset"),
            parser=arguments.duration if about.get("value") == "TIME" else None,
            min=1 if option.type == int | None else None,
        )
        kind = str | None if name in _LISTS else option.type
        kinds[name] = _SHARED.get(name) or Annotated[kind, declared]
        defaults[name] = about.get("typed") or (None if name in _LISTS else option.default)
    return type("StudyOptions", (Group,), {"__annotations__": kinds, **defaults})


StudyOptions = _study_options()


class DemandChoice(StrEnum):
    true = "true"
    estimated = "estimated"
    pooled = "pooled"
    oracle = "oracle"


@FlagGroups(
    {
        "Cycles": "cycles cycle_length period update_budget",
        "Forecasts": "demand history cold_start",
        "Drawn requests": "requests zipf popularity file_sizes",
        "Your own requests": "log learn spread",
        "The network": "setting move base_power user_power delay positions",
        "The runs": "seed seeds time_limit memory_limit",
        **flags.HOW_TO_READ,
    }
)
def simulate(
    *,
    output: arguments.Folder = Path("results/simulation"),
    method: Annotated[
        list[str],
        arguments.methods_option(
            "A name from `caching-opt list`, or your own: mine.py:place or mine.py:Policy."
        ),
    ] = ("greedy",),  # type: ignore[assignment]
    demand: Annotated[
        list[DemandChoice] | None,
        arguments.option(
            "KIND",
            "The forecast that methods plan on: true (the rates that requests are drawn from) or "
            "estimated (from each user's past). For a log: estimated, pooled (from all users' "
            "past) or oracle (the coming requests). Repeat it for several.",
            default="all that apply",
        ),
    ] = None,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="Also find each cycle's optimum, and the gap to it.")
    ] = False,
    study: StudyOptions,  # type: ignore[valid-type]
    time_limit: arguments.TimeLimit = None,
    memory_limit: arguments.MemoryLimit = None,
    seeds: Annotated[
        int, arguments.seeds_option("Repeat it N times, with other random draws.")
    ] = 1,
    reading: flags.ForReplay,  # type: ignore[valid-type]
) -> None:
    """Run the paper's cycles: forecast the demand, fill the caches, serve the requests.

    Requests are drawn with a daily rhythm, or come from a --log. Delays are in frames, or in the
    unit of --delay. An automatic option is worked out from your files.

    caching-opt simulate --users 5 --files 20 --cache-size 3 --cycles 4
    """
    from caching_opt.harness.bench import recipes_of
    from caching_opt.harness.study import Contest, run_study
    from caching_opt.report.cycles import check_folder, write_simulations
    from caching_opt.solving.limits import Limits

    check_folder(output)
    given: dict[str, Any] = dict(study)
    given |= {key: arguments.listed(given[key], read, flag(key)) for key, read in _LISTS.items()}
    given["reading"] = reading.options(say=note)
    limits = Limits(time_limit, memory_limit, None)
    contest = Contest(recipes_of(method), list(map(str, demand or [])), optimum, seeds, limits)
    with progress_bar() as show:
        runs, notes, assumed = run_study(Study(**given), contest, show)
    summary, caveats = write_simulations(runs, notes, assumed, output)
    print(*notes, *caveats, summary.caption, sep="\n")
    print_table(summary.rows, summary.left)
    print(f"\nReport: {output / 'report.html'}")
