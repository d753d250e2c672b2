"""The one evaluator. It shares no code with the methods."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.instance import Instance, has_listed_links, is_large
from caching_opt.problem.lists import check_table, spans
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.sparsity import is_sparse, nonzeros

BASE_STATION = -1
_FEW_LINKS, _TERMS_AT_ONCE = 20_000, 2**21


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
    if not (is_sparse(instance) or has_listed_links(instance)):
        return instance.weights, delay_table(instance, held), instance.base_delay[:, None], held
    start, user, file, _, weights = nonzeros(instance)
    base, own = instance.base_delay[user], np.asarray(held[user, file])
    delay, counts = np.where(own, 0, base), np.diff(start)
    if has_listed_links(instance):
        _lower_over_links(instance, held, delay)
        return weights, delay, base, own
    for k, cache in enumerate(held):
        if len(files := np.flatnonzero(cache)):
            at = spans(start[files], counts[files])
            delay[at] = np.minimum(delay[at], instance.delay[user[at], k])
    return weights, delay, base, own


def _lower_over_links(instance: Instance, held: Any, delay: np.ndarray) -> None:
    """Look each link of each request up among the (file, holder) pairs."""
    (_, user, file, _, _), links, (holder, held_file) = (
        nonzeros(instance),
        instance.links,
        held.nonzero(),
    )
    pairs = np.append(np.sort(held_file.astype(np.int64) * instance.n_users + holder), -1)
    counts = np.diff(links.indptr)[user] * np.isin(file, held_file)
    edges = np.searchsorted(counts.cumsum(), np.arange(0, counts.sum(), _TERMS_AT_ONCE))
    for first, stop in pairwise([*edges, len(user)]):
        request = np.arange(first, stop).repeat(counts[first:stop])
        link = spans(links.indptr[user[first:stop]], counts[first:stop])
        pair = file[request] * instance.n_users + instance.caches[links.indices[link]]
        is_held = pairs[np.searchsorted(pairs[:-1], pair)] == pair
        np.minimum.at(delay, request[is_held], links.data[link[is_held]])


def delay_tables(instance: Instance, placement: Any) -> DelayTables:
    """The tables D and S of a feasible placement."""
    held: Any = feasible_placement(instance, placement)
    check_table("each of them", instance.n_users, instance.n_files, "Use evaluate.")
    return tables_of(instance, held.toarray() if is_large(instance) else held)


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
    if weights.ndim == 1:
        return np.bincount(nonzeros(instance).file, weights * delay, instance.n_files)
    return np.einsum("ij,ij->j", weights, delay)


def user_delays(instance: Instance, held: np.ndarray) -> np.ndarray:
    """Each user's share of η."""
    weights, delay, _, _ = _served(instance, held)
    if weights.ndim == 1:
        return np.bincount(nonzeros(instance).user, weights * delay, instance.n_users)
    return np.einsum("ij,ij->i", weights, delay)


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
    by_file = instance.base_delay[None].repeat(held.shape[1], axis=0)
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
