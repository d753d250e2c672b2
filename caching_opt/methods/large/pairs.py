"""The pairs that could save any delay, each with its terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import best_cache
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import from_pairs, spans
from caching_opt.problem.sparsity import nonzeros


class Pairs(NamedTuple):
    """Cache n has the pairs from `start[n]`, and pair p the terms from `first[p]`."""

    start: np.ndarray
    room: np.ndarray  # [n]
    budget: np.ndarray  # [n]
    file: np.ndarray  # [p]
    size: np.ndarray  # [p]
    is_new: np.ndarray  # [p]
    first: np.ndarray
    request: np.ndarray  # [term]
    delay: np.ndarray  # [term]
    weight: np.ndarray  # [request]
    base: np.ndarray  # [request]

    @property
    def cache(self) -> np.ndarray:
        return np.arange(len(self.room), dtype=np.int32).repeat(np.diff(self.start))


class Sources(NamedTuple):
    """The same terms by request: request r has those from `start[r]`."""

    start: np.ndarray
    pair: np.ndarray
    delay: np.ndarray


def all_pairs(instance: Instance) -> Pairs:
    """Caches are numbered as in `instance.caches`, and requests as in `nonzeros`."""
    (_, user, file, _, weight), links, limits = (
        nonzeros(instance),
        instance.links,
        limits_of(instance),
    )
    counts = np.diff(links.indptr)[user]
    link = spans(links.indptr[user], counts)
    shape = len(user), len(instance.caches)
    # Requests are in order of their files, so each cache's terms come out in runs of one file.
    by_cache = sparse.csr_array(
        (links.data[link], links.indices[link], np.append(0, counts.cumsum())), shape
    ).tocsc()
    del link
    request, wanted = by_cache.indices.astype(np.int32), file.astype(np.int32)[by_cache.indices]
    is_first = np.append(True, wanted[1:] != wanted[:-1])[: len(wanted)]
    is_first[by_cache.indptr[by_cache.indptr < len(wanted)]] = True
    first = np.flatnonzero(is_first)
    start, files = np.searchsorted(first, by_cache.indptr), wanted[first]
    rooms, is_new = (
        (limits.room[instance.caches], limits.budget[instance.caches]),
        np.ones(len(files), bool),
    )
    pairs = Pairs(
        start,
        *rooms,
        files,
        limits.size[files],
        is_new,
        np.append(first, len(wanted)),
        request,
        by_cache.data,
        weight,
        instance.base_delay[user],
    )
    if instance.previous is not None:
        is_new[:] = ~held_pairs(instance, pairs, instance.previous)
    return pairs


def held_pairs(instance: Instance, pairs: Pairs, placement: Any) -> np.ndarray:
    return (
        np.asarray(placement[instance.caches[pairs.cache], pairs.file])
        if len(pairs.file)
        else np.zeros(0, bool)
    )


def placement_of(instance: Instance, pairs: Pairs, held: np.ndarray) -> sparse.csr_array:
    """Where caches must be full, the lowest files that are allowed fill them up."""
    at, limits = np.flatnonzero(held), limits_of(instance)
    caches = np.split(pairs.file[at], np.searchsorted(at, pairs.start[1:-1]))[: len(pairs.room)]
    for n, k in enumerate(instance.caches.tolist()):
        if len(caches[n]) < limits.room[k] and not limits.is_sized:
            score = np.zeros(instance.n_files)
            score[caches[n]] = 1
            caches[n] = np.flatnonzero(best_cache(limits, k, new_files(instance, k), score))
    return from_caches(instance, caches)


def new_files(instance: Instance, k: int) -> np.ndarray:
    is_new = np.ones(instance.n_files, bool)
    if instance.previous is not None:
        is_new[instance.previous[[k]].nonzero()[1]] = False
    return is_new


def from_caches(instance: Instance, caches: list[np.ndarray]) -> sparse.csr_array:
    rows, files = instance.caches.repeat(list(map(len, caches))), np.concatenate([[], *caches])
    return from_pairs(rows, files.astype(np.int32), (instance.n_users, instance.n_files))


@dataclass(frozen=True)
class Active:
    """Some of the pairs, each cache's old files first, with only the requests that they reach.

    `numbers` and `requests` are theirs among all.
    """

    pairs: Pairs
    numbers: np.ndarray
    cache: np.ndarray
    requests: np.ndarray

    @cached_property
    def sources(self) -> Sources:
        pairs = self.pairs
        shape = len(pairs.file), len(pairs.weight)
        terms = sparse.csr_array((pairs.delay, pairs.request, pairs.first), shape).tocsc()
        return Sources(terms.indptr.astype(np.int64), terms.indices.astype(np.int32), terms.data)


def activate(pairs: Pairs, chosen: np.ndarray, by_file: bool = False) -> Active:
    """`by_file` puts them in order of their files, and then `start` says nothing of them."""
    numbers = np.flatnonzero(chosen)
    start = np.searchsorted(numbers, pairs.start)
    cache = np.arange(len(pairs.room)).repeat(np.diff(start))
    order = np.argsort(
        pairs.file[numbers] if by_file else 2 * cache + pairs.is_new[numbers], kind="stable"
    )
    numbers = numbers[order]
    counts = pairs.first[numbers + 1] - pairs.first[numbers]
    terms = spans(pairs.first[numbers], counts)
    is_reached = np.zeros(len(pairs.weight), bool)
    is_reached[request := pairs.request[terms]] = True
    requests, rank = np.flatnonzero(is_reached), is_reached.cumsum(dtype=np.int32) - 1
    by_pair = pairs.file[numbers], pairs.size[numbers], pairs.is_new[numbers]
    by_term = np.append(0, counts.cumsum()), rank[request], pairs.delay[terms]
    own = Pairs(
        start,
        pairs.room,
        pairs.budget,
        *by_pair,
        *by_term,
        pairs.weight[requests],
        pairs.base[requests],
    )
    return Active(own, numbers, cache[order].astype(np.int32), requests)
