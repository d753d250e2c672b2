"""Telling which format a file has, by its first bytes where those can."""

import re
from itertools import islice

from caching_opt.formats.arrays import read_npy
from caching_opt.importing.options import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables import binary, servers
from caching_opt.importing.tables.containers import check_ratio, kind_of, unpacked
from caching_opt.importing.tables.json_lines import JsonLines, is_json
from caching_opt.importing.tables.markdown import is_rule, markdown_table
from caching_opt.importing.tables.splitting import count_cells, find_delimiter
from caching_opt.importing.tables.table import HEAD_LINES, HEAD_SIZE, InputTable
from caching_opt.importing.tables.text import Text, TextFile
from caching_opt.importing.tables.w3c import w3c_table
from caching_opt.importing.tables.workbook import read_sheet
from caching_opt.importing.tables.workspace import read_mat
from caching_opt.problem.errors import InputError, TooLargeError

# Only demand, with a column for each file, and a trace on one line have a use for more.
_MAX_COLUMNS = 100_000
_NOT_READ = re.compile(rb"Octave-1-|\x89HDF|MATLAB 7\.3|(?:#.*\n|\r?\n)*?# name: \w+\s+# type: ")


def open_table(source: Source, reading: Reading) -> InputTable:
    opened = open_file(source, reading)
    return opened if isinstance(opened, InputTable) else text_table(source, opened, reading)


def open_file(source: Source, reading: Reading) -> InputTable | TextFile:
    path, suffix = source.path, source.path.suffix.lower()
    if suffix == ".npy":
        return binary.array_table(read_npy(path), source.role)
    if (kind := kind_of(path)) == "spreadsheet":
        return read_sheet(source)
    if kind == "Parquet":
        return binary.read_parquet(path)
    if kind:
        check_ratio(path)
    with unpacked(path) as stream:
        start = stream.read(4096)
    if _NOT_READ.match(start):
        raise InputError("this is HDF5, or a format of Octave's own; save it with save -v7.")
    is_binary = b"\0" in start
    if suffix == ".mat" and (is_binary or not start or start.startswith(b"MATLAB")):
        return binary.array_table(read_mat(source), source.role)
    if is_binary and ("oraclegeneral" in path.name.lower() or binary.is_oracle(start)):
        if source.role != "log":
            raise InputError("this is a binary trace of single requests; read it with --log.")
        return binary.read_oracle(path)
    if source.part:
        raise InputError(f'this is plain text, with no sheet or variable such as "{source.part}".')
    return TextFile(path, reading)


def text_table(source: Source, file: TextFile, reading: Reading) -> InputTable:
    lines = file.lines
    if log := w3c_table(file) or servers.squid_table(file) or servers.common_table(file):
        if source.role != "log":
            raise InputError(f"this is {log.description}; read it with --log.")
        return log
    if lines[0].lstrip().startswith(("<?xml", "<graphml")) or ".gml" in source.path.suffixes:
        raise InputError("this is no table. If it is a map, read it with --graph.")
    if lines[0].startswith("%%MatrixMarket"):
        raise InputError("MatrixMarket is not read; save it as CSV, .npy or .mat.")
    if not reading.delimiter and is_json(lines):
        return JsonLines(file)
    if reading.delimiter in (None, "|") and any(map(is_rule, lines)):
        return markdown_table(Text(file, "|"))
    is_network = source.role in ("delay", "graph")
    table = Text(file, reading.delimiter or find_delimiter(lines, is_network))
    table.check_cells(HEAD_LINES)
    # By the middle line of the first few, so that one spoilt line does not condemn a log.
    usual = sorted(lines, key=len)[len(lines) // 2]
    is_wide = source.role != "demand" and count_cells(usual, table.delimiter) > _MAX_COLUMNS
    if is_wide and (source.role != "log" or any(islice(file.blocks(HEAD_SIZE), 1, None))):
        raise TooLargeError(f"its lines are past the limit of {_MAX_COLUMNS:,} columns.")
    return table
