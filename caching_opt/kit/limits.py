"""Whether files fit in a cache: the one place in the kit that knows what a file takes up."""

import numpy as np

from caching_opt.engine.knapsack import STATES, pack
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import Limits, limits_of
from caching_opt.runtime.kernel import inlined_kernel

# The columns of `room`: what is left of a user's cache, and of its budget.
SPACE, BUDGET = 0, 1
# In place of a file, for a move that only adds or only drops.
NO_FILE = -1


def room_left(instance: Instance, held: np.ndarray) -> np.ndarray:
    """N × 2: the room that `held` leaves, negative where it does not fit."""
    limits = limits_of(instance)
    space, fetched = limits.room - limits.used(held), limits.used(held & instance.is_new)
    return np.stack([space, limits.budget - fetched], axis=1)


@inlined_kernel
def room_after(
    room: np.ndarray, size: np.ndarray, is_new: np.ndarray, k: int, drop: int, add: int
) -> tuple[int, int]:
    """User k's space and budget after a move. It fits if neither is negative."""
    space, budget = room[k, SPACE], room[k, BUDGET]
    if drop != NO_FILE:
        space, budget = space + size[drop], budget + size[drop] * is_new[k, drop]
    if add != NO_FILE:
        space, budget = space - size[add], budget - size[add] * is_new[k, add]
    return space, budget


@inlined_kernel
def is_feasible(limits: Limits, is_new: np.ndarray, k: int, files: np.ndarray, count: int) -> bool:
    """Whether the first `count` of `files` are a feasible cache for k."""
    used = fetched = 0
    for n in range(count if limits.is_sized or limits.budget[k] < count else 0):
        used += limits.size[files[n]]
        fetched += limits.size[files[n]] * is_new[k, files[n]]
    fits = used <= limits.room[k] if limits.is_sized else count == limits.room[k]
    return fits and fetched <= limits.budget[k]


def best_cache(limits: Limits, user: int, is_new: np.ndarray, score: np.ndarray) -> np.ndarray:
    """M booleans: the user's feasible cache of highest total score. `is_new` is its row."""
    room, budget = limits.room[user], limits.budget[user]
    if limits.is_sized:
        return pack(score, limits.size, is_new.copy(), room, budget, STATES)[0]
    ranked = np.argsort(-score, kind="stable")
    within_budget = ~is_new[ranked] | (is_new[ranked].cumsum() <= budget)
    cache = np.zeros(len(score), bool)
    cache[ranked[within_budget][:room]] = True
    return cache
