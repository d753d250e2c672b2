"""The demand as a list of its non-zeros, for instances that consist mostly of zeros."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance, stored_demand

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
    if not isinstance(demand := stored_demand(instance), np.ndarray):
        return True
    if demand.size < SPARSE_ENTRIES:
        return False
    if instance not in _counts:
        _counts[instance] = int(np.count_nonzero(demand))
    return _counts[instance] <= SPARSE_SHARE * demand.size


def nonzeros(instance: Instance) -> Nonzeros:
    if instance not in _lists:
        by_file = sparse.csc_array(stored_demand(instance))
        start, user, demand = (
            by_file.indptr.astype(np.int64),
            by_file.indices.astype(np.int64),
            by_file.data,
        )
        file = np.arange(instance.n_files).repeat(np.diff(start))
        _lists[instance] = Nonzeros(start, user, file, demand, demand / demand.sum())
    return _lists[instance]
