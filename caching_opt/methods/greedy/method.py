"""The greedy's loop, over a tournament of each file's best key."""

from typing import Any

import numpy as np

from caching_opt.engine.best_cache import best_cache
from caching_opt.engine.placements import from_caches, pairs_in
from caching_opt.methods.greedy.gain_bounds import Bounds, fetch, highest, lower_bounds, tighten
from caching_opt.methods.greedy.sparse import place_by_lists
from caching_opt.methods.greedy.start import first_bounds
from caching_opt.methods.greedy.ties import (
    USER_BITS,
    Ties,
    best_key,
    bound_key,
    key_of,
    no_ties,
    note_holder,
    user_of,
)
from caching_opt.methods.greedy.tournament import ROOT, empty_tournament, enter, soon_after, winner
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of, new_to
from caching_opt.problem.sparsity import is_sparse
from caching_opt.runtime.kernel import kernel

# Bounds one call, so that Ctrl-C is heard on large instances.
_WORK_PER_CALL = 10**10
# A link in a list takes as long as so many entries of a table. Among few users, neither takes long.
_VECTOR_GAIN, _FEW_USERS = 32, 1000


def greedy(instance: Instance) -> Any:
    """The paper's greedy: keep adding the pair that lowers the delay most, for its size."""
    limits = limits_of(instance)
    if _suits_tables(instance):
        held = np.zeros((instance.n_users, instance.n_files), bool)
        _place_by_tables(instance, held, room := limits.room.copy(), limits.budget.copy())
        if not room.any():
            return held
        user, file = pairs_in(held)
    else:
        user, file = place_by_lists(instance, limits)
    order = np.argsort(user, kind="stable")
    caches = np.split(file[order], np.searchsorted(user[order], instance.caches))[1:]
    for n, k in enumerate([] if limits.is_sized else instance.caches.tolist()):
        if len(caches[n]) < limits.room[k]:  # With no gain left, it takes the lowest files.
            is_held = np.bincount(caches[n], minlength=instance.n_files) * 1.0
            caches[n] = np.flatnonzero(best_cache(limits, k, new_to(instance, k), is_held))
    return from_caches(instance, caches)


def _suits_tables(instance: Instance) -> bool:
    """Whether most of what they hold is of use. They are then several times as fast as lists."""
    if instance.file_size is not None or is_sparse(instance):
        return False
    return instance.n_users <= _FEW_USERS or _VECTOR_GAIN * instance.links.nnz > instance.n_users**2


def _place_by_tables(
    instance: Instance, held: np.ndarray, room: np.ndarray, budget: np.ndarray
) -> None:
    (users, files), is_new = held.shape, instance.is_new
    bounds, ties = first_bounds(instance), no_ties(instance)
    tree, steps = empty_tournament(files), max(_WORK_PER_CALL // users**2, 1)
    for k in np.flatnonzero((budget == 0) & (room > 0)):
        bounds.gain[np.flatnonzero(is_new[k]), k] = 0
    while _place(bounds, ties, is_new, held, room, budget, tree, steps):
        pass


@kernel
def _place(
    bounds: Bounds,
    ties: Ties,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    budget: np.ndarray,
    tree: np.ndarray,
    steps: int,
) -> bool:
    """Place up to `steps` pairs. Returns whether any pair with a positive gain may be left."""
    files = held.shape[1]
    for j in range(files):
        enter(tree, j, bound_key(bounds, highest(bounds, j)))

    while steps > 0 and tree[ROOT] > USER_BITS:
        j, rival = winner(tree, ROOT)
        k, key = user_of(tree[ROOT]), 0
        is_next = k >= 0 and room[k] > 0 and bounds.gain[j, k] > 0
        if not is_next:
            fetch(bounds.demand, j)
            fetch(bounds.delay, j)
            high = highest(bounds, j)
            key = bound_key(bounds, high)
            if high > 0 and key >= rival:
                k, least = tighten(bounds, j, high)
                least_key = key_of(least * bounds.unit)
                if least_key <= rival and min(room[k], budget[k]) > 1:
                    # It does not matter which of two files comes first, if k can take both.
                    enter(tree, j, np.int64(0))
                    rival = winner(tree, ROOT)[1]
                is_next = least_key > rival
                if not is_next and bounds.gain[j, k] == high:
                    key = best_key(ties, bounds, k, j)
        if is_next:
            held[k, j] = True
            room[k] -= 1
            bounds.has_room[0, k] = room[k] > 0
            # A budget that covers all the room left can never bind, so it is not kept up.
            if budget[k] <= room[k] and is_new[k, j]:
                budget[k] -= 1
                for other in range(files if budget[k] == 0 else 0):
                    bounds.gain[other, k] *= not is_new[k, other]
            note_holder(ties, k, j)
            lower_bounds(bounds, k, j)
            key = bound_key(bounds, highest(bounds, j))
            steps -= 1
        enter(tree, j, key)
        fetch(bounds.gain, soon_after(tree, j))
    return tree[ROOT] > USER_BITS
