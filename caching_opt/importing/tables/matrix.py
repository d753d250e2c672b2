"""A matrix of demand, delays or links from a user's file, with its labels if it has any."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.grid import all_rows, rectangle, without_margin, without_titles
from caching_opt.importing.tables.labels import (
    arrange,
    find_labels,
    is_corner,
    is_header,
    names_files,
)
from caching_opt.importing.tables.numbers import is_value, parse_numbers, refuse_values
from caching_opt.importing.tables.table import Numbers, Table
from caching_opt.importing.tables.triangle import filled_out, with_diagonal
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_VALUE, check_size

# What measurement tools write where they got no answer.
NO_LINK = -1
_WITH_UNIT = re.compile(r"[0-9][0-9.,]*\s*(%|[mµu]?s|frames?)")


def table_matrix(role: str, table: Table, reading: Reading, users: int | None) -> pd.DataFrame:
    """An empty cell is NaN, and an axis without labels is a RangeIndex.

    `users` is the number of rows expected, if that is known.
    """
    is_delay, is_square = role != "demand", role == "delay"
    kind = "delay" if is_delay else role
    if isinstance(table, Numbers):
        values, m = table.values.astype(float), table.values.shape[1]
        check_values(values, kind, lambda n: f"row {n // m + 1}, column {n % m + 1}", True)
        reading.say(f"a {len(values):,} × {m:,} matrix with no labels.")
        return pd.DataFrame(values, copy=False)
    stated = reading.delay_labels if is_delay else reading.demand_labels

    def is_heading(comment: list[str]) -> bool:
        if table.delimiter != " ":
            return stated not in ("none", "rows") and is_header(comment)
        # Any sentence splits at spaces.
        if is_corner(comment[0]) and not stated:
            raise InputError(
                f'the comment "{" ".join(comment)[:60]}" could be a header. If it is, remove its '
                f"mark; if not, give --{kind}-labels none or rows."
            )
        return False

    rows, margin = without_margin(all_rows(table, reading, is_heading))
    last = rows[:200][-1].filled
    # The search for titles and labels would only obscure this.
    if len(last) > 1 and all(_WITH_UNIT.fullmatch(cell) for cell in last[1:] if cell):
        raise InputError(f'its cells, such as "{last[-1][:40]}", must be numbers with no unit.')
    rows = filled_out(rows, reading) if is_square else rows
    lines, grid = rectangle(without_titles(role, rows, reading, users), table.is_text)
    kept, skipped = arrange(grid, is_square, stated in (None, "rows", "both"))
    for n in skipped:
        title = "" if is_value(grid[0][n]) else f' ("{grid[0][n][:40]}")'
        reading.say(f"skipped column {n + margin + 1}{title}, which holds remarks or ids.")
    if is_moved := kept[0] != min(kept):
        reading.say(f"the labels of the rows are in column {kept[0] + margin + 1}.")
    if is_moved or skipped:
        grid = [[row[n] for n in kept] for row in grid]
    numbers = [n + margin + 1 for n in kept]
    if stated:
        header, column = stated in ("columns", "both"), stated in ("rows", "both")
    else:
        header, column = find_labels(grid, f"--{kind}-labels", is_square, users)
    top, left, cells = int(header), int(column), np.array(grid, object)
    body, names, index = cells[top:, left:], cells[0, left:], cells[top:, 0]
    if not body.size:
        raise InputError("there are labels, but no numbers.")
    if header and column and names_files(grid[0][0]) and not (is_delay or reading.demand_rows):
        raise InputError(
            f'its corner says "{grid[0][0]}", so each row could be a file; say which with '
            "--demand-rows files or users."
        )
    if role != "links":
        check_size(*body.shape[:: -1 if reading.demand_rows == "files" and not is_delay else 1])

    def place(flat: int) -> str:
        i, j = divmod(flat, body.shape[1])
        name = f'"{names[j]}"' if header else numbers[j + column]
        return f"row {lines[i + header]}, column {name}"

    values, decimal = parse_numbers(body, place, reading.decimal, table.delimiter, is_delay)
    check_values(values, kind, place, False)
    frame = pd.DataFrame(
        values,
        _axis(index, "row", lines[top:]) if column else None,
        _axis(names, "column", numbers[left:]) if header else None,
    )
    labels = ("no", "row", "column", "row and column")[2 * header + column]
    reading.say(
        f"{table.description}{', with decimal commas' * (decimal == ',')}; a "
        f"{len(body):,} × {len(names):,} matrix with {labels} labels."
    )
    frame = with_diagonal(frame, reading) if is_square else frame
    frame.attrs = {"corner": grid[0][0]} if is_delay and header and column else {}
    return frame


def check_values(
    values: np.ndarray, role: str, place: Callable[[int], str], nan_is_wrong: bool
) -> None:
    is_delay = role == "delay"
    causes = {
        f"is negative; {role} must be 0 or more": (values < 0) & ~(is_delay & (values == NO_LINK)),
        "is too large": (values > MAX_VALUE) & ~(is_delay & np.isinf(values)),
        "is not a number": np.isnan(values) & (nan_is_wrong and not is_delay),
    }
    refuse_values(values, causes, place)


def _axis(labels: np.ndarray, side: str, numbers: list[int]) -> pd.Index:
    axis = pd.Index(labels, dtype=object)
    for n in np.flatnonzero((axis == "") | axis.duplicated()):
        cause = f'repeats the label "{axis[n]}"' if axis[n] else "has no label"
        raise InputError(f"{side} {numbers[n]} {cause}.")
    return axis
