"""The pool for any demand: each file keeps a few sets of its own, and each is solved."""

import math

import numpy as np

from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.master import Master, table_master
from caching_opt.methods.pool.pool import Pool
from caching_opt.methods.pool.terms import Files

_SETS_OF_A_FILE, _SAMPLED_FILES = 24, 16
# The time that is kept for solving all files, as a multiple of what that should take.
_MARGIN = 1.3
_ENTRIES_AT_ONCE = 2**22


class OwnSets(Pool):
    """`sets[g, n]` is a set of the g-th wanted file, at `cost[g, n]` for a unit of its size.

    The first is the empty set, which always fits. A place with no set has an infinite cost.
    """

    first_heat, stretches = 0.05, 3

    def __init__(self, incumbent: Incumbent, files: Files, price: np.ndarray) -> None:
        super().__init__(incumbent, files, price)
        assert files.floor is not None
        assert files.weight is not None
        self._floor, self._weight = files.floor[self.wanted], files.weight[self.wanted]
        self._popularity, self._matrix = self.popularity[self.wanted], self.terms.matrix()
        parts = zip(self._floor.tolist(), self._weight, self._weight @ self._matrix, strict=True)
        self._own = [self.terms._replace(floor=f, weight=w, worth=v.copy()) for f, w, v in parts]
        self.sets = np.zeros((len(self.wanted), 1, self.terms.caches), bool)
        self.cost = self._costs(self.sets)
        self._marks = np.random.default_rng(0).random(self.terms.caches)
        self._seconds = 0.0  # To solve all files.
        if math.isfinite(incumbent.clock.limit):
            some = np.unique(np.linspace(0, len(self.wanted) - 1, _SAMPLED_FILES).astype(int))
            self.add_placement(self.incumbent.tables.marks(self.incumbent.held))
            self._solve(np.argsort(self._popularity)[some], self.incumbent.delay * 1e-4, 150)

    def has_time(self) -> bool:
        return self.incumbent.clock.remaining() > _MARGIN * self._seconds

    def master(self) -> Master:
        sets = self.sets.reshape(-1, self.terms.caches)
        column = np.arange(self.cost.size).reshape(self.cost.shape)
        return table_master(
            sets, column, self.cost, self.size[self.wanted].astype(float), self.room
        )

    def find_sets(self, master: Master, starts: np.ndarray, rng: np.random.Generator) -> None:
        held = self.sets.reshape(-1, self.terms.caches)[starts]
        self._add(self.walks(self._own, self._popularity, held, rng))

    def add_placement(self, held: np.ndarray) -> None:
        self._add(held[self.wanted, None])

    def deal(self, rng: np.random.Generator) -> np.ndarray:
        held = np.zeros((len(self.size), len(self.room)), bool)
        held[self.wanted] = self._cheapest()
        return self.placement(held)

    def prove(self, allowed: float, most_nodes: int) -> None:
        lower = self._solve(np.arange(len(self.wanted)), allowed, most_nodes)
        self.offer_bound(math.fsum(self.size[self.wanted] * lower))

    def _solve(self, some: np.ndarray, allowed: float, most_nodes: int) -> np.ndarray:
        """Lower bounds for all files. Until it is solved, one is known only to cost its floor."""
        lower, sets, clock = self._popularity * self._floor, self._cheapest(), self.incumbent.clock
        slack = allowed / (self.size * self.popularity).sum()
        _ = self.steps  # Planned once, before the threads ask for them.

        def solve(_: int, n: int, __: int) -> None:
            terms, popularity = self._own[g := some[n]], self._popularity[g]
            if (popularity * terms.worth <= self.price).all():  # No cache is worth its price.
                lower[g] = self.cost[g, 0]
            else:
                lower[g], sets[g] = self.solved(terms, popularity, sets[g], slack, most_nodes)

        started = clock.elapsed()
        self.incumbent.threads.share(len(some), 1, solve, clock)
        self._seconds = (clock.elapsed() - started) * len(self.wanted) / len(some)
        self._add(sets[:, None])
        return lower

    def _cheapest(self) -> np.ndarray:
        best = (self.cost + np.einsum("gnk,k", self.sets, self.price)).argmin(axis=1)
        return self.sets[np.arange(len(best)), best]

    def _add(self, found: np.ndarray) -> None:
        """Each file keeps its cheapest distinct sets."""
        sets, cost = np.hstack([self.sets, found]), np.hstack([self.cost, self._costs(found)])
        marks = np.einsum("gnk,k", sets, self._marks)
        is_earlier = np.tri(marks.shape[1], k=-1, dtype=bool)
        cost[((marks[:, :, None] == marks[:, None]) & is_earlier).any(axis=2)] = np.inf
        priced = cost + np.einsum("gnk,k", sets, self.price)
        priced[:, 0] = -np.inf
        kept = np.argsort(priced, axis=1, kind="stable")[:, :_SETS_OF_A_FILE]
        at = np.arange(len(kept))[:, None], kept
        self.sets, self.cost = sets[at], cost[at]

    def _costs(self, sets: np.ndarray) -> np.ndarray:
        cost = np.empty(sets.shape[:2])
        for first in range(0, len(sets), step := 1 + _ENTRIES_AT_ONCE // len(self.terms.weight)):
            part = slice(first, first + step)
            for n in range(sets.shape[1]):
                is_missed = self._matrix @ sets[part, n].T.astype(np.float32) == 0
                cost[part, n] = np.einsum("gt,tg->g", self._weight[part], is_missed)
        return self._popularity[:, None] * (self._floor[:, None] + cost)
