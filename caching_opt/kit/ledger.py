"""A placement that changes move by move, behind `Caches`. Nothing here checks an index."""

import copy
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.kit import moves
from caching_opt.kit.moves import END, FILE, HOLDER, NO_FILE, LedgerState
from caching_opt.problem.instance import Instance, delays_in, is_large
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import from_pairs
from caching_opt.problem.sparsity import by_user, is_sparse, nonzeros


class Ledger:
    """N × M booleans, dense or sparse, as they change. `room` is negative where they do not fit.

    `move(k, drop, add)`, `swap_change(k, drop, add)` and `swap_changes(moves, changes)` are the
    kernels of `moves`, so that no Python stands between them and their caller.
    """

    def __init__(self, instance: Instance, held: Any) -> None:
        self.instance, self._limits = instance, limits_of(instance)
        users, files = self._shape = instance.n_users, instance.n_files
        # `gains` answers for the users with no cache too.
        useful = delays_in(instance).links_from(np.arange(users))
        links, self._reach = useful.by_user, useful.by_holder
        if is_sparse(instance):
            first, asker, _, _, weight = nonzeros(instance)
        else:
            first, asker = np.arange(files + 1) * users, np.zeros(0, np.int64)
            weight = instance.weights.T.flatten()
        old = np.zeros(0, np.int64)
        if instance.previous is not None:
            old = np.sort(np.ravel_multi_index(instance.previous.nonzero(), self._shape))
        self._fixed = first, asker, weight, *self._reach, self._limits.size, old
        self._links = links.indptr, links.indices, links.data, instance.base_delay
        self.hold(held)

    def hold(self, held: Any) -> None:
        """Start again from this placement."""
        (users, files), (size, room, budget, _) = self._shape, self._limits
        holder, file = (part.astype(np.int64) for part in held.nonzero())
        left, is_new = np.stack([room, budget], 1), ~np.isin(holder * files + file, self._fixed[-1])
        np.subtract.at(left, holder, np.stack([size[file], size[file] * is_new], 1))
        most = np.sort(size).cumsum().searchsorted(room, "right")
        counts = np.maximum(most, np.bincount(holder, minlength=users))
        self._first_slot = files + users + np.append(0, counts.cumsum())
        slots = np.full((self._first_slot[-1], 3), END, np.int32)
        slots[files + users :, HOLDER] = np.arange(users).repeat(counts)
        self._keep(left, slots, np.empty((2, len(self._fixed[2]))), np.empty(files))
        moves.fill(self._state[:], self._sources, holder, file)

    def _keep(self, room: Any, slots: np.ndarray, nearest: np.ndarray, cost: np.ndarray) -> None:
        self.room, self.cost, self._state = (
            room,
            cost,
            LedgerState._make([*self._fixed, room, slots, nearest]),
        )
        self._sources = *self._links, np.zeros(len(room), bool), cost
        self.move = partial(moves.move, self._state[:], self._sources)
        self.swap_change = partial(moves.swap_change, self._state[:])
        self.swap_changes = partial(moves.swap_changes, self._state[:])

    def copy(self) -> "Ledger":
        twin = copy.copy(self)
        twin._keep(*(part.copy() for part in (*self._state[-3:], self.cost)))
        return twin

    @property
    def held(self) -> Any:
        """New N × M booleans, sparse past the limits of tables."""
        slots = self._state.slots
        _, holder, file = slots[slots[:, FILE] != NO_FILE].T
        if is_large(self.instance):
            return from_pairs(holder, file, self._shape)
        held = np.zeros(self._shape, bool)
        held[holder, file] = True
        return held

    def cache_of(self, k: int) -> np.ndarray:
        files = self._state.slots[self._first_slot[k] : self._first_slot[k + 1], FILE]
        cache = np.zeros(self._shape[1], bool)
        cache[files[files != NO_FILE]] = True
        return cache

    def gains(self, first: int, last: int) -> np.ndarray:
        """What holding each file saves, for the users from `first` up to `last`."""
        gains = np.zeros((last - first, self._shape[1]))
        if len(self._state.asker):
            asked = *by_user(self.instance), nonzeros(self.instance).file
            holds = np.zeros(self._shape[1] + 1, bool)  # `NO_FILE` marks the last.
            moves.add_gains(self._state[:], asked, self._first_slot, holds, first, gains)
        else:
            moves.fill_gains(self._state[:], first, gains)
        return gains


def open_ledger(instance: Instance, held: Any = None) -> Ledger:
    """With no placement, the caches are empty."""
    shape = instance.n_users, instance.n_files
    return Ledger(instance, sparse.csr_array(shape, dtype=bool) if held is None else held)
