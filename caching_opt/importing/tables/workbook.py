"""Spreadsheets, through openpyxl."""

import io
import unicodedata
import warnings
from typing import Any

import numpy as np

from caching_opt.formats.binary import whole
from caching_opt.importing.source import Source
from caching_opt.importing.tables.delimited import Row
from caching_opt.importing.tables.table import MAX_CELLS, Sheet
from caching_opt.problem.errors import InputError, TooLargeError


def read_sheet(source: Source) -> Sheet:
    import openpyxl

    data = source.path.read_bytes()
    with whole(".xlsx file"), warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        for sheet in (*values.worksheets, *formulas.worksheets):
            sheet.reset_dimensions()  # Some writers state them wrongly.
        filled = [sheet.title for sheet in formulas.worksheets if any(map(any, sheet.values))]
        name = source.pick("sheet", filled)
        _check_cells(_stored_cells(values[name]))
        rows, cells = list[Row](), 0
        for row, written in zip(values[name].iter_rows(), formulas[name].values, strict=True):
            _check_cells(cells := cells + len(row))
            for cell, formula in zip(row, written, strict=True):
                if cell.value is None and cell.data_type != "str" and str(formula)[:1] == "=":
                    raise InputError(
                        f"cell {cell.coordinate}: the formula has no stored value; "
                        "open the file and save it."
                    )
            rows.append(Row(len(rows) + 1, [_text(cell.value) for cell in row]))
        return Sheet("a spreadsheet", rows, has_comments=True)


def _stored_cells(sheet: Any) -> int:
    """Counted in the sheet's XML, as far as the limit: openpyxl would take minutes to get there."""
    cells = 0
    with sheet._get_source() as xml:
        while cells <= MAX_CELLS and (block := xml.read(2**20)):
            cells += block.count(b"<c ") + block.count(b"<c>")
    return cells


def _check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"the limit for a sheet is {MAX_CELLS:,} cells.")


def _text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent keeps 1.234 from looking like a thousand.
        return str(int(value)) if value.is_integer() else np.format_float_scientific(value)
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())
