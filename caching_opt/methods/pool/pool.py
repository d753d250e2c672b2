"""The pool: holder sets that are good at the best prices so far, and placements dealt from them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from caching_opt.engine.pace import Pace
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.pool.elimination import Steps, plan_steps
from caching_opt.methods.pool.master import Master
from caching_opt.methods.pool.terms import Alike
from caching_opt.methods.pool.walks import walk

_MOST_SETS, _MOST_GROUPS = 3000, 150
# The popularities in a group differ by up to this share, unless that makes too many groups.
_GROUP_WIDTH = 0.04
# Temperatures are shares of the mean price. A search cools by a factor, from half the last start.
_FIRST_HEAT, _LEAST_HEAT, _COOLING = 0.3, 1e-4, 8
_STRETCHES = 8


class Pool:
    """`sets` has a row for each set, and `cost` its f(S). `price` is for a unit of size."""

    def __init__(self, incumbent: Incumbent, alike: Alike, price: np.ndarray) -> None:
        self.incumbent, (self.terms, self.popularity) = incumbent, alike
        caches, (self.size, room, _, _) = self.terms.caches, incumbent.tables.limits
        self.price, self.room = np.maximum(price[:caches], 0), room[:caches].astype(float)
        self.sets, self.cost = np.zeros((0, caches), bool), np.zeros(0)
        self.searches = self.idle_searches = 0
        self._gap = incumbent.open_gap
        self._wanted = np.flatnonzero(self.popularity)
        rank = np.log(self.popularity[self._wanted])
        self._group = np.zeros(len(self.size), int)
        self._group[self._wanted] = rank // max(_GROUP_WIDTH, np.ptp(rank) / _MOST_GROUPS)
        self._unit = (self.price * self.room).sum() + 1e-3 * (incumbent.delay or 1)
        self._unit /= self.room.sum()
        self._heat = _FIRST_HEAT * self._unit
        self.add(np.zeros((1, caches), bool))

    @cached_property
    def steps(self) -> Steps | None:
        return plan_steps(self.terms)

    def add(self, sets: np.ndarray) -> None:
        """Those that are new."""
        both = np.vstack([self.sets, sets])
        rows = np.ascontiguousarray(np.packbits(both, axis=1))
        first = np.sort(np.unique(rows.view(f"V{rows.shape[1]}"), return_index=True)[1])
        self.sets = both[first]
        self.cost = np.append(self.cost, self.terms.delays(self.sets[len(self.cost) :]))

    def review(self) -> None:
        """A search was idle if all that followed from it closed under a tenth of the gap."""
        before, self._gap = self._gap, self.incumbent.open_gap
        self.idle_searches = self.idle_searches + 1 if self._gap > 0.9 * before else 0

    def search(self, pace: Pace, rng: np.random.Generator) -> None:
        """Column generation: each group looks for better sets, and the prices answer them."""
        self.add(self.incumbent.held[:, : self.terms.caches])
        first = max(_FIRST_HEAT / 2 ** min(self.searches, 20), _COOLING * _LEAST_HEAT) * self._unit
        self.searches += 1
        for share in pace:
            self._heat = first / _COOLING**share
            master = self._master(self._wanted, self.room)[0]
            self.price, choice = master.settle(self.price, self._heat, 8)
            # Each walk starts from one of its group's sets, drawn by their shares.
            drawn = np.arange(len(master.mass)) + rng.random(len(master.mass))
            at = np.searchsorted(choice.share.data.cumsum()[:-1], drawn)
            found = self._walk(master.popularity, self.sets[choice.share.indices[at]], rng)
            if len(self.cost) > _MOST_SETS:
                extra = master.reduced_costs(self.price)[1].min(axis=0)
                extra[0] = 0  # The empty set always fits.
                kept = np.argsort(extra, kind="stable")[:_MOST_SETS]
                self.sets, self.cost = self.sets[kept], self.cost[kept]
            self.add(found)
        if not self.incumbent.finished():
            self.price, _ = self._master(self._wanted, self.room)[0].settle(
                self.price, self._heat, 30
            )

    def deal(self, rng: np.random.Generator) -> np.ndarray:
        """A placement. The surest files get their sets, and the prices settle for the rest."""
        tables, caches = self.incumbent.tables, self.terms.caches
        held, price, room = np.zeros_like(self.incumbent.held), self.price, self.room
        left = self._wanted[np.argsort(-self.popularity[self._wanted], kind="stable")]
        while len(left) and not self.incumbent.clock.expired():
            fitting = np.flatnonzero(~self.sets[:, room < self.size[left].min()].any(axis=1))
            master, group = self._master(left, room, fitting)
            price, choice = master.settle(price, self._heat, 4)
            due = choice.share.toarray() * master.mass[:, None]
            chosen, sure = np.zeros(len(left), int), rng.uniform(0.8, 1, len(left))
            for n, (g, size) in enumerate(zip(group, self.size[left], strict=True)):
                chosen[n] = due[g].argmax()
                sure[n] *= min(due[g, chosen[n]] / size, 1)
                due[g, chosen[n]] -= size
            now = np.argsort(-sure, kind="stable")[: max(len(left) // 10, 1)]
            held[left[now], :caches] = self.sets[fitting[chosen[now]]]
            room, left = self.room - self.size @ held[:, :caches], np.delete(left, now)
        pairs = np.flatnonzero(held)
        priority = self.popularity[pairs // tables.holders]
        return tables.fill_caches(pairs, priority, np.flatnonzero(self.incumbent.held))

    def _master(
        self, files: np.ndarray, room: np.ndarray, sets: np.ndarray | slice = slice(None)
    ) -> tuple[Master, np.ndarray]:
        """For these files and sets, and each file's group in it."""
        group, size = np.unique(self._group[files], return_inverse=True)[1], self.size[files]
        mass = np.bincount(group, size)
        popularity = np.bincount(group, size * self.popularity[files]) / mass
        matrix = sparse.csr_array(self.sets[sets]).astype(float)
        return Master(matrix, self.cost[sets], popularity, mass, room), group

    def _walk(
        self, popularity: np.ndarray, starts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        draws = rng.random((len(starts), _STRETCHES, 1 + self.terms.caches // 6, 3))
        found = np.repeat(starts[:, None], _STRETCHES, axis=1)

        def walk_some(_: int, start: int, stop: int) -> None:
            for g in range(start, stop):
                price = self.terms.price_at(self.price, popularity[g])
                found[g] = walk(self.terms, price, starts[g], draws[g])

        self.incumbent.threads.share(len(starts), 4, walk_some, self.incumbent.clock)
        return found.reshape(-1, self.terms.caches)
