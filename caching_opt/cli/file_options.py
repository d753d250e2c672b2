"""The flags that say how to read a user's files, shared by `import` and `simulate`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from caching_opt.cli.arguments import listed
from caching_opt.cli.command import Group
from caching_opt.cli.terminal import note

_LABELS = "none, rows, columns or both"
_COLUMN = "A header, or a number from 1."

Log = Annotated[str | None, typer.Option(metavar="FILE", help="A request log.")]
Positions = Annotated[
    str | None, typer.Option(metavar="FILE", help="x and y, or latitude and longitude.")
]


class Reading(Group):
    base_delay: Annotated[
        float | None, typer.Option(help="Everyone's delay from the base station.")
    ] = None
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="NODE", help="The node that is the base station: a label, or a number from 0."
        ),
    ] = None
    zeros_missing: Annotated[
        bool, typer.Option("--zeros-missing", help="A delay of 0 is no link.")
    ] = False
    base_position: Annotated[
        str | None, typer.Option(metavar="X,Y", help="In the coordinates of --positions.")
    ] = None
    coordinates: Annotated[str | None, typer.Option(help="Of --positions: km, m or degrees.")] = (
        None
    )
    match: Annotated[
        str | None, typer.Option(help="Pair users with nodes by label or position.")
    ] = None
    user_column: Annotated[str | None, typer.Option(help=_COLUMN)] = None
    file_column: Annotated[str | None, typer.Option(help=_COLUMN)] = None
    time_column: Annotated[str | None, typer.Option(help=f"{_COLUMN} Or two, as in date,time.")] = (
        None
    )
    size_column: Annotated[str | None, typer.Option(help=f"The files' sizes. {_COLUMN}")] = None
    count_column: Annotated[
        str | None, typer.Option(help=f"Requests that a line stands for. {_COLUMN} Or none.")
    ] = None
    spread: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Deal the requests to N users at random.")
    ] = None
    dates: Annotated[str | None, typer.Option(help="day-first or month-first.")] = None
    time_unit: Annotated[
        str | None, typer.Option(help="Of numeric times: s, ms, or days as in spreadsheets.")
    ] = None
    delay_labels: Annotated[
        str | None, typer.Option(help=f"Which have labels: {_LABELS}; or links.")
    ] = None
    delay_rows: Annotated[
        str | None, typer.Option(help="What each row of a matrix is: receivers or senders.")
    ] = None
    delay_column: Annotated[
        str | None,
        typer.Option(help=f"In a list of links. {_COLUMN} In a graph, an attribute, or hops."),
    ] = None
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: . or ,")] = None
    delimiter: Annotated[str | None, typer.Option(help="Between cells: text, or tab or space.")] = (
        None
    )
    encoding: Annotated[str | None, typer.Option(help="Such as cp1250.")] = None

    def options(self, say: Callable[[str], None]) -> dict[str, Any]:
        """As the readers take them."""
        position = tuple(listed(self["base_position"], float, "--base-position")) or None
        return self | {
            "base_position": position,
            "say": say,
            "warn": lambda text: note(f"warning: {text}"),
        }


class DemandReading(Reading):
    demand_labels: Annotated[
        str | None, typer.Option(help=f"Which have labels: {_LABELS}; or long.")
    ] = None
    demand_rows: Annotated[
        str | None, typer.Option(help="What each row of --demand is: users or files.")
    ] = None
    routing: Annotated[
        str | None, typer.Option(help="In a --graph: nearest (the default), or on-path.")
    ] = None
    arrows: Annotated[
        str | None, typer.Option(help="Of a directed --graph: follow, reverse or ignore.")
    ] = None
    snapshot: Annotated[
        str | None, typer.Option(metavar="TIME", help="Gather --contacts in steps of 20s or 5m.")
    ] = None
    contact_delay: Annotated[
        float | None, typer.Option(help="The delay between people in contact.  [default: 0]")
    ] = None
