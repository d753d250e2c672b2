"""Positions from a user's file: x and y, or latitude and longitude."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.logs.names import QUOTE, USER
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.grid import all_rows
from caching_opt.importing.tables.labels import is_header
from caching_opt.importing.tables.numbers import is_value, parse_numbers, refuse_values
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Row, find_column, plain_name
from caching_opt.importing.tables.totals import warn_of_totals
from caching_opt.problem.errors import InputError

_UNITS = {"": None, "km": "km", "m": "m", "deg": "degrees", "degrees": "degrees"}
_UNITS |= {"metres": "m", "meters": "m", "kilometres": "km", "kilometers": "km"}
_LATITUDE = ["latitude", "lat", "latitudedeg", "latdeg"]
_LONGITUDE = ["longitude", "lon", "lng", "long", "longitudedeg", "londeg"]
_FORMS = ["{}coordinate", "{}coord", "coord{}", "{}pos", "pos{}", "point{}", "{}"]
_X, _Y = ([form.format(axis) + unit for form in _FORMS[::-1] for unit in _UNITS] for axis in "xy")
_AXIS = re.compile("|".join(f"^{form}".format("[xy]") for form in _FORMS))
_LABEL = [*USER, "id", "siteid", "site", "name", "label"]
# No link in a cell is this long, so such numbers are likelier metres.
_WIDEST_KM = 50
# Around latitude and longitude 0 there is only sea, for this many degrees.
_OPEN_SEA = 4


class _Columns(NamedTuple):
    """The rows of data, and where their two coordinates and their labels are."""

    rows: list[Row]
    axes: list[int]
    label: int | None
    unit: str | None = None
    is_xy: bool = False


def position_table(source: Source, reading: Reading) -> pd.DataFrame:
    """Columns `x` and `y` in km, or `latitude` and `longitude` in degrees.

    `attrs["per_unit"]` is how many of the file's own units make one of those, and
    `attrs["is_turned"]` whether the file has the longitude and the latitude as x and y.
    """
    table = open_table(source, reading := reading.about(source))
    rows = all_rows(table, reading, lambda words: bool(_by_header([Row(1, words)])))
    found = _by_header(rows, table.delimiter == " ") or _by_place(rows, reading)
    rows, axes, label, unit, is_xy = found
    if not rows:
        raise InputError("there is a header, but no positions.")
    unit = reading.coordinates or unit
    axes = axes[::-1] if (is_turned := is_xy and unit == "degrees") else axes

    def place(flat: int) -> str:
        return f"row {rows[flat // 2].line}, column {axes[flat % 2] + 1}"

    cells = np.array([[row.cell(n) for n in axes] for row in rows], object)
    values, _ = parse_numbers(cells, place, reading.decimal, table.delimiter)
    for flat in np.flatnonzero(cells == "").tolist():
        raise InputError(f"{place(flat)}: the coordinate is missing.")
    limit = np.array([90, 360]) if unit == "degrees" else 1e9
    refuse_values(values, {"is out of range": np.abs(values) > limit}, place)
    if unit not in ("km", "m", "degrees"):
        _check_could_be_km(values, unit)

    index = None
    if label is not None:
        index = pd.Index([row.cell(label) for row in rows], dtype=object)
        for n in np.flatnonzero(index.duplicated() | (index == "")):
            raise InputError(f'row {rows[n].line}: the label "{index[n]}" is empty or repeated.')
    names = ["latitude", "longitude"] if unit == "degrees" else ["x", "y"]
    per_unit = 1000 if unit == "m" else 1
    labelled = "no labels" if label is None else f"labels in column {label + 1}"
    reading.say(
        f"{table.description}; {len(rows):,} positions from row {rows[0].line}, as "
        f"{' and '.join(names)} in {unit or 'km (a guess)'}, with {labelled}."
    )
    frame = pd.DataFrame(values / per_unit, index, names)
    frame.attrs = {"per_unit": per_unit, "is_turned": is_turned}
    warn_of_totals(frame, reading)
    return frame


def _check_could_be_km(values: np.ndarray, unit: str | None) -> None:
    span, sizes = np.ptp(values, axis=0).max(), np.abs(values)
    # A plan in km has its origin among its points or beside them. A town's degrees are far from 0.
    is_far_out = sizes.min(axis=0).max() > max(span, _OPEN_SEA)
    if unit:
        cause = f'the header gives the unit as "{unit}"'
    elif span > _WIDEST_KM:
        cause = f"the positions span {span:g}"
    elif is_far_out and sizes.max() <= 360 and sizes.max(axis=0).min() <= 90:
        cause = "positions such as {:g}, {:g} look like degrees".format(*values[0])
    else:
        return
    raise InputError(
        f"{cause}; say whether they are in --coordinates m or km, or in --coordinates degrees "
        "with the longitude as x."
    )


def _by_header(rows: list[Row], is_spaced: bool = False) -> _Columns | None:
    for (n, row), names in product(enumerate(rows[:30]), ((_LATITUDE, _LONGITUDE), (_X, _Y))):
        header, is_xy = row.filled, names[0] is _X
        axes = [column for axis in names if (column := find_column(header, axis)) is not None]
        if len(axes) < 2:
            continue
        body = rows[n + 1 :]
        for other in (other for other in body if len(other.filled) > len(header)):
            raise InputError(f"row {other.line} has more cells than the header.")
        if is_spaced and body and all(len(other.filled) < len(header) for other in body):
            raise InputError(f"row {row.line} has more names than there are columns; {QUOTE}.")
        units = {_AXIS.sub("", plain_name(header[column])) for column in axes} if is_xy else {"deg"}
        if len(units) > 1:
            raise InputError(f"row {row.line}: x and y are in different units.")
        label = find_column(header, _LABEL)
        if label is None and 0 not in axes and not all(is_value(other.cell(0)) for other in body):
            label = 0
        return _Columns(body, axes, label, _UNITS.get(unit := units.pop(), unit), is_xy)
    return None


def _by_place(rows: list[Row], reading: Reading) -> _Columns:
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
    if widths == {3} and any(is_value(row.cell(0)) and not row.cell(0).isdigit() for row in rows):
        raise InputError("it has three columns of coordinates; add a header that names x and y.")
    return _Columns(rows, [0, 1], None) if widths == {2} else _Columns(rows, [1, 2], 0)
