"""The reference for regret: the best static placement in hindsight, as an instance of P1."""

import numpy as np

from caching_opt.online.playback import Playback
from caching_opt.online.stream import Cycle, Stream
from caching_opt.problem.fields import MAX_ENTRIES, MAX_USERS
from caching_opt.problem.instance import Instance

# Delays are a dense table, with a row and a column for each customer.
_MOST_CUSTOMERS = 4000


def hindsight(stream: Stream) -> Instance:
    """P1 on the summed requests. Budgets do not bind it, for the placement never changes.

    Where delays change, each user is a customer for each table of delays. If those are too many,
    tables are merged into their least delays, which can only lower the optimum. So a bound for
    the instance holds for the stream. The first N rows of a placement are the stream's caches.
    """
    users, files = stream.requests.shape
    part, sizes = slice(stream.firsts[0], stream.firsts[-1]), np.diff(stream.firsts)
    used = [cycle.delay for cycle, size in zip(stream.cycles, sizes, strict=True) if size]
    tables = list({id(delay): delay for delay in used}.values())
    numbers = {id(delay): n for n, delay in enumerate(tables)}
    table = np.repeat([numbers[id(delay)] for delay in used], sizes[sizes > 0])
    user, file = stream.requests.user[part], stream.requests.file[part]

    room, width = min(_MOST_CUSTOMERS, min(MAX_USERS, MAX_ENTRIES // files) - users), 1
    while width < len(tables) and len(np.unique(table // width * users + user)) > room:
        width += 1 + width // 4
    merged = [np.min(tables[n : n + width], axis=0) for n in range(0, len(tables), width)]
    if len(merged) == 1:
        delay, cache_size, row = merged[0], stream.cache_size, user
    else:
        customers, row = np.unique(table // width * users + user, return_inverse=True)
        row, count = users + row, users + len(customers)
        delay = np.full((count, count), np.inf)
        np.fill_diagonal(delay, 0)
        for at, (group, i) in enumerate(zip(*np.divmod(customers, users), strict=True), users):
            delay[at, :users], delay[at, i], delay[at, at] = (
                merged[group][i],
                0,
                merged[group][i, i],
            )
        cache_size = np.append(stream.cache_size, np.zeros(len(customers), int))
    demand = np.bincount(row.astype(np.int64) * files + file, minlength=len(delay) * files)
    return Instance(demand.reshape(-1, files), delay, cache_size, file_size=stream.file_size)


def static_totals(stream: Stream, placement: object) -> np.ndarray:
    """The playback's totals for caches that hold `placement` all along."""
    cycles = [Cycle(cycle.length, cycle.delay) for cycle in stream.cycles]
    playback = Playback(Stream(stream.requests, cycles, stream.cache_size, start=stream.start))
    playback.place(placement)
    for first, count in zip(stream.firsts, np.diff(stream.firsts), strict=False):
        playback.serve(first, np.empty(count), np.empty(count, np.int32))
        playback.end()
    return playback.totals
