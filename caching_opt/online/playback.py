"""The referee of a run: it holds the true caches, checks every move, and serves every request."""

from bisect import bisect_right
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.holdings import History, Marks, flip, is_marked, no_marks
from caching_opt.online.stream import Stream
from caching_opt.online.view import NearCaches, Network, reach_of
from caching_opt.problem.delay import BASE_STATION
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.lists import frozen
from caching_opt.problem.placement import read_placement
from caching_opt.runtime.kernel import inlined_kernel, kernel

UNLIMITED = np.iinfo(np.int64).max
# A move is a row: after which request, at which cache, and the file that enters, or ~file to leave.
NO_MOVES = np.empty((0, 3), np.int32)
TOTALS = (
    *("delay", "own_cache", "neighbour", "base_station"),
    *("replaced", "most_replaced", "prefetches"),
)
_DELAY, _OWN, _NEIGHBOUR, _MISSED, _REPLACED, _MOST_REPLACED, _PREFETCHES = range(len(TOTALS))


class _TrueCaches(NamedTuple):
    holds: Marks
    copies: np.ndarray  # [j]
    size: np.ndarray  # See `size_of`.
    capacity: np.ndarray
    used: np.ndarray
    budget_left: np.ndarray
    fetched: np.ndarray  # Files, in the cycle `fetched_in`.
    fetched_in: np.ndarray
    totals: np.ndarray


class Playback:
    """It starts with empty caches, in the first cycle. `totals` has the TOTALS of each cycle.

    A file that enters a cache is kept for free if it is that of the latest request, and the cache
    was in that user's reach. Any other is a prefetch, unless it is there when a warm-up ends.
    """

    def __init__(
        self,
        stream: Stream,
        after_cycle: Callable[["Playback"], None] | None = None,
        history: History | None = None,
    ) -> None:
        users, files = stream.requests.shape
        self.stream, self.cycle, self._after_cycle = stream, 0, after_cycle
        self.totals, self._history = np.zeros((len(stream.cycles), len(TOTALS))), history
        self._caches = _TrueCaches(
            holds=no_marks(stream),
            copies=np.zeros(files, np.int32),
            size=sizes_for_kernels(stream.file_size),
            capacity=stream.cache_size.copy(),
            used=np.zeros(users, np.int64),
            budget_left=np.full(users, UNLIMITED),
            fetched=np.zeros(users, np.int64),
            fetched_in=np.zeros(users, np.int64),
            totals=self.totals,
        )
        self._firsts = np.array(stream.firsts)
        self._table: Any = None
        self.budget: np.ndarray | None = None
        # A policy gets copies, for read-only flags can be switched off.
        self._shown = _copy(stream.cache_size), _copy(stream.file_size)
        self.begin()
        # The number of the next request, and the reach that the one before it met.
        self._next, self._last_reach = 0, self.reach

    def begin(self, within_budget: bool = True) -> None:
        """Take up the present cycle's delays and budget."""
        cycle = self.stream.cycles[self.cycle]
        if cycle.delay is not self._table:
            self._table, self._shown_delay = cycle.delay, _copy(cycle.delay)
            self.reach: NearCaches = reach_of(cycle.delay, self.stream.cache_size)
        budget = cycle.update_budget if within_budget else None
        if budget is not None or self.budget is not None:
            self._caches.budget_left[:] = UNLIMITED if budget is None else budget
        self.budget = budget

    def end_warm_up(self) -> None:
        """Empty the caches, and count the first cycle from nothing."""
        self.hold(*np.empty((2, 0), int))
        self.totals[0] = self._caches.fetched[:] = 0
        self.begin()

    def end(self) -> None:
        """Close the present cycle, and begin the next if there is one."""
        self.go_to(self.cycle + 1)

    def go_to(self, cycle: int) -> None:
        """Close all cycles before this one."""
        if cycle > self.cycle:
            self.cycle = cycle
            if cycle < len(self.totals):
                self.begin()
            if self._after_cycle:
                self._after_cycle(self)

    def cycle_of(self, request: int) -> int:
        """A warm-up counts as the first cycle."""
        return max(bisect_right(self.stream.firsts, request) - 1, 0)

    def next_cycles(self, count: int) -> np.ndarray:
        """The cycle of each of the next requests."""
        return self._firsts[1:].searchsorted(np.arange(self._next, self._next + count), "right")

    @property
    def held(self) -> Any:
        return self._caches.holds.table()

    @property
    def budget_left(self) -> np.ndarray:
        return self._caches.budget_left.copy()

    def network(self, held: Callable[[], Any] | None = None) -> Network:
        """`held` gives its `previous`, in place of a copy of what the caches hold now."""
        stream, (room, sizes), at = self.stream, self._shown, self.cycle
        return Network(
            _delay=self._shown_delay,
            _held=held or Marks._make(part.copy() for part in self._caches.holds).table,
            n_files=stream.n_files,
            cache_size=room,
            update_budget=_copy(self.budget),
            file_size=sizes,
            users=stream.requests.users,
            files=stream._shown_files,
            cycle=at + 1,
            begin=stream.edges[at],
            end=stream.edges[at + 1],
            fetch_cost=stream.fetch_cost,
        )

    def place(self, placement: Any) -> np.ndarray:
        """Fill the caches anew, and give the moves that it took. They need not be full."""
        held = read_placement(self.stream, placement)
        if isinstance(held, np.ndarray):
            return self.hold(*np.divmod(np.flatnonzero(held), self.stream.n_files))
        return self.hold(*held.nonzero())

    def hold(self, cache: np.ndarray, file: np.ndarray) -> np.ndarray:
        """As `place`, for the pairs of a cache and a file that are to be held."""
        caches, requests, last = self._caches, self.stream.requests, self._next - 1
        moves = np.empty((len(cache) + caches.copies.sum(), 3), np.int32)
        wanted = caches.holds._replace(bits=np.zeros_like(caches.holds.bits))
        pairs = np.array([cache, file], np.int64)
        moves = moves[: _moves_to(caches.holds, wanted, pairs, moves)]
        is_free = self.stream.firsts[0] >= max(self._next, 1)
        i, j = (int(requests.user[last]), int(requests.file[last])) if last >= 0 else (0, -1)
        made = np.empty_like(moves)
        k = _place(caches, self._last_reach, i, j, is_free, self.cycle, moves, made)
        if k >= 0:
            raise InfeasibleError(self._breach(k))
        if self._history:
            self._history.add(made)
        return moves

    def serve(
        self, first: int, delay: np.ndarray, source: np.ndarray, moves: np.ndarray = NO_MOVES
    ) -> None:
        """Fill `delay` and `source` for so many requests from the `first`, and make the moves.

        They may be of several cycles, if those have the present delays and no budget.
        """
        if not len(delay):
            return
        part, made = slice(first, first + len(delay)), np.empty_like(moves)
        user, file = self.stream.requests.user[part], self.stream.requests.file[part]
        self._next, self._last_reach = part.stop, self.reach
        when = self._firsts, first, self.cycle_of(first)
        count = _serve(self._caches, self.reach, *when, user, file, moves, made, delay, source)
        if count < 0:
            request, cache, _ = moves[~count].tolist()
            self.cycle = self.cycle_of(first + request)
            raise InfeasibleError(
                f"after user {user[request]} asked for file {file[request]}, {self._breach(cache)}"
            )
        if self._history and count:
            self._history.add(made[:count])

    def _breach(self, k: int) -> str:
        caches, labels = self._caches, self.stream.requests.users
        who = f'user {k} ("{labels[k]}")' if labels else f"user {k}"
        amount = (
            "{:,} {}files" if self.stream.file_size is None else "{1}files of size {0:,} in all"
        )
        if caches.used[k] > caches.capacity[k]:
            held = amount.format(caches.used[k], "")
            return f"{who} holds {held}, but its cache takes {caches.capacity[k]:,}."
        assert self.budget is not None
        fetched = amount.format(self.budget[k] - caches.budget_left[k], "new ")
        return f"{who} fetches {fetched}, but its update budget is {self.budget[k]:,}."


def cost_column(stream: Stream, totals: np.ndarray) -> dict[str, np.ndarray]:
    """If fetches have a cost: each cycle's delays and prefetches' cost, for each of its requests.

    A cycle with no request hands its cost on to the next that has one, or else back to the last.
    So the column's mean over all requests is that of the run.
    """
    if stream.fetch_cost is None:
        return {}
    requests = np.diff(stream.firsts)
    busy, means = np.flatnonzero(requests), np.full(len(requests), np.nan)
    if len(busy):
        costs = totals[:, _DELAY] + stream.fetch_cost * totals[:, _PREFETCHES]
        means[busy] = np.add.reduceat(costs, np.append(0, busy[:-1] + 1)) / requests[busy]
    return {"mean_cost": means}


def sizes_for_kernels(file_size: np.ndarray | None) -> np.ndarray:
    return np.ones(1, np.int64) if file_size is None else file_size.copy()


@inlined_kernel
def size_of(sizes: np.ndarray, j: int) -> int:
    """One entry stands for equal sizes, which keeps a large library in the processor's cache."""
    return sizes[j if len(sizes) > 1 else 0]


def _copy(value: Any) -> Any:
    return value if value is None else frozen(deepcopy(value))


@kernel
def _moves_to(holds: Marks, wanted: Marks, pairs: np.ndarray, moves: np.ndarray) -> int:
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
def _place(
    caches: _TrueCaches,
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
def _serve(
    caches: _TrueCaches,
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
def _move(caches: _TrueCaches, cycle: int, k: int, moved: int, made: np.ndarray) -> None:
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
def _is_past_a_limit(caches: _TrueCaches, k: int) -> bool:
    return caches.used[k] > caches.capacity[k] or caches.budget_left[k] < 0
