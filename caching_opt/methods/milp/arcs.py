"""The arcs of the MILP. Each joins a request to a free pair that beats the fixed ones."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem.delay import delays_at, file_delays
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import spans
from caching_opt.problem.sparsity import demand_matrix, reach


class Arcs(NamedTuple):
    """Arcs are in the order of users, then of pairs. A request with an arc is *open*."""

    user: np.ndarray  # [arc], as are the next four
    pair: np.ndarray
    request: np.ndarray
    cost: np.ndarray
    is_taken: np.ndarray  # Whether it serves its request in the start.
    fallback: np.ndarray  # [open request]: its cost with no free pair
    closed: float  # The cost of the other requests.


def find_arcs(
    instance: Instance, fixed: Any, holder: np.ndarray, file: np.ndarray, is_held: np.ndarray
) -> Arcs:
    """The free pairs are in the order of their holders. The start has `fixed` and `is_held`."""
    (files, column), demand = np.unique(file, return_inverse=True), demand_matrix(instance)
    wanted = sparse.csc_array(demand[:, files])
    user, count, weight = wanted.indices, np.diff(wanted.indptr), wanted.data / demand.sum()
    fallback = delays_at(instance, fixed, user, files.repeat(count))

    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for k, first, pairs in zip(
        *np.unique(holder, return_index=True, return_counts=True), strict=True
    ):
        own, (near, delays) = column[first : first + pairs], reach(instance).of(k)
        link, request = np.full(instance.n_users, np.inf), spans(wanted.indptr[own], count[own])
        link[near] = delays
        link, pair = link[user[request]], np.arange(first, first + pairs).repeat(count[own])
        beats = link < fallback[request]
        found.append((request[beats], pair[beats], link[beats]))
    request, pair, link = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(user[request], kind="stable")
    request, pair, link = request[order], pair[order], link[order]
    key = user[request].astype(np.int64) * len(files) + column[pair]
    _, firsts, number = np.unique(key, return_index=True, return_inverse=True)

    # The nearest held pair serves, and on a tie the user's own.
    held, is_taken = np.flatnonzero(is_held[pair]), np.zeros(len(pair), bool)
    held = held[np.lexsort((user[request[held]] != holder[pair[held]], link[held]))]
    is_taken[held[np.unique(request[held], return_index=True)[1]]] = True
    costs, opened = weight * fallback, request[firsts]
    closed = np.delete(costs, opened).sum() + np.delete(file_delays(instance, fixed), files).sum()
    cost = weight[request] * link
    return Arcs(user[request], pair, number, cost, is_taken, costs[opened], float(closed))
