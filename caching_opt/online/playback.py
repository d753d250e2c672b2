"""The referee of a run: it holds the true caches, checks every move, and serves every request."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.stream import Stream
from caching_opt.online.view import NearCaches, Network, reach_of
from caching_opt.problem.delay import BASE_STATION
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.placement import read_placement
from caching_opt.runtime.kernel import inlined_kernel, kernel

UNLIMITED = np.iinfo(np.int64).max
# A move is a row: after which request, at which cache, and the file that enters, or ~file to leave.
NO_MOVES = np.empty((0, 3), np.int32)
TOTALS = (
    *("delay", "own_cache", "neighbour", "base_station"),
    *("replaced", "most_replaced", "prefetches"),
)


class _TrueCaches(NamedTuple):
    holds: np.ndarray  # [j, k]
    copies: np.ndarray  # [j]
    size: np.ndarray  # See `size_of`.
    capacity: np.ndarray
    used: np.ndarray
    budget_left: np.ndarray
    fetched: np.ndarray  # Files, in this cycle.


class Playback:
    """It starts with empty caches, in the first cycle. `totals` has the TOTALS of each cycle.

    A file that enters a cache is kept for free if it is that of the latest request, and the cache
    was in that user's reach. Any other is a prefetch, unless it is there when a warm-up ends.
    """

    def __init__(self, stream: Stream) -> None:
        users, files = stream.requests.shape
        self.stream, self.cycle = stream, 0
        self.totals = np.zeros((len(stream.cycles), len(TOTALS)))
        self._caches = _TrueCaches(
            np.zeros((files, users), bool),
            np.zeros(files, np.int32),
            sizes_for_kernels(stream.file_size),
            stream.cache_size.copy(),
            *np.zeros((3, users), np.int64),
        )
        self._table: np.ndarray | None = None
        # The number of the next request, and the reach that the one before it met.
        self._next = stream.firsts[0]
        self._last_reach: NearCaches | None = None
        # A policy gets copies, for read-only flags can be switched off.
        self._shown = _copy(stream.cache_size), _copy(stream.file_size)
        self.begin()

    def begin(self, within_budget: bool = True) -> None:
        """Take up the present cycle's delays and budget, and count it from nothing."""
        cycle, self.totals[self.cycle] = self.stream.cycles[self.cycle], 0
        if cycle.delay is not self._table:
            self._table, self._shown_delay = cycle.delay, _copy(cycle.delay)
            self.reach = reach_of(cycle.delay, self.stream.cache_size)
        self._budget = cycle.update_budget if within_budget else None
        self._caches.budget_left[:] = UNLIMITED if self._budget is None else self._budget
        self._caches.fetched[:] = 0

    def end(self) -> None:
        """Close the present cycle, and begin the next if there is one."""
        _count_fetches(self._caches.fetched, self.totals[self.cycle])
        self.cycle += 1
        if self.cycle < len(self.totals):
            self.begin()

    @property
    def held(self) -> np.ndarray:
        return self._caches.holds.T.copy()

    @property
    def budget_left(self) -> np.ndarray:
        return self._caches.budget_left.copy()

    def network(self) -> Network:
        (room, sizes), requests, at = self._shown, self.stream.requests, self.cycle
        held = self.held
        held.flags.writeable = False
        labels, times = (requests.users, self.stream._shown_files), self.stream.edges[at : at + 2]
        limits = self._shown_delay, room, held, _copy(self._budget), sizes
        return Network(*limits, *labels, at + 1, times[0], times[1], self.stream.fetch_cost)

    def place(self, placement: Any) -> None:
        """Fill the caches anew. They need not be full."""
        self.hold(*read_placement(self.stream, placement).nonzero())

    def hold(self, cache: np.ndarray, file: np.ndarray) -> None:
        """As `place`, for the pairs of a cache and a file that are to be held."""
        held, requests = np.zeros(self.stream.requests.shape, bool), self.stream.requests
        held[cache, file] = True
        entering = held & ~self._caches.holds.T
        if reach := self._last_reach:
            i, j = requests.user[self._next - 1], requests.file[self._next - 1]
            entering[reach.cache[i, : reach.count[i]], j] = False
        if not 0 < self._next <= self.stream.firsts[0]:
            self.totals[self.cycle, 6] += entering.sum()
        if (k := _place(self._caches, held)) >= 0:
            raise InfeasibleError(self._breach(k))

    def serve(
        self, first: int, delay: np.ndarray, source: np.ndarray, moves: np.ndarray = NO_MOVES
    ) -> None:
        """Fill `delay` and `source` for so many requests from the `first`, and make the moves."""
        part = slice(first, first + len(delay))
        user, file = self.stream.requests.user[part], self.stream.requests.file[part]
        totals = self.totals[self.cycle]
        if len(delay):
            self._next, self._last_reach = part.stop, self.reach
        if (at := _serve(self._caches, self.reach, user, file, moves, delay, source, totals)) >= 0:
            request, cache, _ = moves[at]
            raise InfeasibleError(
                f"after user {user[request]} asked for file {file[request]}, {self._breach(cache)}"
            )

    def _breach(self, k: int) -> str:
        caches, labels = self._caches, self.stream.requests.users
        who = f'user {k} ("{labels[k]}")' if labels else f"user {k}"
        amount = (
            "{:,} {}files" if self.stream.file_size is None else "{1}files of size {0:,} in all"
        )
        if caches.used[k] > caches.capacity[k]:
            held = amount.format(caches.used[k], "")
            return f"{who} holds {held}, but its cache takes {caches.capacity[k]:,}."
        assert self._budget is not None
        fetched = amount.format(self._budget[k] - caches.budget_left[k], "new ")
        return f"{who} fetches {fetched}, but its update budget is {self._budget[k]:,}."


def sizes_for_kernels(file_size: np.ndarray | None) -> np.ndarray:
    return np.ones(1, np.int64) if file_size is None else file_size.copy()


@inlined_kernel
def size_of(sizes: np.ndarray, j: int) -> int:
    """One entry stands for equal sizes, which keeps a large library in the processor's cache."""
    return sizes[j if len(sizes) > 1 else 0]


def _copy(array: Any) -> Any:
    if array is not None:
        array = array.copy()
        array.flags.writeable = False
    return array


@kernel
def _place(caches: _TrueCaches, held: np.ndarray) -> int:
    """The first cache that breaks a limit, or -1."""
    for k in range(len(held)):
        for j in range(held.shape[1]):
            if held[k, j] != caches.holds[j, k]:
                _move(caches, k, j if held[k, j] else ~j)
        if _is_past_a_limit(caches, k):
            return k
    return -1


@kernel
def _serve(
    caches: _TrueCaches,
    reach: NearCaches,
    user: np.ndarray,
    file: np.ndarray,
    moves: np.ndarray,
    delay: np.ndarray,
    source: np.ndarray,
    totals: np.ndarray,
) -> int:
    """The first move that leaves its cache past a limit, or -1.

    Limits are checked once all the moves after a request are made, so a file may enter first.
    """
    done, total, own, missed, prefetches = 0, 0.0, 0, 0, 0
    for n in range(len(user)):
        i, j = user[n], file[n]
        delay[n], source[n] = reach.base[i], BASE_STATION
        for rank in range(reach.count[i] if caches.copies[j] else 0):
            if caches.holds[j, reach.cache[i, rank]]:
                delay[n], source[n] = reach.delay[i, rank], reach.cache[i, rank]
                break
        total += delay[n]
        own += source[n] == i
        missed += source[n] == BASE_STATION
        first = done
        while done < len(moves) and moves[done, 0] == n:
            k, moved = moves[done, 1], moves[done, 2]
            if (moved >= 0) != caches.holds[max(moved, ~moved), k]:
                _move(caches, k, moved)
                prefetches += moved >= 0 and not (moved == j and _is_in_reach(reach, i, k))
            done += 1
        for at in range(first, done):
            if _is_past_a_limit(caches, moves[at, 1]):
                return at
    totals[0] += total
    totals[1] += own
    totals[2] += len(user) - own - missed
    totals[3] += missed
    totals[6] += prefetches
    return -1


@inlined_kernel
def _is_in_reach(reach: NearCaches, i: int, k: int) -> bool:
    rank = 0
    while rank < reach.count[i] and reach.cache[i, rank] != k:
        rank += 1
    return rank < reach.count[i]


@inlined_kernel
def _move(caches: _TrueCaches, k: int, file: int) -> None:
    enters = file >= 0
    j, sign = (file, 1) if enters else (~file, -1)
    caches.holds[j, k] = enters
    caches.copies[j] += sign
    caches.used[k] += sign * size_of(caches.size, j)
    caches.fetched[k] += enters
    if enters and caches.budget_left[k] < UNLIMITED:
        caches.budget_left[k] -= size_of(caches.size, j)


@inlined_kernel
def _is_past_a_limit(caches: _TrueCaches, k: int) -> bool:
    return caches.used[k] > caches.capacity[k] or caches.budget_left[k] < 0


@kernel
def _count_fetches(fetched: np.ndarray, totals: np.ndarray) -> None:
    for count in fetched:
        totals[4] += count
        totals[5] = max(totals[5], count)
