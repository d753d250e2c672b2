"""The referee's kernels: they serve requests, make moves, and count both."""

from typing import NamedTuple

import numpy as np

from caching_opt.online.holdings import Marks, flip, is_marked
from caching_opt.online.view import NearCaches
from caching_opt.problem.delay import BASE_STATION
from caching_opt.runtime.kernel import inlined_kernel, kernel

UNLIMITED = np.iinfo(np.int64).max
# A move is a row: after which request, at which cache, and the file that enters, or ~file to leave.
NO_MOVES = np.empty((0, 3), np.int32)
TOTALS = (
    *("delay", "own_cache", "neighbour", "base_station"),
    *("replaced", "most_replaced", "prefetches"),
)
_DELAY, _OWN, _NEIGHBOUR, _MISSED, _REPLACED, _MOST_REPLACED, _PREFETCHES = range(len(TOTALS))


class TrueCaches(NamedTuple):
    holds: Marks
    copies: np.ndarray  # [j]
    size: np.ndarray  # See `size_of`.
    capacity: np.ndarray
    used: np.ndarray
    budget_left: np.ndarray
    fetched: np.ndarray  # Files, in the cycle `fetched_in`.
    fetched_in: np.ndarray
    totals: np.ndarray


def sizes_for_kernels(file_size: np.ndarray | None) -> np.ndarray:
    return np.ones(1, np.int64) if file_size is None else file_size.copy()


@inlined_kernel
def size_of(sizes: np.ndarray, j: int) -> int:
    """One entry stands for equal sizes, which keeps a large library in the processor's cache."""
    return sizes[j if len(sizes) > 1 else 0]


@kernel
def moves_to(holds: Marks, wanted: Marks, pairs: np.ndarray, moves: np.ndarray) -> int:
    """Mark the pairs as `wanted`, and list the moves that lead there, by file."""
    count = 0
    for n in range(pairs.shape[1]):
        k, j = pairs[0, n], pairs[1, n]
        if wanted.column[k] < 0:  # It has no cache, which the limits will show.
            moves[count, 0], moves[count, 1], moves[count, 2] = 0, k, j
            count += 1
        elif not is_marked(wanted, k, j):
            flip(wanted, k, j)
    for j in range(len(holds.bits)):
        for byte in range(holds.bits.shape[1]):
            if holds.bits[j, byte] != wanted.bits[j, byte]:
                for k in holds.caches[8 * byte : 8 * byte + 8]:
                    enters = is_marked(wanted, k, j)
                    if enters != is_marked(holds, k, j):
                        moves[count, 0], moves[count, 1] = 0, k
                        moves[count, 2] = j if enters else ~j
                        count += 1
    return count


@kernel
def make_moves(
    caches: TrueCaches,
    reach: NearCaches,
    i: int,
    j: int,
    is_free: bool,
    cycle: int,
    moves: np.ndarray,
    made: np.ndarray,
) -> int:
    """Make moves after i's request for j. Gives the first cache that breaks a limit, or -1."""
    for n in range(len(moves)):
        k, moved = moves[n, 1], moves[n, 2]
        _move(caches, cycle, k, moved, made[n])
        caches.totals[cycle, _PREFETCHES] += not is_free and _is_prefetch(reach, i, j, k, moved)
    for k in range(len(caches.used)):
        if _is_past_a_limit(caches, k):
            return k
    return -1


@kernel
def serve_requests(
    caches: TrueCaches,
    reach: NearCaches,
    firsts: np.ndarray,
    first: int,
    cycle: int,
    user: np.ndarray,
    file: np.ndarray,
    moves: np.ndarray,
    made: np.ndarray,
    delay: np.ndarray,
    source: np.ndarray,
) -> int:
    """How many moves it `made`, or ~n if move n leaves its cache past a limit.

    Limits are checked once all the moves after a request are made, so a file may enter first.
    """
    done = count = begin = 0
    while begin < len(user):
        stop, totals = min(firsts[cycle + 1] - first, len(user)), caches.totals[cycle]
        total, own, missed, prefetches = totals[_DELAY], 0, 0, 0
        for n in range(np.uint32(begin), np.uint32(stop)):
            i, j = np.uint32(user[n]), np.uint32(file[n])
            delay[n], source[n] = reach.base[i], BASE_STATION
            for rank in range(reach.count[i] if caches.copies[j] else 0):
                if is_marked(caches.holds, reach.cache[i, rank], j):
                    delay[n], source[n] = reach.delay[i, rank], reach.cache[i, rank]
                    break
            total += delay[n]
            own += source[n] == i
            missed += source[n] == BASE_STATION
            before = done
            while done < len(moves) and moves[done, 0] == n:
                k, moved = np.uint32(moves[done, 1]), moves[done, 2]
                is_held = is_marked(caches.holds, k, max(moved, ~moved))
                if (moved >= 0) != is_held or not caches.capacity[k]:
                    _move(caches, np.uint32(cycle), k, moved, made[np.uint32(count)])
                    prefetches += _is_prefetch(reach, i, j, k, moved)
                    count += 1
                done += 1
            for at in range(before, done):
                if _is_past_a_limit(caches, np.uint32(moves[at, 1])):
                    return ~at
        totals[_DELAY] = total
        totals[_OWN] += own
        totals[_NEIGHBOUR] += stop - begin - own - missed
        totals[_MISSED] += missed
        totals[_PREFETCHES] += prefetches
        begin, cycle = stop, cycle + 1
    return count


@inlined_kernel
def _is_prefetch(reach: NearCaches, i: int, j: int, k: int, moved: int) -> bool:
    """For a move at cache k, after user i has asked for file j."""
    if moved < 0 or moved != j:
        return moved >= 0
    rank = 0
    while rank < reach.count[i] and reach.cache[i, rank] != k:
        rank += 1
    return rank == reach.count[i]


@inlined_kernel
def _move(caches: TrueCaches, cycle: int, k: int, moved: int, made: np.ndarray) -> None:
    enters = moved >= 0
    j, sign = np.uint32(max(moved, ~moved)), 1 if enters else -1
    made[0], made[1], made[2] = cycle, k, j
    flip(caches.holds, k, j)
    caches.copies[j] += sign
    caches.used[k] += sign * size_of(caches.size, j)
    if enters:
        caches.fetched[k] = caches.fetched[k] * (caches.fetched_in[k] == cycle) + 1
        caches.fetched_in[k], totals = cycle, caches.totals[cycle]
        totals[_REPLACED] += 1
        totals[_MOST_REPLACED] = max(totals[_MOST_REPLACED], caches.fetched[k])
        if caches.budget_left[k] < UNLIMITED:
            caches.budget_left[k] -= size_of(caches.size, j)


@inlined_kernel
def _is_past_a_limit(caches: TrueCaches, k: int) -> bool:
    return caches.used[k] > caches.capacity[k] or caches.budget_left[k] < 0
