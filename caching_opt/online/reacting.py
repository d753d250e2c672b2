"""Acting after each request: what the engine asks of a policy, and the `caches` that it gets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, KeysView
from operator import index
from typing import Any

import numpy as np

from caching_opt.online.playback import UNLIMITED, Playback
from caching_opt.online.view import NearCaches, Network
from caching_opt.problem.delay import BASE_STATION
from caching_opt.problem.errors import InfeasibleError


class Reactor(ABC):
    """Takes many requests at a time, in order, so that it can be compiled."""

    # Makes the class a policy, which the engine nevertheless never calls for a single request.
    request = None

    @abstractmethod
    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """How many of the requests it got through, and its moves after them."""

    @abstractmethod
    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Drop what does not fit this `room`, and give the caches and files of the pairs left.

        It is called once, before the first cycle and after the warm-up, if there is one.
        """


class LiveCaches:
    """The caches, as `request` gets them. `caches[k]` has the files of cache k, oldest first.

    A cache may be overfull within a call, but not after it.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._files: list[dict[int, None]] = [{} for _ in range(network.n_users)]
        self._held = np.zeros(network.previous.shape, bool)
        self._sizes = (
            [1] * network.n_files if network.file_size is None else network.file_size.tolist()
        )
        self._free, self._budget_left = network.cache_size.tolist(), list[int]()
        self._moves: list[int] = []
        self._reach: NearCaches
        self._request = 0, 0, 0  # Its number in this batch, its user and its file.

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
            files[file], self._held[k, file] = None, True
            self._free[k] -= self._sizes[file]
            self._budget_left[k] -= self._sizes[file]
            self._moves += self._request[0], k, file

    def drop(self, k: int, file: int) -> None:
        """Take a file out of cache k, which must hold it."""
        if type(k) is not int or type(file) is not int:
            k, file = index(k), index(file)
        if 0 <= k < len(self._files) and file in (files := self._files[k]):
            del files[file]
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
        return size <= self._budget_left[k] and size <= self.network.cache_size.item(k)

    @property
    def held(self) -> np.ndarray:
        """N × M booleans, read-only."""
        view = self._held.view()
        view.flags.writeable = False
        return view

    @property
    def source(self) -> int:
        """The cache that served this request, or -1 for the base station."""
        number, user, file = self._request
        held, at = self._held[:, file].copy(), len(self._moves) - 3
        while at >= 0 and self._moves[at] == number:  # Undo what this call has changed.
            if self._moves[at + 2] in (file, ~file):
                held[self._moves[at + 1]] = self._moves[at + 2] < 0
            at -= 3
        links = np.where(held, self.network.delay[user], np.inf)
        best = user if held[user] else int(links.argmin())
        return best if held[user] or links[best] < self.network.delay[user, user] else BASE_STATION

    @property
    def delay(self) -> float:
        """The delay that this request met."""
        user, source = self._request[1], self.source
        return (
            0.0 if source == user else self.network.delay.item(user, user if source < 0 else source)
        )


class OwnReactor(Reactor):
    """A user's `request` method, called for one request at a time."""

    def __init__(self, request: Callable[[int, int, LiveCaches], Any], network: Network) -> None:
        self._call, self._caches = request, LiveCaches(network)

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        call, caches = self._call, self._caches
        caches.network, caches._budget_left = playback.network(), playback.budget_left.tolist()
        if not np.array_equal(caches.network.previous, caches._held):  # It has `place` too.
            for k, j in np.argwhere(caches.network.previous != caches._held).tolist():
                caches.drop(k, j) if caches._held[k, j] else caches.add(k, j)
            caches._budget_left = playback.budget_left.tolist()
        if caches.network.update_budget is None:
            caches._budget_left = [2 * UNLIMITED**2] * len(caches)  # More than can be spent.
        caches._moves, caches._reach = [], playback.reach
        for request in zip(range(len(user)), user.tolist(), file.tolist(), strict=True):
            caches._request = request
            call(request[1], request[2], caches)
        return len(user), np.array(caches._moves, np.int32).reshape(-1, 3)

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its warm-up kept to the budget, for it could not be told of files taken away."""
        cache, file = self._caches.held.nonzero()
        return cache, file
