"""Telling when a program has numbered its files from 1, which can pass as a poor answer.

Where files are in order of popularity, moving any answer down by one improves it, so that alone
shows nothing. The moved answer must also look meant: an honest one would hardly ever, by chance.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from caching_opt.problem.delay import evaluate
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import from_pairs
from caching_opt.problem.sparsity import demand_matrix

FROM_ONE = "looks numbered from 1"
_LEAST_GAIN = 1e-3
# With fewer possible answers than this, a blind one may be anything.
_LEAST_CHOICES = 1e6
# Of two files that are drawn equally often, one gets this many copies and the other none once in
# some thousand answers at the most.
_MANY_COPIES = 10
_NEARLY_ALL = 0.95
_MOST_OF_THE_GAP = 0.8


def numbering_fault(instance: Instance, held: Any) -> str | None:
    row, file = held.nonzero()
    if not len(file) or file.min() == 0:
        return None
    moved = from_pairs(row, file - 1, held.shape)
    try:
        delay, better = evaluate(instance, held), evaluate(instance, moved)
    except InfeasibleError:
        return None
    if better >= delay * (1 - _LEAST_GAIN) or not _looks_meant(instance, moved, delay, better):
        return None
    return (
        f"the answer {FROM_ONE}. No cache holds file 0, and with each number less 1 the "
        f"mean delay is {better:.4g}, not {delay:.4g}. Beside the placement, write "
        '"numbered_from": 1, or 0 if it is meant as it stands.'
    )


def _looks_meant(instance: Instance, moved: sparse.csr_array, delay: float, better: float) -> bool:
    m, counts = instance.n_files, np.diff(moved.indptr)
    choices = (gammaln(m + 1) - gammaln(counts + 1) - gammaln(m - counts + 1)).sum()
    if choices < np.log(_LEAST_CHOICES):
        return False
    demand = sparse.csr_array(demand_matrix(instance))
    wanted = demand.sum(axis=0)
    if wanted[0] >= wanted[1] and np.count_nonzero(moved.indices == 0) >= _MANY_COPIES:
        return True
    at, caches = instance.links.tocoo(), instance.caches
    saving = sparse.csr_array((instance.base_delay[at.row] - at.data, at.coords), at.shape)
    for worth in (demand[caches], sparse.csr_array(saving.T @ demand)):
        if _favourites(worth, moved[caches]) >= _NEARLY_ALL * moved.nnz:
            return True
    from caching_opt.methods.greedy import greedy  # Slow to import, and seldom needed.

    answer = greedy(instance)
    return delay - better >= _MOST_OF_THE_GAP * (delay - evaluate(instance, answer))


def _favourites(worth: sparse.csr_array, held: sparse.csr_array) -> int:
    """How many of the held files are among those that are worth most to their cache."""
    found = 0
    for k, count in enumerate(np.diff(held.indptr)):
        own = slice(worth.indptr[k], worth.indptr[k + 1])
        if count and len(values := worth.data[own]):
            best = worth.indices[own][values >= np.sort(values)[-count:][0]]
            found += np.isin(held.indices[held.indptr[k] : held.indptr[k + 1]], best).sum()
    return found
