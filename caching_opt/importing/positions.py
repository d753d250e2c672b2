"""Positions from a user's file: x and y, or latitude and longitude."""

import re

import numpy as np
import pandas as pd

from caching_opt.importing.logs.names import QUOTE, USER
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.delimited import Row
from caching_opt.importing.tables.grid import all_rows
from caching_opt.importing.tables.labels import is_header
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import find_column, plain_name
from caching_opt.importing.tables.totals import warn_of_totals
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError

_LATITUDE = ["latitude", "lat", "latitudedeg", "latdeg"]
_LONGITUDE = ["longitude", "lon", "lng", "long", "longitudedeg", "londeg"]
_X, _Y = ([axis + unit for unit in ("", "km", "m")] for axis in "xy")
_LABEL = [*USER, "id", "siteid", "site", "name", "label"]
# No link in a cell is this long, so such numbers are likelier metres.
_WIDEST_KM = 50


def position_table(source: Source, reading: Reading) -> pd.DataFrame:
    """Columns `x` and `y` in km, or `latitude` and `longitude` in degrees.

    `attrs["per_unit"]` is how many of the file's own units make one of those.
    """
    table = open_table(source, reading)
    rows = all_rows(source, table, reading, lambda words: bool(_by_header([Row(1, words)])))
    rows, used, label, unit = _by_header(rows, table.delimiter == " ") or _by_place(rows, reading)
    if not rows:
        raise InputError("there is a header, but no positions.")
    width = max(len(row.filled) for row in rows)
    grid = np.array(
        [(row.filled + [""] * (width + max(used) + 1))[: width + max(used) + 1] for row in rows],
        object,
    )

    def place(flat: int) -> str:
        return f"row {rows[flat // 2].line}, column {used[flat % 2] + 1}"

    values, _ = parse_numbers(grid[:, used], place, reading.decimal, table.delimiter)
    unit = reading.coordinates or unit
    limit = np.array([90, 360]) if unit == "degrees" else 1e9
    if (wrong := ~(np.abs(values) <= limit)).any():
        at = int(wrong.argmax())
        cause = (
            f"{values.flat[at]:g} is out of range"
            if grid[:, used].flat[at]
            else "the coordinate is missing"
        )
        raise InputError(f"{place(at)}: {cause}.")
    if unit is None and np.ptp(values, axis=0).max() > _WIDEST_KM:
        raise InputError(
            f"the positions span {np.ptp(values, axis=0).max():g}; say whether in "
            "--coordinates m or km."
        )

    index = None
    if label is not None:
        index = pd.Index(grid[:, label], dtype=object)
        if (wrong := index.duplicated() | (index == "")).any():
            raise InputError(
                f'row {rows[wrong.argmax()].line}: the label "{index[wrong.argmax()]}" is '
                "empty or repeated."
            )
    names = ["latitude", "longitude"] if unit == "degrees" else ["x", "y"]
    per_unit = 1000 if unit == "m" else 1
    labelled = "no labels" if label is None else f"labels in column {label + 1}"
    reading.say(
        f"{source}: {table.describe()}; {len(rows):,} positions from row {rows[0].line}, as "
        f"{' and '.join(names)} in {unit or 'km (a guess)'}, with {labelled}."
    )
    frame = pd.DataFrame(values / per_unit, index, names)
    frame.attrs["per_unit"] = per_unit
    warn_of_totals(source, frame, reading)
    return frame


_Layout = tuple[list[Row], list[int], int | None, str | None]


def _by_header(rows: list[Row], is_spaced: bool = False) -> _Layout | None:
    for n, row in enumerate(rows[:30]):
        header = row.filled
        for names in ((_LATITUDE, _LONGITUDE), (_X, _Y)):
            first, second = (find_column(header, axis) for axis in names)
            if first is None or second is None:
                continue
            for other in (other for other in rows[n + 1 :] if len(other.filled) > len(header)):
                raise InputError(f"row {other.line} has more cells than the header.")
            if (
                is_spaced
                and rows[n + 1 :]
                and max(len(r.filled) for r in rows[n + 1 :]) < len(header)
            ):
                raise InputError(f"row {row.line} has more names than there are columns; {QUOTE}.")
            units = {plain_name(header[column])[1:] for column in (first, second)}
            if names[0] is _X and len(units) > 1:
                raise InputError(f"row {row.line}: x and y are in different units.")
            label = find_column(header, _LABEL)
            if (
                label is None
                and 0 not in (first, second)
                and not all(is_value(r.filled[0]) for r in rows[n + 1 :])
            ):
                label = 0
            return (
                rows[n + 1 :],
                [first, second],
                label,
                "degrees" if names[0] is _LATITUDE else units.pop() or None,
            )
    return None


def _by_place(rows: list[Row], reading: Reading) -> _Layout:
    while rows and (is_header(rows[0].filled) or not re.search(r"\d", rows[0].filled[-1])):
        rows = rows[1:]
    widths = {len(row.filled) for row in rows}
    if widths not in ({2}, {3}):
        raise InputError("no columns named x and y, or latitude and longitude, were found.")
    if reading.coordinates is None:
        raise InputError(
            "no header says what the numbers are; use --coordinates km or m for x and y, "
            "or --coordinates degrees for latitude and longitude."
        )
    if widths == {3} and not all(
        row.filled[0].isdigit() or not is_value(row.filled[0]) for row in rows
    ):
        raise InputError("it has three columns of coordinates; add a header that names x and y.")
    return (rows, [0, 1], None, None) if widths == {2} else (rows, [1, 2], 0, None)
