"""Telling which kind of table a file holds. Its first bytes decide, and not its name."""

from itertools import islice
from pathlib import Path

import numpy as np

from caching_opt.formats.arrays import read_npy
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.containers import kind_of
from caching_opt.importing.tables.decoding import find_encoding, text_blocks
from caching_opt.importing.tables.delimited import count_cells, find_delimiter
from caching_opt.importing.tables.json_lines import JsonLines, is_json
from caching_opt.importing.tables.parquet import Parquet
from caching_opt.importing.tables.table import HEAD_LINES, HEAD_SIZE, Numbers, Sheet, Table
from caching_opt.importing.tables.text import Markdown, Text, is_rule
from caching_opt.importing.tables.workbook import FEW_COLUMNS, Source, read_mat, read_sheet
from caching_opt.problem.errors import InputError, TooLargeError

# Only demand, with a column for each file, has a use for more.
_MAX_COLUMNS = 100_000


def is_array_file(source: Source) -> bool:
    return source.path.suffix.lower() in (".npy", ".mat")


def read_array(source: Source) -> np.ndarray:
    values = read_npy(source.path) if source.path.suffix.lower() == ".npy" else read_mat(source)
    if values.ndim == 1 and source.role == "log":  # A trace of files alone.
        values = values[:, None]
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {values.dtype} values of shape {values.shape}, not a real matrix."
        )
    return values


def as_records(values: np.ndarray) -> Numbers:
    """An array of a few long rows has a record in each column."""
    return Numbers(values.T if len(values) <= FEW_COLUMNS < values.shape[1] else values)


def open_table(source: Source, reading: Reading) -> Table:
    if is_array_file(source):
        return as_records(read_array(source))
    if (kind := kind_of(path := source.path)) == "spreadsheet":
        return Sheet(read_sheet(source))
    if kind == "Parquet":
        return Parquet(path)
    encoding = find_encoding(path, reading)
    lines = _first_lines(path, encoding)
    if not lines:
        raise InputError("the file is empty.")
    if not reading.delimiter and is_json(lines):
        return JsonLines(Text(path, encoding, lines, ":"))
    if reading.delimiter in (None, "|") and any(map(is_rule, lines)):
        return Markdown(Text(path, encoding, lines, "|"))
    table = Text(path, encoding, lines, reading.delimiter or find_delimiter(lines))
    table.check_cells(HEAD_LINES)
    # By the middle line of the first few, so that one spoilt line does not condemn a log.
    usual = sorted(lines, key=len)[len(lines) // 2]
    if source.role != "demand" and count_cells(usual, table.delimiter) > _MAX_COLUMNS:
        raise TooLargeError(f"its lines are past the limit of {_MAX_COLUMNS:,} columns.")
    return table


def _first_lines(path: Path, encoding: str) -> list[str]:
    """Those that are not blank. Nothing else is kept, as one line can take 128 MB."""
    for _, text in text_blocks(path, encoding, HEAD_SIZE):
        if lines := list(islice(filter(str.strip, text.split("\n")), HEAD_LINES)):
            return lines
    return []
