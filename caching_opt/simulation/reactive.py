"""Caches that react to each request: LRU and LFU."""

from typing import NamedTuple

import numpy as np

from caching_opt.problem.requests import Requests
from caching_opt.runtime.kernel import inlined_kernel, kernel

_FILE, _COUNT, _STAMP = range(3)
_UNLIMITED = np.iinfo(np.int64).max
# Ctrl-C is heard between calls.
_REQUESTS_PER_CALL = 200_000


class _State(NamedTuple):
    heap: np.ndarray  # [i, place]: a file, its count and its last request. The next to go is first.
    place: np.ndarray  # [j, i]: where file j is in user i's heap, or -1.
    filled: np.ndarray
    size: np.ndarray  # [j]
    used: np.ndarray  # The sizes in each cache, added up.
    capacity: np.ndarray
    copies: np.ndarray
    fetched: np.ndarray  # Files in this cycle,
    spent: np.ndarray  # and their sizes.
    count_step: int


class ReactiveCaches:
    """Every user's cache. Each sees only its own user's requests.

    They begin with what the `past` would have left in them. As a planner's caches begin empty,
    those files count as fetched in the first cycle, and only the best are kept, within `budget`.
    A request adds `count_step` to its file's count. With no counts, recency alone decides.
    """

    def __init__(
        self, count_step: int, cache_size: np.ndarray, past: Requests, budget: np.ndarray | None
    ) -> None:
        users, files = past.shape
        size = np.ones(files, np.int64) if past.file_size is None else past.file_size.copy()
        most = np.searchsorted(np.sort(size).cumsum(), cache_size.max(), "right")
        self._clock = 0
        self._state = state = _State(
            heap=np.zeros((users, most, 3), np.int64),
            place=np.full((files, users), -1, np.int32),
            filled=np.zeros(users, np.int64),
            size=size,
            used=np.zeros(users, np.int64),
            capacity=cache_size,
            copies=np.zeros(files, np.int64),
            fetched=np.zeros(users, np.int64),
            spent=np.zeros(users, np.int64),
            count_step=count_step,
        )
        self.serve(past, np.zeros((0, 0)), None)
        if budget is not None:
            _shrink_all(state, budget)
        state.fetched[:], state.spent[:] = state.filled, state.used

    @property
    def held(self) -> np.ndarray:
        return np.ascontiguousarray(self._state.place.T >= 0)

    def serve(
        self, requests: Requests, delay: np.ndarray, budget: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Meet one cycle's requests. A user that has spent its `budget` keeps no more new files.

        Returns the total delay with the numbers served by the own cache, a neighbour and the base
        station; and how many files each user fetched into its cache.
        """
        state, totals = self._state, np.zeros(4)
        limit = np.full_like(state.fetched, _UNLIMITED) if budget is None else budget
        delay = np.abs(delay, order="C")  # The bits of -0.0 are out of order.
        for first in range(0, len(requests), _REQUESTS_PER_CALL):
            part = slice(first, first + _REQUESTS_PER_CALL)
            user, file = requests.user[part], requests.file[part]
            _serve(state, user, file, self._clock, delay, delay.view(np.int64), limit, totals)
            self._clock += len(user)
        fetched = state.fetched.copy()
        state.fetched[:] = state.spent[:] = 0
        return totals, fetched


def lru(setting: tuple) -> ReactiveCaches:
    """Each user keeps what it requested most recently."""
    return ReactiveCaches(0, *setting)


def lfu(setting: tuple) -> ReactiveCaches:
    """Each user keeps what it requested most often."""
    return ReactiveCaches(1, *setting)


@kernel
def _serve(
    state: _State,
    user: np.ndarray,
    file: np.ndarray,
    clock: int,
    delay: np.ndarray,
    delay_bits: np.ndarray,
    budget: np.ndarray,
    totals: np.ndarray,
) -> None:
    """With no delays, only the caches change."""
    for n in range(len(user)):
        i, j = user[n], file[n]
        at = state.place[j, i]
        if at >= 0:
            totals[1] += 1
            _settle(state, i, at, j, state.heap[i, at, _COUNT] + state.count_step, clock + n)
            continue
        if len(delay):
            # Delays are in the order of their bits, and a minimum of integers is vectorised.
            best, links, places = delay_bits[i, i], delay_bits[i], state.place[j]
            for k in range(len(links) if state.copies[j] else 0):
                best = min(best, links[k] | (_UNLIMITED * (places[k] < 0)))
            least = np.int64(best).view(np.float64)
            totals[0] += least
            totals[2 if least < delay[i, i] else 3] += 1
        size = state.size[j]
        if size <= state.capacity[i] and size <= budget[i] - state.spent[i]:
            _evict_down_to(state, i, state.capacity[i] - size)
            state.used[i] += size
            # Learning from the past has no budget, and its bytes could overflow.
            state.spent[i] += size * (budget[i] < _UNLIMITED)
            state.filled[i] += 1
            state.fetched[i] += 1
            state.copies[j] += 1
            _settle(state, i, state.filled[i] - 1, j, state.count_step, clock + n)


@kernel
def _shrink_all(state: _State, room: np.ndarray) -> None:
    for i in range(len(room)):
        _evict_down_to(state, i, room[i])


@inlined_kernel
def _evict_down_to(state: _State, i: int, room: int) -> None:
    """Drop the files with the lowest count, and of those the least recent. Counts go with them."""
    while state.used[i] > room:
        last, gone = state.filled[i] - 1, state.heap[i, 0, _FILE]
        state.used[i] -= state.size[gone]
        state.place[gone, i] = -1
        state.copies[gone] -= 1
        state.filled[i] = last
        if last > 0:
            entry = state.heap[i, last]
            _settle(state, i, 0, entry[_FILE], entry[_COUNT], entry[_STAMP])


@inlined_kernel
def _settle(state: _State, i: int, at: int, file: int, count: int, stamp: int) -> None:
    """Put a file into the hole `at` of user i's heap, and restore the order."""
    heap, size = state.heap[i], state.filled[i]
    while True:
        other = (at - 1) // 2
        if at == 0 or _goes_before(heap, other, count, stamp):
            other = 2 * at + 1
            if other + 1 < size:
                other += _goes_before(heap, other + 1, heap[other, _COUNT], heap[other, _STAMP])
            if other >= size or not _goes_before(heap, other, count, stamp):
                break
        for column in range(3):
            heap[at, column] = heap[other, column]
        state.place[heap[at, _FILE], i] = at
        at = other
    heap[at, _FILE], heap[at, _COUNT], heap[at, _STAMP] = file, count, stamp
    state.place[file, i] = at


@inlined_kernel
def _goes_before(heap: np.ndarray, at: int, count: int, stamp: int) -> bool:
    return (heap[at, _COUNT] < count) | ((heap[at, _COUNT] == count) & (heap[at, _STAMP] < stamp))
