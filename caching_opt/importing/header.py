"""Where a list's records begin, and whether a row above them names its columns."""

import re
from statistics import mode
from typing import NamedTuple

from caching_opt.importing import names
from caching_opt.importing.cells import is_number, is_value
from caching_opt.importing.tables.table import InputTable, Row
from caching_opt.importing.times import is_date
from caching_opt.problem.errors import InputError

_MOST_TITLES = 30


class Start(NamedTuple):
    """The records follow line `after`. If `is_bare`, nothing above them even looks like names."""

    header: list[str]
    after: int
    width: int
    titles: list[Row]
    is_bare: bool = False


def find_start(table: InputTable, asked: set[str]) -> Start:
    """`asked` are the plain names that flags give, which count as known."""
    if table.header:
        return Start(list(table.header), 0, len(table.header), [])
    if not (rows := [row for row in table.head if not row.is_comment]):
        raise InputError("it has only comments.")
    is_spaced, widths = table.delimiter == " ", [len(row.filled) for row in rows]
    width = mode(widths[::-1] if is_spaced else sorted(widths, reverse=True))

    def known(row: Row) -> int:
        return sum(bool(names.roles_of(c)) or names.plain(c) in asked for c in row.filled if c)

    def fits(row: Row) -> bool:
        spare = len(row.filled) - width
        return spare in (-1, 0) if row.is_comment else spare == 0 or not is_spaced

    words = [row for row in table.head[:_MOST_TITLES] if not any(map(_is_data, _named(row)))]
    headers = [
        row for row in words if known(row) >= 2 + (row.filled != _named(row)) and _heads(row, rows)
    ]
    header = max(
        (row for row in headers if fits(row) and not _is_prose(row, known(row), rows)),
        key=lambda row: (len(row.filled) >= width and not row.is_comment, known(row)),
        default=None,
    )
    first = header or next(
        (row for row in rows[:_MOST_TITLES] if not _is_title(row, rows, width, table)), rows[0]
    )
    titles = [row for row in rows if row.line < first.line]
    for row in (row for row in titles if len(_parts(row)) == width > 1 and _recurs(row, rows)):
        raise InputError(f"line {row.line} is a record above the header on line {first.line}.")
    if not (header or _is_unknown_header(first, rows, known(first))):
        above = [row for row in words if row.is_comment and row.line < first.line][-1:]
        is_named = any(
            len(row.filled) == width > 1 and (known(row) or not is_spaced) for row in above
        )
        is_bare = not is_named and all(row.is_comment for row in headers)
        return Start([], first.line - 1, width, titles, is_bare)
    cells = ["#"] * (first.is_comment and len(first.filled) < width) + first.filled
    return Start(cells, first.line, len(cells), titles)


def _named(row: Row) -> list[str]:
    """pandas heads a column of counts with 0."""
    return row.filled[: -1 if row.filled[-1] == "0" else None]


def _is_data(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _below(row: Row, rows: list[Row]) -> list[list[str]]:
    """But for the header again, where files were joined."""
    again = row.cells if row.filled[1:] else None
    return [other.filled for other in rows if other.line > row.line and other.cells != again]


def _parts(row: Row) -> list[str]:
    """Its cells, or those that it has if it is from a file with another delimiter."""
    return row.filled if row.filled[1:] else re.split(r"\s*[,;|\t]\s*", row.filled[0])


def _recurs(row: Row, rows: list[Row]) -> bool:
    """A name or a title does not come again among the records."""
    cells = {part for part in _parts(row) if not is_value(part)}
    return any(not cells.isdisjoint(other) for other in _below(row, rows))


def _is_above_data(row: Row, rows: list[Row]) -> bool:
    below = _below(row, rows)[:20]
    return any(
        not is_value(name) and 2 * sum(_is_data("".join(c[n : n + 1])) for c in below) >= len(below)
        for n, name in enumerate(row.filled)
    )


def _heads(row: Row, rows: list[Row]) -> bool:
    """Among words alone, a header must differ from the records in more than its digits."""
    masked = [Row(r.line, [re.sub(r"\d+", "0", cell) for cell in r.cells]) for r in [row, *rows]]
    is_alike = any(other.cells == masked[0].cells for other in masked if other.line > row.line)
    is_record = _recurs(row, rows) or (is_alike and row.cells != masked[0].cells)
    return _is_above_data(row, rows) or not is_record


def _is_prose(row: Row, known: int, rows: list[Row]) -> bool:
    """A comment is a header only right above the records, and with mostly known names."""
    return row.is_comment and (2 * known <= len(row.filled) or row.line > rows[0].line)


def _is_title(row: Row, rows: list[Row], width: int, table: InputTable) -> bool:
    count = len(row.filled)
    is_odd = count != width if table.delimiter == " " else count < width
    if count == width and table.delimiter == " ":  # Then only a header below it can tell.
        below = [other for other in rows if other.line > row.line]
        is_odd = len(below) > 1 and _is_unknown_header(below[0], rows, 0)
    return is_odd and not is_value(row.filled[0] or "a") and not _recurs(row, rows)


def _is_unknown_header(row: Row, rows: list[Row], known: int) -> bool:
    cells, below = row.filled, _below(row, rows)
    numbers = list(map(str, range(len(cells))))
    if cells == ["", *numbers[:-1]] or (cells == numbers and below and not is_value(below[0][0])):
        return len(cells) > 1  # What pandas writes for columns with no names.
    if not below or any(map(_is_data, cells)) or _recurs(row, rows):
        return False
    # As "who, what" above "u1, f1".
    has_digits = [bool(re.search(r"\d", "".join(other))) for other in [cells, *below]]
    is_apart = not has_digits[0] and all(has_digits[1:]) and len(below) > 1
    return is_apart or _is_above_data(row, rows) or (known > 0 and _heads(row, rows))
