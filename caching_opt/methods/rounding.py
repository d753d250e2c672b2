"""From a ranking of some pairs to a feasible placement."""

import numpy as np

from caching_opt.engine.knapsack import take_in_turn
from caching_opt.methods.tables import Tables


def fill_caches(
    tables: Tables, pairs: np.ndarray, priority: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """Each user takes its `pairs`, flat indices of [j, k], in order of `priority` while it may.

    What is still missing comes from `spare`, the pairs of any feasible placement.
    """
    spare = spare[~np.isin(spare, pairs, assume_unique=True)]
    pairs = np.append(pairs[np.argsort(-priority, kind="stable")], spare)
    (file, user), limits = np.divmod(pairs, tables.users), tables.limits
    left, taken = np.array([limits.room, limits.budget]), np.empty(len(pairs), bool)
    take_in_turn(user, limits.size[file], tables.is_new(file, user), left, taken)
    held = np.zeros((tables.files, tables.users), bool)
    held.ravel()[pairs[taken]] = True
    return held
