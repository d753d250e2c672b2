"""Placements and their feasibility."""

from contextlib import suppress
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy.sparse import issparse

from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.fields import file_sets, is_list
from caching_opt.problem.frames import is_pandas, placement_by_label
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import from_pairs, is_past_tables, listed_sets


class HasCaches(Protocol):
    """What an instance and a stream have in common."""

    @property
    def cache_size(self) -> np.ndarray: ...
    @property
    def file_size(self) -> np.ndarray | None: ...
    @property
    def n_files(self) -> int: ...


def read_placement(problem: HasCaches, value: Any) -> Any:
    """N × M booleans, sparse past the limits of tables, from any form that a placement may have.

    There is a row for each user or for each cache: the numbers of its files, or a mark for each
    file. Labels from pandas say which row and which file is which.
    """
    if type(value) is not np.ndarray and type(value) is not list and not is_pandas(value):
        value = getattr(value, "placement", value)  # A Result stands for its placement.
    users, files, cache_size = len(problem.cache_size), problem.n_files, problem.cache_size
    rows = value.shape[0] if getattr(value, "ndim", 0) else len(value) if is_list(value) else users
    is_for_caches = rows not in (users, 0) and rows == np.count_nonzero(cache_size)
    holders = np.flatnonzero(cache_size) if is_for_caches else range(users)
    if is_pandas(value) or (type(value) in (list, tuple) and any(map(is_pandas, value))):
        named: Any = getattr(problem, "requests", problem)
        value = placement_by_label(value, holders, named.users, named.files, files)
    value, is_large = _as_marks(problem, value, holders), is_past_tables(users, files)
    if not is_for_caches:
        return (listed_sets if is_large else file_sets)(value, "placement", users, files)
    row, file = listed_sets(value, "placement", rows, files).nonzero()
    held = from_pairs(np.asarray(holders)[row], file, (users, files))
    return held if is_large else held.toarray()


def _as_marks(problem: HasCaches, value: Any, holders: Any) -> Any:
    """A 0 or a 1 for each file as booleans. Anything else stays as it is."""
    files, table = problem.n_files, value
    if isinstance(value, list | tuple):
        if not all(is_list(row) and not issparse(row) and len(row) == files for row in value):
            return value
        with suppress(ValueError):
            table = np.array(value)
    is_numbers = isinstance(table, np.ndarray) and table.dtype.kind in "iuf"
    if not is_numbers or table.shape != (len(holders), files) or (table != (table != 0)).any():
        return value
    # With one file or two, a list of all of them is such a row too. It is that if all could fit.
    if files > 2 or (np.sort(table, axis=1) != np.arange(files)).any():
        return table != 0
    library = files if problem.file_size is None else problem.file_size.sum()
    room = limits_of(problem).room if isinstance(problem, Instance) else problem.cache_size
    return value if (room[holders] >= library).all() else table != 0


def feasible_placement(instance: Instance, placement: Any) -> np.ndarray:
    """`placement` as N × M booleans, once it is shown to meet every constraint of P1."""
    check_instance(instance)
    held = read_placement(instance, placement)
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
