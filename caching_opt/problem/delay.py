"""The one evaluator. It shares no code with the methods."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import check_table, spans
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.sparsity import by_user, is_sparse, nonzeros, reach

BASE_STATION = -1
_AT_ONCE = 2**16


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


def mean_delay(instance: Instance, held: Any) -> float:
    """η of N × M booleans, dense or sparse. Caches need not be full."""
    return float(np.multiply(*_served(instance, held), order="C").sum())


def _served(instance: Instance, held: Any) -> tuple[np.ndarray, np.ndarray]:
    """The weight and the delay of each of `nonzeros`, or of each entry of a dense demand."""
    if is_sparse(instance):
        return nonzeros(instance).weight, _request_delays(instance, held)
    return instance.weights, _delay_table(instance, held)


def _request_delays(instance: Instance, held: Any) -> np.ndarray:
    """Each cache lowers the requests for its files by the users that it reaches.

    It finds them among the requests for those files or of those users, whichever are fewer.
    """
    (start, user, file, _, _), asked, links = nonzeros(instance), by_user(instance), reach(instance)
    delay, count, held = instance.base_delay[user], np.diff(start), sparse.csr_array(held)
    # A cache reaches its own row, so none of these sums is empty.
    of_users = np.zeros(instance.n_users, int)
    of_users[instance.caches] = np.add.reduceat(
        asked.length[links.user], links.start[instance.caches]
    )
    by_files, link = held @ count <= of_users, np.full(instance.n_users, np.inf)
    for k in np.flatnonzero(by_files & (np.diff(held.indptr) > 0)).tolist():
        files, (near, delays) = held.indices[held.indptr[k] : held.indptr[k + 1]], links.of(k)
        link[near], at = delays, spans(start[files], count[files])
        delay[at] = np.minimum(delay[at], link[user[at]])
        link[near] = np.inf
    others = np.flatnonzero(~by_files & (of_users > 0))
    lot = of_users[others].cumsum() // _AT_ONCE
    for caches in np.split(others, np.unique(lot, return_index=True)[1])[1:]:
        own = spans(links.start[caches], links.start[caches + 1] - links.start[caches])
        at, delays = asked.of(links.user[own], links.delay[own])
        is_held = held[caches.repeat(of_users[caches]), file[at]]
        np.minimum.at(delay, at[is_held], delays[is_held])
    return delay


def _delay_table(instance: Instance, held: Any) -> np.ndarray:
    """Each held pair lowers its file's delay for the users that its cache reaches."""
    (start, user, delay), users = reach(instance), instance.n_users
    held = held.toarray() if sparse.issparse(held) else held
    file, holder = np.divmod(np.flatnonzero(held.T), users)
    table, count = np.tile(instance.base_delay, instance.n_files), np.diff(start)
    for first in range(0, len(file), step := 1 + _AT_ONCE // count.max(initial=1)):
        j, k = file[first : first + step], holder[first : first + step]
        at = spans(start[k], count[k])
        np.minimum.at(table, (j * users).repeat(count[k]) + user[at], delay[at])
    return table.reshape(-1, users).T


def delay_tables(instance: Instance, placement: Any) -> DelayTables:
    """The `delay` and the `source` of each request under a feasible placement, as N × M tables."""
    held: Any = feasible_placement(instance, placement)
    check_table("each of them", instance.n_users, instance.n_files, "Use evaluate.")
    held = held.toarray() if sparse.issparse(held) else held
    delay, source = _delay_table(instance, held), np.full(held.shape, BASE_STATION, np.int32)
    for k in instance.caches[::-1].tolist():
        near, link = reach(instance).of(k)
        at = np.ix_(near, np.flatnonzero(held[k]))
        source[at] = np.where(delay[at] == link[:, None], k, source[at])
    source[held] = np.nonzero(held)[0]
    return DelayTables(delay, source)


def delays_at(instance: Instance, held: Any, user: np.ndarray, file: np.ndarray) -> np.ndarray:
    """The delays of some requests, each of which must have demand."""
    _, delay = _served(instance, held)
    if delay.ndim == 2:
        return delay[user, file]
    wanted, users = nonzeros(instance), instance.n_users
    return delay[np.searchsorted(wanted.file * users + wanted.user, file * users + user)]


def file_delays(instance: Instance, held: np.ndarray) -> np.ndarray:
    """Each file's share of η."""
    weights, delay = _served(instance, held)
    if weights.ndim == 1:
        return np.bincount(nonzeros(instance).file, weights * delay, instance.n_files)
    return np.einsum("ij,ij->j", weights, delay)


def user_delays(instance: Instance, held: np.ndarray) -> np.ndarray:
    """Each user's share of η."""
    weights, delay = _served(instance, held)
    if weights.ndim == 1:
        return np.bincount(nonzeros(instance).user, weights * delay, instance.n_users)
    return np.einsum("ij,ij->i", weights, delay)


def shares(instance: Instance, held: np.ndarray) -> dict[str, float]:
    """The shares of the demand that the own cache, a neighbour and the base station serve."""
    (weights, delay), base = _served(instance, held), instance.base_delay[:, None]
    if weights.ndim == 1:
        _, user, file, _, _ = nonzeros(instance)
        base, held = base[user, 0], held[user, file]
    is_near = delay < base
    return {
        "own_cache": float(weights.sum(where=held)),
        "neighbour": float(weights.sum(where=is_near & ~held)),
        "base_station": float(weights.sum(where=~is_near & ~held)),
    }
