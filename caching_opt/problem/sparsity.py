"""The demand as a list of its non-zeros, for instances that consist mostly of zeros."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from caching_opt.problem.instance import Instance

# Lists pay for their indirection where demand is rarer than this, and there is enough to skip.
SPARSE_SHARE, SPARSE_ENTRIES = 0.1, 20_000


class Nonzeros(NamedTuple):
    """In the order of files, then of users. File j has those from start[j] to start[j + 1]."""

    start: np.ndarray
    user: np.ndarray
    file: np.ndarray
    demand: np.ndarray
    weight: np.ndarray


_counts: WeakKeyDictionary[Instance, int] = WeakKeyDictionary()
_lists: WeakKeyDictionary[Instance, Nonzeros] = WeakKeyDictionary()


def is_sparse(instance: Instance) -> bool:
    if instance.demand.size < SPARSE_ENTRIES:
        return False
    if instance not in _counts:
        _counts[instance] = int(np.count_nonzero(instance.demand))
    return _counts[instance] <= SPARSE_SHARE * instance.demand.size


def nonzeros(instance: Instance) -> Nonzeros:
    if instance not in _lists:
        user, file = np.divmod(np.flatnonzero(instance.demand > 0), instance.n_files)
        order = np.argsort(file, kind="stable")
        user, file = user[order], file[order]
        demand = instance.demand[user, file]
        start = np.searchsorted(file, np.arange(instance.n_files + 1))
        _lists[instance] = Nonzeros(start, user, file, demand, demand / demand.sum())
    return _lists[instance]
