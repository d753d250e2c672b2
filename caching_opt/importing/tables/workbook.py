"""Spreadsheets. `pandas.read_excel` makes empty cells of #REF! and of uncomputed formulas."""

import io
import re
import warnings
from typing import Any
from zipfile import ZipFile

import numpy as np

from caching_opt.formats.binary import whole
from caching_opt.importing.source import Source
from caching_opt.importing.tables.table import COMMENT, MAX_CELLS, Listed, Row, text_of
from caching_opt.problem.errors import InputError, TooLargeError

# Excel's own limit is 16,384.
_WIDEST_ROW = 10**6
_TOO_LARGE = f"the limit for a sheet is {MAX_CELLS:,} cells, and {_WIDEST_ROW:,} in a row."


def read_sheet(source: Source) -> Listed:
    file = io.BytesIO(source.path.read_bytes())
    with whole(".xlsx file"), warnings.catch_warnings(action="ignore"), ZipFile(file) as archive:
        too_large = {part for part in archive.namelist() if _is_too_large(archive, part)}
        values, unread = _workbook(file, too_large, data_only=True)
        formulas, _ = _workbook(file, too_large, data_only=False)
        filled = [sheet.title for sheet in formulas.worksheets if any(map(any, sheet.values))]
        if (name := source.pick("sheet", filled + unread)) in unread:
            raise TooLargeError(_TOO_LARGE)
        rows, cells = list[Row](), 0
        for row, written in zip(values[name].iter_rows(), formulas[name].values, strict=True):
            if (cells := cells + len(row)) > MAX_CELLS:  # With the gaps, which are not stored.
                raise TooLargeError(_TOO_LARGE)
            for cell, formula in zip(row, written, strict=True):
                if cell.value is None and cell.data_type != "str" and str(formula)[:1] == "=":
                    raise InputError(
                        f"cell {cell.coordinate}: the formula has no stored value; "
                        "open the file and save it."
                    )
            texts = [_text(cell.value) for cell in row] or [""]
            mark = re.match(COMMENT, texts[0]) if texts[0][1:] else None
            texts[0] = texts[0][mark.end() if mark else 0 :]
            rows.append(Row(len(rows) + 1, texts, bool(mark)))
        return Listed("a spreadsheet", rows.__iter__)


def _workbook(file: io.BytesIO, left_out: set[str], data_only: bool) -> tuple[Any, list[str]]:
    """Without the parts that are `left_out`, and the names of the sheets in those."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(file, read_only=True, data_only=data_only)
    reader.valid_files = set(reader.valid_files) - left_out  # Merely opening a sheet may parse it.
    reader.read()
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # Some writers state them wrongly.
    sheets = reader.parser.find_sheets()
    return reader.wb, [sheet.name for sheet, part in sheets if part.target in left_out]


def _is_too_large(archive: ZipFile, part: str) -> bool:
    """By the tags in a sheet's XML: openpyxl would take minutes to get to the limit."""
    if archive.getinfo(part).file_size < len("<c/>") * _WIDEST_ROW:
        return False
    with archive.open(part) as xml:
        if not (root := re.search(rb"(<(?:\w+:)?)worksheet\b", block := xml.read(2**20))):
            return False
        cell, row = root[1] + b"c", root[1] + b"row"
        cells = rows = 0
        while len(block) > len(cell) and cells <= MAX_CELLS:
            cells += sum(block.count(cell + bytes([end])) for end in b" />\t\r\n")
            rows += block.count(row)
            block = block[-len(cell) :] + xml.read(2**20)  # A tag may span two blocks.
    return cells > min(MAX_CELLS, _WIDEST_ROW * max(rows, 1))


def _text(value: Any) -> str:
    """An exponent keeps 1.234 from looking like a thousand."""
    is_fraction = isinstance(value, float) and not value.is_integer()
    return np.format_float_scientific(value) if is_fraction else text_of(value)
