"""Placements and their feasibility."""

from typing import Any

import numpy as np

from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.fields import file_sets
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of


def feasible_placement(instance: Instance, placement: Any) -> np.ndarray:
    """`placement` as N × M booleans, once it is shown to meet every constraint of P1."""
    check_instance(instance)
    placement = getattr(placement, "placement", placement)  # A Result stands for its placement.
    held = file_sets(placement, "placement", instance.n_users, instance.n_files)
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
    fetched = used if instance.previous is None else limits.used(held & instance.is_new)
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


def file_lists(held: np.ndarray) -> list[list[int]]:
    return [np.flatnonzero(row).tolist() for row in held]


def _user(instance: Instance, i: int) -> str:
    return f'user {i} ("{instance.users[i]}")' if instance.users else f"user {i}"
