"""Policies that act after each request. Each pairs where to copy with what to evict."""

from typing import Any

import numpy as np

from caching_opt.online.playback import Playback
from caching_opt.online.policies import copying
from caching_opt.online.policies.evictions import EVICTIONS, Eviction, trim
from caching_opt.online.policies.queues import empty_queues, held_pairs, ready_for_a_batch
from caching_opt.online.reacting import Reactor
from caching_opt.online.view import NearCaches, Network
from caching_opt.problem.errors import InputError, unknown


class _Reactive(Reactor):
    """`_follow` is a kernel of `copying`, and `_setting` its last arguments."""

    _follow = staticmethod(copying.on_the_way_back)
    _setting: tuple[Any, ...] = (copying.EVERYWHERE,)

    def __init__(self, network: Network, seed: int, evict: Eviction = "lru") -> None:
        if evict not in EVICTIONS:
            raise unknown("evict", evict, EVICTIONS)
        self._queues = empty_queues(network, seed, EVICTIONS.index(evict), evict == "random")
        self._given: NearCaches | None = None

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        if playback.reach is not self._given:
            self._given = playback.reach
            self._take_up(playback.reach)
        reach = self._reach
        queues = self._queues = ready_for_a_batch(self._queues, reach.cache.shape[1])
        count = self._follow(queues, playback.budget_left, reach, user, file, *self._setting)
        return count, queues.moves[: queues.tally[0]["moves"]]

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (self._queues.caches["filled"].sum(axis=1) > room).any():  # Or spare the compiling.
            trim(self._queues, room)
        return held_pairs(self._queues)

    def _take_up(self, reach: NearCaches) -> None:
        """Called when the delays change."""
        self._reach = reach


class Lce(_Reactive):
    """Leaves a copy in every cache in reach that is nearer than the source."""


class Lcd(_Reactive):
    """Leaves a copy in the one cache that is next below the source."""

    _setting = (copying.ONE_DOWN,)


class ProbCache(_Reactive):
    """Leaves copies by chance on the way back from the source, more often near the user."""

    _setting = (copying.BY_CHANCE,)


class Lru(_Reactive):
    """Each user keeps what it requests, and evicts what it requested least recently.

    Where all caches are helpers, as `network` makes them, a customer uses its nearest one.
    """

    evict: Eviction = "lru"

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed, self.evict)

    def _take_up(self, reach: NearCaches) -> None:
        """The way back is one cache long."""
        has_cache = self._queues.caches["capacity"] > 0
        uses_one = reach.count > 0 if not reach.base[has_cache].any() else has_cache
        self._reach = reach._replace(
            cache=reach.cache[:, :1].copy(), count=uses_one.astype(reach.count.dtype)
        )


class Fifo(Lru):
    """As lru, but evicts what came in first."""

    evict = "fifo"


class Random(Lru):
    """As lru, but evicts a file at random."""

    evict = "random"


class Lfu(Lru):
    """As lru, but evicts what it requested least often since it came in."""

    evict = "lfu"


class PerfectLfu(Lru):
    """As lfu, but never forgets a count, and takes no file in for one that is wanted more."""

    evict = "perfect-lfu"


class Arc(Lru):
    """As lru, but learns how to share the room between files requested once and more often."""

    evict = "arc"


class S3Fifo(Lru):
    """As fifo, but a new file must earn its place in a small queue first."""

    evict = "s3-fifo"


class Sieve(Lru):
    """As fifo, but a hand goes round the files and spares those that were hit."""

    evict = "sieve"


class MultiLru(_Reactive):
    """A hit refreshes the cache that served it. A miss enters one cache in reach, at random."""

    _follow, _setting = staticmethod(copying.into_one), (False,)

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)


class LazyLru(MultiLru):
    """As multi-lru, but a hit refreshes only a file's one copy in reach."""

    _setting = (True,)


class QlruDelta(_Reactive):
    """Caches refresh and admit a file by chance, in proportion to the delay that the copy saves."""

    _follow = staticmethod(copying.by_savings)

    def __init__(self, network: Network, seed: int, q: float = 0.3) -> None:
        if not 0 < q <= 1:
            raise InputError(f"q is a chance above 0 and at most 1, not {q:g}.")
        super().__init__(network, seed)
        self._q = float(q)

    def _take_up(self, reach: NearCaches) -> None:
        served = reach.count > 0
        savings = reach.base[served, None] - reach.delay[served, :1]
        self._reach, self._setting = reach, (self._q, float(savings.max(initial=0)))
