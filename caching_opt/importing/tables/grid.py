"""From the rows of a file to a rectangle of cells, without comments, titles and margins."""

import re
from collections.abc import Callable

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.labels import is_corner, is_header, names_remarks
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import Row, Table, check_cell_count
from caching_opt.problem.errors import InputError


def all_rows(table: Table, reading: Reading, is_heading: Callable[[list[str]], bool]) -> list[Row]:
    """The rows that are neither empty nor comments.

    NumPy writes a header as a comment. So the last one above the data is kept, if it has a cell
    for each column and `is_heading` accepts those.
    """
    table.check_cells()
    rows, cells, skipped, comment = list[Row](), 0, 0, None
    for row in table.rows():
        if row.is_broken:
            raise InputError(f"row {row.line}: a quote is out of place or never closed.")
        check_cell_count(cells := cells + len(row.cells))
        words = table.comment(row)
        # Excel's hint at the delimiter, and the fences of a Markdown code block.
        if words is None and any(row.cells) and not re.fullmatch(r"sep=.?|```\w*", row.cells[0]):
            rows.append(row)
            continue
        skipped += 1
        if words and not rows:
            comment = Row(row.line, words)
    if not rows:
        raise InputError("the file has only comments.")
    first = rows[0].filled
    fits = comment and len(comment.filled) == len(first) > 1 and not is_header(first)
    if comment and fits and is_heading(comment.filled):
        rows, skipped = [comment, *rows], skipped - 1
    if skipped:
        reading.say(f"skipped {skipped:,} empty or comment row(s).")
    return rows


def without_margin(rows: list[Row]) -> tuple[list[Row], int]:
    """Drop the empty columns on the left, and count them. A title there moves along."""
    starts = [next(n for n, cell in enumerate(row.filled) if cell) for row in rows]
    pairs = list(zip(rows, starts, strict=True))
    margin = min((n for row, n in pairs if row.filled[n + 1 :] or is_value(row.cell(n))), default=0)
    return [Row(row.line, row.cells[min(n, margin) :]) for row, n in pairs], margin


def without_titles(role: str, rows: list[Row], reading: Reading, users: int | None) -> list[Row]:
    """Drop the rows of words above the header, or above the data if there is no header."""
    width = len(rows[-1].cells)
    while len(rows) > 1:
        first, below = rows[0].cells, rows[1].filled
        words = [cell for cell in first if cell]
        is_lone = len(words) == 1 and width > 1 and (bool(first[0]) or len(below) > 2)
        is_above_header = is_header(below) and (is_lone or is_header(first)) and _heads(rows[1:30])
        if all(map(is_value, words)) or not (is_above_header or is_lone or len(first) < width - 1):
            break
        # Above labelled rows, a lone label may be a user with nothing but empty cells.
        is_labelled = not (is_above_header or is_value(below[0]) or is_corner(below[0]))
        if role != "delay" and is_labelled and len(first) >= width and users != len(rows) - 1:
            flag = "demand" if role == "demand" else "delay"
            if users == len(rows) or getattr(reading, f"{flag}_labels") == "rows":
                break
            raise InputError(
                f'row {rows[0].line}, "{words[0][:60]}", could be a title or a user with '
                f"no {role}; delete it, or keep it with --{flag}-labels rows."
            )
        reading.say(f'skipped row {rows[0].line} as a title: "{" ".join(words)[:60]}".')
        rows = rows[1:]
    return rows


def _heads(rows: list[Row]) -> bool:
    """Whether the first row has a word above numbers. Its other words may be remarks."""
    first, *others = (row.filled for row in rows)
    words = [n for n, cell in enumerate(first) if not is_value(cell)]
    return any(row[n] and is_value(row[n]) for row in others for n in words if n < len(row))


def rectangle(rows: list[Row], is_text: bool) -> tuple[list[int], list[list[str]]]:
    """Line numbers, and cells of one width."""
    grid = [list(row.cells) for row in rows]
    widths = [len(row.filled) for row in rows]
    # R and space-separated files leave the corner out of the header.
    labelled = len(rows) > 1 and (is_header(grid[0]) or not is_value(grid[1][0]))
    if labelled and grid[0][0] and widths[0] == max(widths) - 1 and len(grid[0]) < len(grid[1]):
        grid[0].insert(0, "")
    width = max(widths)
    # A row without a remark may end early.
    needed = width - (len(grid[0]) >= width and names_remarks(grid[0][width - 1]))
    for row, cells in zip(rows, grid, strict=True):
        if is_text and len(cells) < needed:
            full = rows[widths.index(width)].line
            raise InputError(f"row {row.line} has {len(cells)} cells, but row {full} has {width}.")
    check_cell_count(len(rows) * width)  # A sheet does not store the empty ends of its rows.
    return [row.line for row in rows], [(cells + [""] * width)[:width] for cells in grid]
