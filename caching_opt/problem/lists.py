"""Demand, delays and placements as lists of their entries, for when tables would not fit."""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError, TooLargeError

MAX_ROWS = MAX_FILES = 2_000_000
MAX_LISTED = 50_000_000
# A term is a request together with one cache that could serve it.
MAX_TERMS = 200_000_000
_BLOCK, _CACHED_BLOCK = 2**22, 2**17


class Delays(NamedTuple):
    """What `Instance.delay` holds: its diagonal, and its other finite entries, zeros included."""

    base: np.ndarray
    links: sparse.csr_array

    def rows(self, first: int, stop: int) -> np.ndarray:
        part = self.links[first:stop].tocoo()
        table = np.full(part.shape, np.inf)
        table[part.row, part.col] = part.data
        table[np.arange(len(table)), first + np.arange(len(table))] = self.base[first:stop]
        return table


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


def table_blocks(stored: Any) -> Iterator[np.ndarray]:
    """The rows of a dense table, some at a time, however it is stored."""
    if isinstance(stored, np.ndarray):
        yield stored
        return
    rows, columns = stored.links.shape if isinstance(stored, Delays) else stored.shape
    for first in range(0, rows, step := max(_BLOCK // columns, 1)):
        if isinstance(stored, Delays):
            yield stored.rows(first, first + step)
        else:
            yield stored[first : first + step].toarray()


def delays_of(stored: np.ndarray | Delays) -> Delays:
    if isinstance(stored, Delays):
        return stored
    at = np.nonzero(np.isfinite(stored) & ~np.eye(len(stored), dtype=bool))
    return Delays(stored.diagonal().copy(), sparse.csr_array((stored[at], at), shape=stored.shape))


def useful_links(stored: np.ndarray | Delays, holders: np.ndarray) -> sparse.csr_array:
    """[i, n]: the delays from `holders[n]` that beat the base station, and a 0 for its own row."""
    if isinstance(stored, Delays):
        at, own = stored.links[:, holders].tocoo(), np.arange(len(holders))
        is_near = at.data < stored.base[at.row]
        row, column = np.append(at.row[is_near], holders), np.append(at.col[is_near], own)
        return sparse.csr_array((np.append(at.data[is_near], 0 * own), (row, column)), at.shape)
    # Some rows at a time, since a list of all of a table's entries is thrice its size.
    counts, columns, delays = [np.zeros(1, int)], [], []
    for first in range(0, len(stored), step := max(_CACHED_BLOCK // len(stored), 1)):
        rows = np.arange(first, min(first + step, len(stored)))
        block, is_own = stored[first : first + step].take(holders, 1), rows[:, None] == holders
        block[is_own] = 0
        at = np.flatnonzero((block < stored[rows, rows, None]) | is_own)
        counts.append(np.diff(at.searchsorted(np.arange(len(rows) + 1) * len(holders))))
        columns.append(at.astype(np.int32) % len(holders))
        delays.append(block.take(at))
    start, shape = np.concatenate(counts).cumsum(dtype=np.int32), (len(stored), len(holders))
    return sparse.csr_array((np.concatenate(delays), np.concatenate(columns), start), shape)


def digest_of(shape: tuple[int, int], parts: list[Any], file_size: np.ndarray | None) -> str:
    """Within the limits of tables, that of their bytes; past them, that of the lists."""
    digest = hashlib.sha256(f"{shape[0]}x{shape[1]}".encode())
    for part in (part for part in parts if part is not None):
        for array in _arrays(part) if is_past_tables(*shape) else table_blocks(part):
            digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
    if file_size is not None:
        digest.update(b"file_size" + file_size.astype("<i8").tobytes())
    return digest.hexdigest()[:20]


def _arrays(part: Any) -> list[np.ndarray]:
    if isinstance(part, Delays):
        return [part.base, *_arrays(part.links)]
    if isinstance(part, np.ndarray):
        return [part]
    return [part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data]


def frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, Delays):
        frozen(value.base), frozen(value.links)
    elif sparse.issparse(value):
        value.sum_duplicates()  # Or SciPy would later try to, in place.
        frozen(value.data), frozen(value.indices), frozen(value.indptr)
    return value
