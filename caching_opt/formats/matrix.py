"""A demand or delay matrix from a user's file, with its labels if it has any."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.formats.arrays import read_npy
from caching_opt.formats.delimited import Row
from caching_opt.formats.labels import find_labels, is_corner, is_header
from caching_opt.formats.numbers import is_value, parse_numbers
from caching_opt.formats.reading import Reading
from caching_opt.formats.table import Table, plain_name
from caching_opt.formats.workbook import MAX_CELLS, Source, read_mat
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.fields import MAX_VALUE, check_size

_TOTALS = ("total", "totals", "grandtotal", "sum", "all")


def is_array_file(source: Source) -> bool:
    return source.path.suffix.lower() in (".npy", ".mat")


def array_matrix(source: Source, reading: Reading) -> pd.DataFrame:
    """From `.npy` or `.mat`. An empty cell is NaN, and an axis without labels is a RangeIndex."""
    values = read_npy(source.path) if source.path.suffix.lower() == ".npy" else read_mat(source)
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {values.dtype} values of shape {values.shape}, not a real matrix."
        )
    frame = pd.DataFrame(values.astype(float))
    check_values(
        frame.to_numpy(), source.role, lambda n: _cell_name(*divmod(n, values.shape[1])), True
    )
    reading.say(f"{source}: a {_size(frame)} matrix with no labels.")
    return frame


def table_matrix(source: Source, table: Table, reading: Reading, users: int | None) -> pd.DataFrame:
    """From text or a spreadsheet. `users` is the number of rows expected, if that is known."""
    is_delay = source.role == "delay"
    stated = reading.delay_labels if is_delay else reading.demand_labels
    rows, margin = _without_margin(all_rows(source, table, reading))
    lines, grid = _rectangle(_without_titles(source, rows, reading, users), table.is_text)
    if stated:
        header, column = stated in ("columns", "both"), stated in ("rows", "both")
    else:
        header, column = find_labels(grid, f"--{source.role}-labels", is_delay, users)
    cells = np.array(grid, object)
    body, names, index = (
        cells[int(header) :, int(column) :],
        cells[0, int(column) :],
        cells[int(header) :, 0],
    )
    if not body.size:
        raise InputError("there are labels, but no numbers.")
    check_size(*body.shape)

    def place(flat: int) -> str:
        i, j = divmod(flat, body.shape[1])
        name = f'"{names[j]}"' if header else j + column + margin + 1
        return f"row {lines[i + header]}, column {name}"

    values, decimal = parse_numbers(body, place, reading.decimal, table.delimiter, is_delay)
    check_values(values, source.role, place, False)
    frame = pd.DataFrame(
        values,
        _axis(index, "row", lines[int(header) :]) if column else None,
        _axis(names, "column", list(range(margin + column + 1, margin + len(grid[0]) + 1)))
        if header
        else None,
    )
    labels = ["no labels", "row labels", "column labels", "row and column labels"][
        2 * header + column
    ]
    commas = ", with decimal commas" * (decimal == ",")
    reading.say(f"{source}: {table.describe()}{commas}; a {_size(frame)} matrix with {labels}.")
    return frame if is_delay else _without_totals(source, frame, reading)


def all_rows(source: Source, table: Table, reading: Reading) -> list[Row]:
    """The rows that are not empty."""
    rows, cells, empty = [], 0, 0
    for row in table.rows():
        if row.cells is None:
            raise InputError(f"row {row.line}: a quote is out of place or never closed.")
        if (cells := cells + len(row.cells)) > MAX_CELLS:
            raise TooLargeError(
                f"the limit for a table in text is {MAX_CELLS:,} cells; use .npy or .mat."
            )
        # Excel's hint at the delimiter, and comments as NumPy and MATLAB write them.
        is_comment = re.match(
            r"sep=.?$|[#%] ", "".join(row.cells[:1]) + " " * (table.delimiter == " ")
        )
        if any(row.cells) and not is_comment:
            rows.append(row)
        else:
            empty += 1
    if not rows:
        raise InputError("the file has only comments.")
    if empty:
        reading.say(f"{source}: skipped {empty:,} empty or comment row(s).")
    return rows


def check_values(
    values: np.ndarray, role: str, place: Callable[[int], str], nan_is_wrong: bool
) -> None:
    is_delay = role == "delay"
    causes = [
        (values < 0, f"is negative; {role} must be 0 or more"),
        ((values > MAX_VALUE) & ~(is_delay & np.isinf(values)), "is too large"),
        (np.isnan(values) & (nan_is_wrong and not is_delay), "is not a number"),
    ]
    for wrong, cause in causes:
        if wrong.any():
            raise InputError(
                f"{place(int(wrong.argmax()))}: {values.flat[wrong.argmax()]:g} {cause}."
            )


def _without_margin(rows: list[Row]) -> tuple[list[Row], int]:
    """Drop the empty columns on the left, and count them. A title there moves along."""
    starts = [next(n for n, cell in enumerate(row.filled) if cell) for row in rows]
    is_lone = [
        len(row.filled) == n + 1 and not is_value(row.filled[n])
        for row, n in zip(rows, starts, strict=True)
    ]
    margin = min((n for n, lone in zip(starts, is_lone, strict=True) if not lone), default=0)
    return [
        Row(row.line, (row.cells or [])[min(n, margin) :])
        for row, n in zip(rows, starts, strict=True)
    ], margin


def _without_titles(
    source: Source, rows: list[Row], reading: Reading, users: int | None
) -> list[Row]:
    """Drop the rows of words above the header, or above the data if there is no header."""
    width = len(rows[-1].cells or [])
    while len(rows) > 1:
        first, below = rows[0].cells or [], rows[1].filled
        words = [cell for cell in first if cell]
        is_lone = len(words) == 1 and width > 1 and (bool(first[0]) or len(below) > 2)
        is_above_header = is_header(below) and (is_lone or is_header(first)) and len(rows) > 2
        if all(map(is_value, words)) or not (is_above_header or is_lone or len(first) < width - 1):
            break
        # Above labelled rows, a lone label may be a user with nothing but empty cells.
        is_labelled = not (is_above_header or is_value(below[0]) or is_corner(below[0]))
        if (
            source.role == "demand"
            and is_labelled
            and len(first) >= width
            and users != len(rows) - 1
        ):
            if users == len(rows) or reading.demand_labels == "rows":
                break
            raise InputError(
                f'row {rows[0].line}, "{words[0][:60]}", could be a title or a user with '
                "no demand; "
                "delete it, or keep it with --demand-labels rows."
            )
        reading.say(f'{source}: skipped row {rows[0].line} as a title: "{" ".join(words)[:60]}".')
        rows = rows[1:]
    return rows


def _rectangle(rows: list[Row], is_text: bool) -> tuple[list[int], list[list[str]]]:
    """Line numbers, and cells of one width."""
    grid = [list(row.cells or []) for row in rows]
    widths = [len(row.filled) for row in rows]
    # R and space-separated files leave the corner out of the header.
    labelled = len(rows) > 1 and (is_header(grid[0]) or not is_value(grid[1][0]))
    if labelled and grid[0][0] and widths[0] == max(widths) - 1 and len(grid[0]) < len(grid[1]):
        grid[0].insert(0, "")
    width = max(widths)
    for row, cells in zip(rows, grid, strict=True):
        if is_text and len(cells) < width:
            full = rows[widths.index(width)].line
            raise InputError(f"row {row.line} has {len(cells)} cells, but row {full} has {width}.")
    return [row.line for row in rows], [(cells + [""] * width)[:width] for cells in grid]


def _axis(labels: np.ndarray, side: str, numbers: list[int]) -> pd.Index:
    axis = pd.Index(labels, dtype=object)
    for wrong, cause in (
        (axis == "", "has no label"),
        (axis.duplicated(), 'repeats the label "{}"'),
    ):
        if wrong.any():
            raise InputError(
                f"{side} {numbers[wrong.argmax()]} {cause.format(axis[wrong.argmax()])}."
            )
    return axis


def _without_totals(source: Source, frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    for side in ("row", "column"):
        last, rest = frame.iloc[-1].fillna(0), frame.iloc[:-1]
        if (
            plain_name(str(last.name)) in _TOTALS
            and len(rest)
            and np.allclose(rest.sum(), last, rtol=1e-3)
        ):
            reading.say(f'{source}: skipped the {side} "{last.name}", which sums the others.')
            frame = rest
        frame = frame.T
    return frame


def _cell_name(i: int, j: int) -> str:
    return f"row {i + 1}, column {j + 1}"


def _size(frame: pd.DataFrame) -> str:
    return "{:,} × {:,}".format(*frame.shape)
