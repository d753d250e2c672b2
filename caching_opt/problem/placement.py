"""Placements and their feasibility."""

from typing import Any

import numpy as np

from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.fields import file_sets
from caching_opt.problem.instance import Instance, check_instance


def feasible_placement(instance: Instance, placement: Any) -> np.ndarray:
    """`placement` as N × M booleans, once it is shown to meet every constraint of P1."""
    check_instance(instance)
    placement = getattr(placement, "placement", placement)  # A Result stands for its placement.
    held = file_sets(placement, "placement", instance.n_users, instance.n_files)
    counts = _row_counts(held)
    for i in np.flatnonzero(counts != instance.slots).tolist():
        raise InfeasibleError(
            f"{_user(instance, i)} holds {counts[i]} files, but must hold exactly "
            f"{instance.slots[i]} (a full cache, as far as the library and budget allow)."
        )
    fetched = counts if instance.previous is None else _row_counts(held & instance.is_new)
    for i in np.flatnonzero(fetched > instance.max_new).tolist():
        raise InfeasibleError(
            f"{_user(instance, i)} fetches {fetched[i]} new files, "
            f"but its update budget is {instance.max_new[i]}."
        )
    return held


def _row_counts(held: np.ndarray) -> np.ndarray:
    """Summing booleans along an axis is ten times slower than counting a long row."""
    return (
        held.sum(axis=1)
        if held.shape[1] < 1000
        else np.array([np.count_nonzero(row) for row in held])
    )


def is_feasible(instance: Instance, placements: np.ndarray) -> np.ndarray:
    """For each of P × N × M booleans."""
    is_full = placements.sum(axis=2) == instance.slots
    return (is_full & ((placements & instance.is_new).sum(axis=2) <= instance.max_new)).all(axis=1)


def file_lists(held: np.ndarray) -> list[list[int]]:
    return [np.flatnonzero(row).tolist() for row in held]


def _user(instance: Instance, i: int) -> str:
    return f'user {i} ("{instance.users[i]}")' if instance.users else f"user {i}"
