"""The paper's two baselines, in which each user looks at its own demand only."""

from collections.abc import Callable

import numpy as np

from caching_opt.engine.best_cache import best_cache, take_in_turn
from caching_opt.engine.holders import new_to
from caching_opt.problem.instance import Instance, stored_demand
from caching_opt.problem.limits import limits_of

_ENTRIES_AT_ONCE = 2**20


def naive(instance: Instance) -> np.ndarray:
    """Each user holds its own most demanded files."""
    return _in_order(instance, lambda demand: demand)


def probabilistic(instance: Instance, seed: int = 0) -> np.ndarray:
    """Each user draws files without replacement, in proportion to its own demand."""
    rng = np.random.default_rng(seed)

    def drawn(demand: np.ndarray) -> np.ndarray:
        # Sorting by log weight plus Gumbel noise is such a draw. Undemanded files come last.
        log_demand = np.log(demand, where=demand > 0, out=np.full(demand.shape, -1e4))
        return np.add(log_demand, rng.gumbel(size=demand.shape), out=log_demand)

    return _in_order(instance, drawn)


def _in_order(instance: Instance, scored: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Each user takes files from the highest score down, if they fit. Ties go to the lowest.

    `scored` gets all rows of the demand in turn, some at a time.
    """
    demand, limits = stored_demand(instance), limits_of(instance)
    held, step = np.zeros(demand.shape, bool), max(_ENTRIES_AT_ONCE // instance.n_files, 1)
    for first in range(0, instance.n_users, step):
        rows = demand[first : first + step]
        score = scored(rows if isinstance(rows, np.ndarray) else rows.toarray())
        for n in np.flatnonzero(limits.room[first : first + step]).tolist():
            k, is_new = first + n, new_to(instance, first + n)
            if limits.is_sized:
                ranked, user = np.argsort(-score[n], kind="stable"), np.full(instance.n_files, k)
                held[k, ranked] = take_in_turn(limits, ranked, user, is_new[ranked])
            else:
                held[k] = best_cache(limits, k, is_new, score[n])
    return held
