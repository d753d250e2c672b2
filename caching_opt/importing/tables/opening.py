"""Telling which kind of table a file holds, by its first bytes where those can."""

import re
from itertools import islice

import numpy as np

from caching_opt.formats.arrays import read_npy
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.containers import check_ratio, kind_of, unpacked
from caching_opt.importing.tables.decoding import TextFile
from caching_opt.importing.tables.delimited import count_cells, find_delimiter
from caching_opt.importing.tables.json_lines import JsonLines, is_json
from caching_opt.importing.tables.oracle import Oracle, is_oracle
from caching_opt.importing.tables.parquet import Parquet
from caching_opt.importing.tables.table import FEW_COLUMNS, HEAD_LINES, HEAD_SIZE, Numbers, Table
from caching_opt.importing.tables.text import Text, is_rule, markdown_table
from caching_opt.importing.tables.workbook import read_sheet
from caching_opt.importing.tables.workspace import OCTAVE_START, read_mat, read_octave
from caching_opt.problem.errors import InputError, TooLargeError

# Only demand, with a column for each file, and a trace on one line have a use for more.
_MAX_COLUMNS = 100_000
_SPACED_LINK = re.compile(r"([^\s,;|]+(,[^\s,;|\d][^\s,;|]*)* +){2}[\d.]+")


def open_table(source: Source, reading: Reading) -> Table:
    path, suffix = source.path, source.path.suffix.lower()
    if suffix == ".npy":
        return _numbers(source, read_npy(path))
    if (kind := kind_of(path)) == "spreadsheet":
        return read_sheet(source)
    if kind == "Parquet":
        return Parquet(path)
    if kind:
        check_ratio(path)
    with unpacked(path) as stream:
        start = stream.read(4096)
    if start.startswith((b"Octave-1-", b"\x89HDF")):
        raise InputError("this is HDF5 or Octave's own binary format; save it with save -v7.")
    is_binary = b"\0" in start
    if suffix == ".mat" and (is_binary or not start or start.startswith(b"MATLAB")):
        return _numbers(source, read_mat(source, reading))
    if is_binary and ("oraclegeneral" in path.name.lower() or is_oracle(start)):
        if source.role != "log":
            raise InputError("this is a binary trace of single requests; read it with --log.")
        return Oracle(path)
    return _text_table(source, TextFile(path, start, reading), reading)


def _numbers(source: Source, values: np.ndarray) -> Numbers:
    if source.role in ("log", "cache_size") and (values.ndim == 1 or values.shape[:-1] == (1,)):
        values = values.reshape(-1, 1)  # A trace of files alone, or a size for each cache.
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype} of shape {values.shape}, not a real matrix.")
    # An array of a few long rows has a record in each column.
    return Numbers(values, source.role != "delay" and len(values) <= FEW_COLUMNS < values.shape[1])


def _text_table(source: Source, file: TextFile, reading: Reading) -> Table:
    lines = _first_lines(file)
    if OCTAVE_START.match("\n".join(line[:200] for line in lines[:20])):
        Text(file, lines, " ").check_cells()
        text = "".join(block for _, block in file.blocks())
        return _numbers(source, read_octave(source, text, reading))
    if source.part:
        raise InputError(f'this is plain text, with no sheet or variable such as "{source.part}".')
    if not reading.delimiter and is_json(lines):
        return JsonLines(Text(file, lines, ":"))
    if reading.delimiter in (None, "|") and any(map(is_rule, lines)):
        return markdown_table(Text(file, lines, "|"))
    is_spaced = source.role in ("delay", "graph") and _has_commas_in_names(lines)
    table = Text(file, lines, reading.delimiter or (" " if is_spaced else find_delimiter(lines)))
    table.check_cells(HEAD_LINES)
    # By the middle line of the first few, so that one spoilt line does not condemn a log.
    usual = sorted(lines, key=len)[len(lines) // 2]
    is_wide = source.role != "demand" and count_cells(usual, table.delimiter) > _MAX_COLUMNS
    if is_wide and (source.role != "log" or any(islice(file.blocks(HEAD_SIZE), 1, None))):
        raise TooLargeError(f"its lines are past the limit of {_MAX_COLUMNS:,} columns.")
    return table


def _has_commas_in_names(lines: list[str]) -> bool:
    """As in Rocketfuel's maps: `Perth,+Australia Darwin,+Australia 15`."""
    rows = [line[:500].strip() for line in lines if not line.startswith("#")]
    return any("," in row for row in rows) and all(map(_SPACED_LINK.fullmatch, rows))


def _first_lines(file: TextFile) -> list[str]:
    """Those that are not blank. Nothing else is kept, as one line can take 128 MB."""
    for _, text in file.blocks(HEAD_SIZE):
        if lines := list(islice(filter(str.strip, text.split("\n")), HEAD_LINES)):
            return lines
    raise InputError("the file is empty.")
