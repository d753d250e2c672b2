"""Whether files fit in a cache: the one place in the kit that knows what a file takes up."""

import numpy as np

from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import inlined_kernel

# The columns of `room`: what is left of a user's cache, and of its budget.
SPACE, BUDGET = 0, 1
# In place of a file, for a move that only adds or only drops.
NO_FILE = -1


def empty_room(instance: Instance) -> np.ndarray:
    """N × 2: the room of empty caches."""
    return np.stack([instance.slots, instance.max_new], axis=1).astype(np.int64)


def room_left(instance: Instance, held: np.ndarray) -> np.ndarray:
    """N × 2: the room that `held` leaves, negative where it does not fit."""
    used = [held.sum(axis=1), (held & instance.is_new).sum(axis=1)]
    return empty_room(instance) - np.stack(used, axis=1)


@inlined_kernel
def room_after(
    room: np.ndarray, is_new: np.ndarray, k: int, drop: int, add: int
) -> tuple[int, int]:
    """User k's space and budget after a move. It fits if neither is negative."""
    space, budget = room[k, SPACE], room[k, BUDGET]
    if drop != NO_FILE:
        space, budget = space + 1, budget + is_new[k, drop]
    if add != NO_FILE:
        space, budget = space - 1, budget - is_new[k, add]
    return space, budget


@inlined_kernel
def is_feasible(
    room: np.ndarray, is_new: np.ndarray, k: int, files: np.ndarray, count: int
) -> bool:
    """Whether the first `count` of `files` are a feasible cache for k, given its empty `room`."""
    fetched = 0
    if room[k, BUDGET] < count:
        for n in range(count):
            fetched += is_new[k, files[n]]
    return count == room[k, SPACE] and fetched <= room[k, BUDGET]


def best_cache(instance: Instance, user: int, score: np.ndarray) -> np.ndarray:
    """M booleans: the user's feasible cache of highest total score. Ties go to the lowest file."""
    ranked = np.argsort(-score, kind="stable")
    is_new = instance.is_new[user, ranked]
    within_budget = ~is_new | (is_new.cumsum() <= instance.max_new[user])
    cache = np.zeros(instance.n_files, bool)
    cache[ranked[within_budget][: instance.slots[user]]] = True
    return cache
