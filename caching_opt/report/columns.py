"""Columns of numbers whose digits line up, and tables without the columns that say nothing."""

import math
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from caching_opt.report.document import ReportTable

# As wide as a digit.
PAD = "\u2007"
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
_ZERO = re.compile(r"0(\.0+)?%?( to 0(\.0+)?%)?")
# Nobody misses these, so a caption need not say that they are 0.
_MISHAPS = ("Failed", "Fell back", "Building models", "Fitted", "Too fast", "Too large")


def numbers(
    values: Iterable[float], digits: int = 3, unit: str = "", most: int | None = None
) -> list[str]:
    """All with the same decimals: `digits` of the largest, and at most one fewer of any.

    What would need more than the `most` decimals shows as less than the last of them.
    """
    given = np.array(list(values), float)
    sizes = np.abs(given[np.isfinite(given) & (given != 0)])
    places = 0
    if len(sizes):
        low, high = (math.floor(math.log10(size)) for size in (sizes.min(), sizes.max()))
        places = max(digits - 1 - high, digits - 2 - low, min(digits - 1 - low, 2), 0)
        places = places if most is None else min(places, most)
    is_plain = places <= 12 and sizes.max(initial=0) < 1e15

    def cell(value: float) -> str:
        if not math.isfinite(value):
            return "–" if math.isnan(value) else "∞"
        if not is_plain:
            return f"{value:.{digits - 1}e}{unit}"
        if value and not round(value, places):
            return f"{'<' if value > 0 else '>-'}{10.0**-places:.{places}f}{unit}"
        return f"{value:z.{places}f}{unit}"

    return list(map(cell, given.tolist()))


def percents(shares: Iterable[float]) -> list[str]:
    # The order of a sum alone makes two equal delays differ by this much.
    return numbers((0 if abs(share) < 1e-12 else 100 * share for share in shares), 3, "%", 4)


def hit_ratios(shares: Iterable[float]) -> list[str]:
    """Good methods differ only in the fourth digit."""
    return ["–" if math.isnan(share) else f"{share:z.2%}" for share in shares]


def times(seconds: Iterable[float]) -> list[str]:
    given = np.maximum(np.array(list(seconds), float), 0)
    if given[np.isfinite(given)].max(initial=0) < 1:
        return numbers(1000 * given, 3, " ms", 2)
    return numbers(given, 3, " s", 3)


def intervals(lows: Sequence[float], highs: Sequence[float]) -> list[str]:
    ends = percents(0 if abs(end) <= 5e-7 else end for end in (*lows, *highs))
    pairs = zip(ends[: len(lows)], ends[len(lows) :], strict=True)
    return ["–" if "–" in pair else " to ".join(pair) for pair in pairs]


def flagged(cells: Sequence[str], flags: Iterable[bool], mark: str) -> list[str]:
    """In front, where a mark moves no digit."""
    return [f"{mark} {c}" if flag and c != "–" else c for c, flag in zip(cells, flags, strict=True)]


def table_of(
    name: str,
    caption: str,
    columns: Iterable[tuple[str, Iterable[object]]],
    left: int = 1,
    keep: Collection[str] = (),
) -> ReportTable:
    """A column of numbers that holds only zeros or only dashes goes, unless it is one to `keep`."""
    shown, zeros = list[list[str]](), list[str]()
    for n, (title, values) in enumerate(columns):
        cells = list(map(str, values))
        if n < left:
            shown.append([title, *cells])
        elif title not in keep and all(map(_ZERO.fullmatch, cells)):
            zeros += [title] * (title not in _MISHAPS)
        elif title in keep or set(cells) != {"–"}:
            shown.append([title, *_padded(cells)])
    caption += f" Not shown, as 0 in every row: {', '.join(zeros)}." * bool(zeros)
    return ReportTable(name, caption, [list(row) for row in zip(*shown, strict=True)], left)


def _padded(cells: list[str]) -> list[str]:
    """Cells are set flush right, so in one such as `3 of 12` all numbers but the first need it."""
    parts = [_NUMBER.split(cell) for cell in cells]
    for at in range(-2, -max(map(len, parts), default=0), -2):
        width = max(len(own[at]) for own in parts if len(own) > -at)
        for own in parts:
            if len(own) > 2 - at and not own[at - 1].endswith(("e", "e+")):
                own[at] = own[at].rjust(width, PAD)
    return ["".join(own) for own in parts]
