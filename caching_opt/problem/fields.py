"""Turning what a user passes into checked numbers and arrays."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.frames import has_gaps, without_gaps

MAX_USERS = 10_000
MAX_ENTRIES = 200_000_000
# Within these, no sum of products of a demand and a delay overflows.
MAX_VALUE = 1e100
_MAX_COUNT = 2**62
# With sizes, what fits a cache adds up exactly in float64, and the whole library in int64.
MAX_CACHE, MAX_LIBRARY = 9 * 10**15, 10**18


def check_size(users: int, files: int) -> None:
    if users > MAX_USERS:
        raise TooLargeError(f"{users:,} users are too many; the limit is {MAX_USERS:,}.")
    if users * files > MAX_ENTRIES:
        raise TooLargeError(
            f"{users:,} users × {files:,} files are too many; the limit is {MAX_ENTRIES:,} entries."
        )


def show(value: object) -> str:
    """A value, short enough for a message."""
    try:
        text = repr(value.item() if isinstance(value, np.generic) else value)
    except (RecursionError, ValueError):  # Nested too deeply, or a number of thousands of digits.
        return f"a huge {type(value).__name__}"
    return text if len(text) <= 40 else text[:37] + "..."


def is_infinite(value: object) -> bool:
    return _is_number(value) and value == math.inf


def file_path(value: Any) -> Path:
    hint = " Instance takes arrays and DataFrames." * hasattr(value, "__array__")
    if not isinstance(value, str | PathLike):
        raise InputError(f"a file's name is needed, not {type(value).__name__}.{hint}")
    return Path(value)


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(value: Any, place: str, least: int = 0) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not (_is_number(value) and (isinstance(value, Integral) or float(value).is_integer())):
        raise InputError(f"{place}: {show(value)} is not a whole number.")
    if value < least:
        raise InputError(f"{place}: {show(value)} is too small; it must be {least} or more.")
    return int(value)


def number(value: Any, place: str, *, least: float = -math.inf, positive: bool = False) -> float:
    if not _is_number(value) or not abs(value) <= MAX_VALUE:
        raise InputError(f"{place}: {show(value)} is not a finite number.")
    if positive and value <= 0:
        raise InputError(f"{place}: {show(value)} is not positive.")
    if value < least:
        raise InputError(f"{place}: {show(value)} is too small; it must be {least:g} or more.")
    return float(value)


def per_user(value: Any, name: str, users: int) -> np.ndarray:
    """One whole number for all users, or one for each."""
    value = dense(value) if is_sparse_matrix(value) else value
    if not is_list(value):
        return np.full(users, min(whole_number(value, name), _MAX_COUNT), np.int64)
    if len(value) != users:
        raise InputError(f"{name} has {len(value)} entries; give one number, or {users}.")
    if (
        isinstance(value, np.ndarray)
        and value.dtype == np.int64
        and value.ndim == 1
        and (value >= 0).all()
    ):
        return np.minimum(value, _MAX_COUNT)
    counts = [min(whole_number(v, f"{name}[{i}]"), _MAX_COUNT) for i, v in enumerate(value)]
    return np.array(counts, np.int64)


def numbers(value: Any, name: str) -> np.ndarray:
    """A list of numbers, 0 or more."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf":
        refuse(
            ~((value >= 0) & (value <= MAX_VALUE)), value, name, f"is not from 0 to {MAX_VALUE:g}"
        )
        return value + 0.0
    return np.array([number(v, f"{name}[{i}]", least=0) for i, v in enumerate(value)]) + 0.0


def file_sizes(value: Any, files: int, cache_size: np.ndarray) -> np.ndarray:
    if not is_list(value):
        raise InputError(f"file_size must be a list of {files} sizes, not {show(value)}.")
    if len(value) != files:
        raise InputError(f"file_size has {len(value)} entries, but there are {files} files.")
    is_plain = isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iu"
    sizes = value.tolist() if is_plain else list(value)
    if not is_plain or min(sizes) < 1:
        sizes = [whole_number(size, f"file_size[{j}]", least=1) for j, size in enumerate(sizes)]
    if (total := sum(sizes)) > MAX_LIBRARY:
        raise TooLargeError(f"file_size adds up to more than {MAX_LIBRARY:.0e}; use a larger unit.")
    for i in np.flatnonzero((cache_size > MAX_CACHE) & (total > MAX_CACHE)):
        raise TooLargeError(f"cache_size[{i}] is more than {MAX_CACHE:.0e}; use a larger unit.")
    return np.array(sizes, np.int64)


def dense(value: Any) -> Any:
    """Anything that NumPy, SciPy or pandas holds, as an array with 0 in its gaps."""
    if not is_sparse_matrix(value):
        return np.asarray(value) if hasattr(value, "__array__") else value
    check_size(*(value.shape if value.ndim == 2 else (1, math.prod(value.shape))))
    return value.toarray() if hasattr(value, "toarray") else without_gaps(value)


def is_sparse_matrix(value: Any) -> bool:
    return hasattr(value, "toarray") or has_gaps(value)


def matrix(
    value: Any,
    name: str,
    *,
    missing: float | None = None,
    check: Callable[[int, int], None] = check_size,
) -> np.ndarray:
    """A fresh float64 copy, 0 or more everywhere. `None` entries become `missing`, if given."""
    if missing is not None and is_sparse_matrix(value):
        raise InputError(
            f"{name} cannot be a sparse matrix, whose gaps would be read as 0. Give a dense one, "
            "with infinity where there is no link."
        )
    value = dense(value)
    is_plain = isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "iuf"
    if not is_list(value) or not len(value) or not (is_plain or all(map(is_list, value))):
        raise InputError(f"{name} must be a list of rows, one for each user, not {show(value)}.")
    rows, columns = len(value), len(next(iter(value)))
    check(rows, columns)
    if is_plain:
        result = np.array(value, np.float64, order="C")
    else:
        result = np.empty((rows, columns))
        for i, row in enumerate(value):
            if len(row) != columns:
                raise InputError(f"{name}[{i}] has {len(row)} entries, but row 0 has {columns}.")
            if not set(map(type, row)) <= {float}:
                row = [_entry(cell, missing, name, i, j) for j, cell in enumerate(row)]
            result[i] = list(row)
    result += 0.0  # -0.0 would change the instance's hash.
    if result.min(initial=0) >= 0 and result.max(initial=0) <= MAX_VALUE:
        return result
    too_large = result > MAX_VALUE
    if missing is not None:
        too_large &= result != missing
    refuse(np.isnan(result), result, name, "is not a number")
    refuse(result < 0, result, name, f"is negative; {name} must be 0 or more")
    refuse(too_large, result, name, f"is too large; the limit is {MAX_VALUE:g}")
    return result


def _entry(cell: Any, missing: float | None, name: str, i: int, j: int) -> float:
    if cell is None and missing is not None:
        return missing
    if not _is_number(cell):
        raise InputError(f"{name}[{i}][{j}]: {show(cell)} is not a number.")
    try:
        return float(cell)
    except OverflowError:
        raise InputError(f"{name}[{i}][{j}]: {show(cell)} is too large.") from None


def refuse(wrong: np.ndarray, values: np.ndarray, name: str, cause: str) -> None:
    """Raise for the first entry that is `wrong`."""
    if wrong.any():
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{name}{''.join(f'[{n}]' for n in at)}: {values[at]:g} {cause}.")


def file_sets(value: Any, name: str, users: int, files: int) -> np.ndarray:
    """N lists of files, N × M booleans or a sparse 0/1 matrix, as a fresh boolean array."""
    value = _marks(value, name, (users, files)) if is_sparse_matrix(value) else dense(value)
    check_rows(value, name, users)
    if isinstance(value, np.ndarray) and value.dtype == bool and value.shape == (users, files):
        return np.array(value, order="C")
    if (held := _plain_lists(value, files)) is not None:
        return held
    held = np.zeros((users, files), bool)
    for i, row in enumerate(value):
        held[i, file_numbers(row, f"{name}[{i}]", files)] = True
    return held


def check_rows(value: Any, name: str, users: int) -> None:
    if not is_list(value):
        raise InputError(f"{name} must be {users} lists of files, not {show(value)}.")
    if len(value) != users:
        raise InputError(f"{name} has {len(value)} rows, but there are {users} users.")


def file_numbers(row: Any, place: str, files: int) -> np.ndarray:
    """The files of one cache, from their numbers or from M booleans."""
    if hasattr(row, "toarray"):
        row = _marks(row, place, (1, files)[-row.ndim :]).ravel()
    if not is_list(row):
        raise InputError(f"{place} must be a list of files, not {show(row)}.")
    is_marks = isinstance(row, np.ndarray) and row.dtype == bool and row.ndim == 1
    if len(row) and (is_marks or all(isinstance(cell, bool | np.bool_) for cell in row)):
        if len(row) != files:
            raise InputError(f"{place} has {len(row)} booleans for {files} files.")
        return np.flatnonzero(row if is_marks else list(row))
    seen: dict[int, None] = {}
    for cell in row:
        if (j := whole_number(cell, place)) >= files:
            raise InputError(f"{place}: no file {show(j)}; files are 0 to {files - 1}.")
        if j in seen:
            hint = " Give a table of marks as booleans." if len(row) == files and j < 2 else ""
            raise InputError(f"{place}: file {j} is repeated.{hint}")
        seen[j] = None
    return np.array(list(seen), np.int64)


def _plain_lists(rows: Any, files: int) -> np.ndarray | None:
    """The quick way, for rows of valid whole numbers. Any others are gone through one by one."""
    cells, counts = [], []
    for row in rows:
        if type(row) not in (list, tuple, set, np.ndarray) or getattr(row, "ndim", 1) != 1:
            return None
        cells += row.tolist() if isinstance(row, np.ndarray) else row
        counts.append(len(row))
    if not set(map(type, cells)) <= {int, np.int64, np.int32}:
        return None
    held = np.zeros((len(counts), files), bool)
    try:
        chosen = np.array(cells, np.int64)
        held[np.arange(len(counts)).repeat(counts), chosen] = True
    except (IndexError, OverflowError):
        return None
    return held if np.count_nonzero(held) == len(cells) and chosen.min(initial=0) >= 0 else None


def _marks(value: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A sparse matrix has a column for each file, and never lists their numbers."""
    if value.shape != shape:
        raise InputError(f"{name} has shape {value.shape}, but this instance needs {shape}.")
    marks = dense(value)
    refuse((marks != 0) & (marks != 1), marks, name, "is not 0 or 1")
    return marks.astype(bool)


def labels(value: Any, name: str, count: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if not is_list(value) or len(value) != count:
        raise InputError(f"{name} must be a list of {count} labels, not {show(value)}.")
    seen: dict[str, None] = {}
    for i, label in enumerate(value):
        if not (isinstance(label, str) or _is_number(label)):
            raise InputError(f"{name}[{i}]: {show(label)} is not text.")
        if str(label) in seen:
            raise InputError(f"{name}[{i}]: the label {show(label)} is repeated.")
        seen[str(label)] = None
    return tuple(seen)
