"""From a ranking of some pairs to a feasible placement."""

import numpy as np

from caching_opt.methods.tables import Tables


def fill_caches(
    tables: Tables, pairs: np.ndarray, priority: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """Each user takes its `pairs`, flat indices of [j, k], in order of `priority` while it may.

    What is still missing comes from `spare`, the pairs of any feasible placement.
    """
    spare = spare[~np.isin(spare, pairs, assume_unique=True)]
    pairs = np.append(pairs[np.argsort(-priority, kind="stable")], spare)
    pairs = pairs[np.argsort((pairs % tables.users).astype(np.uint16), kind="stable")]
    file, user = np.divmod(pairs, tables.users)

    def so_far(counted: np.ndarray) -> np.ndarray:
        """How many of its user's counted pairs there are up to each pair."""
        total = np.append(0, np.cumsum(counted))
        return total[1:] - total[np.searchsorted(user, np.arange(tables.users))][user]

    is_new = tables.is_new(file, user)
    allowed = ~is_new | (so_far(is_new) <= tables.max_new[user])
    held = np.zeros((tables.files, tables.users), bool)
    held.ravel()[pairs[allowed & (so_far(allowed) <= tables.slots[user])]] = True
    return held
