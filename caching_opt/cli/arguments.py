"""Arguments that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli.command import Group
from caching_opt.problem import quantities
from caching_opt.problem.errors import InputError


def _as_parser(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Typer then names the flag in the message."""

    def parse(text: Any) -> Any:
        try:
            return read(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parse


duration, memory_size = _as_parser(quantities.duration), _as_parser(quantities.memory_size)


def fraction(text: str | float) -> float:
    """`0.01` or `1%`."""
    digits = str(text).strip()
    try:
        return float(digits.removesuffix("%")) / (100 if digits.endswith("%") else 1)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a fraction; write 0.01 or 1%.') from None


def listed(text: str | None, convert: Callable[[str], Any], flag: str) -> list[Any]:
    """The values of a flag that takes several, separated by commas."""
    try:
        return [] if text is None else [convert(part) for part in text.split(",")]
    except (ValueError, typer.BadParameter) as error:
        kind = "whole numbers" if convert is int else "numbers"
        cause = (
            f'"{text}" is not {kind} with commas between.' if type(error) is ValueError else error
        )
        raise typer.BadParameter(str(cause), param_hint=flag) from None


def count_or_share(text: str | int) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def size_range(text: str | tuple[int, ...]) -> tuple[int, ...]:
    """`LOW,HIGH`."""
    sizes = text if isinstance(text, tuple) else tuple(listed(text, int, "--file-sizes"))
    if len(sizes) != 2:
        raise typer.BadParameter(f'"{text}" is not the least and the greatest size, as in 1,10.')
    return sizes


def typed(context: typer.Context, options: dict[str, Any]) -> dict[str, Any]:
    """The options that were on the command line, even if with their default values."""
    sources = {key: context.get_parameter_source(key) for key in options}
    return {key: options[key] for key, at in sources.items() if at and at.name != "DEFAULT"}


CacheSize = Annotated[
    str, typer.Option(metavar="SIZE", help="Files in each cache, μ, or 5%. With sizes: 500MB.")
]
FileSizes = Annotated[
    Any,
    typer.Option(
        parser=size_range,
        metavar="LOW,HIGH",
        help="Draw a size for each file. Caches and budgets are then in their unit.",
    ),
]
InstanceFile = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE",
        help="A .json, .npz, .mat, facility-location or Hash Code file, or SUITE:NAME.",
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(parser=duration, metavar="TIME", help="For each run: 90, 90s or 10m."),
]
MemoryLimit = Annotated[
    int | None, typer.Option(parser=memory_size, metavar="SIZE", help="For each run: 500M or 4G.")
]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Make the runs on this Dask cluster.")
]
Method = Annotated[
    str, typer.Option("--method", "-m", help="A name from `list`, mine.py:place, or place.m.")
]
Scenario = Annotated[str, typer.Option(help="cell, femto, coverage, tree, mobility or city.")]
Objective = Annotated[
    str | None, typer.Option(help="delay, or hit-ratio: a hit costs 0 and a miss 1.")
]
Seed = Annotated[int, typer.Option(min=0, help="The random seed.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads for each run.")]
InstanceOutput = Annotated[Path, typer.Option("--output", "-o", help="A .json, .npz or .mat file.")]


class ChannelOptions(Group):
    """In place of the setting's values."""

    radius: Annotated[float | None, typer.Option(help="Cell radius in km.")] = None
    base_power: Annotated[float | None, typer.Option(help="Base-station power in dB.")] = None
    user_power: Annotated[float | None, typer.Option(help="User power in dB.")] = None
    file_bits: Annotated[float | None, typer.Option(help="File size F in bits.")] = None
    path_loss: Annotated[float | None, typer.Option(help="Path-loss exponent.  [default: 4]")] = (
        None
    )
    bandwidth: Annotated[float | None, typer.Option(help="Channel bandwidth B.  [default: 1]")] = (
        None
    )
    frame_time: Annotated[float | None, typer.Option(help="Frame length T0.  [default: 1]")] = None
    noise: Annotated[float | None, typer.Option(help="Noise density σ².  [default: 1]")] = None


class CellOptions(ChannelOptions):
    """The arguments of `generate`."""

    users: Annotated[int, typer.Option(help="N.")] = 25
    files: Annotated[int, typer.Option(help="M.")] = 100
    cache_size: Annotated[
        Any,
        typer.Option(
            parser=count_or_share, metavar="SIZE", help="Files in each cache, μ, or a share: 2%."
        ),
    ] = 30
    zipf: Annotated[float, typer.Option(help="The Zipf exponent β.")] = 0.8
    popularity: Annotated[str, typer.Option(help="independent or identical.")] = "independent"
    setting: Annotated[str, typer.Option(help="The paper's channel: a or b.")] = "a"
    seed: Seed = 0
    update_budget: Annotated[
        int | None, typer.Option(help="Start from random full caches, and allow ξ new files.")
    ] = None
    clusters: Annotated[int | None, typer.Option(help="Gather the users in clusters.")] = None
    helpers: Annotated[
        int | None, typer.Option(help="Only so many users have a cache. femto: so many helpers.")
    ] = None
    requests: Annotated[
        float | None, typer.Option(help="Count a log of about so many for each user.")
    ] = None
    file_sizes: FileSizes = None
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None


def _of(scenarios: str, text: str) -> Any:
    return typer.Option(help=f"{scenarios}: {text}")


class NetworkOptions(Group):
    """The arguments of `generate` that the cell does not have."""

    spacing: Annotated[float | None, _of("femto, city", "metres between caches.")] = None
    reach: Annotated[float | None, _of("femto, coverage, mobility", "range in metres.")] = None
    megabytes: Annotated[float | None, _of("femto, mobility, city", "MB in a download.")] = None
    base_efficiency: Annotated[float | None, _of("femto", "the base station's bit/s/Hz.")] = None
    helper_efficiency: Annotated[float | None, _of("femto", "a helper's bit/s/Hz.")] = None
    cells: Annotated[int | None, _of("coverage, city", "the number of caches.")] = None
    overlap: Annotated[float | None, _of("coverage", "cells over a user, on average.")] = None
    branching: Annotated[int | None, _of("tree", "caches below each cache.")] = None
    growth: Annotated[int | None, _of("tree", "each tier's caches are so many times larger.")] = (
        None
    )
    siblings: Annotated[bool | None, _of("tree", "whether siblings serve each other.")] = None
    hop_delay: Annotated[float | None, _of("tree", "seconds for each hop.")] = None
    origin_delay: Annotated[float | None, _of("tree", "seconds from the root to the origin.")] = (
        None
    )
    snapshots: Annotated[int | None, _of("mobility", "how many one placement serves.")] = None
    interval: Annotated[float | None, _of("mobility", "seconds between snapshots.")] = None
    speed: Annotated[float | None, _of("mobility", "metres a second.")] = None
    nearest: Annotated[int | None, _of("city", "cells that each user reaches.")] = None
    cell_power: Annotated[float | None, _of("city", "a small cell's power in dBm.")] = None


class Workers(Group):
    threads: Annotated[int, typer.Option(min=1, help="Threads for each run.")] = 1
    jobs: Annotated[int, typer.Option(min=1, help="Runs at once on this machine.")] = 1
    scheduler: Scheduler = None
