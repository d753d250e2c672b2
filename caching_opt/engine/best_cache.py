"""From scores of files to a feasible cache, within the user's room and update budget."""

import numpy as np

from caching_opt.engine.knapsack import STATES, pack
from caching_opt.problem.limits import CacheLimits
from caching_opt.runtime.kernel import kernel


def best_cache(limits: CacheLimits, k: int, is_new: np.ndarray, score: np.ndarray) -> np.ndarray:
    """M booleans: user k's feasible cache of highest total score. Ties go to the lowest file."""
    room, budget = limits.room[k], limits.budget[k]
    if limits.is_sized:
        return pack(score, limits.size, is_new.copy(), room, budget, STATES)[0]
    cache, allowed = np.zeros(len(score), bool), np.arange(len(score))
    if budget < room:
        allowed = np.sort(np.append(allowed[~is_new], highest(allowed[is_new], score, budget)))
    cache[highest(allowed, score, room)] = True
    return cache


def best_caches(limits: CacheLimits, is_new: np.ndarray, score: np.ndarray) -> np.ndarray:
    """`best_cache` for each row of N × M scores."""
    held = np.zeros(score.shape, bool)
    for k in np.flatnonzero(limits.room).tolist():
        held[k] = best_cache(limits, k, is_new[k], score[k])
    return held


def highest(files: np.ndarray, score: np.ndarray, count: int) -> np.ndarray:
    """So many of these files, from the highest score down."""
    values = score[files]
    if 0 < count < len(files) - 200:  # Sorting all of a short row is quicker.
        # Partitioning is slow on the many equal values of a sparse row.
        if np.count_nonzero(keep := values > values.min()) >= count:
            files, values = files[keep], values[keep]
        keep = values >= np.partition(values, -count)[-count]
        files, values = files[keep], values[keep]
    return files[np.argsort(-values, kind="stable")[:count]]


def take_in_turn(
    limits: CacheLimits, file: np.ndarray, user: np.ndarray, is_new: np.ndarray
) -> np.ndarray:
    """Which pairs get a place, if each in turn is taken while it fits."""
    taken = np.empty(len(user), bool)
    _take(user, limits.size[file], is_new, np.array([limits.room, limits.budget]), taken)
    return taken


@kernel
def _take(
    user: np.ndarray, size: np.ndarray, is_new: np.ndarray, left: np.ndarray, taken: np.ndarray
) -> None:
    for n in range(len(user)):
        k = user[n]
        taken[n] = size[n] <= left[0, k] and (size[n] <= left[1, k] or not is_new[n])
        left[0, k] -= size[n] * taken[n]
        left[1, k] -= size[n] * (taken[n] and is_new[n])
