"""The paper's two baselines, in which each user looks at its own demand only."""

import numpy as np

from caching_opt.engine.best_cache import best_caches, take_in_turn
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of


def naive(instance: Instance) -> np.ndarray:
    """Each user holds its own most demanded files."""
    return _in_order(instance, instance.demand)


def probabilistic(instance: Instance, seed: int = 0) -> np.ndarray:
    """Each user draws files without replacement, in proportion to its own demand."""
    # Sorting by log weight plus Gumbel noise is such a draw. Undemanded files come last.
    log_demand = np.log(
        instance.demand, where=instance.demand > 0, out=np.full(instance.demand.shape, -1e4)
    )
    noise = np.random.default_rng(seed).gumbel(size=log_demand.shape)
    return _in_order(instance, log_demand + noise)


def _in_order(instance: Instance, score: np.ndarray) -> np.ndarray:
    """Each user takes files from the highest score down, if they fit. Ties go to the lowest."""
    held, limits = np.zeros(score.shape, bool), limits_of(instance)
    if not limits.is_sized:
        return best_caches(limits, instance.is_new, score)
    for k in np.flatnonzero(limits.room).tolist():
        ranked, user = np.argsort(-score[k], kind="stable"), np.full(instance.n_files, k)
        held[k, ranked] = take_in_turn(limits, ranked, user, instance.is_new[k, ranked])
    return held
