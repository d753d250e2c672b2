"""Placements and their feasibility."""

from itertools import pairwise
from typing import Any

import numpy as np

from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.fields import file_sets, is_list
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import from_pairs, is_past_tables, listed_sets


def caches_from(value: Any, cache_size: np.ndarray, files: int) -> Any:
    """N × M booleans, sparse past the limits of tables, from a row for each user or each cache."""
    value = getattr(value, "placement", value)  # A Result stands for its placement.
    users, is_large = len(cache_size), is_past_tables(len(cache_size), files)
    rows = value.shape[0] if getattr(value, "ndim", 0) else len(value) if is_list(value) else users
    if rows == users or not rows or rows != np.count_nonzero(cache_size):
        return (listed_sets if is_large else file_sets)(value, "placement", users, files)
    row, file = listed_sets(value, "placement", rows, files).nonzero()
    held = from_pairs(np.flatnonzero(cache_size)[row], file, (users, files))
    return held if is_large else held.toarray()


def feasible_placement(instance: Instance, placement: Any) -> np.ndarray:
    """`placement` as N × M booleans, once it is shown to meet every constraint of P1."""
    check_instance(instance)
    held = caches_from(placement, instance.cache_size, instance.n_files)
    limits = limits_of(instance)
    used = limits.used(held)
    for i in np.flatnonzero((used != limits.room) & (not limits.is_sized)).tolist():
        raise InfeasibleError(
            f"{_user(instance, i)} holds {used[i]} files, but must hold exactly "
            f"{limits.room[i]} (a full cache, as far as the library and budget allow)."
        )
    for i in np.flatnonzero(used > instance.cache_size).tolist():
        raise InfeasibleError(
            f"{_user(instance, i)} holds files whose sizes add up to {used[i]:,}, "
            f"but its cache takes {instance.cache_size[i]:,}."
        )
    fetched = used if instance.previous is None else used - limits.used(held * instance.previous)
    for i in np.flatnonzero(fetched > limits.budget).tolist():
        what = "new files whose sizes add up to {:,}" if limits.is_sized else "{} new files"
        raise InfeasibleError(
            f"{_user(instance, i)} fetches {what.format(fetched[i])}, "
            f"but its update budget is {limits.budget[i]:,}."
        )
    return held


def is_feasible(instance: Instance, placements: np.ndarray) -> np.ndarray:
    """For each of P × N × M booleans."""
    size, room, budget, is_sized = limits_of(instance)
    used, fetched = placements @ size, (placements & instance.is_new) @ size
    return ((used <= room if is_sized else used == room) & (fetched <= budget)).all(axis=1)


def file_lists(held: Any) -> list[list[int]]:
    if not isinstance(held, np.ndarray):
        files = held.indices.tolist()
        return [files[first:stop] for first, stop in pairwise(held.indptr.tolist())]
    return [np.flatnonzero(row).tolist() for row in held]


def _user(instance: Instance, i: int) -> str:
    return f'user {i} ("{instance.users[i]}")' if instance.users else f"user {i}"
