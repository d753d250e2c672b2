"""Arguments that several commands share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli.command import Group

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def duration(text: str | float) -> float:
    """`90`, `90s` or `10m`, in seconds."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?\s*([smhdw]?)\s*", str(text).lower())
    if not match or float(match[1]) == 0:
        raise typer.BadParameter(f'"{text}" is not a positive time; write 90, 90s, 10m or 2h.')
    return float(match[1] + (match[2] or "")) * _SECONDS[match[3]]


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


def memory_size(text: str) -> int:
    """`500M` or `4G`, in bytes."""
    match = re.fullmatch(r"\s*(\d{1,9}\.?\d*)\s*([mgt])(i?)b?\s*", text.lower())
    if not match or float(match[1]) == 0:
        raise typer.BadParameter(f'"{text}" is not an amount of memory; write 500M or 4G.')
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("mgt".index(match[2]) + 2))


InstanceFile = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE", help="A .json, .npz or facility-location file, or SUITE:NAME."
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(parser=duration, metavar="TIME", help="For each run: 90, 90s or 10m."),
]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Make the runs on this Dask cluster.")
]
Method = Annotated[
    str, typer.Option("--method", "-m", help="A name from `list`, or mine.py:place.")
]
Seed = Annotated[int, typer.Option(min=0, help="The random seed.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads for each run.")]
InstanceOutput = Annotated[Path, typer.Option("--output", "-o", help="A .json or .npz file.")]


class Channel(Group):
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


class Cell(Channel):
    """The arguments of `generate`."""

    users: Annotated[int, typer.Option(help="N.")] = 25
    files: Annotated[int, typer.Option(help="M.")] = 100
    cache_size: Annotated[int, typer.Option(help="Files in each cache, μ.")] = 30
    zipf: Annotated[float, typer.Option(help="The Zipf exponent β.")] = 0.8
    popularity: Annotated[str, typer.Option(help="independent or identical.")] = "independent"
    setting: Annotated[str, typer.Option(help="The paper's channel: a or b.")] = "a"
    seed: Seed = 0
    update_budget: Annotated[
        int | None, typer.Option(help="Start from random full caches, and allow ξ new files.")
    ] = None
    clusters: Annotated[int | None, typer.Option(help="Gather the users in clusters.")] = None
    helpers: Annotated[int | None, typer.Option(help="Only so many users have a cache.")] = None
    name: Annotated[str | None, typer.Option(help="The instance's name.")] = None


class Workers(Group):
    threads: Annotated[int, typer.Option(min=1, help="Threads for each run.")] = 1
    jobs: Annotated[int, typer.Option(min=1, help="Runs at once on this machine.")] = 1
    scheduler: Scheduler = None


def jobs_that_fit(jobs: int, threads: int) -> tuple[int, int]:
    """Jobs and threads, cut down so that every thread has a core and the timings mean something."""
    from caching_opt.cli.terminal import note
    from caching_opt.runtime.machine import available_cores

    cores = available_cores()
    fitting = max(min(jobs, cores // threads), 1), min(threads, cores)
    if fitting != (jobs, threads):
        note(
            f"warning: there are {cores} cores, so using --jobs {fitting[0]} --threads "
            f"{fitting[1]}."
        )
    return fitting
