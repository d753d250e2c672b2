"""The paper's two baselines, in which each user looks at its own demand only."""

import numpy as np

from caching_opt.engine.knapsack import take_in_turn
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of


def naive(instance: Instance) -> np.ndarray:
    """Each user holds its own most demanded files."""
    return top_caches(instance, instance.demand)


def probabilistic(instance: Instance, seed: int = 0) -> np.ndarray:
    """Each user draws files without replacement, in proportion to its own demand."""
    # Sorting by log weight plus Gumbel noise is such a draw. Undemanded files come last.
    log_demand = np.log(
        instance.demand, where=instance.demand > 0, out=np.full(instance.demand.shape, -1e4)
    )
    return top_caches(
        instance, log_demand + np.random.default_rng(seed).gumbel(size=log_demand.shape)
    )


def top_caches(instance: Instance, score: np.ndarray) -> np.ndarray:
    """Each user takes files from the highest score down, if they fit. Ties go to the lowest."""
    held, limits = np.zeros(score.shape, bool), limits_of(instance)
    every_file, left = np.arange(instance.n_files), np.array([limits.room, limits.budget])
    for k in np.flatnonzero(limits.room).tolist():
        row, is_new, allowed = score[k], instance.is_new[k], every_file
        if limits.is_sized:
            ranked, taken = np.argsort(-row, kind="stable"), np.empty(len(row), bool)
            take_in_turn(np.full(len(row), k), limits.size[ranked], is_new[ranked], left, taken)
            held[k, ranked] = taken
            continue
        if limits.budget[k] < limits.room[k]:
            new, old = np.flatnonzero(is_new), np.flatnonzero(~is_new)
            allowed = np.sort(np.append(old, _top(new, row, limits.budget[k])))
        held[k, _top(allowed, row, limits.room[k])] = True
    return held


def _top(files: np.ndarray, score: np.ndarray, count: int) -> np.ndarray:
    values = score[files]
    # Partitioning is slow on the many equal values of a sparse row.
    if len(files) and np.count_nonzero(keep := values > values.min()) >= count:
        files, values = files[keep], values[keep]
    if 0 < count < len(files):
        keep = values >= np.partition(values, -count)[-count]
        files, values = files[keep], values[keep]
    return files[np.argsort(-values, kind="stable")[:count]]
