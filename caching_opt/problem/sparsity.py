"""An instance as lists: its requests by file and by user, and its links by cache."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from caching_opt.problem.form import ByHolder
from caching_opt.problem.instance import Instance, delays_in, is_large, rates_in
from caching_opt.problem.lists import spans

# Lists pay for their indirection where demand is rarer than this, and there is enough to skip.
SPARSE_SHARE, SPARSE_ENTRIES = 0.1, 20_000

T = TypeVar("T")


class Nonzeros(NamedTuple):
    """In the order of files, then of users. File j has those from start[j] to start[j + 1]."""

    start: np.ndarray
    user: np.ndarray
    file: np.ndarray
    demand: np.ndarray
    weight: np.ndarray


class ByUser(NamedTuple):
    """User i has `length[i]` requests, whose numbers in `nonzeros` begin at `request[start[i]]`."""

    start: np.ndarray
    length: np.ndarray
    request: np.ndarray

    def of(self, users: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The requests of these users, each with its user's delay."""
        count = self.length[users]
        return self.request[spans(self.start[users], count)], delay.repeat(count)


def _kept(function: Callable[[Instance], T]) -> Callable[[Instance], T]:
    """Work it out once for each instance, and forget it with the instance."""
    known: WeakKeyDictionary[Instance, T] = WeakKeyDictionary()

    @wraps(function)
    def kept(instance: Instance) -> T:
        if instance not in known:
            known[instance] = function(instance)
        return known[instance]

    return kept


def is_sparse(instance: Instance) -> bool:
    """Whether few entries of the demand are asked for. If not, N × M tables fit and pay."""
    entries = instance.n_users * instance.n_files
    return is_large(instance) or (
        entries >= SPARSE_ENTRIES and count_requests(instance) <= SPARSE_SHARE * entries
    )


def demand_matrix(instance: Instance) -> Any:
    """The demand for sums and products: a sparse array if it `is_sparse`, or else the table.

    The numbers alone decide, so equal instances round alike, however they were given.
    """
    return rates_in(instance).requests if is_sparse(instance) else instance.demand


def count_requests(instance: Instance) -> int:
    return rates_in(instance).count


def total_demand(instance: Instance) -> float:
    return float(demand_matrix(instance).sum())


def user_demand(instance: Instance) -> np.ndarray:
    return demand_matrix(instance).sum(axis=1)


@_kept
def nonzeros(instance: Instance) -> Nonzeros:
    by_file = sparse.csc_array(demand_matrix(instance))
    start, user = by_file.indptr.astype(np.int64), by_file.indices.astype(np.int64)
    file = np.arange(instance.n_files).repeat(np.diff(start))
    return Nonzeros(start, user, file, by_file.data, by_file.data / by_file.data.sum())


@_kept
def by_user(instance: Instance) -> ByUser:
    user = nonzeros(instance).user
    count = np.bincount(user, minlength=instance.n_users)
    return ByUser(count.cumsum() - count, count, np.argsort(user, kind="stable"))


def reach(instance: Instance) -> ByHolder:
    """`instance.links`, by holder. A row with no cache reaches nobody."""
    return delays_in(instance).links_from(instance.caches).by_holder
