"""`caching-opt import`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli import arguments
from caching_opt.cli import file_options as flags


def import_files(
    output: Annotated[Path, typer.Option("--output", "-o", help="A .json or .npz file.")],
    cache_size: Annotated[int, typer.Option(min=0, help="Files in each cache, μ.")],
    demand: Annotated[
        str | None, typer.Option(metavar="FILE", help="A matrix, or rows of user, file and count.")
    ] = None,
    log: flags.Log = None,
    delay: Annotated[str | None, typer.Option(metavar="FILE", help="A square matrix.")] = None,
    positions: flags.Positions = None,
    setting: Annotated[
        str | None, typer.Option(help="The channel, a or b. Alone, it lays out a random cell.")
    ] = None,
    users: Annotated[int | None, typer.Option(min=1, help="Keep the busiest users.")] = None,
    files: Annotated[int | None, typer.Option(min=1, help="Keep their top files.")] = None,
    seed: arguments.Seed = 0,
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None,
    base_delay: flags.BaseDelay = None,
    origin: flags.Origin = None,
    zeros_missing: flags.ZerosMissing = False,
    base_position: flags.BasePosition = None,
    coordinates: flags.Coordinates = None,
    match: flags.Match = None,
    user_column: flags.UserColumn = None,
    file_column: flags.FileColumn = None,
    time_column: flags.TimeColumn = None,
    dates: flags.Dates = None,
    time_unit: flags.TimeUnit = None,
    demand_labels: flags.DemandLabels = None,
    demand_rows: flags.DemandRows = None,
    delay_labels: flags.DelayLabels = None,
    decimal: flags.Decimal = None,
    delimiter: flags.Delimiter = None,
    encoding: flags.Encoding = None,
    radius: arguments.Radius = None,
    base_power: arguments.BasePower = None,
    user_power: arguments.UserPower = None,
    file_bits: arguments.FileBits = None,
    path_loss: arguments.PathLoss = None,
    bandwidth: arguments.Bandwidth = None,
    frame_time: arguments.FrameTime = None,
    noise: arguments.Noise = None,
) -> None:
    """Make an instance from your own demand or log, and your own delays or positions."""
    given: dict[str, Any] = dict(locals())

    import caching_opt as co
    from caching_opt.formats.atomic import check_outputs
    from caching_opt.formats.instance_file import check_instance_path

    check_instance_path(given.pop("output"))
    check_outputs([output], inputs=[Path(file) for file in (demand, log, delay, positions) if file])
    summary: list[str] = []
    given |= flags.reading_options(given, say=summary.append) | {"name": name or output.stem}
    instance = co.import_instance(**given)
    co.save(instance, output)
    for side, labels in (("users", instance.users), ("files", instance.files)):
        if labels:
            summary.append(f"The {side} are {', '.join(labels[:3])}{', ...' * (len(labels) > 3)}")
    print(*summary, sep="\n")
    print(
        f"Wrote {output}: {instance.n_users:,} users × {instance.n_files:,} files, "
        f"with a total demand of {instance.demand.sum():,.10g}."
    )
