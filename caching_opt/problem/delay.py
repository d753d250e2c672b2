"""The one evaluator. It shares no code with the methods."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement

BASE_STATION = -1


class DelayTables(NamedTuple):
    """For each user and file, the delay (D) and the node that serves it (S).

    The source is a user, or -1 for the base station. On a tie the user's own cache comes first,
    then the base station, then the lowest user.
    """

    delay: np.ndarray
    source: np.ndarray


def evaluate(instance: Instance, placement: Any) -> float:
    """The mean delay η of a placement: N lists of files, or N × M booleans.

    Raises `InfeasibleError` if the placement breaks a constraint, and `InputError` if it is
    not a placement at all.
    """
    delay = delay_table(instance, feasible_placement(instance, placement))
    return float(np.multiply(instance.weights, delay, order="C").sum())


def delay_tables(instance: Instance, placement: Any) -> DelayTables:
    """The tables D and S of a feasible placement."""
    held = feasible_placement(instance, placement)
    delay = delay_table(instance, held)
    source = np.full(held.shape, BASE_STATION, np.int32)
    for k in reversed(range(instance.n_users)):
        files, link = np.flatnonzero(held[k]), instance.delay[:, k, None]
        serves = (delay[:, files] == link) & (link < instance.base_delay[:, None])
        source[:, files] = np.where(serves, k, source[:, files])
    source[held] = np.nonzero(held)[0]
    return DelayTables(delay, source)


def shares(instance: Instance, held: np.ndarray) -> dict[str, float]:
    """The shares of the demand that the own cache, a neighbour and the base station serve."""
    weights = instance.weights
    is_near = delay_table(instance, held) < instance.base_delay[:, None]
    return {
        "own_cache": float(weights.sum(where=held)),
        "neighbour": float(weights.sum(where=is_near & ~held)),
        "base_station": float(weights.sum(where=~is_near & ~held)),
    }


def delay_table(instance: Instance, held: np.ndarray) -> np.ndarray:
    """D for any N × M booleans, feasible or not."""
    by_file = np.tile(instance.base_delay, (instance.n_files, 1))
    for k, cache in enumerate(held):
        files = np.flatnonzero(cache)
        by_file[files] = np.minimum(by_file[files], instance.delay[:, k].copy())
        by_file[files, k] = 0
    return by_file.T
