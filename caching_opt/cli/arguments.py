"""Arguments that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from caching_opt.cli.command import Group
from caching_opt.problem.errors import InputError
from caching_opt.simulation.options import POPULARITY, SETTING, ZIPF


def _as_parser(quantity: str) -> Callable[[Any], Any]:
    """Typer then names the flag in the message."""

    def parse(text: Any) -> Any:
        from caching_opt.problem import quantities  # It loads NumPy, which --help can do without.

        try:
            return getattr(quantities, quantity)(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parse


duration, memory_size = _as_parser("duration"), _as_parser("memory_size")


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


def option(value: str, text: str, *flags: str, default: str | None = None, **more: Any) -> Any:
    """A flag that takes a `value`. `default` says in words what holds without it."""
    return typer.Option(*flags, metavar=value, help=text, show_default=default or True, **more)


def time_option(text: str, default: str | None = None) -> Any:
    return option("TIME", f"{text}: in seconds, or as 10m or 2h.", default=default, parser=duration)


def output_option(value: str, text: str, default: str | None = None) -> Any:
    return option(value, text, "--output", "-o", default=default)


def methods_option(text: str, default: str | None = None) -> Any:
    return option("METHOD", f"{text} Repeat it for several.", "--method", "-m", default=default)


def seeds_option(text: str, default: str | None = None) -> Any:
    return option("N", text, default=default, min=1, max=10_000)


def plot_option(subject: str) -> Any:
    return option("FILE", f"Draw {subject}, as .png, .pdf or .svg.")


CACHE_SIZE = "The files that each cache holds (μ), or a share of the library, such as 5%."
CacheSize = Annotated[str, option("SIZE", f"{CACHE_SIZE} Where files have sizes, also 500MB.")]
FileSizes = Annotated[
    Any,
    option(
        "LOW,HIGH",
        "Draw each file's size from these whole numbers and those between. Cache sizes and update "
        "budgets are then in the same unit.",
        default="all files have size 1",
        parser=size_range,
    ),
]
InstanceFile = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE",
        help="A .json, .npz, .mat, facility-location or Hash Code file; or SUITE:NAME, with a name "
        "from `caching-opt list SUITE`.",
    ),
]
TimeLimit = Annotated[float | None, time_option("The most that one run may take", "no limit")]
MemoryLimit = Annotated[
    int | None,
    option(
        "SIZE",
        "The most memory that one run may use: 500M or 4G.",
        default="80% of the machine's, shared among runs",
        parser=memory_size,
    ),
]
Folder = Annotated[Path, output_option("DIR", "The folder to write.")]
Jobs = Annotated[int, option("N", "Runs at once on this machine.", min=1)]
Scheduler = Annotated[
    str | None, option("ADDRESS", "Make the runs on this Dask cluster.", default="this machine")
]
Method = Annotated[
    str,
    option(
        "METHOD",
        "A name from `caching-opt list`, or your own: mine.py:place or place.m.",
        "--method",
        "-m",
    ),
]
Scenario = Annotated[
    str, option("NAME", "The kind of network: cell, femto, coverage, tree, mobility or city.")
]
Objective = Annotated[
    str | None,
    option("NAME", "What counts: delay, or hit-ratio, where a hit costs 0 and a miss 1."),
]
Seed = Annotated[int, option("N", "The random seed, 0 or more.", min=0)]
_THREADS = "Threads for each run."
Threads = Annotated[int | None, option("N", _THREADS, default="all cores", min=1)]
InstanceOutput = Annotated[Path, output_option("FILE", "The instance: .json, .npz or .mat.")]
Name = Annotated[str | None, option("TEXT", "The instance's name.", default="the file's")]


def _amount(text: str, default: str | None = None) -> Any:
    return option("NUMBER", text, default=default)


def _count(text: str, default: str | None = None) -> Any:
    return option("N", text, default=default)


def _by_setting(a: float, b: float, unit: str) -> str:
    return f"{a:g} {unit} in setting a, {b:g} {unit} in b"


class ChannelOptions(Group):
    """In place of the setting's values."""

    radius: Annotated[
        float | None, _amount("The cell's radius, in km.", _by_setting(1.5, 1.8, "km"))
    ] = None
    base_power: Annotated[
        float | None, _amount("The base station's power, in dB.", _by_setting(16.9, 23, "dB"))
    ] = None
    user_power: Annotated[
        float | None, _amount("A user's power, in dB.", _by_setting(13, 20, "dB"))
    ] = None
    file_bits: Annotated[
        float | None, _amount("The bits in a file (F).", _by_setting(96.13, 11.29, "bits"))
    ] = None
    path_loss: Annotated[
        float | None, _amount("A signal fades with this power of the distance.", "4")
    ] = None
    bandwidth: Annotated[float | None, _amount("The bandwidth (B), with no unit.", "1")] = None
    frame_time: Annotated[
        float | None, _amount("A frame's length (T0), with no unit. Delays are in frames.", "1")
    ] = None
    noise: Annotated[float | None, _amount("The noise density (σ²), with no unit.", "1")] = None


CHANNEL = " ".join(ChannelOptions.__annotations__)


class CellOptions(ChannelOptions):
    """The arguments of `generate`."""

    users: Annotated[int, _count("The number of users.")] = 25
    files: Annotated[int, _count("The number of files in the library.")] = 100
    cache_size: Annotated[Any, option("SIZE", CACHE_SIZE, parser=count_or_share)] = 30
    zipf: Annotated[float, _amount(ZIPF)] = 0.8
    popularity: Annotated[str, option("KIND", POPULARITY)] = "independent"
    setting: Annotated[str, option("NAME", SETTING)] = "a"
    seed: Seed = 0
    update_budget: Annotated[
        int | None,
        _count("Start from random full caches, and let each take N new files (ξ).", "no limit"),
    ] = None
    clusters: Annotated[int | None, _count("Gather the users in N clusters.", "spread evenly")] = (
        None
    )
    helpers: Annotated[int | None, _count("Only N users have a cache.", "all")] = None
    requests: Annotated[
        float | None,
        _count("Draw about N requests for each user, as in a log.", "each file's exact share"),
    ] = None
    file_sizes: FileSizes = None
    name: Name = None


class NetworkOptions(Group):
    """The arguments of `generate` that the cell does not have."""

    spacing: Annotated[
        float | None, _amount("Metres between caches.", "femto 100 m, city 200 m")
    ] = None
    reach: Annotated[
        float | None,
        _amount("How many metres a cache reaches.", "femto 70 m, coverage 100 m, mobility 100 m"),
    ] = None
    megabytes: Annotated[
        float | None, _amount("MB in one download.", "femto 30 MB, mobility 30 MB, city 1 MB")
    ] = None
    cells: Annotated[
        int | None, _count("The number of small cells, each a cache.", "coverage 100, city 2000")
    ] = None
    base_efficiency: Annotated[
        float | None, _amount("The base station's spectral efficiency.", "femto 3 bit/s/Hz")
    ] = None
    helper_efficiency: Annotated[
        float | None, _amount("A helper's spectral efficiency.", "femto 5 bit/s/Hz")
    ] = None
    overlap: Annotated[
        float | None, _amount("The cells that cover a user, on average.", "coverage 6")
    ] = None
    branching: Annotated[int | None, _count("The caches below each cache.", "tree 4")] = None
    growth: Annotated[
        int | None, _count("Each tier's caches are N times as large as those below.", "tree 1")
    ] = None
    siblings: Annotated[
        bool | None,
        typer.Option(help="Whether caches of one parent serve each other.", show_default="no"),
    ] = None
    hop_delay: Annotated[float | None, _amount("Seconds for each hop.", "tree 0.01 s")] = None
    origin_delay: Annotated[
        float | None, _amount("Seconds from the root to the origin.", "tree 0.05 s")
    ] = None
    snapshots: Annotated[
        int | None, _count("The moments that one placement must serve.", "mobility 30")
    ] = None
    interval: Annotated[float | None, _amount("Seconds between snapshots.", "mobility 60 s")] = None
    speed: Annotated[float | None, _amount("How fast users walk.", "mobility 1 m/s")] = None
    nearest: Annotated[int | None, _count("The cells that each user reaches.", "city 6")] = None
    cell_power: Annotated[float | None, _amount("A small cell's power.", "city 30 dBm")] = None


class Workers(Group):
    threads: Annotated[int, option("N", _THREADS, min=1)] = 1
    jobs: Jobs = 1
    scheduler: Scheduler = None
