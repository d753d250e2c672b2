"""Files that hold several tables: spreadsheets and MATLAB files."""

import io
import unicodedata
import warnings
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.errors import CachingOptError, InputError, TooLargeError, unknown
from caching_opt.problem.fields import check_size, file_path

MAX_CELLS = 2 * 10**7
# A table no wider than this may be a list of records, and so have any number of rows.
FEW_COLUMNS = 12


class Source(NamedTuple):
    """A file, what it is wanted for, and the sheet or variable named after a colon."""

    path: Path
    role: str
    part: str | None

    def __str__(self) -> str:
        return f"{self.path}:{self.part}" if self.part else str(self.path)

    def pick(self, kind: str, names: list[str]) -> str:
        """The one that is named, or the only one, or the one called after the role."""
        for name in sorted(names, key=lambda name: name != self.part):
            if name.casefold() == (self.part or self.role).casefold():
                return name
        if self.part:
            raise unknown(kind, self.part, names)
        if len(names) == 1:
            return names[0]
        if not names:
            raise InputError(f"the file has no {kind} with data in it.")
        raise InputError(
            f"it has several {kind}s ({', '.join(names)}); name one, as in "
            f"{self.path.name}:{names[0]}."
        )


def source_of(name: str | PathLike[str], role: str) -> Source:
    file, _, part = str(file_path(name)).rpartition(":")
    if file.lower().endswith((".xlsx", ".xlsm", ".mat")):
        return Source(Path(file), role, part)
    return Source(Path(name), role, None)


def read_sheet(source: Source) -> list[list[str]]:
    import openpyxl

    data = source.path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
                for stored in (True, False)
            )
            for sheet in (*values.worksheets, *formulas.worksheets):
                sheet.reset_dimensions()  # Some writers state them wrongly.
            name = source.pick(
                "sheet", [s.title for s in formulas.worksheets if any(map(any, s.values))]
            )
            _check_cells(_stored_cells(values[name]))
            rows, cells = list[list[str]](), 0
            for row, written in zip(values[name].iter_rows(), formulas[name].values, strict=True):
                _check_cells(cells := cells + len(row))
                for cell, formula in zip(row, written, strict=True):
                    if cell.value is None and cell.data_type != "str" and str(formula)[:1] == "=":
                        raise InputError(
                            f"cell {cell.coordinate}: the formula has no stored value; "
                            "open the file and save it."
                        )
                rows.append([_text(cell.value) for cell in row])
            return rows
    except CachingOptError:
        raise
    except Exception:  # openpyxl lets the errors of zipfile and of its XML parser through.
        raise InputError(
            "not a whole .xlsx file; it is truncated, damaged or of another kind."
        ) from None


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


def read_mat(source: Source) -> np.ndarray:
    from scipy import io as matlab
    from scipy import sparse

    with source.path.open("rb") as file:
        try:
            shapes = {
                name: shape
                for name, shape, kind in matlab.whosmat(file)
                if kind not in ("char", "cell", "struct", "object", "opaque", "function")
            }
            matrices = [
                name for name, shape in shapes.items() if len(shape) == 2 and shape != (1, 1)
            ]
            name = source.pick(
                "matrix variable", list(shapes) if source.part else matrices or list(shapes)
            )
            rows, columns = shapes[name][0], int(np.prod(shapes[name][1:]))
            check_size(*sorted([rows, columns]) if columns <= FEW_COLUMNS else (rows, columns))
            file.seek(0)
            value = matlab.loadmat(file, variable_names=[name])[name]
        except CachingOptError:
            raise
        except NotImplementedError:
            raise InputError(
                "this is a version 7.3 file; save it again with save(..., '-v7')."
            ) from None
        except Exception:  # SciPy raises many kinds on a damaged file.
            raise InputError(
                "not a whole MATLAB file; it is empty, truncated or damaged."
            ) from None
    return value.toarray() if sparse.issparse(value) else value
