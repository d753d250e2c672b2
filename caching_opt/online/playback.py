"""The referee of a run: it holds the true caches, checks every move, and serves every request."""

from bisect import bisect_right
from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from caching_opt.online.holdings import History, Marks, no_marks
from caching_opt.online.serving import (
    NO_MOVES,
    TOTALS,
    UNLIMITED,
    TrueCaches,
    make_moves,
    moves_to,
    serve_requests,
    sizes_for_kernels,
)
from caching_opt.online.stream import Stream, as_delays
from caching_opt.online.view import NearCaches, Network, reach_of
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.lists import frozen
from caching_opt.problem.placement import read_placement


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
        self._caches = TrueCaches(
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
            self._table = cycle.delay
            self.reach: NearCaches = reach_of(cycle.delay, self.stream.cache_size)
            self._shown_links = deepcopy((as_delays(cycle.delay), self.reach))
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
            *self._shown_links,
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
        moves = moves[: moves_to(caches.holds, wanted, pairs, moves)]
        is_free = self.stream.firsts[0] >= max(self._next, 1)
        i, j = (int(requests.user[last]), int(requests.file[last])) if last >= 0 else (0, -1)
        made = np.empty_like(moves)
        k = make_moves(caches, self._last_reach, i, j, is_free, self.cycle, moves, made)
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
        count = serve_requests(
            self._caches, self.reach, *when, user, file, moves, made, delay, source
        )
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


def _copy(value: Any) -> Any:
    return value if value is None else frozen(deepcopy(value))
