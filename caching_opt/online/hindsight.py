"""The reference for regret: the best static placement in hindsight, as an instance of P1."""

import numpy as np
from scipy import sparse

from caching_opt.online.playback import Playback
from caching_opt.online.stream import Stream, as_delays, without_budgets
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import check_lists
from caching_opt.problem.network import network
from caching_opt.problem.requests import listed_counts


def hindsight(stream: Stream) -> Instance:
    """P1 on the summed requests. Budgets do not bind it, for the placement never changes.

    Where delays change, each user is a customer for each table of delays. Either way, the last N
    rows of a placement are the stream's caches.
    """
    users, sizes = stream.n_users, np.diff(stream.firsts)
    requests = stream.requests.between(stream.edges[0], stream.edges[-1])
    used = [cycle.delay for cycle, size in zip(stream.cycles, sizes, strict=True) if size]
    tables = list({id(delay): delay for delay in used}.values())
    if len(tables) == 1:
        return Instance(
            listed_counts(requests), tables[0], stream.cache_size, file_size=stream.file_size
        )
    numbers = {id(delay): n for n, delay in enumerate(tables)}
    table = np.repeat([numbers[id(delay)] for delay in used], sizes[sizes > 0])
    customers, row = np.unique(table * users + requests.user, return_inverse=True)
    table, user = np.divmod(customers, users)
    bases, parts, count = [], [], 0
    for delay, own in zip(tables, np.split(user, np.flatnonzero(np.diff(table)) + 1), strict=True):
        delays = as_delays(delay)
        at, mine = delays.links[own].tocoo(), np.arange(len(own))
        check_lists(len(user) + users, stream.n_files, count := count + at.nnz, "links")
        entries = np.append(at.row, mine), np.append(at.col, own)
        parts.append(sparse.coo_array((np.append(at.data, 0 * mine), entries), at.shape))
        bases.append(delays.base[own])
    demand = sparse.coo_array(
        (np.ones(len(row)), (row, requests.file)), (len(user), stream.n_files)
    )
    limits = np.concatenate(bases), stream.cache_size
    return network(demand, sparse.vstack(parts), *limits, file_size=stream.file_size)


def static_totals(stream: Stream, placement: object) -> np.ndarray:
    """The playback's totals for caches that hold `placement` all along."""
    playback = Playback(without_budgets(stream))
    playback.place(placement)
    for first, count in zip(stream.firsts, np.diff(stream.firsts), strict=False):
        playback.serve(first, np.empty(count), np.empty(count, np.int32))
        playback.end()
    return playback.totals
