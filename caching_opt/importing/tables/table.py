"""A user's table as rows of text, whatever kind of file holds it."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caching_opt.problem.errors import InputError, TooLargeError

MAX_CELLS = 2 * 10**7
HEAD_LINES, HEAD_SIZE = 200, 2**18
# As NumPy, MATLAB and web servers write them. Without the space, it could be #REF! or a hashtag.
COMMENT = r"(?:[#%]+|#[A-Z][\w-]+:)(?:[ \t]|$)"
_SPACES = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")


class Row(NamedTuple):
    """Its line in the file, and its cells without padding. A stray quote leaves it with none."""

    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def filled(self) -> list[str]:
        """Without trailing separators."""
        cells = list(self.cells)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def padded(self, width: int) -> list[str]:
        return [*self.cells, *[""] * width][:width]


class Selection(NamedTuple):
    """What a reader wants: of the rows below line `after`, some of their `width` columns.

    Those that are `numbers` need not stay text. A line of text needs the wanted cells, and at
    `least` so many.
    """

    after: int
    width: int
    columns: list[int]
    numbers: list[int]
    least: int = 0


class Chunk(NamedTuple):
    """The rows that are not empty, by their lines, and the lines that do not fit the columns."""

    frame: pd.DataFrame
    broken: list[int]


class InputTable:
    """Only text has a `delimiter`. A format may declare its `header`, and the `roles` in it."""

    description = delimiter = ""
    header: Sequence[str] = ()
    roles: dict[str, int] | None = None

    def rows(self, size: int | None = None) -> Iterator[Row]:
        """Every row but the blank lines. Text is read `size` characters at a time."""
        raise NotImplementedError

    def check_cells(self) -> None:
        """Refuse too many cells, before any cell is made."""

    def chunks(self, part: Selection) -> Iterator[Chunk]:
        rows = (row for row in self.rows() if row.line > part.after)
        while some := list(islice(rows, 10**5)):
            yield chunk_of(some, part, 0)

    def line_text(self, number: int) -> str:
        return ", ".join(next(row.filled for row in self.rows() if row.line == number))

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not empty."""
        if head := list(islice((row for row in self.rows(HEAD_SIZE) if row.filled), HEAD_LINES)):
            return head
        for row in (row for row in self.rows() if not row.cells):
            raise InputError(f"line {row.line}: a quote is out of place or never closed.")
        raise InputError("all its cells are empty.")

    def question(self, cause: str, answers: dict[str, str]) -> InputError:
        """`answers` has flags to paste, and when each is the right one."""
        offers = ", or ".join(f"{flags} {when}" for flags, when in answers.items())
        rows = [self.header, *(row.filled for row in self.head if not row.is_comment)]
        return InputError(f"{cause}.{f' Add {offers}.' * bool(answers)}\n{_numbered(rows)}")


class Listed(InputTable):
    """Rows that are made one by one."""

    def __init__(
        self, description: str, rows: Callable[[], Iterator[Row]], header: Sequence[str] = ()
    ) -> None:
        self.description, self._rows, self.header = description, rows, header

    def rows(self, size: int | None = None) -> Iterator[Row]:
        return self._rows()


class Typed(InputTable):
    """Columns of numbers or dates from a binary file. Its rows are numbered from 1."""

    def __init__(self, description: str, frame: pd.DataFrame, header: Sequence[str] = ()) -> None:
        self.description, self.header = description, header
        self.frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
        self.frame.columns = pd.RangeIndex(frame.shape[1])

    def check_cells(self) -> None:
        check_cell_count(self.frame.size)

    def rows(self, size: int | None = None) -> Iterator[Row]:
        for line, *cells in self.frame.itertuples(name=None):
            yield Row(line, list(map(text_of, cells)))

    def chunks(self, part: Selection) -> Iterator[Chunk]:
        yield Chunk(self.frame.loc[part.after + 1 :, part.columns], [])


def chunk_of(rows: list[Row], part: Selection, least: int) -> Chunk:
    """A row needs at least so many cells."""
    rows = [row for row in rows if not row.is_comment and (any(row.cells) or not row.cells)]
    fits = [len(row.cells) >= max(least, 1) and not any(row.cells[part.width :]) for row in rows]
    good = [row for row, fit in zip(rows, fits, strict=True) if fit]
    cells = np.array([row.padded(part.width) for row in good], object).reshape(-1, part.width)
    frame = pd.DataFrame(cells, [row.line for row in good], dtype=object)[part.columns]
    return Chunk(frame, [row.line for row, fit in zip(rows, fits, strict=True) if not fit])


def tidy(text: str) -> str:
    """With plain spaces, é as one character, and no byte-order mark where files were joined."""
    if text.isascii():
        return text
    text = _SPACES.sub(" ", text).replace("\ufeff", "").replace("\u200b", "")
    return unicodedata.normalize("NFC", text)


def text_of(value: Any) -> str:
    """A cell of any type. Whole ids become floats beside a gap."""
    if isinstance(value, str):
        return tidy(value).strip()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def check_cell_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"the limit for a table is {MAX_CELLS:,} cells; use .npy or .mat.")


def _numbered(rows: Sequence[Sequence[str]]) -> str:
    """The first rows, under the numbers of their columns."""

    def shown(cell: str) -> str:
        cell = cell if len(cell) < 32 else f"{cell[:28]}..."
        return cell if cell.isprintable() else repr(cell)

    cells = [list(map(shown, row[:16])) for row in list(filter(None, rows))[:4]]
    width = max(map(len, cells), default=0)
    cells = [list(map(str, range(1, width + 1))), *((row + [""] * width)[:width] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
