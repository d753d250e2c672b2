"""Telling a matrix's labels and remarks from its data."""

import re
from collections.abc import Sequence

from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import plain_name
from caching_opt.problem.errors import InputError

Grid = Sequence[Sequence[str]]
# What people write in the corner, above the row labels.
_CORNER = re.compile(
    r"((user|client|node|host|device|site|receiver|customer|row|from|to|source|ue)s?)"
    r"(id|name|no|number|labels?|files?|items?|contents?|senders?|users?|to|from)?|id|name|label|index|unnamed0|indexlevel0"
)
_FILES = re.compile(r"(file|item|content|object|movie|video|url|page)s?(id|name|no|number|users?)?")
_REMARKS = re.compile(r"(remark|note|comment|description|annotation|memo)s?")
_WHO = r"(user|client|node|host|device|receiver|customer|ue)"
# Any other word may be the name of a file.
_LABELS = re.compile(rf"{_WHO}s?(name|label)?|name|label|indexlevel0")
_IDS = re.compile(rf"{_WHO}?id|{_WHO}(no|number)")
# A spreadsheet's errors, and numbers with a unit or a typo, are faults and no remarks.
_FAULTY = re.compile(r"#[A-Z/0]+[!?]?|(?!(\d+\.){3}\d)[-+~<>$€£]?\s?[\d.,]+\s?\S{0,6}")


def is_corner(cell: str) -> bool:
    return bool(_CORNER.fullmatch(plain_name(cell))) or names_files(cell)


def names_files(cell: str) -> bool:
    return bool(_FILES.fullmatch(plain_name(cell)))


def names_remarks(cell: str) -> bool:
    return bool(_REMARKS.fullmatch(plain_name(cell)))


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row names the columns. One word among numbers is more likely a typo."""
    filled = [cell for cell in cells[1:] or cells if cell]
    words = sum(not is_value(cell) for cell in filled)
    if not words:
        return False
    if not cells[0] or is_corner(cells[0]):
        return True
    return 2 * words + (not is_value(cells[0])) > len(filled)


def find_labels(grid: Grid, flag: str, square: bool, users: int | None) -> tuple[bool, bool]:
    """Whether the first row, and the first column, are labels.

    The shape often settles that, if the matrix is `square` or has a row for each of `users`.
    """
    corner, top, left = grid[0][0], grid[0][1:], [row[0] for row in grid[1:]]
    named_corner = is_corner(corner) or (square and top == left and not is_value(corner))
    words_left = 2 * sum(not is_value(cell) for cell in left) > len(left) or _padded(left)
    header = True if is_header(grid[0]) or _padded(top) or named_corner else None
    column = True if words_left or named_corner else None
    if not left:
        return False, not is_value(corner)
    if header is None and not is_value(corner) and not words_left and _could_be_labels(left):
        # A word above whole numbers: a corner, one label among numeric ones, or a typo.
        if square or not _could_be_labels(top) or users != len(left):
            raise _unclear("column", [corner, *left], flag)
        header = column = True
    if not corner and (header or column):
        header = column = True
    if header is None and not _could_be_labels(top):
        header = False
    if column is None and not _could_be_labels(left):
        column = False

    rows, columns = len(grid), len(grid[0])
    if square and abs(rows - columns) == 1:
        # With words on a side, the shape is simply wrong, and is reported as that.
        if bool(header) != bool(column):
            return header or rows > columns, column or rows < columns
        if header is None and rows > columns and _counts(grid[0]):
            return True, False
        if column is None and rows < columns and _counts([corner, *left]):
            return False, True
    elif square and rows == columns:
        is_hollow = not any(grid[n][n] for n in range(rows))
        if (header is None) != (column is None):
            header = column = bool(header or column)
        elif header is None and (is_hollow or (corner and not _counts(top))):
            header = column = False
    elif header is None and users in (rows, rows - 1):
        header = users == rows - 1 and (not corner or _counts(top))
        if not corner and column is None:
            column = header

    if header is None and (not corner or _counts(top)):
        raise _unclear("row", top, flag)
    if column is None and _counts(left if header else [corner, *left]):
        raise _unclear("column", left, flag)
    return bool(header), bool(column)


def _could_be_labels(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[0-9]+", cell) for cell in cells) and len(set(cells)) == len(cells)


def _padded(cells: Sequence[str]) -> bool:
    """Nobody writes a count as 007."""
    return _could_be_labels(cells) and any(len(cell) > 1 and cell[0] == "0" for cell in cells)


def _counts(cells: Sequence[str]) -> bool:
    """Whether they run 1, 2, 3, ..., from any start."""
    if len(cells) < 3 or not _could_be_labels(cells) or max(map(len, cells)) > 18:
        return False
    return [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))


def _unclear(side: str, cells: Sequence[str], flag: str) -> InputError:
    return InputError(
        f"the first {side} ({', '.join(cells[:4])}, ...) could be labels or data; "
        f"say which have labels with {flag} none, rows, columns or both."
    )


def arrange(grid: Grid, is_delay: bool, may_have_labels: bool) -> tuple[list[int], list[int]]:
    """The columns to keep, with that of the labels first, and the columns to skip."""
    top, every = grid[0], range(len(grid[0]))
    if len(grid) < 2:
        return list(every), []
    body = list(zip(*grid[1:], strict=True))
    words = [n for n in every if _is_words(body[n])]
    above_numbers = [top[n] for n in every if n not in words]
    has_header = bool(above_numbers) and (
        is_header(["x", *above_numbers]) or any(names_labels(top[n]) for n in every)
    )
    columns = body if has_header else list(zip(*grid, strict=True))
    unique = [n for n in every if all(columns[n]) and len(set(columns[n])) == len(columns[n])]
    names = [plain_name(cell) if has_header else "" for cell in top]

    def is_named(n: int) -> bool:
        if is_delay and n not in words:  # A node may be called "host".
            return bool(names_labels(names[n])) and set(columns[n]) == set(top) - {top[n]}
        return names_labels(names[n]) and (n in words or all(map(str.isdecimal, columns[n])))

    remarks = [n for n in every if names_remarks(names[n]) and _may_be_remarks(columns[n])]
    named = [n for n in unique if is_named(n)]
    # pandas and R put row numbers under an empty corner.
    is_numbered = not top[0] and all(map(str.isdecimal, body[0]))
    is_left = 0 not in remarks and (
        not all(map(is_value, columns[0])) or is_corner(top[0]) or not top[0]
    )
    is_group = 0 in words and 0 not in unique and not names_labels(top[0])
    is_outranked = (is_numbered or is_group) and named and not is_delay
    if not may_have_labels or (is_left and not is_outranked):
        label = 0
    else:
        label = next(iter(named or [n for n in words if n in unique and n not in remarks]), 0)
    prose = [n for n in words if (has_header or n == every[-1]) and not _has_number(columns[n])]
    ids = [n for n in named if _IDS.fullmatch(names[n])] + [0] * is_numbered
    skipped = sorted({*prose, *ids} - {label} | {*remarks})
    kept = [n for n in dict.fromkeys([label, *every]) if n not in skipped]
    return (kept, skipped) if set(kept) - set(words) else (list(every), [])


def names_labels(cell: str) -> bool:
    return bool(_LABELS.fullmatch(plain_name(cell)) or _IDS.fullmatch(plain_name(cell)))


def _may_be_remarks(cells: tuple[str, ...]) -> bool:
    """One remark in words is enough, as another may be a bare number."""
    return not any(cells) or any(_is_words((cell,)) for cell in cells)


def _is_words(cells: tuple[str, ...]) -> bool:
    words = 0
    for cell in cells:
        if cell and not is_value(cell):
            if _FAULTY.fullmatch(cell):
                return False
            words += 1
        elif (words := words - _has_number((cell,))) < -3:  # Most columns end here.
            return False
    return words > 0


def _has_number(cells: tuple[str, ...]) -> bool:
    return any(is_value(cell) and any(map(str.isdigit, cell)) for cell in cells)
