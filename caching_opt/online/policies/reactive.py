"""Policies that evict and admit after each request: each cache for itself, or all in reach."""

from abc import abstractmethod

import numpy as np

from caching_opt.online.playback import Playback
from caching_opt.online.policies.queues import (
    MOST_MOVES,
    Queues,
    admit,
    chance,
    empty_queues,
    may_admit,
    outranks,
    refresh,
    trim,
)
from caching_opt.online.reacting import Reactor
from caching_opt.online.view import NearCaches, Network
from caching_opt.problem.errors import InputError
from caching_opt.runtime.kernel import kernel


class _Evicting(Reactor):
    counts = evicts_any = False

    def __init__(self, network: Network, seed: int) -> None:
        self._queues = empty_queues(network, seed, self.counts, self.evicts_any)

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        queues = self._queues
        queues.budget_left[:], queues.made[0] = playback.budget_left, 0
        return self._follow(playback.reach, user, file), queues.moves[: queues.made[0]]

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        trim(self._queues, room)
        file, cache = self._queues.slot_of.nonzero()
        return cache, file

    @abstractmethod
    def _follow(self, reach: NearCaches, user: np.ndarray, file: np.ndarray) -> int: ...


class Lru(_Evicting):
    """Each user keeps what it requests, and evicts what it requested least recently.

    Where all caches are helpers, as `network` makes them, a customer uses its nearest one.
    """

    refreshes = True

    def _follow(self, reach: NearCaches, user: np.ndarray, file: np.ndarray) -> int:
        if reach.cache.size and not reach.base[self._queues.capacity > 0].any():
            homes = np.where(reach.count > 0, reach.cache[:, 0], np.arange(len(reach.base)))
            user = homes[user].astype(user.dtype)
            user.flags.writeable = False  # As the stream's own are, so that one kernel serves both.
        return self._follow_alone(user, file)

    def _follow_alone(self, user: np.ndarray, file: np.ndarray) -> int:
        return _alone(self._queues, user, file, self.refreshes)


class Lfu(Lru):
    """As lru, but evicts what it requested least often since it came in."""

    counts = True


class PerfectLfu(Lfu):
    """As lfu, but never forgets a count, and takes no file in for one that is wanted more."""

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)
        self._asked = np.zeros((network.n_files, network.n_users), np.int32)

    def _follow_alone(self, user: np.ndarray, file: np.ndarray) -> int:
        return _by_all_counts(self._queues, self._asked, user, file)


class Fifo(Lru):
    """As lru, but evicts what came in first."""

    refreshes = False


class Random(Fifo):
    """As lru, but evicts a file at random."""

    evicts_any = True


class MultiLru(_Evicting):
    """A hit refreshes the cache that served it. A miss enters one cache in reach, at random."""

    is_lazy = False

    def _follow(self, reach: NearCaches, user: np.ndarray, file: np.ndarray) -> int:
        return _together(self._queues, reach, user, file, self.is_lazy)


class LazyLru(MultiLru):
    """As multi-lru, but a hit refreshes only a file's one copy in reach."""

    is_lazy = True


class QlruDelta(_Evicting):
    """Caches refresh and admit a file by chance, in proportion to the delay that the copy saves."""

    def __init__(self, network: Network, seed: int, q: float = 0.3) -> None:
        if not 0 < q <= 1:
            raise InputError(f"q is a chance above 0 and at most 1, not {q:g}.")
        super().__init__(network, seed)
        self._q = float(q)

    def _follow(self, reach: NearCaches, user: np.ndarray, file: np.ndarray) -> int:
        return _by_savings(self._queues, reach, user, file, self._q)


@kernel
def _alone(queues: Queues, user: np.ndarray, file: np.ndarray, refreshes: bool) -> int:
    for n in range(len(user)):
        i, j = user[n], file[n]
        if queues.slot_of[j, i]:
            if refreshes:
                refresh(queues, i, j)
        elif may_admit(queues, i, j):
            admit(queues, i, j, n, 1)
            if queues.made[0] >= MOST_MOVES:
                return n + 1
    return len(user)


@kernel
def _by_all_counts(queues: Queues, asked: np.ndarray, user: np.ndarray, file: np.ndarray) -> int:
    for n in range(len(user)):
        i, j = user[n], file[n]
        asked[j, i] += 1
        if queues.slot_of[j, i]:
            refresh(queues, i, j)
        elif may_admit(queues, i, j) and outranks(queues, i, j, asked[j, i]):
            admit(queues, i, j, n, asked[j, i])
            if queues.made[0] >= MOST_MOVES:
                return n + 1
    return len(user)


@kernel
def _together(
    queues: Queues, reach: NearCaches, user: np.ndarray, file: np.ndarray, is_lazy: bool
) -> int:
    for n in range(len(user)):
        i, j = user[n], file[n]
        server, copies, able = -1, 0, 0
        for k in reach.cache[i, : reach.count[i]]:
            able += may_admit(queues, k, j)
            if queues.slot_of[j, k]:
                server, copies = server if copies else k, copies + 1
                if copies > is_lazy:
                    break
        if copies == 1:
            refresh(queues, server, j)
        elif able and not copies:
            skipped = int(chance(queues) * able)
            for k in reach.cache[i]:
                skipped -= may_admit(queues, k, j)
                if skipped < 0:
                    admit(queues, k, j, n, 1)
                    break
            if queues.made[0] >= MOST_MOVES:
                return n + 1
    return len(user)


@kernel
def _by_savings(
    queues: Queues, reach: NearCaches, user: np.ndarray, file: np.ndarray, q: float
) -> int:
    """A chance is a saving, as a share of the largest that any copy could make."""
    largest = 0.0
    for i in range(len(reach.base)):
        if reach.count[i]:
            largest = max(largest, reach.base[i] - reach.delay[i, 0])
    for n in range(len(user)):
        i, j = user[n], file[n]
        server, best, second = reach.count[i], reach.base[i], reach.base[i]
        for rank in range(reach.count[i]):
            if queues.slot_of[j, reach.cache[i, rank]]:
                if server < rank:
                    second = reach.delay[i, rank]
                    break
                server, best = rank, reach.delay[i, rank]
        if server < reach.count[i] and chance(queues) * largest < second - best:
            refresh(queues, reach.cache[i, server], j)
        for rank in range(server):
            k = reach.cache[i, rank]
            if chance(queues) * largest < q * (best - reach.delay[i, rank]) and may_admit(
                queues, k, j
            ):
                admit(queues, k, j, n, 1)
        if queues.made[0] >= MOST_MOVES:
            return n + 1
    return len(user)
