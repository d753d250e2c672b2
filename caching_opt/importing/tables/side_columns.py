"""A matrix's columns that hold no numbers for it: labels away from the left edge, and remarks."""

import re

from caching_opt.importing.tables.labels import Grid, is_corner, is_header, names_remarks
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import plain_name

_WHO = r"(user|client|node|host|device|receiver|customer|ue)"
# Any other word may be the name of a file.
_LABELS = re.compile(rf"{_WHO}s?(name|label)?|name|label|indexlevel0")
_IDS = re.compile(rf"{_WHO}?id|{_WHO}(no|number)")
# A spreadsheet's errors, and numbers with a unit or a typo, are faults and no remarks.
_FAULTY = re.compile(r"#[A-Z/0]+[!?]?|(?!(\d+\.){3}\d)[-+~<>$€£]?\s?[\d.,]+\s?\S{0,6}")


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
    if is_left and not ((is_numbered or is_group) and named and not is_delay):
        label = 0
    else:
        label = next(iter(named or [n for n in words if n in unique and n not in remarks]), 0)
    if not may_have_labels:
        label = 0
    skipped = [
        n
        for n in every
        if (n != label or n in remarks)
        and (
            n in remarks
            or (n in words and (has_header or n == every[-1]) and not _has_number(columns[n]))
            or (n in named and bool(_IDS.fullmatch(names[n])))
            or (n == 0 and is_numbered and label > 0)
        )
    ]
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
