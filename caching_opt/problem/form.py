"""The one form of an instance's numbers: lists of requests and links, with tables as views.

A table that was given serves as its own view, and its lists are made only if they are asked for,
since those of a full table are larger than it is. No answer depends on which was given.
"""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem.fields import dense
from caching_opt.problem.lists import check_table, frozen, is_past_tables

_BLOCK, _CACHED_BLOCK = 2**22, 2**17


class Rates:
    """N × M expected requests, from a checked table or sparse array, which is not copied."""

    def __init__(self, given: Any) -> None:
        self._given, self.shape, self.n_stored = frozen(given), given.shape, given.size

    def __reduce__(self) -> tuple[Any, ...]:
        return Rates, (self._given,)

    @cached_property
    def requests(self) -> sparse.csr_array:
        return frozen(sparse.csr_array(self._given))

    @cached_property
    def view(self) -> Any:
        """`Instance.demand`."""
        return self.requests if is_past_tables(*self.shape) else frozen(dense(self._given))

    @cached_property
    def count(self) -> int:
        given = self._given
        return int(given.nnz if sparse.issparse(given) else np.count_nonzero(given))

    def rows(self, first: int, stop: int) -> np.ndarray:
        return dense(self._given[first:stop])

    def among(self, users: np.ndarray) -> "Rates":
        return Rates(self._given[users])


class ByHolder(NamedTuple):
    """Links in the order of holders, then of users. Row k has `start[k]` to `start[k + 1]`."""

    start: np.ndarray
    user: np.ndarray
    delay: np.ndarray

    def of(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The users that k reaches, and their delays from it."""
        own = slice(self.start[k], self.start[k + 1])
        return self.user[own], self.delay[own]


class UsefulLinks:
    """`by_user` is what `Instance.links` would be if the `holders` were the caches."""

    def __init__(self, holders: np.ndarray, by_user: sparse.csr_array) -> None:
        self.holders, self.by_user = holders, by_user

    @cached_property
    def by_holder(self) -> ByHolder:
        links = self.by_user.tocsc()
        start = links.indptr[self.holders.searchsorted(np.arange(links.shape[0] + 1))]
        return ByHolder(
            start.astype(np.int64), links.indices.astype(np.int32, copy=False), links.data
        )


class Delays:
    """What `Instance.delay` holds: its diagonal, and its other finite entries, zeros included."""

    _latest: UsefulLinks | None = None

    def __init__(self, base: np.ndarray, links: sparse.csr_array) -> None:
        self.base, self.links, self.shape = frozen(base), frozen(links), links.shape

    def __reduce__(self) -> tuple[Any, ...]:
        return Delays, (self.base, self.links)

    @cached_property
    def view(self) -> np.ndarray:
        """`Instance.delay`."""
        users = len(self.base)
        check_table("instance.delay", users, users, "Use instance.links and instance.base_delay.")
        return frozen(self.rows(0, users))

    @property
    def count(self) -> int:
        """Of the links and the base delays together."""
        return self.links.nnz + len(self.base)

    def rows(self, first: int, stop: int) -> np.ndarray:
        part = self.links[first:stop].tocoo()
        table = np.full(part.shape, np.inf)
        table[part.row, part.col] = part.data
        table[np.arange(len(table)), first + np.arange(len(table))] = self.base[first:stop]
        return table

    def among(self, users: np.ndarray) -> "Delays":
        return Delays(self.base[users], self.links[users][:, users])

    def links_from(self, holders: np.ndarray) -> UsefulLinks:
        """The rows are in rising order. The answer is kept, since each cycle of a stream asks."""
        links = self._latest
        if not (links and (links.holders is holders or np.array_equal(links.holders, holders))):
            self._latest = links = UsefulLinks(holders, self._useful(holders))
        return links

    def _useful(self, holders: np.ndarray) -> sparse.csr_array:
        at, own = self.links[:, holders].tocoo(), np.arange(len(holders))
        is_near = at.data < self.base[at.row]
        pairs = np.append(at.row[is_near], holders), np.append(at.col[is_near], own)
        # Indices of one type, so that a kernel is compiled once for all instances.
        row, column = (each.astype(np.int32) for each in pairs)
        delay = np.append(at.data[is_near], 0 * own)
        return frozen(sparse.csr_array((delay, (row, column)), at.shape))


class TabledDelays(Delays):
    """From a checked table. It answers without listing every entry, at thrice the table's size."""

    def __init__(self, table: np.ndarray) -> None:
        self.view, self.base = frozen(table), frozen(table.diagonal().copy())
        self.shape = len(table), len(table)

    def __reduce__(self) -> tuple[Any, ...]:
        return TabledDelays, (self.view,)

    @cached_property
    def links(self) -> sparse.csr_array:  # type: ignore[override]
        at = np.nonzero(np.isfinite(self.view) & ~np.eye(len(self.view), dtype=bool))
        return frozen(sparse.csr_array((self.view[at], at), shape=self.shape))

    @property
    def count(self) -> int:
        return int(np.isfinite(self.view).sum())

    def rows(self, first: int, stop: int) -> np.ndarray:
        return self.view[first:stop]

    def among(self, users: np.ndarray) -> Delays:
        return TabledDelays(self.view[np.ix_(users, users)])

    def _useful(self, holders: np.ndarray) -> sparse.csr_array:
        users, counts, columns, delays = len(self.base), [np.zeros(1, int)], [], []
        for first in range(0, users, step := max(_CACHED_BLOCK // users, 1)):
            rows = np.arange(first, min(first + step, users))
            block = self.rows(first, first + step).take(holders, 1)
            is_own = rows[:, None] == holders
            block[is_own] = 0
            at = np.flatnonzero((block < self.base[rows, None]) | is_own)
            counts.append(np.diff(at.searchsorted(np.arange(len(rows) + 1) * len(holders))))
            columns.append(at.astype(np.int32) % len(holders))
            delays.append(block.take(at))
        start, shape = np.concatenate(counts).cumsum(dtype=np.int32), (users, len(holders))
        parts = np.concatenate(delays), np.concatenate(columns), start
        return frozen(sparse.csr_array(parts, shape))


def digest_of(rates: Rates, delays: Delays, limits: list[Any], file_size: np.ndarray | None) -> str:
    """Within the limits of tables, that of their bytes; past them, that of the lists."""
    digest = hashlib.sha256("{}x{}".format(*rates.shape).encode())
    is_listed = is_past_tables(*rates.shape)
    numbers = [rates.requests, delays.base, delays.links] if is_listed else [rates, delays]
    for part in (part for part in (*numbers, *limits) if part is not None):
        for array in _arrays(part):
            digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
    if file_size is not None:
        digest.update(b"file_size" + file_size.astype("<i8").tobytes())
    return digest.hexdigest()[:20]


def _arrays(part: Any) -> Iterator[np.ndarray]:
    if isinstance(part, Rates | Delays):
        rows, columns = part.shape
        for first in range(0, rows, step := max(_BLOCK // columns, 1)):
            yield part.rows(first, first + step)
    elif sparse.issparse(part):
        yield from (part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data)
    else:
        yield part
