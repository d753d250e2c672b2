"""The arcs of the MILP. Each joins a request to a free pair that beats the fixed ones."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem.delay import delay_table, tables_of
from caching_opt.problem.instance import Instance, has_listed_links, stored_demand
from caching_opt.problem.lists import spans


class Arcs(NamedTuple):
    """Arcs are in the order of users, then of pairs. A request with an arc is *open*."""

    user: np.ndarray  # [arc], as are the next four
    pair: np.ndarray
    request: np.ndarray
    cost: np.ndarray
    is_taken: np.ndarray  # In the start, unless it is the user's own cache.
    is_own: np.ndarray  # [open request]: whether its user holds the file in the start
    fallback: np.ndarray  # [open request]: its cost with no free pair
    closed: float  # The cost of the other requests.


def find_arcs(instance: Instance, files: np.ndarray, start: np.ndarray, free: np.ndarray) -> Arcs:
    """`start` and `free` have the columns that the booleans `files` pick."""
    demand = stored_demand(instance)
    weights = demand[:, files]
    if has_listed_links(instance):
        return _by_links(instance, weights, demand.sum(), start, free)
    weights = weights if isinstance(weights, np.ndarray) else weights.toarray()
    return _by_tables(instance, weights / demand.sum(), start, free)


def _by_tables(
    instance: Instance, weights: np.ndarray, start: np.ndarray, free: np.ndarray
) -> Arcs:
    holder, file = np.nonzero(free)
    fallback, link = delay_table(instance, start & ~free), instance.service_delay
    by_user = [
        np.flatnonzero(link[i, holder] < np.where(weights[i] > 0, fallback[i], 0)[file])
        for i in range(instance.n_users)
    ]
    pair = np.concatenate(by_user)
    user = np.repeat(np.arange(instance.n_users), [len(arcs) for arcs in by_user])
    holder, file, is_open = holder[pair], file[pair], np.zeros(free.shape, bool)
    is_open[user, file] = True
    costs = weights * fallback
    return Arcs(
        user,
        pair,
        (np.cumsum(is_open).reshape(free.shape) - 1)[user, file],
        weights[user, file] * link[user, holder],
        tables_of(instance, start).source[user, file] == holder,
        start[is_open],
        costs[is_open],
        float(costs[~is_open].sum()),
    )


def _by_links(
    instance: Instance, demand: Any, total: float, start: np.ndarray, free: np.ndarray
) -> Arcs:
    wanted, links = sparse.csr_array(demand), instance.links.tocsc()
    counts = np.diff(wanted.indptr)
    user, file = np.arange(len(counts)).repeat(counts), wanted.indices
    weight, fallback = wanted.data / total, instance.base_delay[user]
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for n, k in enumerate(instance.caches.tolist()):
        own = slice(*links.indptr[n : n + 2])
        near = links.indices[own]
        request, link = (
            spans(wanted.indptr[near], counts[near]),
            links.data[own].repeat(counts[near]),
        )
        is_free = free[k, file[request]]
        is_fixed = start[k, file[request]] & ~is_free
        np.minimum.at(fallback, request[is_fixed], link[is_fixed])
        found.append((request[is_free], np.full(np.count_nonzero(is_free), k), link[is_free]))
    request, holder, link = map(np.concatenate, zip(*found, strict=True))
    # Sorting by user leaves each one's arcs in the order of their pairs.
    kept = np.flatnonzero(link < fallback[request])
    kept = kept[np.argsort(user[request[kept]], kind="stable")]
    request, holder, link = request[kept], holder[kept], link[kept]
    opened, number = np.unique(request, return_inverse=True)
    is_own = start[user[opened], file[opened]]

    held = np.flatnonzero(start[holder, file[request]] & ~is_own[number])
    held = held[np.argsort(link[held], kind="stable")]
    is_taken = np.zeros(len(request), bool)
    is_taken[held[np.unique(request[held], return_index=True)[1]]] = True
    pair = np.searchsorted(np.flatnonzero(free), holder * free.shape[1] + file[request])
    costs = weight * fallback
    closed = float(np.delete(costs, opened).sum())
    return Arcs(
        user[request], pair, number, weight[request] * link, is_taken, is_own, costs[opened], closed
    )
