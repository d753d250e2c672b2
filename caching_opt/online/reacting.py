"""Acting after each request: what the engine asks of a policy, and the `caches` that it gets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, KeysView
from dataclasses import replace
from itertools import chain
from operator import index
from typing import Any

import numpy as np

from caching_opt.online.playback import Playback
from caching_opt.online.view import NearCaches, Network
from caching_opt.problem.delay import BASE_STATION
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.lists import check_table, from_pairs, is_past_tables


class Reactor(ABC):
    """Takes many requests at a time, in order, so that it can be compiled."""

    # Makes the class a policy, which the engine nevertheless never calls for a single request.
    request = None

    @abstractmethod
    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """How many of the requests it got through, and its moves after them.

        The requests may be of several cycles, if those have the same delays and no budget.
        """

    @abstractmethod
    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Drop what does not fit this `room`, and give the caches and files of the pairs left.

        It is called once, before the first cycle and after the warm-up, if there is one.
        """


class LiveCaches:
    """The caches, as `request` gets them. `caches[k]` has the files of cache k, oldest first.

    A cache may be overfull within a call, but not after it.
    """

    def __init__(self, network: Network, edges: list[float]) -> None:
        self._network, self._edges = network, edges
        self._files: list[dict[int, None]] = [{} for _ in range(network.n_users)]
        self._held: np.ndarray | None = None  # Kept up only once it has been asked for.
        self._sizes = (
            [1] * network.n_files if network.file_size is None else network.file_size.tolist()
        )
        self._room, self._free = network.cache_size.tolist(), network.cache_size.tolist()
        self._budget_left: list[int] | None = None
        self._moves: list[int] = []
        self._reach: NearCaches
        self._request = 0, 0, 0, 0  # Its number in this batch, its user, its file and its cycle.

    @property
    def network(self) -> Network:
        """This cycle's."""
        if (at := self._request[3]) + 1 != self._network.cycle:
            begin, end = self._edges[at : at + 2]
            self._network = replace(self._network, cycle=at + 1, begin=begin, end=end)
        return self._network

    def __getitem__(self, k: int) -> KeysView[int]:
        return self._files[k].keys()

    def __len__(self) -> int:
        return len(self._files)

    def add(self, k: int, file: int) -> None:
        """Put a file into cache k. If it is there already, nothing happens."""
        if type(k) is not int or type(file) is not int:
            k, file = index(k), index(file)
        if not (0 <= k < len(self._files) and 0 <= file < len(self._sizes)):
            raise InfeasibleError(
                f"caches.add({k}, {file}): caches are 0 to {len(self._files) - 1}, and files 0 to "
                f"{len(self._sizes) - 1}."
            )
        if file not in (files := self._files[k]):
            files[file] = None
            if self._held is not None:
                self._held[k, file] = True
            self._free[k] -= self._sizes[file]
            if self._budget_left:
                self._budget_left[k] -= self._sizes[file]
            self._moves += self._request[0], k, file

    def drop(self, k: int, file: int) -> None:
        """Take a file out of cache k, which must hold it."""
        if type(k) is not int or type(file) is not int:
            k, file = index(k), index(file)
        if 0 <= k < len(self._files) and file in (files := self._files[k]):
            del files[file]
            if self._held is not None:
                self._held[k, file] = False
            self._free[k] += self._sizes[file]
            self._moves += self._request[0], k, ~file
        else:
            raise InfeasibleError(f"caches.drop({k}, {file}): that cache does not hold that file.")

    def reach(self, user: int) -> list[int]:
        """The caches that are faster for this user than the base station, the nearest first."""
        return self._reach.cache[user, : self._reach.count[user]].tolist()

    def free(self, k: int) -> int:
        """The room left in cache k: in files, or in the unit of their sizes."""
        return self._free[k]

    def may_fetch(self, k: int, file: int) -> bool:
        """Whether the file is within cache k's size, and within what is left of its budget."""
        size = self._sizes[file]
        return size <= self._room[k] and (not self._budget_left or size <= self._budget_left[k])

    @property
    def held(self) -> np.ndarray:
        """N × M booleans, read-only."""
        if self._held is None:
            check_table("caches.held", len(self._files), len(self._sizes), "Use caches[k].")
            self._held = self._table()
        view = self._held.view()
        view.flags.writeable = False
        return view

    @property
    def source(self) -> int:
        """The cache that served this request, or -1 for the base station."""
        return self._served()[0]

    @property
    def delay(self) -> float:
        """The delay that this request met."""
        return self._served()[1]

    def _served(self) -> tuple[int, float]:
        (number, user, file, _), moves = self._request, self._moves
        before, at = {}, len(moves) - 3
        while at >= 0 and moves[at] == number:  # Undo what this call has changed.
            if moves[at + 2] in (file, ~file):
                before[moves[at + 1]] = moves[at + 2] < 0
            at -= 3
        for rank, k in enumerate(self.reach(user)):
            if before[k] if k in before else file in self._files[k]:
                return k, self._reach.delay.item(user, rank)
        return BASE_STATION, self._reach.base.item(user)

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        cache = np.arange(len(self._files)).repeat(list(map(len, self._files)))
        return cache, np.fromiter(chain.from_iterable(self._files), int, len(cache))

    def _table(self) -> Any:
        if self._held is not None:
            return self._held.copy()
        if is_past_tables(*(shape := (len(self._files), len(self._sizes)))):
            return from_pairs(*self._pairs(), shape)
        held = np.zeros(shape, bool)
        held[self._pairs()] = True
        return held


class OwnReactor(Reactor):
    """A user's `request` method, called for one request at a time."""

    def __init__(self, request: Callable[[int, int, LiveCaches], Any], playback: Playback) -> None:
        self._call = request
        self._caches = LiveCaches(playback.network(), playback.stream.edges.copy())

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        call, caches, cycle = self._call, self._caches, playback.cycle
        caches._network, caches._moves = playback.network(caches._table), []
        caches._budget_left = None if playback.budget is None else playback.budget_left.tolist()
        caches._reach, cycles = playback.reach, playback.next_cycles(len(user)).tolist()
        for request in zip(range(len(user)), user.tolist(), file.tolist(), cycles, strict=True):
            if request[3] != cycle:
                playback.go_to(cycle := request[3])
            caches._request = request
            call(request[1], request[2], caches)
        return len(user), np.array(caches._moves, np.int32).reshape(-1, 3)

    def follow(self, moves: np.ndarray) -> None:
        """Take over what the policy's `place` has changed."""
        for _, k, moved in moves.tolist():
            self._caches.drop(k, ~moved) if moved < 0 else self._caches.add(k, moved)

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its warm-up kept to the budget, for it could not be told of files taken away."""
        return self._caches._pairs()
