"""The one evaluator. It shares no code with the methods."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.sparsity import is_sparse, nonzeros

BASE_STATION = -1
_FEW_LINKS = 20_000


class DelayTables(NamedTuple):
    """For each user and file, the delay (D) and the node that serves it (S).

    The source is a user, or -1 for the base station. On a tie the user's own cache comes first,
    then the base station, then the lowest user.
    """

    delay: np.ndarray
    source: np.ndarray


def evaluate(instance: Instance, placement: Any) -> float:
    """The mean delay η of a placement: N lists of files, N × M booleans, or a sparse 0/1 matrix.

    Raises `InfeasibleError` if the placement breaks a constraint, and `InputError` if it is
    not a placement at all.
    """
    return mean_delay(instance, feasible_placement(instance, placement))


def mean_delay(instance: Instance, held: np.ndarray) -> float:
    """η of N × M booleans, feasible or not."""
    weights, delay, _, _ = _served(instance, held)
    return float(np.multiply(weights, delay, order="C").sum())


def _served(instance: Instance, held: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each request's weight, delay and base-station delay, and whether its user holds the file."""
    if not is_sparse(instance):
        return instance.weights, delay_table(instance, held), instance.base_delay[:, None], held
    start, user, file, _, weights = nonzeros(instance)
    base, own = instance.base_delay[user], held[user, file]
    delay, counts = np.where(own, 0, base), np.diff(start)
    for k, cache in enumerate(held):
        if len(files := np.flatnonzero(cache)):
            # The requests for those files, one run after another.
            ends = np.cumsum(counts[files])
            at = np.arange(ends[-1]) + np.repeat(start[files + 1] - ends, counts[files])
            delay[at] = np.minimum(delay[at], instance.delay[user[at], k])
    return weights, delay, base, own


def delay_tables(instance: Instance, placement: Any) -> DelayTables:
    """The tables D and S of a feasible placement."""
    return tables_of(instance, feasible_placement(instance, placement))


def tables_of(instance: Instance, held: np.ndarray) -> DelayTables:
    """D and S for any booleans with a row for each user."""
    delay = delay_table(instance, held)
    source = np.full(held.shape, BASE_STATION, np.int32)
    for k in reversed(range(instance.n_users)):
        files, link = np.flatnonzero(held[k]), instance.delay[:, k, None]
        serves = (delay[:, files] == link) & (link < instance.base_delay[:, None])
        source[:, files] = np.where(serves, k, source[:, files])
    source[held] = np.nonzero(held)[0]
    return DelayTables(delay, source)


def file_delays(instance: Instance, held: np.ndarray) -> np.ndarray:
    """Each file's share of η."""
    weights, delay, _, _ = _served(instance, held)
    if is_sparse(instance):
        return np.bincount(nonzeros(instance).file, weights * delay, instance.n_files)
    return np.einsum("ij,ij->j", weights, delay)


def shares(instance: Instance, held: np.ndarray) -> dict[str, float]:
    """The shares of the demand that the own cache, a neighbour and the base station serve."""
    weights, delay, base, held = _served(instance, held)
    is_near = delay < base
    return {
        "own_cache": float(weights.sum(where=held)),
        "neighbour": float(weights.sum(where=is_near & ~held)),
        "base_station": float(weights.sum(where=~is_near & ~held)),
    }


def delay_table(instance: Instance, held: np.ndarray) -> np.ndarray:
    """D for any booleans with a row for each user, feasible or not."""
    by_file = np.tile(instance.base_delay, (held.shape[1], 1))
    if 0 < np.count_nonzero(held) * len(held) <= _FEW_LINKS:  # All at once spares Python's time.
        files, holders = np.nonzero(held.T)
        links = instance.delay.T[holders]
        links[np.arange(len(holders)), holders] = 0
        firsts = np.flatnonzero(np.append(True, files[1:] != files[:-1]))
        by_file[files[firsts]] = np.minimum(np.minimum.reduceat(links, firsts), by_file[0])
        return by_file.T
    for k, cache in enumerate(held):
        files = np.flatnonzero(cache)
        by_file[files] = np.minimum(by_file[files], instance.delay[:, k].copy())
        by_file[files, k] = 0
    return by_file.T
