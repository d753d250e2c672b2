"""Splitting delimited text: with pandas where a block is clean, and else line by line."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from caching_opt.importing.tables.table import Chunk, Row, Wanted, chunk_of

_LINES_IN_A_CELL, _WIDEST = 20, 256
_SLICE = 2**20
_LONGEST_LABEL = 128


def split_block(
    line: int, text: str, delimiter: str, width: int, wanted: Wanted, sample: list[list[str]]
) -> Chunk:
    """`sample` shows how long the labels are likely to be."""
    lengths: dict[int, int | None] = dict.fromkeys(wanted.text)
    for n in wanted.labels:
        longest = max(len("".join(row[n : n + 1]).encode()) for row in sample)
        lengths[n] = longest + 4 if longest < _LONGEST_LABEL else None
    frame = _parse_clean(text, delimiter, width, lengths, wanted.numbers)
    if frame is None:
        return chunk_of(list(split_rows(text, delimiter, line, width)), width)
    return Chunk(frame.set_axis(pd.RangeIndex(line, line + len(frame))), [])


def _parse_clean(
    text: str, delimiter: str, width: int, lengths: Mapping[int, int | None], numbers: Sequence[int]
) -> pd.DataFrame | None:
    """With pandas, if each line is one row of at most `width` cells.

    The columns in `lengths` stay text. Those with a likely greatest length are left as bytes.
    Of those that are not `numbers` either, only the first byte is kept.
    """
    if "\0" in text:  # pandas would cut the cell there.
        return None
    text, delimiter = _by_one_byte(text, delimiter)
    fixed = {n: f"S{8 * (length // 8 + 1)}" for n, length in lengths.items() if length}
    types: Any = {n: "S1" for n in range(width) if n not in numbers}
    types |= dict.fromkeys(lengths, object) | fixed | {width: "category"}
    # The first line makes room for trailing separators.
    data = (delimiter.join(['""'] * (width + 1)) + "\n" + text).encode()
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                io.BytesIO(data),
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
    if len(frame) != count_lines(text) or any(map(str.strip, frame.pop(width).cat.categories)):
        return None
    for n, kind in fixed.items():
        last_bytes = np.ascontiguousarray(frame[n], kind)[:, None].view(np.uint8)[:, -1]
        if last_bytes.any():  # A label may have been cut short.
            return _parse_clean(text, delimiter, width, {**lengths, n: None}, numbers)
    return frame


def cut_plain(text: str, delimiter: str, width: int, columns: list[int]) -> list[np.ndarray] | None:
    """Some columns as bytes, if each line has `width` filled cells and no quotes.

    That is three times as fast as pandas, which copies the unwanted cells too.
    """
    raw = np.frombuffer(b"\n" + text.encode() + b"x" * _WIDEST, np.uint8)
    gaps = np.flatnonzero(raw <= ord(delimiter) if delimiter == " " else raw <= ord("\n"))
    usual = np.frombuffer((delimiter * (width - 1) + "\n").encode(), np.uint8)
    if '"' in text or (len(gaps) - 1) % width or (raw[gaps[1:]].reshape(-1, width) != usual).any():
        return None
    lengths = (np.diff(gaps) - 1).reshape(-1, width)
    if not lengths.all() or lengths[:, columns].max() > _WIDEST:
        return None
    found = []
    for n in columns:
        size = int(lengths[:, n].max())
        cells = sliding_window_view(raw, size)[gaps[n:-1:width] + 1]
        cells *= np.tri(size + 1, size, -1, np.uint8).take(lengths[:, n], axis=0)
        found.append(cells.view(f"S{size}").ravel())
    return found


def _by_one_byte(text: str, delimiter: str) -> tuple[str, str]:
    """The fast parsers take no longer delimiter."""
    is_long = len(delimiter.encode()) > 1
    return (text.replace(delimiter, "\x1f"), "\x1f") if is_long else (text, delimiter)


def is_blank(column: pd.Series) -> np.ndarray:
    """For any column of `_parse_clean`."""
    if column.dtype.kind in "iufb":
        return np.zeros(len(column), bool)
    if column.dtype.kind == "S":
        return column.to_numpy() == b""
    return column.isin(["", b""]).to_numpy()


def split_rows(
    text: str, delimiter: str, first_line: int, width: int | None = None
) -> Iterator[Row]:
    """Line by line, so that a stray quote spoils its own line and no other."""
    text, delimiter = _by_one_byte(text.replace("\t", " ") if delimiter == " " else text, delimiter)
    lines, at = text.split("\n"), 0
    while at < len(lines):
        line, used = lines[at], 1
        if '"' in line:
            cells, used = _quoted(lines[at : at + _LINES_IN_A_CELL], delimiter, width)
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        if line.strip():
            yield Row(first_line + at, [cell.strip() for cell in cells], is_broken=used == 0)
        at += max(used, 1)


def _quoted(lines: list[str], delimiter: str, width: int | None) -> tuple[list[str], int]:
    """The cells of the row that starts here, and the lines it takes: none if it is broken."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)' if delimiter != " " else '" +$')
    tidy = (padding.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return [], 0
    if reader.line_num > 1 and width not in (None, len(cells)):
        return [], 0
    return cells, reader.line_num


def count_lines(text: str) -> int:
    """Several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def count_cells(text: str, delimiter: str, quoting: bool = True) -> int:
    """The cells in whole lines, without making them. Empty last cells are left out."""
    text, delimiter = _by_one_byte(text, delimiter)
    cells, in_quotes, previous = 0, False, "\n"
    for start in range(0, len(text), _SLICE):
        part = previous + text[start : start + _SLICE]
        codes = np.frombuffer(part.encode(errors="replace"), np.uint8)
        splits = codes == ord(delimiter)
        if delimiter == " ":
            splits |= codes == ord("\t")
        gaps = splits | (codes == ord("\n"))
        ends = gaps[1:] & ~gaps[:-1]
        if delimiter != " ":
            ends |= splits[1:]
        if quoting:
            quoted = np.logical_xor.accumulate(codes[1:] == ord('"')) ^ in_quotes
            ends, in_quotes = ends & ~quoted, bool(quoted[-1])
        cells, previous = cells + int(np.count_nonzero(ends)), part[-1]
    return cells


def find_delimiter(lines: list[str]) -> str:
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
