"""Arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


def duration(text: str | float) -> float:
    """`90`, `90s` or `10m`, in seconds."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?\s*([smhdw]?)\s*", str(text).lower())
    if not match or float(match[1]) == 0:
        raise typer.BadParameter(f'"{text}" is not a positive time; write 90, 90s, 10m or 2h.')
    return float(match[1] + (match[2] or "")) * _SECONDS[match[3]]


InstanceFile = Annotated[
    Path,
    typer.Argument(metavar="INSTANCE", help="A .json, .npz or OR-Library facility-location file."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(parser=duration, metavar="TIME", help="For each run: 90, 90s or 10m."),
]
Seed = Annotated[int, typer.Option(min=0, help="The random seed.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads for each run.")]
Setting = Annotated[str, typer.Option(help="The paper's channel: a or b.")]
Radius = Annotated[float | None, typer.Option(help="Cell radius in km.")]
BasePower = Annotated[float | None, typer.Option(help="Base-station power in dB.")]
UserPower = Annotated[float | None, typer.Option(help="User power in dB.")]
FileBits = Annotated[float | None, typer.Option(help="File size F in bits.")]
PathLoss = Annotated[float | None, typer.Option(help="Path-loss exponent.  [default: 4]")]
Bandwidth = Annotated[float | None, typer.Option(help="Channel bandwidth B.  [default: 1]")]
FrameTime = Annotated[float | None, typer.Option(help="Frame length T0.  [default: 1]")]
Noise = Annotated[float | None, typer.Option(help="Noise density σ².  [default: 1]")]
