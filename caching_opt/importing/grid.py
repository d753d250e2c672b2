"""From the rows of a matrix to a rectangle of cells, without comments, titles and margins."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from caching_opt.importing import names
from caching_opt.importing.cells import is_number, is_value
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.table import InputTable, Row, check_cell_count
from caching_opt.problem.errors import InputError

_IN_A_CORNER = ("user", "source", "target", "cache")


class Grid(NamedTuple):
    """With the numbers that its rows and columns have in the file."""

    cells: np.ndarray
    lines: list[int]
    columns: list[int]


def is_corner(cell: str) -> bool:
    """Whether it names what labels the rows. A file may be called "video", or a node "u"."""
    roles, name = names.roles_of(cell), names.plain(cell)
    if "file" in roles:
        return bool(re.fullmatch(r"(file|item|content|object)s?(name|no|number)?|.*id", name))
    return "label" in roles or (len(name) > 1 and any(roles.get(r, 2) < 2 for r in _IN_A_CORNER))


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row names the columns. One word among numbers is more likely a typo."""
    filled = [cell for cell in cells[1:] or cells if cell]
    if not (words := sum(not is_value(cell) for cell in filled)):
        return False
    return not cells[0] or is_corner(cells[0]) or 2 * words + (not is_value(cells[0])) > len(filled)


def read_grid(
    table: InputTable, role: str, reading: Reading, stated: str | None, users: int | None
) -> Grid:
    rows = _rows(table, stated, "demand" if role == "demand" else "delay")
    starts = [next(n for n, cell in enumerate(row.cells) if cell) for row in rows]
    pairs = list(zip(rows, starts, strict=True))
    margin = min(
        (n for row, n in pairs if row.filled[n + 1 :] or is_value(row.cells[n])), default=0
    )
    rows = [Row(row.line, row.cells[min(n, margin) :]) for row, n in pairs]
    rows = _filled_out(rows, stated) if role == "delay" else rows
    while len(rows) > 1 and _is_title(rows):
        first, below = rows[0], rows[1].filled
        # Above labelled rows, a lone label may be a user with nothing but empty cells.
        is_labelled = not (is_header(below) or is_value(below[0]) or is_corner(below[0]))
        if is_labelled and len(first.cells) >= len(rows[-1].cells):
            users = len(first.cells) - 1 if role == "delay" else users
            if users == len(rows) or stated == "rows":
                break
            if users != len(rows) - 1:
                flag = f"--{'demand' if role == 'demand' else 'delay'}-labels rows"
                cause = f"row {first.line} is a title to delete, or a user with empty cells"
                raise table.question(cause, {flag: "if it is a user"})
        reading.note(f'skipped row {first.line} as a title: "{" ".join(first.filled)[:60]}".')
        rows = rows[1:]
    cells = _rectangle(rows, bool(table.delimiter))
    return Grid(cells, [row.line for row in rows], [margin + n + 1 for n in range(cells.shape[1])])


def _rows(table: InputTable, stated: str | None, kind: str) -> list[Row]:
    """NumPy writes a header as a comment, so the last one above the data may be kept."""
    table.check_cells()
    rows, comment = [Row(0, list(table.header))] * bool(table.header), None
    for row in table.rows():
        if not row.cells:
            raise InputError(f"row {row.line}: a quote is out of place, or the row is damaged.")
        if row.is_comment:
            comment = comment if rows else row
        elif any(row.cells):
            rows.append(row)
    if not rows:
        raise InputError("it has only comments.")
    first = rows[0].filled
    if not comment or len(comment.filled) != len(first) or is_header(first) or len(first) < 2:
        return rows
    if table.delimiter == " " and not stated and is_corner(comment.cells[0]):
        answers = {f"--{kind}-labels both": "if it is one", f"--{kind}-labels none": "if not"}
        raise table.question(f"the comment on line {comment.line} could be a header", answers)
    # Any sentence splits at spaces.
    is_heading = stated in ("columns", "both") if stated else table.delimiter != " "
    return [comment] * (is_heading and is_header(comment.filled)) + rows


def _is_title(rows: list[Row]) -> bool:
    """Words above the header, or above the data and not as wide."""
    first, below, width = rows[0].cells, rows[1].filled, len(rows[-1].cells)
    if all(map(is_value, words := [cell for cell in first if cell])):
        return False
    if len(words) == 1 and width > 1 and (first[0] or len(below) > 2):
        return True
    # A row as wide as the rest is more likely the header, above a row with a typo.
    named = [n for n, cell in enumerate(below) if not is_value(cell)]
    under = [row.cells[n] for row in rows[2:30] for n in named[:50] if row.cells[n:]]
    is_clean = len(first) != width or not any(
        map(is_value, rows[1].padded(len(rows[0].filled))[1:])
    )
    return len(first) < width - 1 or (is_header(below) and is_clean and any(map(is_number, under)))


def _filled_out(rows: list[Row], stated: str | None) -> list[Row]:
    """Half a matrix in rows that grow or shrink by one becomes a square, with NaN for the rest."""
    headers = [n for n, row in enumerate(rows[:30]) if row.filled[1:] and is_header(row.filled)]
    below, steps = max(headers, default=-1) + 1, np.diff([len(row.cells) for row in rows])
    # A header of numbers, a title of one word or the number of nodes may be left above them.
    if not (starts := [n for n in (below, below + 1) if set(steps[n:]) in ({1}, {-1})]):
        return rows
    start = starts[0]
    body = rows[start:]
    is_lower, shortest = steps[start] > 0, min(len(row.cells) for row in body)
    has_labels = shortest == 2 or not all(is_value(row.cells[0]) for row in body)
    has_labels = stated in ("rows", "both") if stated else has_labels
    if is_lower and has_labels and shortest == 1 and {row.cells[-1] for row in body[1:]} == {"0"}:
        body = body[1:]  # A lone word is a title if the rows below it end with the diagonal.
    if shortest > 1 + has_labels or (len(body) < 3 and not is_lower and not has_labels):
        return rows
    square = []
    for line, cells, _ in body:
        at, gap = len(cells) if is_lower else has_labels, len(body) + has_labels - len(cells)
        square.append(Row(line, [*cells[:at], *["nan"] * gap, *cells[at:]]))
    return [row for row in rows[: -len(body)] if row.filled[1:]] + square


def _rectangle(rows: list[Row], is_text: bool) -> np.ndarray:
    grid, widths = [list(row.cells) for row in rows], [len(row.filled) for row in rows]
    width = max(widths)
    # R and space-separated files leave the corner out of the header.
    is_labelled = len(rows) > 1 and (is_header(grid[0]) or not is_value(grid[1][0]))
    if is_labelled and grid[0][0] and widths[0] == width - 1 and len(grid[0]) < len(grid[1]):
        grid[0].insert(0, "")
    # A row without a remark may end early.
    needed = width - ("remark" in names.roles_of("".join(grid[0][width - 1 : width])))
    for row, cells in zip(rows, grid, strict=True):
        if is_text and len(cells) < needed:
            full = rows[widths.index(width)].line
            raise InputError(f"row {row.line} has {len(cells)} cells, but row {full} has {width}.")
    check_cell_count(len(rows) * width)  # A sheet does not store the empty ends of its rows.
    return np.array([(cells + [""] * width)[:width] for cells in grid], object)
