"""The paper's two baselines, in which each user looks at its own demand only."""

import numpy as np

from caching_opt.problem.instance import Instance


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
    """Each user's feasible cache of highest total score. Ties go to the lowest file."""
    held = np.zeros(score.shape, bool)
    every_file = np.arange(instance.n_files)
    for k, (row, is_new) in enumerate(zip(score, instance.is_new, strict=True)):
        allowed = every_file
        if instance.max_new[k] < instance.slots[k]:
            new, old = np.flatnonzero(is_new), np.flatnonzero(~is_new)
            allowed = np.sort(np.append(old, _top(new, row, instance.max_new[k])))
        held[k, _top(allowed, row, instance.slots[k])] = True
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
