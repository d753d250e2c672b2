"""Demand, delays and placements as lists of their entries, for when tables would not fit."""

from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError, TooLargeError

MAX_ROWS = MAX_FILES = 2_000_000
MAX_LISTED = 50_000_000
# A term is a request together with one cache that could serve it.
MAX_TERMS = 200_000_000


def is_past_tables(users: int, files: int) -> bool:
    return users > fields.MAX_USERS or users * files > fields.MAX_ENTRIES


def check_lists(rows: int, files: int, entries: float = 0, kind: str = "requests") -> None:
    limits = (
        (rows, MAX_ROWS, "customers and caches"),
        (files, MAX_FILES, "files"),
        (entries, MAX_LISTED, kind),
    )
    for count, limit, noun in limits:
        if count > limit:
            raise TooLargeError(f"{count:,.0f} {noun} are too many; the limit is {limit:,}.")


def check_table(name: str, rows: int, columns: int, instead: str) -> None:
    if rows * columns > fields.MAX_ENTRIES:
        raise TooLargeError(
            f"{name} would be a table of {rows:,} × {columns:,}, and the limit is "
            f"{fields.MAX_ENTRIES:,} entries. {instead}"
        )


def listed(value: Any, name: str, *, is_delay: bool = False) -> sparse.csr_array:
    """A fresh, checked copy. A demand lists its positive entries, and delays their finite ones."""
    if is_delay and getattr(value, "format", None) in ("bsr", "dia"):
        raise InputError(
            f"{name}: the format {value.format} pads with zeros, which are links; use csr."
        )
    if is_delay and isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.inf)
    if not sparse.issparse(value):
        table = fields.matrix(value, name, missing=np.inf if is_delay else None, check=_check_dense)
        at = np.nonzero(np.isfinite(table) if is_delay else table)
        value = sparse.coo_array((table[at], at), shape=table.shape)
    if value.ndim != 2 or value.dtype.kind not in "iuf" or not value.shape[0]:
        raise InputError(f"{name} must be a matrix of real numbers, with a row for each user.")
    check_lists(value.shape[0], value.shape[1], value.nnz, "links" if is_delay else "requests")
    entries = value.tocoo()
    row, column, data = entries.row, entries.col, entries.data.astype(float) + 0.0
    wrong = ~((data >= 0) & ((data <= fields.MAX_VALUE) | (is_delay & np.isinf(data))))
    for n in np.flatnonzero(wrong)[:1]:
        raise InputError(
            f"{name}[{row[n]}][{column[n]}]: {data[n]:g} is not from 0 to {fields.MAX_VALUE:g}."
        )
    kept = np.isfinite(data) if is_delay else data > 0
    result = sparse.csr_array((data[kept], (row[kept], column[kept])), shape=value.shape)
    if is_delay and result.nnz < kept.sum():
        raise InputError(f"{name} lists a link twice, which SciPy would add up; give each once.")
    return result


def _check_dense(rows: int, columns: int) -> None:
    check_table("this", rows, columns, "Give a SciPy sparse matrix.")


def listed_sets(value: Any, name: str, users: int, files: int) -> sparse.csr_array:
    """What `fields.file_sets` takes, as sparse booleans."""
    if sparse.issparse(value):
        if value.shape != (users, files):
            raise InputError(
                f"{name} has shape {value.shape}, but this instance needs {users, files}."
            )
        marks = sparse.csr_array(value, copy=True)
        marks.sum_duplicates()
        marks.eliminate_zeros()
        for mark in marks.data[marks.data != 1][:1]:
            raise InputError(f"{name}: {mark:g} is not 0 or 1.")
        return marks.astype(bool)
    fields.check_rows(value := fields.dense(value), name, users)
    rows = [fields.file_numbers(row, f"{name}[{i}]", files) for i, row in enumerate(value)]
    return from_pairs(
        np.arange(users).repeat(list(map(len, rows))), np.concatenate(rows), (users, files)
    )


def from_pairs(row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(row), bool), (row, column)), shape=shape)


def spans(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The numbers of each run, one run after another."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts + counts - ends, counts)


def frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif sparse.issparse(value):
        value.sum_duplicates()  # Or SciPy would later try to, in place.
        frozen(value.data), frozen(value.indices), frozen(value.indptr)
    return value
