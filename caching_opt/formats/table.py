"""The one reader of users' tables: delimited text or a spreadsheet, as cells of text."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caching_opt.formats.decoding import find_encoding, text_blocks
from caching_opt.formats.reading import Reading
from caching_opt.formats.workbook import Source, read_sheet
from caching_opt.problem.errors import InputError

_HEAD_LINES, _HEAD_SIZE = 200, 2**18
_LINES_IN_A_CELL = 20
# Stands in for a delimiter of several characters, which the fast parsers do not take.
_UNIT = "\x1f"


class Row(NamedTuple):
    """Its line in the file, and its cells without padding, or `None` after a stray quote."""

    line: int
    cells: list[str] | None

    @property
    def filled(self) -> list[str]:
        """Without trailing separators."""
        cells = list(self.cells or [])
        while cells and not cells[-1]:
            cells.pop()
        return cells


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
            self.delimiter = reading.delimiter or _find_delimiter(self.lines)
        self.head = list(islice((row for row in self.rows(_HEAD_SIZE) if row.filled), _HEAD_LINES))
        if not self.head:
            raise InputError("the file is empty.")

    @property
    def is_text(self) -> bool:
        return self._sheet is None

    def describe(self) -> str:
        if not self.is_text:
            return "a spreadsheet"
        name = {"\t": "tabs", " ": "spaces"}.get(self.delimiter, f'"{self.delimiter}"')
        return f"{self.encoding.removesuffix('-sig')} text separated by {name}"

    def blocks(self, size: int | None = None) -> Iterator[tuple[int, str]]:
        return text_blocks(self.path, self.encoding, size)

    def rows(self, size: int | None = None) -> Iterator[Row]:
        """Every row but the blank lines."""
        if self._sheet is not None:
            yield from self._sheet
            return
        for line, text in self.blocks(size):
            yield from _split(text, self.delimiter, line)

    def chunks(self, after: int, width: int, text_columns: Sequence[int]) -> Iterator[Chunk]:
        """The rows below line `after`, padded to `width`. Other columns may come as numbers."""
        if self._sheet is not None:
            yield _chunk([row for row in self._sheet if row.line > after], width)
            return
        for line, text in self.blocks():
            if line <= after:
                *skipped, text = text.split("\n", after - line + 1)
                line += len(skipped)
            if text:
                frame = _parse_clean(text, self.delimiter, width, text_columns)
                if frame is None:
                    yield _chunk(list(_split(text, self.delimiter, line, width)), width)
                else:
                    yield Chunk(frame.set_axis(pd.RangeIndex(line, line + len(frame))), [])

    def line_text(self, number: int) -> str:
        if self._sheet is not None:
            return ", ".join(next(row.filled for row in self._sheet if row.line == number))
        for line, text in self.blocks():
            if number < line + text.count("\n"):
                return text.split("\n", number - line + 1)[number - line]
        return ""


def _parse_clean(
    text: str, delimiter: str, width: int, text_columns: Sequence[int]
) -> pd.DataFrame | None:
    """With pandas, if each line is one row of at most `width` cells."""
    if "\0" in text:  # pandas would cut the cell there.
        return None
    if len(delimiter.encode()) > 1:
        text, delimiter = text.replace(delimiter, _UNIT), _UNIT
    types: Any = dict.fromkeys(text_columns, object) | {width: "category"}
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                # The first line makes room for trailing separators.
                io.BytesIO((delimiter.join(['""'] * (width + 1)) + "\n" + text).encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=0,
                names=range(width + 1),
                index_col=False,
                dtype=types,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except (ValueError, Warning):
        return None
    is_clean = len(frame) == text.count("\n") and not any(
        map(str.strip, frame.pop(width).cat.categories)
    )
    return frame if is_clean else None


def _chunk(rows: list[Row], width: int) -> Chunk:
    fits = [row.cells is not None and not any(row.cells[width:]) for row in rows]
    good = [row for row, fit in zip(rows, fits, strict=True) if fit]
    cells = np.array([[*(row.cells or []), *[""] * width][:width] for row in good], object)
    frame = pd.DataFrame(cells.reshape(-1, width), [row.line for row in good], dtype=object)
    return Chunk(frame, [row.line for row, fit in zip(rows, fits, strict=True) if not fit])


def _split(text: str, delimiter: str, first_line: int, width: int | None = None) -> Iterator[Row]:
    """Line by line, so that a stray quote spoils its own line and no other."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    elif len(delimiter) > 1:
        text, delimiter = text.replace(delimiter, _UNIT), _UNIT
    lines, at = text.split("\n"), 0
    while at < len(lines):
        line, used = lines[at], 1
        cells: list[str] | None
        if '"' in line:
            cells, used = _quoted(lines[at : at + _LINES_IN_A_CELL], delimiter, width)
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        if line.strip():
            yield Row(first_line + at, cells and [cell.strip() for cell in cells])
        at += used


def _quoted(lines: list[str], delimiter: str, width: int | None) -> tuple[list[str] | None, int]:
    """The cells of the row that starts here, and the lines it takes."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)' if delimiter != " " else '" +$')
    tidy = (padding.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    if reader.line_num > 1 and width not in (None, len(cells)):
        return None, 1
    return cells, reader.line_num


def _find_delimiter(lines: list[str]) -> str:
    """The one that splits most lines into the same number of cells."""
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))):
        return hint[1]
    sample = [re.sub(r'"[^"]*"', "q", line[:5000]) for line in lines]

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        counts = [line.count(delimiter) for line in sample if delimiter in line]
        # Titles have no delimiter, and a few rows may be ragged.
        usual = Counter(counts).most_common(1)[0][0] if counts else 0
        is_common = 2 * len(counts) >= len(sample) or (len(sample) < 8 and delimiter in sample[-1])
        return bool(counts) and is_common, delimiter == "\t", usual

    candidates = ["\t", ";", "::", ",", "|"]
    # Commas that stand only inside numbers are decimal marks, if something else separates those.
    numeric = [line for line in sample if re.search(r"\d,\d", line)]
    only_in_numbers = not any(re.search(r"(?<!\d),|,(?!\d)|,\d+,", line) for line in numeric)
    spaced = numeric and all(
        re.search(r"(^|\s)[\d.]+,\d+\s+\d|\d\s+[\d.]+,\d+(\s|$)", line) for line in numeric
    )
    if numeric and only_in_numbers and (spaced or any(merit(d)[0] for d in candidates[:3])):
        candidates.remove(",")
    best = max(candidates, key=merit) if sample else ","
    return best if sample and merit(best)[0] else " "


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
