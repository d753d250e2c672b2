"""A report as plain text, tables and figures, before any format is chosen."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportTable:
    """The first row is the header, and the first `left` columns are text.

    `name` names the LaTeX file. A `long` table is sortable on the page, and appears only there.
    """

    name: str
    caption: str
    rows: list[list[str]]
    left: int = 1
    long: bool = False
    sort_keys: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Details:
    """A line that opens to show preformatted text."""

    summary: str
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Alert:
    text: str


@dataclass(frozen=True)
class Caution:
    """What a number beside it would be misread without."""

    text: str


Block = str | ReportTable | Picture | Details | Code | Alert | Caution


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    is_folded: bool = False


def with_minus(table: ReportTable, sign: str) -> ReportTable:
    """With this sign in front of its negative numbers, for a hyphen is narrower than a digit."""
    header, *body = table.rows
    rows = [
        row[: table.left] + [re.sub(r"(?<!\w)-(?=\d)", sign, cell) for cell in row[table.left :]]
        for row in body
    ]
    return replace(table, rows=[header, *rows])


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–" if math.isnan(share) else "∞"
    value = 100 * share
    if 0 < abs(value) < 1e-4:
        return "<0.0001%" if value > 0 else ">-0.0001%"
    return f"{value:,.0f}%" if abs(value) >= 999.5 else f"{value:.3g}%"


def most_hits(fewest_misses: float) -> str:
    """The hit ratio that a bound allows, rounded up so that it stays a bound."""
    return f"{math.ceil(round(1e4 * (1 - fewest_misses), 8)) / 1e4:.2%}"


def seconds(value: float) -> str:
    if math.isnan(value):
        return "–"
    if value < 0.9995:
        return f"{max(1000 * value, 0):.3g} ms"
    return f"{value:.3g} s" if value < 999.5 else f"{value:,.0f} s"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + ", …" * (len(names) > most)


def unused_name(stem: str, taken: set[str]) -> str:
    """`stem`, or `stem-2` and so on, which it adds to `taken`. Some file systems ignore case."""
    name, number = stem, 1
    while name.casefold() in taken:
        name = f"{stem}-{(number := number + 1)}"
    taken.add(name.casefold())
    return name
