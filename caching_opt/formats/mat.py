"""MATLAB's `.mat` files, with the JSON keys as variables. In them, everything counts from 1."""

import json
import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.formats.atomic import replacing
from caching_opt.formats.binary import whole
from caching_opt.problem.errors import CachingOptError, InputError, TooLargeError, located
from caching_opt.problem.fields import MAX_ENTRIES
from caching_opt.problem.lists import check_lists, from_pairs

NUMBERED_FROM = "numbered_from"
# The format's codes for classes of arrays, and for types of data.
_CELL, _CHAR = 1, 4
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_HOW_TO_SAVE = "save it with save('-v7', 'name.mat', ...)."
_FROM_ONE = " In MATLAB, files are numbered from 1; for caches of unequal length, use a cell array."


def is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def write_mat(path: Path, keys: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        save_variables(scratch, {**keys, NUMBERED_FROM: 1})


def save_variables(path: Path, keys: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    texts = {key: value for key, value in keys.items() if _is_beyond_ascii(value)}
    others = {key: _stored(value) for key, value in keys.items() if key not in texts}
    with path.open("wb") as stream:
        savemat(stream, others, oned_as="column")
        stream.writelines(_text_variable(key, value) for key, value in texts.items())


def _is_beyond_ascii(value: Any) -> bool:
    parts = value if isinstance(value, tuple) else [value]
    return any(isinstance(part, str) and not part.isascii() for part in parts)


def _text_variable(name: str, value: str | tuple[str, ...]) -> bytes:
    """SciPy writes UTF-8, which Octave cuts short. This has one unit for each character."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)

    if isinstance(value, tuple):
        kind, shape, body = _CELL, (len(value), 1), b"".join(_text_variable("", v) for v in value)
    else:
        points = np.array(list(map(ord, value)), np.uint32)
        code, unit = (_UTF32, np.uint32) if points.max(initial=0) >> 16 else (_UTF16, np.uint16)
        kind, shape, body = _CHAR, (1, len(value)), element(code, points.astype(unit).tobytes())
    head = element(_UINT32, struct.pack("=2I", kind, 0)) + element(
        _INT32, struct.pack("=2i", *shape)
    )
    return element(_MATRIX, head + element(_INT8, name.encode()) + body)


def _stored(value: Any) -> Any:
    if value is None:
        return np.zeros((0, 0))
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, tuple):
        cells = np.empty(len(value), object)
        for n, item in enumerate(value):
            cells[n] = _stored(item)
        return cells
    if sparse.issparse(value):
        # Octave misreads the sparse logical matrices that SciPy writes.
        return value.astype(float, copy=False)
    if isinstance(value, str):
        return value
    # MATLAB rounds whatever is computed from an integer type, so those are kept for huge numbers.
    array = np.asarray(value)
    is_exact = array.dtype.kind == "i" and array.max(initial=0) <= 2**53
    return array.astype(float) if is_exact else array


def read_mat(path: Path) -> dict[str, Any]:
    """The variables, or the fields of the only one if that is a struct, as `plain` gives them."""
    from scipy.io import matlab

    with path.open("rb") as stream:
        start = stream.read(128)
        if start.startswith((b"#", b"Octave-1", b"\x1f\x8b")):
            raise InputError(f"this is in one of Octave's own formats; {_HOW_TO_SAVE}")
        if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise InputError(f"this is an HDF5 or version 7.3 file; {_HOW_TO_SAVE}")
        try:
            for name, shape, kind in matlab.whosmat(stream):
                if math.prod(shape) > MAX_ENTRIES and kind not in ("sparse", "logical"):
                    raise TooLargeError(f"{name}: the limit is {MAX_ENTRIES:,} numbers.")
            stream.seek(0)
            found = matlab.loadmat(stream)
        except (CachingOptError, MemoryError):
            raise
        except Exception:  # SciPy raises errors of any kind.
            raise InputError(
                "not a whole MATLAB file, or it holds what cannot be read. Save a string or a "
                "table as char or a matrix, and in Octave a sparse logical matrix as double."
            ) from None
    keys = {}
    for name in (name for name in found if not name.startswith("__")):
        with located(name):
            keys[name] = plain(found[name])
    if len(keys) == 1 and isinstance(only := next(iter(keys.values())), dict):
        keys = only
    if not np.array_equal(keys.get(NUMBERED_FROM, [[1]]), [[1]]):
        raise InputError(f"{NUMBERED_FROM} must be 1: a .mat file counts users and files from 1.")
    return keys


def plain(value: Any) -> Any:
    """Text, a list for a cell array, a dictionary for a struct, or a real matrix."""
    if sparse.issparse(value):
        check_lists(*value.shape)
        with whole("sparse matrix"):
            (value := sparse.csc_array(value)).check_format(full_check=True)
    elif type(value) is not np.ndarray:
        raise InputError("this kind of value is not read; use numbers, text or a cell array.")
    elif value.dtype.names and value.size == 1:
        return {name: plain(value.flat[0][name]) for name in value.dtype.names}
    elif value.dtype.kind == "U":
        return "".join(value.flat) if value.size <= 1 else [row.rstrip() for row in value.flat]
    elif value.dtype.kind == "O":
        if value.size not in (0, max(value.shape)):
            raise InputError(f"a cell array must be one row or one column, not {_shape(value)}.")
        return [plain(item) for item in value.flat]
    if value.dtype.kind not in "biuf" or value.ndim != 2:
        raise InputError("a matrix must have two dimensions, and hold real numbers.")
    return value


def squeezed(value: Any) -> Any:
    """As JSON would hold it: `[]` is None, a 1 × 1 matrix a number, and a vector a list."""
    if isinstance(value, dict):
        return {key: squeezed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [squeezed(item) for item in value]
    if not isinstance(value, np.ndarray):
        return value
    return None if not value.size else value.item() if value.size == 1 else value.squeeze()


@contextmanager
def counting_from_one() -> Iterator[None]:
    """The errors raised inside name places as MATLAB does: `demand(1, 2)` for `demand[0][1]`."""

    def place(match: re.Match[str]) -> str:
        if match[1]:
            return f"row {int(match[1]) + 1}"
        return f"({', '.join(str(int(n) + 1) for n in re.findall('[0-9]+', match[0]))})"

    try:
        yield
    except CachingOptError as error:
        text = re.sub(r"^user (\d+)|(?<=[a-z])(?:\[\d+\])+", place, str(error), count=1)
        raise type(error)(text) from None


def held_files(value: Any, name: str, rows: tuple[int, ...], files: int) -> sparse.csr_array:
    """From a 0/1 matrix, or a cell array or matrix of file numbers. It has one of `rows` rows."""
    counts = " or ".join(map(str, dict.fromkeys(rows)))
    if isinstance(value, list):
        if len(value) not in rows:
            raise InputError(f"{name} has {len(value)} cells, but must have {counts}.")
        caches = [_cell(cell, f"{name}{{{n}}}", files) for n, cell in enumerate(value, start=1)]
        row = np.arange(len(caches)).repeat(list(map(len, caches)))
        return _from_numbers(
            row, np.concatenate([[], *caches]), name + "{%d}", (len(caches), files)
        )
    if isinstance(value, str | dict):
        raise InputError(f"{name} must be a logical matrix, or a cell array of file numbers.")
    if 1 in value.shape and 1 in rows:
        value = value.reshape((1, -1))
    elif value.shape[0] == 1 and value.shape[1] in rows:
        value = value.T
    entries = value.data if sparse.issparse(value) else value
    is_marks = ((entries == 0) | (entries == 1)).all()
    is_numbers = not sparse.issparse(value) and not (is_marks and 0 in entries)
    if value.shape[0] in rows and value.shape[1] == files and is_marks:
        return sparse.csr_array(value != 0)
    if value.shape[0] in rows and is_numbers:
        row = np.arange(len(value)).repeat(value.shape[1])
        return _from_numbers(row, value.ravel(), name + "(%d, :)", (len(value), files))
    is_turned = value.shape[0] not in rows and value.shape[1] in rows
    raise InputError(
        f"{name} is {_shape(value)}, but must be 0s and 1s in {counts} rows and {files} columns, "
        f"or hold file numbers from 1 in as many rows.{' Transpose it.' * is_turned}"
    )


def _cell(cell: Any, place: str, files: int) -> np.ndarray:
    cell = cell.toarray() if sparse.issparse(cell) and 1 in cell.shape else cell
    if not isinstance(cell, np.ndarray) or cell.size not in (0, max(cell.shape)):
        raise InputError(f"{place} must be a vector of file numbers.")
    if cell.size == files > 1 and ((cell == 0) | (cell == 1)).all():
        raise InputError(f"{place} holds 0s and 1s; give the numbers of the files, as find does.")
    return cell.ravel()


def _from_numbers(
    row: np.ndarray, numbers: np.ndarray, place: str, shape: tuple[int, int]
) -> sparse.csr_array:
    is_file = (numbers >= 1) & (numbers <= shape[1]) & (numbers == np.floor(numbers))
    for n in np.flatnonzero(~is_file)[:1]:
        raise InputError(
            f"{place % (row[n] + 1)}: no file {numbers[n]:g}; files are 1 to {shape[1]}."
            + _FROM_ONE * int(numbers[n] == 0)
        )
    file = numbers.astype(np.int64) - 1
    pairs = np.sort(row * shape[1] + file)
    for pair in pairs[1:][np.diff(pairs) == 0][:1]:
        at, repeated = divmod(pair, shape[1])
        raise InputError(f"{place % (at + 1)}: file {repeated + 1} is repeated.")
    return from_pairs(row, file, shape)


def _shape(value: Any) -> str:
    return " × ".join(map(str, value.shape))
