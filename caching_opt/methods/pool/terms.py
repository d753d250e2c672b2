"""The delay of a file as a sum of terms, each paid unless one of its caches holds the file.

A customer whose sources take c₁ ≤ c₂ ≤ … pays c₁ in any case, c₂ − c₁ more if the first lacks the
file, c₃ − c₂ more if the first two do, and so on. Terms with the same caches are merged.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.tables import Tables
from caching_opt.problem.sparsity import demand_matrix

_MOST_CACHES = 400
# Of all terms' caches, before merging and after.
_MOST_LISTED, _MOST_ENTRIES = 10**6, 60_000
# Of all files' terms together, where they differ: 160 MB.
_MOST_WEIGHTS = 2 * 10**7
# Files are alike if taking them to be so loses at most this share of each request's weight.
_ALIKE = 1e-9


class Terms(NamedTuple):
    """f(S) = `floor` + Σ `weight` over the terms that have no cache in S."""

    floor: float
    weight: np.ndarray
    start: np.ndarray  # Term t has the caches from `start[t]` to `start[t + 1]`.
    cache: np.ndarray
    cache_start: np.ndarray  # And the other way round.
    term: np.ndarray
    worth: np.ndarray  # The most that each cache can save.

    @property
    def caches(self) -> int:
        return len(self.cache_start) - 1

    def matrix(self) -> sparse.csr_array:
        """Terms × caches."""
        entries = np.ones(len(self.cache), np.float32), self.cache, self.start
        return sparse.csr_array(entries, (len(self.weight), self.caches))

    def delays(self, sets: np.ndarray) -> np.ndarray:
        """f(S) for each row."""
        is_missed = self.matrix() @ sets.T.astype(np.float32) == 0
        return self.floor + np.einsum("t,ts->s", self.weight, is_missed)

    def price_at(self, price: np.ndarray, popularity: float) -> np.ndarray:
        """`price` / `popularity`, but no more than it takes to rule a cache out."""
        return np.minimum(price, 2 * popularity * self.worth) / popularity


class Files(NamedTuple):
    """File j costs at least `popularity[j]` · size · f(S), and barely more.

    If files are alike, f is that of `terms`. Otherwise each has its own `floor` and `weight`.
    """

    terms: Terms
    popularity: np.ndarray
    floor: np.ndarray | None = None
    weight: np.ndarray | None = None


def files_as_terms(tables: Tables) -> Files | None:
    """`None` if it matters who held a file, or the terms are too many."""
    limits, caches, instance = tables.limits, tables.caches, tables.instance
    if caches > _MOST_CACHES or max(tables.users, tables.files) * caches > _MOST_WEIGHTS:
        return None
    if (limits.budget < limits.room).any() or limits.size.max() > limits.room[:caches].min():
        return None
    demand = demand_matrix(instance)
    rate = demand.sum(axis=1)[tables.order] / (total := demand.sum())
    users = np.flatnonzero(rate)
    links = tables.links_between(np.arange(caches), users).T
    if not (found := terms_of(links, tables.f64.base[users], rate[users])):
        return None
    terms, steps = found
    if tables.f64.is_dense and (least := _if_alike(tables, users, rate[users])) is not None:
        return Files(terms, least / limits.size)
    if len(terms.weight) * tables.files > _MOST_WEIGHTS:
        return None
    weight = sparse.csr_array(demand)[tables.order[users]].T / total
    popularity = weight.sum(axis=1)
    own = (weight @ steps).toarray() / np.where(popularity > 0, popularity, 1)[:, None]
    return Files(terms, popularity / limits.size, own[:, -1], own[:, :-1].copy())


def _if_alike(tables: Tables, users: np.ndarray, rate: np.ndarray) -> np.ndarray | None:
    """Each file's share of the requests of these users, if it is the same for all."""
    least = np.empty(tables.files)
    for j, row in enumerate(tables.rows(tables.f64.weight)):
        shares = row[users] / rate
        least[j] = shares.min()
        if least[j] < (1 - _ALIKE) * shares.max():
            return None
    return least


def terms_of(
    links: np.ndarray, base: np.ndarray, rate: np.ndarray
) -> tuple[Terms, sparse.csr_array] | None:
    """Also what a request of each customer adds to each term, and in a last column to the floor.

    `links` is customers × caches, and none exceeds the customer's `base`.
    """
    levels = np.hstack([np.sort(links), base[:, None]])
    step = np.diff(levels)
    customer, last = np.nonzero(step)
    if not 0 < (last + 1).sum() <= _MOST_LISTED:
        return None
    rank = np.argsort(np.argsort(links)).astype(np.int16)
    rows = np.packbits(rank[customer] <= last[:, None], axis=1)
    rows, number = np.unique(rows, axis=0, return_inverse=True)
    matrix = sparse.csr_array(np.unpackbits(rows, axis=1, count=links.shape[1]))
    if matrix.nnz > _MOST_ENTRIES:
        return None
    lists = matrix.indptr, matrix.indices, (turned := matrix.tocsc()).indptr, turned.indices
    start, cache, cache_start, term = (part.astype(np.uint32) for part in lists)
    steps = sparse.csr_array(
        (step[customer, last], (customer, number.ravel())), (len(base), len(rows))
    )
    weight, floor = rate @ steps, float((levels[:, 0] * rate).sum())
    terms = Terms(floor, weight, start, cache, cache_start, term, weight @ matrix)
    return terms, sparse.hstack([steps, sparse.csr_array(levels[:, :1])], "csr")
