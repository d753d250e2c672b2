"""Splitting delimited text: with pandas where a block is clean, and else line by line."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing.tables.table import COMMENT, Chunk, Row, Selection, chunk_of

_LINES_IN_A_CELL = 20
_COMMENT = re.compile(rf'[ \t"]*{COMMENT}')
_SPACED_LINK = re.compile(r"([^\s,;|]+(,[^\s,;|\d][^\s,;|]*)* +){2}[\d.]+")


def split_block(line: int, text: str, delimiter: str, part: Selection) -> Chunk:
    text, delimiter = _by_one_byte(text, delimiter)
    least = max(part.least, max(part.columns) + 1)
    if "#" in text or "%" in text:
        text = re.sub(rf"(?m)\n{COMMENT}(?:(?<!\n).*)?", "\n", "\n" + text)[1:]
    frame = _read_csv(text, delimiter, part, least)
    # pandas lets a stray quote swallow the lines after it, and cuts a cell at a NUL.
    if frame is None or len(frame) != text.count("\n") or "\0" in text:
        return chunk_of(list(split_rows(text, delimiter, line, part.width)), part, least)
    # Nor does it tell a short line from one with empty cells, so those few are looked at again.
    frame.index = pd.RangeIndex(line, line + len(frame))
    is_long, is_odd = ~_is_empty(frame[part.width]), _is_empty(frame[least - 1])
    is_short, is_blank = np.zeros((2, len(frame)), bool)
    lines = text.split("\n") if is_odd.any() else []
    for n in np.flatnonzero(is_odd):
        is_blank[n] = not lines[n].strip(f'{delimiter} \t"')
        is_short[n] = count_cells(lines[n], delimiter) < least and not is_blank[n]
    broken = frame.index[is_long | is_short].tolist()
    return Chunk(frame.loc[~(is_long | is_short | is_blank), part.columns], broken)


def _is_empty(column: pd.Series) -> np.ndarray:
    cells = column.to_numpy()
    return cells == (b"" if isinstance(cells[0], bytes) else "")


def _read_csv(text: str, delimiter: str, part: Selection, least: int) -> pd.DataFrame | None:
    used = sorted({*part.columns, least - 1, part.width})
    kinds: dict[int, Any] = dict.fromkeys(set(used) - set(part.columns), "S1")
    # The first line makes room for one cell too many.
    data = (delimiter.join(['""'] * (part.width + 1)) + "\n" + text).encode()
    try:
        with warnings.catch_warnings(action="error"):
            return pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if delimiter == " " and "\t" in text else delimiter,
                header=0,
                names=range(part.width + 1),
                usecols=used,
                index_col=False,
                dtype=kinds | dict.fromkeys(set(part.columns) - set(part.numbers), object),
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
    except (ValueError, Warning):
        return None


def split_rows(
    text: str, delimiter: str, first_line: int, width: int | None = None
) -> Iterator[Row]:
    """Line by line, so that a stray quote spoils its own line and no other."""
    text, delimiter = _by_one_byte(text.replace("\t", " ") if delimiter == " " else text, delimiter)
    lines, at = text.split("\n"), 0
    while at < len(lines):
        line, used = lines[at], 1
        if mark := _COMMENT.match(line):
            line = line[mark.end() :].replace('"', "")
        if '"' in line:
            cells, used = _quoted(lines[at : at + _LINES_IN_A_CELL], delimiter, width)
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        if line.strip():
            yield Row(first_line + at, [cell.strip() for cell in cells], bool(mark))
        at += used


def _quoted(lines: list[str], delimiter: str, width: int | None) -> tuple[list[str], int]:
    """The cells of the row that starts here, or none if it is broken, and the lines it takes."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)' if delimiter != " " else '" +$')
    unpadded = (padding.sub('"', line) + "\n" for line in lines)
    reader = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        cells = []
    # Two stray quotes would make one cell of all the rows between them.
    last = lines[reader.line_num - 1]
    is_stray = lines[0].count(delimiter) == last.count(delimiter) == len(cells) - 1 > 0
    if cells and (reader.line_num == 1 or (width in (None, len(cells)) and not is_stray)):
        return cells, reader.line_num
    # Between tabs, quotes are often plain text.
    return lines[0].split("\t") * (delimiter == "\t"), 1


def _by_one_byte(text: str, delimiter: str) -> tuple[str, str]:
    """The fast parsers take no longer delimiter."""
    is_long = len(delimiter.encode()) > 1
    return (text.replace(delimiter, "\x1f"), "\x1f") if is_long else (text, delimiter)


def count_cells(text: str, delimiter: str) -> int:
    """About how many there are in whole lines, without making them all."""
    if delimiter != " ":
        return text.count(delimiter) + max(text.count("\n"), 1)
    return sum(len(text[at : at + 2**20].split()) for at in range(0, len(text), 2**20))


def find_delimiter(lines: list[str], is_network: bool) -> str:
    """The one that splits most lines into the same number of cells.

    `csv.Sniffer` takes decimal commas for delimiters, and gives up on a title.
    """
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
        return hint[1]
    lines = [line for line in lines if not _COMMENT.match(line)] or lines
    sample = [re.sub(r'"[^"]*"', "q", line[:5000]) for line in lines]
    if is_network and all(_SPACED_LINK.fullmatch(line[:500].strip()) for line in sample):
        return " "  # As in Rocketfuel's maps: `Perth,+Australia Darwin,+Australia 15`.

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
    best = max(candidates, key=merit)
    return best if merit(best)[0] else " "
