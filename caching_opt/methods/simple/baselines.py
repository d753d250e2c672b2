"""The baselines, in which each cache ranks the files with no regard to the others."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import best_cache, take_in_turn
from caching_opt.engine.placements import from_caches
from caching_opt.problem.fields import dense
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of, new_to
from caching_opt.problem.sparsity import demand_matrix

_ENTRIES_AT_ONCE = 2**20
_CACHES_AT_ONCE = 1000


def naive(instance: Instance) -> Any:
    """Each user holds its own most demanded files."""
    return _in_order(instance, lambda rows: demand_matrix(instance)[instance.caches[rows]])


def probabilistic(instance: Instance, seed: int = 0) -> Any:
    """Each user draws files without replacement, in proportion to its own demand."""
    rng = np.random.default_rng(seed)

    def drawn(rows: slice) -> np.ndarray:
        # Sorting by log weight plus Gumbel noise is such a draw. Undemanded files come last.
        demand = dense(demand_matrix(instance)[instance.caches[rows]])
        log_demand = np.log(demand, where=demand > 0, out=np.full(demand.shape, -1e4))
        return np.add(log_demand, rng.gumbel(size=demand.shape), out=log_demand)

    return _in_order(instance, drawn)


def popular(instance: Instance) -> Any:
    """Each cache holds the files that the users in its reach want most."""
    reach = sparse.csr_array(instance.links.T, copy=True)
    reach.data[:] = 1
    return _in_order(instance, lambda rows: reach[rows] @ demand_matrix(instance))


def _in_order(instance: Instance, scored: Callable[[slice], Any]) -> Any:
    """Each cache takes files from the highest score down, if they fit. Ties go to the lowest.

    `scored` gives the rows of some of `instance.caches`, and is asked for all in turn.
    """
    limits, held = limits_of(instance), []
    step = min(1 + _ENTRIES_AT_ONCE // instance.n_files, _CACHES_AT_ONCE)
    for first in range(0, len(instance.caches), step):
        rows = slice(first, first + step)
        for k, score in zip(instance.caches[rows].tolist(), dense(scored(rows)), strict=True):
            is_new = new_to(instance, k)
            if limits.is_sized:
                ranked, user = np.argsort(-score, kind="stable"), np.full(len(score), k)
                held.append(ranked[take_in_turn(limits, ranked, user, is_new[ranked])])
            else:
                held.append(np.flatnonzero(best_cache(limits, k, is_new, score)))
    return from_caches(instance, held)
