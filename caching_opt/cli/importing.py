"""`caching-opt import`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags
from caching_opt.cli.terminal import note


def import_files(
    *,
    output: arguments.InstanceOutput,
    cache_size: arguments.CacheSize,
    demand: Annotated[
        str | None, typer.Option(metavar="FILE", help="A matrix, or rows of user, file and count.")
    ] = None,
    log: flags.Log = None,
    delay: Annotated[
        str | None, typer.Option(metavar="FILE", help="A square matrix, or a list of links.")
    ] = None,
    positions: flags.Positions = None,
    setting: Annotated[
        str | None, typer.Option(help="The channel, a or b. Alone, it lays out a random cell.")
    ] = None,
    users: Annotated[int | None, typer.Option(min=1, help="Keep the busiest users.")] = None,
    files: Annotated[int | None, typer.Option(min=1, help="Keep their top files.")] = None,
    seed: arguments.Seed = 0,
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None,
    reading: flags.DemandReading,
    channel: arguments.Channel,
) -> None:
    """Make an instance from your own demand or log, and your own delays or positions."""
    given: dict[str, Any] = dict(locals())

    import caching_opt as co
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.formats.instance_file import check_instance_path
    from caching_opt.problem.instance import stored_demand

    check_instance_path(given.pop("output"))
    check_outputs([output], inputs=[Path(file) for file in (demand, log, delay, positions) if file])
    summary: list[str] = []
    given |= given.pop("reading").options(summary.append) | given.pop("channel")
    given["name"] = name or output.stem
    instance = co.import_instance(**given)
    co.save(instance, output)
    for side, labels in (("users", instance.users), ("files", instance.files)):
        if labels:
            summary.append(f"The {side} are {', '.join(labels[:3])}{', ...' * (len(labels) > 3)}")
    if instance.file_size is not None:
        room, fitting = instance.cache_size.max(), instance.file_size <= instance.cache_size.max()
        summary.append(
            f"A cache takes {room:,}; {(~fitting).sum():,} file(s) are larger than that."
        )
        if not fitting.any():
            note("warning: no file fits a cache. With sizes, --cache-size is in their unit, or 5%.")
    print(*summary, sep="\n")
    print(
        f"Wrote {output}: {instance.n_users:,} users × {instance.n_files:,} files, "
        f"with a total demand of {stored_demand(instance).sum():,.10g}."
    )
