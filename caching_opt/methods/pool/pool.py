"""The pool: holder sets that are good at the best prices so far, and placements dealt from them."""

from functools import cached_property

import numpy as np

from caching_opt.engine.pace import Pace
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.master import Choice, Master
from caching_opt.methods.pool.branching import branch_and_bound
from caching_opt.methods.pool.elimination import Steps, eliminate, plan_steps
from caching_opt.methods.pool.terms import Files, Terms
from caching_opt.methods.pool.walks import walk

# Temperatures are shares of the mean price. A search cools by a factor, from half the last start.
_LEAST_HEAT, _COOLING = 1e-4, 8


class Pool:
    """Column generation. A subclass keeps the sets. `price` is for a unit of size."""

    first_heat: float
    stretches: int  # Of a walk. Each gives one set.

    def __init__(self, incumbent: Incumbent, files: Files, price: np.ndarray) -> None:
        self.incumbent, self.terms, self.popularity = incumbent, files.terms, files.popularity
        self.size, room, _, _ = incumbent.tables.limits
        self.price, self.room = np.maximum(price, 0), room.astype(float)
        self.searches, self.wanted = 0, np.flatnonzero(self.popularity)
        self.unit = (self.price * self.room).sum() + 1e-3 * (incumbent.delay or 1)
        self.unit /= self.room.sum()
        self.heat = self.first_heat * self.unit

    def master(self) -> Master:
        raise NotImplementedError

    def find_sets(self, master: Master, starts: np.ndarray, rng: np.random.Generator) -> None:
        """Each group walks from one of the master's sets, and what it finds joins the pool."""
        raise NotImplementedError

    def add_placement(self, held: np.ndarray) -> None:
        raise NotImplementedError

    def deal(self, rng: np.random.Generator) -> np.ndarray:
        """A placement, made of the sets."""
        raise NotImplementedError

    def prove(self, allowed: float, most_nodes: int) -> None:
        """Offer the prices' bound, losing about `allowed` of it to save time."""
        raise NotImplementedError

    def has_time(self) -> bool:
        """Whether a search now could still be followed by its bound."""
        return True

    @cached_property
    def steps(self) -> Steps | None:
        return plan_steps(self.terms)

    def search(self, pace: Pace, rng: np.random.Generator) -> None:
        """Each group looks for better sets, and the prices answer them."""
        self.add_placement(self.incumbent.tables.marks(self.incumbent.held))
        first = max(self.first_heat / 2 ** min(self.searches, 20), _COOLING * _LEAST_HEAT)
        self.searches += 1
        for share in pace:
            if not self.has_time():
                break
            self.heat = first * self.unit / _COOLING**share
            master = self.master()
            choice = self.settle(master, 8)
            # Each walk starts from one of its group's sets, drawn by their shares.
            drawn = np.arange(len(master.mass)) + rng.random(len(master.mass))
            at = np.searchsorted(choice.share.data.cumsum()[:-1], drawn)
            self.find_sets(master, choice.share.indices[at], rng)
        if not self.incumbent.finished():
            self.settle(self.master(), 30)

    def settle(self, master: Master, steps: int) -> Choice:
        self.price, choice = master.settle(self.price, self.heat, steps)
        return choice

    def walks(
        self,
        terms: list[Terms],
        popularity: np.ndarray,
        starts: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """[g, stretch, k]."""
        draws = rng.random((len(starts), self.stretches, 1 + self.terms.caches // 6, 3))
        found = np.repeat(starts[:, None], self.stretches, axis=1)

        def walk_some(_: int, start: int, stop: int) -> None:
            for g in range(start, stop):
                price = terms[g].price_at(self.price, popularity[g])
                found[g] = walk(terms[g], price, starts[g], draws[g])

        self.incumbent.threads.share(len(starts), 4, walk_some, self.incumbent.clock)
        return found

    def solved(
        self, terms: Terms, popularity: float, held: np.ndarray, slack: float, most_nodes: int
    ) -> tuple[float, np.ndarray]:
        """A lower bound on the cost of a unit of such a file, and its best set that was met."""
        price = terms.price_at(self.price, popularity)
        if steps := self.steps:
            own = steps if terms is self.terms else steps.weighted(terms.weight)
            value, held = eliminate(terms, own, price)
        else:
            value, held = branch_and_bound(
                terms, price, held, slack, most_nodes, self.incumbent.clock
            )
        return popularity * max(value, terms.floor), held

    def offer_bound(self, files: float) -> None:
        """`files` is what all of them cost at the prices, at least."""
        space, tables = float((self.price * self.room).sum()), self.incumbent.tables
        roundings = 2 * tables.users + len(self.terms.weight) + 64 * (self.terms.caches + 1)
        bound = files - space - roundings * 2.0**-51 * (files + space)
        self.incumbent.offer_bound(bound, (self.price, self.price))

    def placement(self, held: np.ndarray) -> np.ndarray:
        """A feasible one: the least popular files go where a cache is too full."""
        tables, pairs = self.incumbent.tables, np.flatnonzero(held)
        priority = self.popularity[pairs // tables.caches]
        return tables.fill_caches(pairs, priority, self.incumbent.held)
