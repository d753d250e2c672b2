"""`caching-opt generate`"""

from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli import arguments


def generate(
    output: Annotated[Path, typer.Option("--output", "-o", help="A .json or .npz file.")],
    users: Annotated[int, typer.Option(help="N.")] = 25,
    files: Annotated[int, typer.Option(help="M.")] = 100,
    cache_size: Annotated[int, typer.Option(help="Files in each cache, μ.")] = 30,
    zipf: Annotated[float, typer.Option(help="The Zipf exponent β.")] = 0.8,
    popularity: Annotated[str, typer.Option(help="independent or identical.")] = "independent",
    setting: arguments.Setting = "a",
    seed: arguments.Seed = 0,
    update_budget: Annotated[
        int | None, typer.Option(help="Start from random full caches, and allow ξ new files.")
    ] = None,
    clusters: Annotated[int | None, typer.Option(help="Gather the users in clusters.")] = None,
    helpers: Annotated[int | None, typer.Option(help="Only so many users have a cache.")] = None,
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None,
    radius: arguments.Radius = None,
    base_power: arguments.BasePower = None,
    user_power: arguments.UserPower = None,
    file_bits: arguments.FileBits = None,
    path_loss: arguments.PathLoss = None,
    bandwidth: arguments.Bandwidth = None,
    frame_time: arguments.FrameTime = None,
    noise: arguments.Noise = None,
) -> None:
    """Generate a random cell, as in the paper."""
    recipe = {key: value for key, value in locals().items() if key != "output"}

    import caching_opt as co
    from caching_opt.formats.instance_file import check_instance_path

    check_instance_path(output)
    co.save(co.generate(**recipe), output)
    print(f"Wrote {output}: {users} users × {files} files.")
