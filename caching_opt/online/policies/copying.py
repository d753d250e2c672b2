"""Where to copy: which caches in reach a request refreshes, and which are offered its file.

Each kernel gives the number of requests that it got through.
"""

import numpy as np

from caching_opt.online.policies.evictions import admit, ask, may_admit, refresh
from caching_opt.online.policies.queues import Queues, chance, find, is_held, must_pause
from caching_opt.online.view import NearCaches
from caching_opt.runtime.kernel import inlined_kernel, kernel

EVERYWHERE, ONE_DOWN, BY_CHANCE = range(3)
# ProbCache's T_tw: for so long, the way back should be able to keep what passes it.
_TIME_WINDOW = 10.0


@kernel
def on_the_way_back(
    queues: Queues,
    left: np.ndarray,
    reach: NearCaches,
    user: np.ndarray,
    file: np.ndarray,
    where: int,
) -> int:
    """A request asks the caches in reach, nearest first, and its file comes back past them."""
    for n in range(len(user)):
        if must_pause(queues, reach.cache.shape[1]):
            return n
        i, j = np.uint32(user[n]), np.uint32(file[n])
        way, source = reach.cache[i], 0
        while source < reach.count[i] and not ask(queues, np.uint32(way[source]), j):
            source += 1
        # The caches that the file passes, with the source if that is one.
        passed, room = min(source + 1, reach.count[i]), 0.0
        for rank in range(passed if where == BY_CHANCE else 0):
            room += queues.caches[way[rank]].capacity
        for rank in range(source - 1, -1, -1):
            k, is_offered = np.uint32(way[rank]), True
            if where == BY_CHANCE:
                if rank + 2 < passed:
                    room -= queues.caches[way[rank + 2]].capacity
                weight = ((source - rank) / passed) ** passed
                is_offered = (
                    chance(queues) * _TIME_WINDOW * queues.caches[k].capacity < room * weight
                )
            if is_offered:
                admit(queues, left, k, j, n)
            if where == ONE_DOWN:
                break
    return len(user)


@kernel
def into_one(
    queues: Queues,
    left: np.ndarray,
    reach: NearCaches,
    user: np.ndarray,
    file: np.ndarray,
    lazy: bool,
) -> int:
    """A miss enters one of the caches that can take it."""
    for n in range(len(user)):
        if must_pause(queues, reach.cache.shape[1]):
            return n
        i, j = np.uint32(user[n]), np.uint32(file[n])
        server, copies, able = np.uint32(0), 0, 0
        for k in reach.cache[i, : reach.count[i]]:
            able += may_admit(queues, left, np.uint32(k), j)
            at = _copy_in(queues, k, j)
            if at:
                server, copies = server if copies else at, copies + 1
                if copies > lazy:
                    break
        if copies == 1:
            refresh(queues, server)
        elif able and not copies:
            skipped = int(chance(queues) * able)
            for k in reach.cache[i]:
                skipped -= may_admit(queues, left, np.uint32(k), j)
                if skipped < 0:
                    admit(queues, left, np.uint32(k), j, n)
                    break
    return len(user)


@kernel
def by_savings(
    queues: Queues,
    left: np.ndarray,
    reach: NearCaches,
    user: np.ndarray,
    file: np.ndarray,
    q: float,
    largest: float,
) -> int:
    """A chance is a saving, as a share of the `largest` that any copy could make."""
    for n in range(len(user)):
        if must_pause(queues, reach.cache.shape[1]):
            return n
        i, j = np.uint32(user[n]), np.uint32(file[n])
        server, source, best, second = np.uint32(0), reach.count[i], reach.base[i], reach.base[i]
        for rank in range(reach.count[i]):
            at = _copy_in(queues, reach.cache[i, rank], j)
            if at:
                if server:
                    second = reach.delay[i, rank]
                    break
                server, source, best = at, rank, reach.delay[i, rank]
        if server and chance(queues) * largest < second - best:
            refresh(queues, server)
        for rank in range(source):
            if chance(queues) * largest < q * (best - reach.delay[i, rank]):
                admit(queues, left, np.uint32(reach.cache[i, rank]), j, n)
    return len(user)


@inlined_kernel
def _copy_in(queues: Queues, k: int, j: int) -> np.uint32:
    """The node of file j if cache k holds it, or 0."""
    at = find(queues, np.uint32(k), j)
    return at if is_held(queues, at) else np.uint32(0)
