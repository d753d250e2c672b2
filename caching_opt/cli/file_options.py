"""The flags that say how to read a user's files, shared by `import` and `simulate`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from caching_opt.cli.arguments import listed
from caching_opt.cli.terminal import note
from caching_opt.importing.reading import OPTIONS

_LABELS = "none, rows, columns or both"
_COLUMN = "A header, or a number from 1."

Log = Annotated[str | None, typer.Option(metavar="FILE", help="A request log.")]
Positions = Annotated[
    str | None, typer.Option(metavar="FILE", help="x and y, or latitude and longitude.")
]
BaseDelay = Annotated[float | None, typer.Option(help="Everyone's delay from the base station.")]
Origin = Annotated[
    str | None,
    typer.Option(
        metavar="NODE", help="The node that is the base station: a label, or a number from 0."
    ),
]
ZerosMissing = Annotated[bool, typer.Option("--zeros-missing", help="A delay of 0 is no link.")]
BasePosition = Annotated[
    str | None, typer.Option(metavar="X,Y", help="In the coordinates of --positions.")
]
Coordinates = Annotated[str | None, typer.Option(help="Of --positions: km, m or degrees.")]
Match = Annotated[str | None, typer.Option(help="Pair users with nodes by label or position.")]
UserColumn = Annotated[str | None, typer.Option(help=_COLUMN)]
FileColumn = Annotated[str | None, typer.Option(help=_COLUMN)]
TimeColumn = Annotated[str | None, typer.Option(help=f"{_COLUMN} Or two, as in date,time.")]
Dates = Annotated[str | None, typer.Option(help="day-first or month-first.")]
TimeUnit = Annotated[
    str | None, typer.Option(help="Of numeric times: s, ms, or days as in spreadsheets.")
]
DemandLabels = Annotated[str | None, typer.Option(help=f"Which have labels: {_LABELS}; or long.")]
DemandRows = Annotated[
    str | None, typer.Option(help="What each row of --demand is: users or files.")
]
DelayLabels = Annotated[str | None, typer.Option(help=f"Which have labels: {_LABELS}.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,")]
Delimiter = Annotated[str | None, typer.Option(help="Between cells: text, or tab or space.")]
Encoding = Annotated[str | None, typer.Option(help="Such as cp1250.")]


def reading_options(given: dict[str, Any], say: Callable[[str], None]) -> dict[str, Any]:
    """Those of a command's arguments that are options of the readers."""
    options = {name: given[name] for name in OPTIONS if name in given}
    options["base_position"] = (
        tuple(listed(given["base_position"], float, "--base-position")) or None
    )
    return options | {"say": say, "warn": lambda text: note(f"warning: {text}")}
