"""The one reader of users' tables: delimited text or a spreadsheet, as cells of text."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.decoding import find_encoding, text_blocks
from caching_opt.importing.tables.delimited import (
    Row,
    count_cells,
    find_delimiter,
    parse_clean,
    split_rows,
)
from caching_opt.importing.tables.workbook import MAX_CELLS, Source, read_sheet
from caching_opt.problem.errors import InputError, TooLargeError

_HEAD_LINES, _HEAD_SIZE = 200, 2**18
_LONGEST_LABEL = 128
# Only demand, with a column for each file, has a use for more.
_MAX_COLUMNS = 100_000
COMMENT = re.compile(r"([#%]+|#[A-Z][\w-]+:) ")


class Chunk(NamedTuple):
    """Rows with their line numbers as the index, and the lines that have too many cells."""

    frame: pd.DataFrame
    broken: list[int]


class Table:
    """`head` holds the first rows that are not empty."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self.path = path = source.path
        self.delimiter, self.lines = "", list[str]()
        with path.open("rb") as file:
            is_spreadsheet = file.read(2) == b"PK" and file.read(2) == b"\x03\x04"
        self._sheet: list[Row] | None = None
        if is_spreadsheet:
            self._sheet = [Row(*row) for row in enumerate(read_sheet(source), start=1)]
        else:
            self.encoding = find_encoding(path, reading)
            _, text = next(text_blocks(path, self.encoding, _HEAD_SIZE), (1, ""))
            self.lines = list(islice(filter(str.strip, text.split("\n")), _HEAD_LINES))
            del text  # One line can take 128 MB.
            self.delimiter = reading.delimiter or find_delimiter(self.lines)
            self.check_cells(_HEAD_LINES)
            if source.role != "demand":
                _check_width(self.lines, self.delimiter)
        self.head = list(islice((row for row in self.rows(_HEAD_SIZE) if row.filled), _HEAD_LINES))
        if not self.head:
            raise InputError("the file is empty.")

    @property
    def is_text(self) -> bool:
        return self._sheet is None

    def comment(self, row: Row) -> list[str] | None:
        """If the row is a comment, as NumPy, MATLAB and web servers write them, its cells."""
        first, *others = row.cells or [""]
        mark = COMMENT.match(first + " " * (self.delimiter == " "))
        if mark is None:
            return None
        return others if self.delimiter == " " else [first[mark.end() :].strip(), *others]

    def describe(self) -> str:
        if not self.is_text:
            return "a spreadsheet"
        name = {"\t": "tabs", " ": "spaces"}.get(self.delimiter, f'"{self.delimiter}"')
        return f"{self.encoding.removesuffix('-sig')} text separated by {name}"

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        for line, text in text_blocks(self.path, self.encoding, size):
            # Only the last line of a block can be this long. A stray quote must not hide its cells.
            if len(text) > MAX_CELLS:
                start = text.rfind("\n", 0, -1) + 1
                if count_cells(text[start:], self.delimiter, quoting=False) > MAX_CELLS:
                    number = line + text.count("\n", 0, start)
                    raise TooLargeError(f"line {number} is past the limit of {MAX_CELLS:,} cells.")
            yield line, text

    def check_cells(self, lines: float = math.inf) -> None:
        """Refuse text with too many cells in about its first `lines`, before any cell is made."""
        cells = 0
        for line, text in self.blocks(_HEAD_SIZE) if self.is_text else ():
            if (cells := cells + count_cells(text, self.delimiter)) > MAX_CELLS:
                raise too_many_cells()
            if line + text.count("\n") > lines:
                break

    def rows(self, size: int | None = None) -> Iterator[Row]:
        """Every row but the blank lines."""
        if self._sheet is not None:
            yield from self._sheet
            return
        for line, text in self.blocks(size):
            yield from split_rows(text, self.delimiter, line)

    def chunks(
        self, after: int, width: int, text_columns: Sequence[int], labels: Sequence[int] = ()
    ) -> Iterator[Chunk]:
        """The rows below line `after`, padded to `width`.

        `labels` are text columns whose cells repeat. Columns that are neither may come as numbers.
        """
        lengths: dict[int, int | None] = dict.fromkeys(text_columns)
        for n in labels:
            longest = max(len("".join(row.filled[n : n + 1]).encode()) for row in self.head)
            lengths[n] = longest + 4 if longest < _LONGEST_LABEL else None
        if self._sheet is not None:
            yield _chunk([row for row in self._sheet if row.line > after], width)
            return
        for line, text in self.blocks():
            if line <= after:
                *skipped, text = text.split("\n", after - line + 1)
                line += len(skipped)
            if text:
                frame = parse_clean(text, self.delimiter, width, lengths)
                if frame is None:
                    yield _chunk(list(split_rows(text, self.delimiter, line, width)), width)
                else:
                    yield Chunk(frame.set_axis(pd.RangeIndex(line, line + len(frame))), [])

    def line_text(self, number: int) -> str:
        if self._sheet is not None:
            return ", ".join(next(row.filled for row in self._sheet if row.line == number))
        for line, text in self.blocks():
            if number < line + text.count("\n"):
                return text.split("\n", number - line + 1)[number - line]
        return ""


def too_many_cells() -> TooLargeError:
    return TooLargeError(f"the limit for a table is {MAX_CELLS:,} cells; use .npy or .mat.")


def _check_width(lines: list[str], delimiter: str) -> None:
    """By the middle line of the first few, so that one spoilt line does not condemn a log."""
    usual = sorted(lines, key=len)[len(lines) // 2] if lines else ""
    if count_cells(usual, delimiter) > _MAX_COLUMNS:
        raise TooLargeError(f"its lines are past the limit of {_MAX_COLUMNS:,} columns.")


def _chunk(rows: list[Row], width: int) -> Chunk:
    fits = [row.cells is not None and not any(row.cells[width:]) for row in rows]
    good = [row for row, fit in zip(rows, fits, strict=True) if fit]
    cells = np.array([[*(row.cells or []), *[""] * width][:width] for row in good], object)
    frame = pd.DataFrame(cells.reshape(-1, width), [row.line for row in good], dtype=object)
    return Chunk(frame, [row.line for row, fit in zip(rows, fits, strict=True) if not fit])


def plain_name(header: str) -> str:
    """A header without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def find_column(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column with the earliest of `names` as its header."""
    plain = [plain_name(cell) for cell in header]
    for name in names:
        if plain.count(name) > 1:
            raise InputError(f'the header has "{header[plain.index(name)]}" twice; rename one.')
        if name in plain:
            return plain.index(name)
    return None
