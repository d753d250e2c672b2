"""What fits in each cache, with sizes or without. Methods ask here, and not the instance."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.instance import Instance


class CacheLimits(NamedTuple):
    """Whole numbers in one unit. Without sizes, every file has size 1 and a cache must be full."""

    size: np.ndarray  # [j]
    room: np.ndarray  # [k]: its cache, as far as the library and its budget could fill it.
    budget: np.ndarray  # [k]: the part of `room` that new files may take.
    is_sized: bool

    def fits(self, file: np.ndarray, user: np.ndarray, is_new: np.ndarray) -> np.ndarray:
        """Whether some feasible placement holds each pair."""
        return self.size[file] <= np.where(is_new, self.budget[user], self.room[user])

    def most_files(self) -> np.ndarray:
        """[k]: how many files its room could hold."""
        return np.searchsorted(np.sort(self.size).cumsum(), self.room, "right")

    def used(self, held: np.ndarray) -> np.ndarray:
        """What each row of M booleans takes up."""
        if not isinstance(held, np.ndarray):
            return held @ self.size
        if self.is_sized:
            return np.sum(np.broadcast_to(self.size, held.shape), axis=1, where=held)
        if held.shape[1] < 1000:
            return held.sum(axis=1)
        # Summing booleans along an axis is ten times slower than counting a long row.
        return np.array([np.count_nonzero(row) for row in held])


def new_to(instance: Instance, k: int) -> np.ndarray:
    """Row k of `instance.is_new`, at any size."""
    previous: Any = instance.previous
    if isinstance(previous, np.ndarray):
        return ~previous[k]
    is_new = np.ones(instance.n_files, bool)
    if previous is not None:
        is_new[previous.indices[previous.indptr[k] : previous.indptr[k + 1]]] = False
    return is_new


def limits_of(instance: Instance) -> CacheLimits:
    if instance.file_size is None:
        size = np.ones(instance.n_files, np.int64)
        return CacheLimits(size, instance.slots.copy(), instance.max_new.copy(), False)
    room = np.minimum(instance.cache_size, instance.file_size.sum())
    limits = CacheLimits(instance.file_size.copy(), room, room.copy(), True)
    if instance.previous is None or instance.update_budget is None:
        return limits
    room = np.minimum(room, limits.used(instance.previous) + instance.update_budget)
    return limits._replace(room=room, budget=np.minimum(room, instance.update_budget))
