"""The proof with sizes: trees that rule out ever higher delays, until none is left to rule out."""

import math

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.proof.neighbourhoods import Neighbourhoods
from caching_opt.methods.proof.subproblem import size_unit, whole_problem
from caching_opt.methods.proof.tree import SearchTree

_MOST_PAIRS, _MOST_ARCS, _MOST_COLUMNS, _MOST_CELLS = 2 * 10**5, 10**6, 8192, 2 * 10**7
# A round is meant to take so many times the work of the last.
_FIRST_WORK, _GROWTH = 10**7, 3


def suits_branching(tables: Tables) -> bool:
    """Whether a step of the bound takes a few milliseconds at most, and its tables 32 MB."""
    if not tables.limits.is_sized or tables.files * tables.caches > _MOST_PAIRS:
        return False
    columns = int(tables.limits.room.max()) // size_unit(tables)
    arcs = int(np.count_nonzero(tables.f64.weight)) * tables.caches
    cells = columns * tables.files * max(tables.caches, 10)
    return columns <= _MOST_COLUMNS and cells <= _MOST_CELLS and arcs <= _MOST_ARCS


class Branching:
    """Rounds that each show that no placement is below a target, or else find the best one.

    A low target rules out most pairs at once, and a finished round is a bound, which one long
    search that is cut short would not give. `v` has the relaxation's multipliers.
    """

    def __init__(self, incumbent: Incumbent, v: np.ndarray, rng: np.random.Generator) -> None:
        self._incumbent, self._started = incumbent, incumbent.clock.elapsed()
        self.tree = SearchTree(incumbent, whole_problem(incumbent.tables, v))
        self._nearby = Neighbourhoods(self.tree, rng)
        self._reached, self._work = self.tree.root_bound, float(_FIRST_WORK)
        self._rise = (incumbent.delay - self._reached) / 16  # Of the target, in the next round.
        self._nearby_share = 0.5

    def search(self, work: float = math.inf) -> None:
        """Go on until there is a proof, the time is up, or a round ends past this `work` in all."""
        incumbent, tree = self._incumbent, self.tree
        while tree.work < work and not incumbent.finished():
            seconds = incumbent.clock.elapsed() - self._started
            affordable = incumbent.clock.remaining() * tree.work / max(seconds, 1e-9)
            if affordable < self._work:  # Too little time for a higher bound.
                self._nearby.search(self._work)
                continue
            before, delay = tree.work, incumbent.delay
            self._raise_bound(min(max(affordable / self._work / 1.5, 1.3), _GROWTH))
            if self._reached + 3 * self._rise < incumbent.enough:
                self._nearby.search(self._nearby_share * (tree.work - before))
                self._nearby_share = 1.0 if incumbent.delay < delay else 0.25

    def _raise_bound(self, growth: float) -> None:
        """A round of about `growth` times the last one's work, which is exponential in the rise."""
        incumbent, tree, before = self._incumbent, self.tree, self.tree.work
        rise = self._rise * math.log(growth, _GROWTH)
        is_last = self._reached + 1.5 * rise >= incumbent.enough
        target = math.inf if is_last else self._reached + rise
        bound = tree.search(target, 2 * growth**2 * self._work)
        spent = tree.work - before
        if bound is None:
            self._rise = min(rise, incumbent.enough - self._reached) / 2
            self._work *= growth
        else:
            incumbent.offer_bound(bound)
            rounds = math.log(max(spent / self._work, 1.01), _GROWTH)
            self._rise = min(rise / rounds, 1.5 * self._rise)
            self._reached, self._work = bound, max(spent, self._work)
