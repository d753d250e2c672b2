"""A matrix of demand, delays or links, with its labels if it has any."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from caching_opt.importing import names
from caching_opt.importing.cells import (
    are_words,
    checked_amounts,
    is_value,
    parse_numbers,
    refuse_values,
    unique_labels,
    whole_numbers,
)
from caching_opt.importing.columns import Columns
from caching_opt.importing.grid import Grid, is_corner, is_header, read_grid
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.table import InputTable, Typed
from caching_opt.importing.totals import without_totals
from caching_opt.problem.errors import InputError

_WIDEST_LIST = 200


def list_or_none(table: InputTable, reading: Reading) -> Columns | None:
    """The table's columns, if it is narrow enough to be a list and has a list's start."""
    is_wide = isinstance(table, Typed) and table.frame.shape[1] > _WIDEST_LIST
    if is_wide or len(table.head[-1].cells) > _WIDEST_LIST:
        return None
    try:
        return Columns(table, reading)
    except InputError:
        return None


def read_matrix(
    table: InputTable, role: str, reading: Reading, users: int | None = None
) -> tuple[pd.DataFrame, str]:
    """The matrix and its corner. An empty cell is NaN, and an axis with no labels a RangeIndex.

    `users` is the number of rows expected, if that is known.
    """
    kind = "demand" if role == "demand" else "delay"
    stated = getattr(reading, f"{kind}_labels")
    if isinstance(table, Typed) and not table.header and stated in (None, "none"):
        values, m = np.array(table.frame, float, order="C"), table.frame.shape[1]

        def cell(n: int) -> str:
            return f"row {n // m + 1}, column {n % m + 1}"

        refuse_values(values, {"is not a number": np.isnan(values) & (kind == "demand")}, cell)
        reading.say(f"a {len(values):,} × {m:,} matrix with no labels.")
        return pd.DataFrame(checked_amounts(values, kind, cell), copy=False), ""

    grid = _arranged(read_grid(table, role, reading, stated, users), role, reading, stated)
    if stated:
        top, left = stated in ("columns", "both"), stated in ("rows", "both")
    else:
        top, left = _find_labels(grid.cells, table, f"--{kind}-labels", role == "delay", users)
    body, header = grid.cells[top:, left:], grid.cells[0, left:]
    if not body.size:
        raise InputError("there are labels, but no numbers.")

    def place(flat: int) -> str:
        i, j = divmod(flat, body.shape[1])
        name = f'"{header[j]}"' if top else grid.columns[j + left]
        return f"row {grid.lines[i + top]}, column {name}"

    values = parse_numbers(body, place, reading.decimal, table.delimiter, kind == "delay")
    frame = pd.DataFrame(checked_amounts(values, kind, place))
    if left:
        labels = grid.cells[top:, 0].tolist()
        frame.index = unique_labels(labels, lambda n: f"row {grid.lines[n + top]}")
    if top:
        labels = header.tolist()
        frame.columns = unique_labels(labels, lambda n: f"column {grid.columns[n + left]}")
    places = {own for name in header[: 12 * (role == "links")] for own in names.roles_of(name)}
    if top and len(header) > 2 and ({"x", "y"} <= places or {"latitude", "longitude"} <= places):
        raise table.question("it has columns of coordinates, which are no helpers; delete them", {})
    which = ("no", "row", "column", "row and column")[2 * top + left]
    reading.say(
        f"{table.description}; a {len(body):,} × {len(header):,} matrix with {which} labels."
    )
    return without_totals(frame, table, reading), grid.cells[0, 0] * (top and left)


def _arranged(grid: Grid, role: str, reading: Reading, stated: str | None) -> Grid:
    """With the labels of the rows first, and without columns of remarks or of further ids."""
    top, body = grid.cells[0].tolist(), grid.cells[1:200].T.tolist()
    if len(grid.cells) < 2:
        return grid
    words = [n for n, cells in enumerate(body) if _is_prose(cells)]
    has_header = stated in ("columns", "both") or (
        not stated and is_header(["", *(name for n, name in enumerate(top) if n not in words)])
    )
    roles = [names.roles_of(name) if has_header and len(top) < 1000 else {} for name in top]
    remarks = [
        n
        for n, own in enumerate(roles)
        if "remark" in own and (role != "delay" or n in words or not any(body[n]))
    ]
    # A node may be called "host".
    named = [n for n, own in enumerate(roles) if "label" in own and n not in remarks]
    named = [n for n in named if n in words or (role != "delay" and whole_numbers(body[n]))]
    distinct = [n for n in words if len(set(body[n])) == len(body[n]) and n not in remarks]
    is_numbered = has_header and not top[0] and bool(whole_numbers(body[0]))  # By pandas or R.
    label = 0
    if stated in (None, "rows", "both") and 0 not in [*distinct, *named]:
        label = next(iter(named or distinct * (not is_numbered)), 0)
    prose = [n for n in words if has_header or n == len(top) - 1]
    skipped = {*prose, *named, *[0] * is_numbered} - {label} | {*remarks}
    for n in sorted(skipped):
        title = f' ("{top[n][:40]}")' * has_header
        reading.note(f"skipped column {grid.columns[n]}{title}, which holds words or ids.")
    if label:
        reading.note(f"the labels of the rows are in column {grid.columns[label]}.")
    kept = [n for n in dict.fromkeys([label, *range(len(top))]) if n not in skipped]
    return Grid(grid.cells[:, kept], grid.lines, [grid.columns[n] for n in kept])


def _is_prose(cells: list[str]) -> bool:
    """A spreadsheet's errors, and numbers with a unit or a typo, are faults and no words."""
    is_fault = (
        cell[0] in "#~<>$€£" or (cell[0].isdigit() and len(cell) < 7) for cell in cells if cell
    )
    return are_words(cells) and not any(is_fault)


def _find_labels(
    grid: np.ndarray, table: InputTable, flag: str, is_square: bool, users: int | None
) -> tuple[bool, bool]:
    """Whether the first row, and the first column, are labels. Words are, and numbers are not."""
    corner, top, left = grid[0, 0], grid[0, 1:].tolist(), grid[1:, 0].tolist()
    if not left:
        return False, not is_value(corner)
    header = is_header([corner, *top]) or _are_padded(top)
    column = 2 * sum(not is_value(cell) for cell in left) > len(left) or _are_padded(left)
    is_hollow = is_square and not any(grid.diagonal())
    if is_corner(corner) or (not corner and (header or column)):
        return True, True
    if (
        is_square
        and sorted(top) == sorted(left)
        and not (is_value(corner) and (corner or is_hollow))
    ):
        return True, True
    if is_square and header and grid.shape[0] == grid.shape[1]:
        return True, True
    if not corner and _count_up(top) and _are_ids(left) and users != len(grid):
        return True, True  # As pandas writes a table with no names.

    # Numbers that count up, or ids around a corner that is no number, may be either.
    rows, columns = grid.shape
    users = columns - column if is_square else users
    if not (header or column) and grid[0, 0] == "0" and _count_up(grid[0]) and users == rows - 1:
        return True, False
    is_odd = not (header or column or is_hollow or is_value(corner or "a"))
    is_unclear = {
        "row": not header
        and users != rows
        and (_could_be_ids(grid[:, int(column) :]) or (is_odd and _are_ids(top))),
        "column": not column
        and not (is_square and columns == rows - header)
        and (_could_be_ids(grid[int(header) :].T) or (is_odd and corner and _are_ids(left))),
    }
    for side in filter(is_unclear.get, is_unclear):
        which = {"none": "nothing", "rows": "column 1", "columns": "row 1", "both": "each"}
        answers = {f"{flag} {name}": f"if {part} has labels" for name, part in which.items()}
        raise table.question(f"the first {side} could be labels or data", answers)
    return header, column


def _could_be_ids(rows: np.ndarray) -> bool:
    """Whether the first row counts up, rises for long, or lies far above the next ones."""
    ids = [int(cell) for cell in whole_numbers(rows[0].tolist()) or []]
    if _count_up(rows[0]) or not 2 < len(ids) == len(set(ids)):
        return _count_up(rows[0])
    longest = max((len(cell.partition(".")[0]) for cell in rows[1:20].flat), default=99)
    is_rising, digits = ids == sorted(ids), len(str(min(ids)))
    return (is_rising and len(ids) > 6 and ids[0] > 0) or digits + is_rising > longest + 1


def _are_ids(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _are_padded(cells: Sequence[str]) -> bool:
    """Nobody writes a count as 007."""
    return _are_ids(cells) and any(len(cell) > 1 and cell[0] == "0" for cell in cells)


def _count_up(cells: Sequence[str] | np.ndarray) -> bool:
    """Whether they run 1, 2, 3, ..., from any start; or are 0 and 1."""
    cells = whole_numbers(list(cells)) or []
    steps = [int(cell) - n for n, cell in enumerate(cells)]
    return len(set(steps)) == 1 and (len(cells) > 2 or cells == ["0", "1"])
