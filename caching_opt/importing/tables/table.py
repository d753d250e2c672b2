"""A user's table as cells of text, whatever kind of file holds it."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.problem.errors import InputError, TooLargeError, unknown

MAX_CELLS = 2 * 10**7
# A table no wider than this may be a list of records, and so have any number of rows.
FEW_COLUMNS = 12
HEAD_LINES, HEAD_SIZE = 200, 2**18
COMMENT = re.compile(r"([#%]+|#[A-Z][\w-]+:) ")
_TYPE = re.compile(r"(?<=\w):\s*(token|float|double|u?int|integer|long|str|string|text)(\d*|_seq)$")
# Codes, with -1 for an empty cell, and the text that each stands for.
Coded = tuple[np.ndarray, np.ndarray]


class Row(NamedTuple):
    """Its line in the file, and its cells without padding. A stray quote leaves it with none."""

    line: int
    cells: list[str]
    is_broken: bool = False

    @property
    def filled(self) -> list[str]:
        """Without trailing separators."""
        cells = list(self.cells)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def padded(self, width: int) -> list[str]:
        return [*self.cells, *[""] * width][:width]

    def cell(self, column: int) -> str:
        """Empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Chunk(NamedTuple):
    """Rows with their line numbers as the index, and the lines that cannot be split."""

    frame: pd.DataFrame
    broken: list[int]


class Wanted(NamedTuple):
    """The columns that a reader uses. The cells of `labels` repeat, and `numbers` may be parsed."""

    labels: Sequence[int] = ()
    text: Sequence[int] = ()
    numbers: Sequence[int] = ()

    @property
    def all(self) -> list[int]:
        return sorted({*self.labels, *self.text, *self.numbers})


class Table:
    """Only text has a `delimiter`. `names` is set if the format itself has a header."""

    description = delimiter = ""
    is_text = has_comments = False
    names: Row | None = None

    def rows(self, size: int | None = None) -> Iterator[Row]:
        """Every row but the blank lines, read `size` characters at a time."""
        raise NotImplementedError

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        if head := self.first_rows(HEAD_LINES):
            return head
        for row in (row for row in self.rows() if row.is_broken):
            raise InputError(f"line {row.line}: a quote is out of place or never closed.")
        raise InputError("all its cells are empty.")

    @cached_property
    def data(self) -> list[Row]:
        """Those of the first rows that are no comments."""
        return [row for row in self.head if self.comment(row) is None]

    def first_rows(self, count: int) -> list[Row]:
        return list(islice((row for row in self.rows(HEAD_SIZE) if row.filled), count))

    def comment(self, row: Row) -> list[str] | None:
        """If the row is a comment, as NumPy, MATLAB and web servers write them, its cells."""
        first, *others = row.cells or [""]
        mark = COMMENT.match(first + " " * (self.delimiter == " "))
        if mark is None or not self.has_comments:
            return None
        return others if self.delimiter == " " else [first[mark.end() :].strip(), *others]

    def check_cells(self) -> None:
        """Refuse too many cells, before any cell is made."""

    def chunks(self, after: int, width: int, wanted: Wanted) -> Iterator[Chunk]:
        """The rows below line `after`, with the `wanted` of their `width` columns at least."""
        rows = (row for row in self.rows() if row.line > after)
        while some := list(islice(rows, 10**5)):
            yield chunk_of(some, width)

    def line_text(self, number: int) -> str:
        return ", ".join(next(row.filled for row in self.rows() if row.line == number))


class Sheet(Table):
    """Rows that are all in memory."""

    def __init__(self, description: str, rows: list[Row], has_comments: bool = False) -> None:
        self.description, self._rows, self.has_comments = description, rows, has_comments

    def rows(self, size: int | None = None) -> Iterator[Row]:
        return iter(self._rows)


class Numbers(Table):
    """A matrix from NumPy or MATLAB. If `is_turned`, each of its columns is a record."""

    def __init__(self, values: np.ndarray, is_turned: bool) -> None:
        self.values, self._records = values, values.T if is_turned else values
        self.description = "a {:,} × {:,} array".format(*self._records.shape)

    def rows(self, size: int | None = None) -> Iterator[Row]:
        for line, row in enumerate(self._records, start=1):
            yield Row(line, ["" if x != x else repr(x).removesuffix(".0") for x in row.tolist()])


def check_cell_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"the limit for a table is {MAX_CELLS:,} cells; use .npy or .mat.")


def chunk_of(rows: list[Row], width: int) -> Chunk:
    fits = [not (row.is_broken or any(row.cells[width:])) for row in rows]
    good = [row for row, fit in zip(rows, fits, strict=True) if fit]
    cells = np.array([row.padded(width) for row in good], object)
    frame = pd.DataFrame(cells.reshape(-1, width), [row.line for row in good], dtype=object)
    return Chunk(frame, [row.line for row, fit in zip(rows, fits, strict=True) if not fit])


def plain_name(header: str) -> str:
    """A header without case, spaces, punctuation, and a type as in `user_id:token`."""
    return re.sub(r"[\W_]+", "", _TYPE.sub("", header.casefold()))


def bare_name(header: str) -> str:
    """Nor with a unit or a remark in brackets."""
    return plain_name(re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", header))


def find_column(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the earliest of `names` as its header."""
    for spelled in ([plain_name(cell) for cell in header], [bare_name(cell) for cell in header]):
        for name in names:
            if spelled.count(name) > 1:
                twice = header[spelled.index(name)]
                raise InputError(f'the header has "{twice}" twice; rename one.')
            if name in spelled:
                return spelled.index(name)
    return None


def asked_column(given: str | int, header: Sequence[str] | None, width: int, flag: str) -> int:
    """The column that a flag names, by its header or its number from 1."""
    text = str(given).strip()
    if text.isdecimal():
        if len(text) > 9 or not 1 <= int(text) <= width:
            raise InputError(f"{flag} {text}: the columns are numbered 1 to {width}.")
        return int(text) - 1
    if not header:
        raise InputError(f'{flag} "{text}": no header was found; give the column\'s number.')
    if header.count(text) == 1:
        return header.index(text)
    if (column := find_column(header, [plain_name(text)])) is None:
        raise unknown("column", text, header)
    return column


def numbered(rows: Sequence[Sequence[str]]) -> str:
    """The first rows, under the numbers of their columns."""
    cells = [list(map(_shown, row[:16])) for row in list(filter(None, rows))[:4]]
    width = max(map(len, cells))
    cells = [list(map(str, range(1, width + 1))), *((row + [""] * width)[:width] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _shown(cell: str) -> str:
    cell = cell if len(cell) < 32 else f"{cell[:28]}..."
    return cell if cell.isprintable() else repr(cell)
