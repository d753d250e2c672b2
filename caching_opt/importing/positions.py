"""Positions from a user's file, and the delays that a channel gives them."""

import re

import numpy as np
import pandas as pd

from caching_opt.importing import names
from caching_opt.importing.cells import are_words, refuse_values, unique_labels, whole_numbers
from caching_opt.importing.columns import Columns
from caching_opt.importing.options import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.totals import without_total_rows
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size, number
from caching_opt.radio.cell import MIN_DISTANCE_KM, Channel
from caching_opt.radio.geography import centre_of, flatten

_UNITS = {"km": "km|kilomet(re|er)s", "m": "m|met(re|er)s", "degrees": "deg(rees)?"}
_AXIS = re.compile("^(coord|pos|point)?[xy](coord(inate)?|pos)?")
# So many radii from the base station, a user is no longer in the cell.
_FAR = 3
# Around latitude and longitude 0 there is only sea, for this many degrees.
_OPEN_SEA = 4


def position_table(source: Source, reading: Reading, channel: Channel) -> pd.DataFrame:
    """Columns `x` and `y` in km, or `latitude` and `longitude` in degrees.

    `attrs["per_unit"]` is how many of the file's own units make one of those, and
    `attrs["is_turned"]` whether the file has the longitude and the latitude as x and y.
    """
    reading = reading.about(source)
    columns = Columns(open_table(source, reading), reading)
    axes, unit = _pick(columns)
    unit = reading.coordinates or unit
    is_turned = unit == "degrees" and bool(axes[0] == "x" and names.named(columns.header, "x"))
    axes = axes[::-1] if is_turned else axes
    frame = columns.read_all()
    frame = without_total_rows(frame, ["label"], reading) if "label" in frame else frame
    columns.check_filled(frame, *axes)
    points = np.column_stack([columns.numbers(frame, axis) for axis in axes])
    for values, axis, limit in zip(points.T, axes, (90, 360), strict=True):
        is_out = np.abs(values) > (limit if unit == "degrees" else 1e9)
        refuse_values(values, {"is out of range": is_out}, columns.place(frame, axis))
    if unit not in _UNITS:
        _check_could_be_km(points, unit, channel, columns)
    index = None
    if "label" in frame:
        index = unique_labels(frame.label.tolist(), lambda n: f"line {frame.index[n]}")
    reading.note(f"{len(frame):,} positions, in {unit or 'km, which fits the cell'}.")
    per_unit = 1000 if unit == "m" else 1
    header = ["latitude", "longitude"] if unit == "degrees" else ["x", "y"]
    table = pd.DataFrame(points / per_unit, index, header)
    table.attrs = {"per_unit": per_unit, "is_turned": is_turned}
    return table


def _pick(columns: Columns) -> tuple[list[str], str | None]:
    """The roles of the two coordinates, and the unit that their names give."""
    for axes in (["latitude", "longitude"], ["x", "y"]):
        if all(len(columns.called(axis)) == 1 for axis in axes):
            columns.by_names(*axes)
            words = [n for n in columns.spare[:1] if n == 0 and are_words(columns.cells[n])]
            words += [0] * (not columns.header[0] and are_words(columns.cells[0]))
            sites = [
                n for n in columns.called("cache") if names.plain(columns.header[n])[:4] == "site"
            ]
            for n in (columns.called("user") or sites or columns.called("label") or words)[:1]:
                columns.take("label", n)
            if axes[0] == "latitude":
                return axes, "degrees"
            units = {_AXIS.sub("", names.plain(columns.header[columns.roles[a]])) for a in axes}
            if len(units) > 1:
                raise InputError("x and y are in different units.")
            unit = units.pop()
            return axes, next((u for u in _UNITS if re.fullmatch(_UNITS[u], unit)), unit or None)
    spare, table = columns.spare, columns.table
    is_labelled = len(spare) == 3 and (
        are_words(first := columns.cells[spare[0]]) or whole_numbers(first)
    )
    is_whole = columns.header or columns.start.is_bare
    if not (is_whole and columns.in_order(*["label"] * bool(is_labelled), "x", "y")):
        cause = "it needs one column headed x and one y, or else latitude and longitude"
        raise table.question(cause, {})
    top, *others = ([row[n] for n in spare[-2:]] for row in columns.sample)
    if top == ["0", "1"] and not (columns.header or any(map(whole_numbers, others))):
        raise table.question(
            'its first row may be a header from pandas; write "x,y" or "0.0,1.0"', {}
        )
    if columns.reading.coordinates is None:
        raise _which_unit("no header says what the numbers are", "latitude first", columns)
    return ["x", "y"], None


def _check_could_be_km(
    points: np.ndarray, unit: str | None, channel: Channel, columns: Columns
) -> None:
    span, sizes = np.ptp(points, axis=0).max(), np.abs(points)
    # A plan in km has its origin among its points or beside them. A town's degrees are far from 0.
    is_far_out = sizes.min(axis=0).max() > max(span, _OPEN_SEA)
    if unit:
        cause = f'the header gives the unit as "{unit}"'
    elif span > 2 * _FAR * channel.radius:
        cause = f"the positions span {span:g}, in a cell of radius {channel.radius:g} km"
    elif is_far_out and sizes.max() <= 360 and sizes.max(axis=0).min() <= 90:
        cause = "positions such as {:g}, {:g} look like degrees".format(*points[0])
    else:
        return
    raise _which_unit(cause, "longitude as x", columns)


def _which_unit(cause: str, order: str, columns: Columns) -> InputError:
    units = {"m": "for metres", "km": "for kilometres", "degrees": f"with the {order}"}
    return columns.table.question(cause, {f"--coordinates {unit}": units[unit] for unit in units})


def cell_positions(table: pd.DataFrame, reading: Reading) -> np.ndarray:
    """In km from the base station, which is at the users' centre unless it is given."""
    check_size(len(table), 1)
    points, on_globe = table.to_numpy(), "latitude" in table
    order = slice(None, None, -1 if table.attrs["is_turned"] else 1)
    if reading.base_position is None:
        base = centre_of(points) if on_globe else points.mean(axis=0)
        shown = "{:.7g}, {:.7g}".format(*base[order] * table.attrs["per_unit"])
        reading.note(f"The base station is at the users' centre, {shown}.")
    else:
        base = np.array([number(x, "--base-position") for x in reading.base_position])[order]
        if base.shape != (2,) or (on_globe and abs(base[0]) > 90):
            raise InputError("--base-position takes x and y, or latitude and longitude.")
        base /= table.attrs["per_unit"]
    # To the micrometre, which hides the last digits of sines and of sums in another order.
    positions = np.round(flatten(points, base) if on_globe else points - base, 9)
    if shared := len(positions) - len(np.unique(positions, axis=0)):
        reading.note(
            f"{shared:,} user(s) share a spot with another, and count as "
            f"{1000 * MIN_DISTANCE_KM:g} m away."
        )
    return positions


def channel_delays(channel: Channel, positions: np.ndarray, reading: Reading) -> np.ndarray:
    farthest = np.hypot(*positions.T).max()
    if farthest > _FAR * channel.radius:
        reading.note(
            f"a user is {farthest:,.1f} km from the base station, but the channel is meant "
            f"for {channel.radius:g} km.",
            is_loss=True,
        )
    return channel.delays(positions)
