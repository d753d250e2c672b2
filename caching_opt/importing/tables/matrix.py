"""A demand or delay matrix from a user's file, with its labels if it has any."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.grid import all_rows, rectangle, without_margin, without_titles
from caching_opt.importing.tables.labels import find_labels, is_corner, is_header, names_files
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.side_columns import arrange
from caching_opt.importing.tables.table import Table
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_VALUE, check_size

# What measurement tools write where they got no answer.
NO_LINK = -1
_WITH_UNIT = re.compile(r"[0-9][0-9.,]*\s*(%|[mµu]?s|frames?)")


def array_matrix(source: Source, values: np.ndarray, reading: Reading) -> pd.DataFrame:
    """From `.npy` or `.mat`. An empty cell is NaN, and an axis without labels is a RangeIndex."""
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

    def is_heading(comment: list[str]) -> bool:
        if table.delimiter != " ":
            return stated not in ("none", "rows") and is_header(comment)
        # Any sentence splits at spaces.
        if is_corner(comment[0]) and not stated:
            raise InputError(
                f'the comment "{" ".join(comment)[:60]}" could be a header. If it is, remove its '
                f"mark; if not, give --{source.role}-labels none or rows."
            )
        return False

    rows, margin = without_margin(all_rows(source, table, reading, is_heading))
    last = rows[:200][-1].filled
    # The search for titles and labels would only obscure this.
    if len(last) > 1 and all(_WITH_UNIT.fullmatch(cell) for cell in last[1:] if cell):
        raise InputError(f'its cells, such as "{last[-1][:40]}", must be numbers with no unit.')
    lines, grid = rectangle(without_titles(source, rows, reading, users), table.is_text)
    kept, skipped = arrange(grid, is_delay, stated in (None, "rows", "both"))
    for n in skipped:
        title = "" if is_value(grid[0][n]) else f' ("{grid[0][n][:40]}")'
        reading.say(
            f"{source}: skipped column {n + margin + 1}{title}, which holds remarks or ids."
        )
    if is_moved := kept[0] != min(kept):
        reading.say(f"{source}: the labels of the rows are in column {kept[0] + margin + 1}.")
    if is_moved or skipped:
        grid = [[row[n] for n in kept] for row in grid]
    numbers = [n + margin + 1 for n in kept]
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
    if header and column and names_files(grid[0][0]) and not (is_delay or reading.demand_rows):
        raise InputError(
            f'its corner says "{grid[0][0]}", so each row could be a file; say which with '
            "--demand-rows files or users."
        )
    check_size(*body.shape[:: -1 if reading.demand_rows == "files" and not is_delay else 1])

    def place(flat: int) -> str:
        i, j = divmod(flat, body.shape[1])
        name = f'"{names[j]}"' if header else numbers[j + column]
        return f"row {lines[i + header]}, column {name}"

    values, decimal = parse_numbers(body, place, reading.decimal, table.delimiter, is_delay)
    check_values(values, source.role, place, False)
    frame = pd.DataFrame(
        values,
        _axis(index, "row", lines[int(header) :]) if column else None,
        _axis(names, "column", numbers[int(column) :]) if header else None,
    )
    labels = ["no labels", "row labels", "column labels", "row and column labels"][
        2 * header + column
    ]
    commas = ", with decimal commas" * (decimal == ",")
    reading.say(f"{source}: {table.describe()}{commas}; a {_size(frame)} matrix with {labels}.")
    return frame


def check_values(
    values: np.ndarray, role: str, place: Callable[[int], str], nan_is_wrong: bool
) -> None:
    is_delay = role == "delay"
    causes = [
        (
            (values < 0) & ~(is_delay & (values == NO_LINK)),
            f"is negative; {role} must be 0 or more",
        ),
        ((values > MAX_VALUE) & ~(is_delay & np.isinf(values)), "is too large"),
        (np.isnan(values) & (nan_is_wrong and not is_delay), "is not a number"),
    ]
    for wrong, cause in causes:
        if wrong.any():
            raise InputError(
                f"{place(int(wrong.argmax()))}: {values.flat[wrong.argmax()]:g} {cause}."
            )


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


def _cell_name(i: int, j: int) -> str:
    return f"row {i + 1}, column {j + 1}"


def _size(frame: pd.DataFrame) -> str:
    return "{:,} × {:,}".format(*frame.shape)
