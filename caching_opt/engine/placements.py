"""Between a placement as users have it, N × M and sparse past the limits of tables, and lists."""

from typing import Any

import numpy as np

from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.lists import from_pairs


def pairs_in(placement: Any) -> tuple[np.ndarray, np.ndarray]:
    """The user and the file of each pair."""
    if isinstance(placement, np.ndarray):
        return np.divmod(np.flatnonzero(placement), placement.shape[1])
    user, file = placement.nonzero()
    return user.astype(np.int64), file.astype(np.int64)


def placement_of(instance: Instance, user: np.ndarray, file: np.ndarray) -> Any:
    shape = instance.n_users, instance.n_files
    if is_large(instance):
        return from_pairs(user, file, shape)
    held = np.zeros(shape, bool)
    held[user, file] = True
    return held


def from_caches(instance: Instance, files: list[np.ndarray]) -> Any:
    """From the files of each of `instance.caches`."""
    user = instance.caches.repeat([len(own) for own in files])
    return placement_of(instance, user, np.concatenate([np.zeros(0, int), *files]))
