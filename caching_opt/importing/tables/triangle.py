"""Symmetric delays of which only one half is written down."""

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.labels import is_header
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import Row


def steps(rows: list[Row]) -> list[Row]:
    """The rows below any title or header, if each is one cell longer than the last, or shorter."""
    lengths = np.diff([len(row.filled) for row in rows])
    headers = [n for n, row in enumerate(rows[:30]) if row.filled[1:] and is_header(row.filled)]
    start = max(headers, default=-1) + 1
    # A header of numbers, a title of one word or the number of nodes may be left above them.
    for first in (start, start + 1):
        if set(lengths[first:]) in ({1}, {-1}) and (first == start or len(rows) > first + 2):
            return rows[first:]
    return []


def filled_out(rows: list[Row], reading: Reading) -> list[Row]:
    """Ragged rows as a square, with NaN for the other half. Other rows stay as they are."""
    if not (body := steps(rows)):
        return rows
    cells = [row.filled for row in body]
    is_lower, shortest = len(cells[0]) < len(cells[-1]), min(map(len, cells))
    has_labels = shortest == 2 or not all(is_value(row[0]) for row in cells)
    has_labels = reading.delay_labels in ("rows", "both") if reading.delay_labels else has_labels
    edge = {"".join(row[-1:] if is_lower else row[has_labels:][:1]) for row in cells[is_lower:]}
    # A lone word is the first node, or a title if the rows below it end with the diagonal.
    if has_labels and len(cells[0]) == 1 and not "".join(edge).strip("0.,"):
        return filled_out([row for row in rows if row is not body[0]], reading)
    # Two rows, or rows with empty ends, may be a whole matrix that lacks some cells.
    is_padded = len({len(row.cells) for row in body}) == 1
    is_unsure = not is_lower and (is_padded or (len(body) < 3 and not reading.has_base))
    if shortest > 1 + has_labels or (is_unsure and len(edge) > 1):
        return rows
    square = []
    for row, own in zip(body, cells, strict=True):
        at, gap = len(own) if is_lower else has_labels, len(body) + has_labels - len(own)
        square.append(Row(row.line, [*own[:at], *["nan"] * gap, *own[at:]]))
    return [row for row in rows[: -len(body)] if row.filled[1:]] + square


def with_diagonal(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Half a matrix from text may leave out its diagonal, and so one row and one column."""
    values, rows, columns = frame.to_numpy(), list(frame.index), list(frame.columns)
    if len(rows) != len(columns) or not (half := _only_half(~np.isnan(values))):
        return frame
    if frame.index.dtype.kind == frame.columns.dtype.kind == "i":
        if not reading.has_base or len(np.unique(values.diagonal())) == 1:
            return frame
        reading.warn(
            f"it is read as half a matrix with no diagonal, among {len(rows) + 1:,} nodes. If it "
            "has its diagonal, write zeros there."
        )
        ends = ((1, 0), (0, 1))[:: 1 if half == "lower" else -1]
        return pd.DataFrame(np.pad(values, ends, constant_values=np.nan))
    early, late = (columns, rows) if half == "lower" else (rows, columns)
    nodes = pd.Index([early[0], *late], dtype=object)
    return frame.reindex(nodes, columns=nodes) if early[1:] == late[:-1] else frame


def mirrored(delay: np.ndarray, reading: Reading) -> np.ndarray:
    """If one half is empty, or all zeros as `triu` leaves it, the other counts both ways."""
    half = _only_half(~np.isnan(delay))
    zeros = None if half or len(delay) < 3 else _only_half(delay != 0)
    if not (half := half or zeros):
        return delay
    given = delay if half == "lower" else delay.T
    delay = np.tril(given) + np.tril(given, -1).T
    text = f"only its {half} half is filled in, so each delay counts both ways."
    if zeros or np.isnan(delay).sum() > np.isnan(delay.diagonal()).sum():
        reading.warn(f"{text} If the links go one way only, write inf in the other half.")
    else:
        reading.say(text)
    return delay


def _only_half(is_filled: np.ndarray) -> str | None:
    lower, upper = np.tril(is_filled, -1).any(), np.triu(is_filled, 1).any()
    return None if lower == upper else "lower" if lower else "upper"
