"""The shortcut for files that differ only in popularity: they share all sets, and few are solved.

A file's optimum is the least of functions that are linear in its popularity, so it is concave. The
chord between two solved files is thus a lower bound for every file between them.
"""

import numpy as np

from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.master import Master, table_master
from caching_opt.methods.pool.pool import Pool
from caching_opt.methods.pool.terms import Files

_MOST_SETS, _MOST_GROUPS = 3000, 150
# The popularities in a group differ by up to this share, unless that makes too many groups.
_GROUP_WIDTH = 0.04
# When colder than this, the prices do not settle in a few steps, and caches end up too full.
_DEALING_HEAT = 0.005


class SharedSets(Pool):
    """`sets` has a row for each set, and `cost` its f(S)."""

    first_heat, stretches = 0.3, 8

    def __init__(self, incumbent: Incumbent, files: Files, price: np.ndarray) -> None:
        super().__init__(incumbent, files, price)
        self.sets, self.cost = np.zeros((0, self.terms.caches), bool), np.zeros(0)
        rank = np.log(self.popularity[self.wanted])
        self._group = np.zeros(len(self.size), int)
        self._group[self.wanted] = rank // max(_GROUP_WIDTH, np.ptp(rank) / _MOST_GROUPS)
        self.add_placement(np.zeros((1, self.terms.caches), bool))

    def add_placement(self, held: np.ndarray) -> None:
        """Those of its rows that are new."""
        both = np.vstack([self.sets, held])
        rows = np.ascontiguousarray(np.packbits(both, axis=1))
        first = np.sort(np.unique(rows.view(f"V{rows.shape[1]}"), return_index=True)[1])
        self.sets = both[first]
        self.cost = np.append(self.cost, self.terms.delays(self.sets[len(self.cost) :]))

    def master(self) -> Master:
        return self._master(self.wanted, self.room)[0]

    def find_sets(self, master: Master, starts: np.ndarray, rng: np.random.Generator) -> None:
        popularity = self._groups(self.wanted)[2]
        found = self.walks([self.terms] * len(starts), popularity, self.sets[starts], rng)
        if len(self.cost) > _MOST_SETS:
            extra = master.reduced_costs(self.price)[1].reshape(-1, len(self.cost)).min(axis=0)
            extra[0] = 0  # The empty set always fits.
            kept = np.argsort(extra, kind="stable")[:_MOST_SETS]
            self.sets, self.cost = self.sets[kept], self.cost[kept]
        self.add_placement(found.reshape(-1, self.terms.caches))

    def deal(self, rng: np.random.Generator) -> np.ndarray:
        """A placement. The surest files get their sets, and the prices settle for the rest."""
        held, price, room = np.zeros((len(self.size), len(self.room)), bool), self.price, self.room
        left = self.wanted[np.argsort(-self.popularity[self.wanted], kind="stable")]
        while len(left) and not self.incumbent.clock.expired():
            fitting = np.flatnonzero(~self.sets[:, room < self.size[left].min()].any(axis=1))
            master, group = self._master(left, room, fitting)
            price, choice = master.settle(price, max(self.heat, _DEALING_HEAT * self.unit), 4)
            due = choice.share.toarray() * master.mass[:, None]
            chosen, sure = np.zeros(len(left), int), rng.uniform(0.8, 1, len(left))
            for n, (g, size) in enumerate(zip(group, self.size[left], strict=True)):
                chosen[n] = due[g].argmax()
                sure[n] *= min(due[g, chosen[n]] / size, 1)
                due[g, chosen[n]] -= size
            now = np.argsort(-sure, kind="stable")[: max(len(left) // 10, 1)]
            held[left[now]] = self.sets[fitting[chosen[now]]]
            room, left = self.room - self.size @ held, np.delete(left, now)
        return self.placement(held)

    def prove(self, allowed: float, most_nodes: int) -> None:
        popularity, kind = np.unique(self.popularity, return_inverse=True)
        mass = np.bincount(kind, self.size)
        known, best = self._cheapest(popularity)
        anchors = _anchors(popularity, mass, known, allowed)
        # Until it is solved, a file is known only to cost the floor.
        lower, sets = popularity[anchors] * self.terms.floor, self.sets[best[anchors]]
        slack = 0.1 * allowed / (mass * popularity).sum()
        _ = self.steps  # Planned once, before the threads ask for them.

        def solve(_: int, n: int, __: int) -> None:
            if factor := popularity[anchors[n]]:
                lower[n], sets[n] = self.solved(self.terms, factor, sets[n], slack, most_nodes)

        self.incumbent.threads.share(len(anchors), 1, solve, self.incumbent.clock)
        self.add_placement(sets)
        self.offer_bound(float((mass * np.interp(popularity, popularity[anchors], lower)).sum()))

    def _groups(self, files: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each file's group, and each group's mass and popularity."""
        group, size = np.unique(self._group[files], return_inverse=True)[1], self.size[files]
        mass = np.bincount(group, size)
        return group, mass, np.bincount(group, size * self.popularity[files]) / mass

    def _master(
        self, files: np.ndarray, room: np.ndarray, sets: np.ndarray | slice = slice(None)
    ) -> tuple[Master, np.ndarray]:
        """For these files and sets, and each file's group in it."""
        group, mass, popularity = self._groups(files)
        cost = np.multiply.outer(popularity, self.cost[sets])
        return table_master(self.sets[sets], np.arange(cost.shape[1]), cost, mass, room), group

    def _cheapest(self, popularity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each popularity, the least cost among the pool's sets, and the set that has it."""
        paid = (self.sets * self.price).sum(axis=1)
        order = np.lexsort((paid, self.cost))
        order = order[paid[order] <= np.minimum.accumulate(paid[order])]
        best = np.array([order[(p * self.cost[order] + paid[order]).argmin()] for p in popularity])
        return popularity * self.cost[best] + paid[best], best


def _anchors(x: np.ndarray, mass: np.ndarray, y: np.ndarray, allowed: float) -> np.ndarray:
    """Some of the points, both ends among them, whose chords lose at most `allowed` of Σ mass·y."""
    is_anchor = np.zeros(len(x), bool)
    is_anchor[[0, -1]] = True
    while True:
        loss = mass * (y - np.interp(x, x[is_anchor], y[is_anchor])) * ~is_anchor
        if loss.sum() <= allowed:
            return np.flatnonzero(is_anchor)
        chord = is_anchor.cumsum()
        is_anchor[np.where(chord == np.bincount(chord, loss).argmax(), loss, 0).argmax()] = True
