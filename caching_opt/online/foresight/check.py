"""The bound that rents prove. It shares no code with the solver that finds them."""

import math
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.online.stream import Stream, as_delays
from caching_opt.problem.errors import InputError


def foresight_bound(stream: Stream, prices: Any) -> float:
    """A lower bound on the mean cost of any policy on this stream, from any prices.

    `prices[k, t]`, dense or sparse, is the rent for a unit of cache k's room at request t, counted
    from the first of the first cycle. With no `fetch_cost`, it bounds policies that never prefetch.
    """
    count = measured_requests(stream)
    rents, file = _rents(prices, (stream.n_users, count)), stream.requests.file[stream.firsts[0] :]
    fetch_cost = math.inf if stream.fetch_cost is None else stream.fetch_cost
    sizes = np.ones(stream.n_files) if stream.file_size is None else stream.file_size
    caches, income = np.flatnonzero(stream.cache_size), 0.0
    least, links = _delays(stream, caches)
    for n, k in enumerate(caches.tolist()):
        own, priced = slice(*links.indptr[n : n + 2]), slice(*rents.indptr[k : k + 2])
        time, paid = rents.indices[priced], np.append(0, rents.data[priced].cumsum())
        order = np.argsort(file[links.indices[own]], kind="stable")
        request, delay = links.indices[own][order], links.data[own][order]
        is_again = np.diff(file[request], prepend=-1) == 0
        size = sizes[file[request]]
        until, before = (paid[time.searchsorted(request, side)] for side in ("right", "left"))
        kept = size * (until - np.where(is_again, np.roll(until, 1), 0))
        if not stream.firsts[0]:  # With no warm-up, the caches start empty.
            kept[~is_again] = math.inf
        cost = delay + np.minimum(kept, fetch_cost + size * (until - before))
        cost[size > stream.cache_size[k]] = math.inf
        least[request] = np.minimum(least[request], cost)
        income += float(stream.cache_size[k] * paid[-1])
    total = float(least.sum())
    bound = total - income - (len(caches) + 64) * 2.0**-51 * (total + income)
    return bound / count if bound > 0 else 0.0


def measured_requests(stream: Stream) -> int:
    if not isinstance(stream, Stream):
        raise InputError(f"a Stream is needed, not {type(stream).__name__}; see generate_stream.")
    if not (count := stream.firsts[-1] - stream.firsts[0]):
        raise InputError("no request comes within the stream's cycles, so it has no mean cost.")
    return count


def _rents(prices: Any, shape: tuple[int, int]) -> sparse.csr_array:
    try:
        rents = sparse.csr_array(prices if sparse.issparse(prices) else np.array(prices, float))
    except (TypeError, ValueError):
        raise InputError("prices must be a table of numbers, dense or sparse.") from None
    if rents.shape != shape:
        raise InputError(
            f"prices have shape {rents.shape}, but this stream needs {shape}: a row for each user, "
            "and a column for each request within the cycles."
        )
    entries = rents.astype(float).tocoo()
    for n in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))[:1]:
        raise InputError(
            f"prices[{entries.row[n]}, {entries.col[n]}] is {entries.data[n]:g}; a rent is a "
            "finite number, 0 or more."
        )
    return entries.tocsr()


def _delays(stream: Stream, caches: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
    """Each request's delay from the base station, and from each cache in its reach."""
    base, links = [], []
    for _, run in groupby(range(len(stream.cycles)), lambda n: id(stream.cycles[n].delay)):
        cycles = list(run)
        user = stream.requests.user[stream.firsts[cycles[0]] : stream.firsts[cycles[-1] + 1]]
        delays = as_delays(stream.cycles[cycles[0]].delay)
        base.append(delays.base[user])
        links.append(delays.links_from(caches).by_user[user])
    return np.concatenate(base), sparse.vstack(links, format="csr").tocsc()
