"""Branch and bound on the pairs, depth first: is there a placement below a given delay?"""

from functools import cache
from typing import NamedTuple

import numpy as np

from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.proof.node_bound import Subgradient, ascend, penalties, scratch_for
from caching_opt.methods.proof.subproblem import IN, OPEN, OUT, Subproblem, restrict
from caching_opt.problem.result import DEFAULT_GAP

_STEPS = Subgradient(60, 12.0, 1.0, 0.85)
_ROOT_STEPS = [Subgradient(100, 4 * 0.7**n, 2.8 * 0.7**n, 0.8) for n in range(14)]
# Steps aim past the cutoff, by this share of its distance from the root's bound.
_BEYOND = 0.2


class _Branch(NamedTuple):
    """A node to visit: its parent, with the parent's bound, and one pair more decided."""

    parent: Subproblem
    bound: float
    decided: np.ndarray
    p: int = -1


class _Visit(NamedTuple):
    bound: float
    work: int
    branches: tuple[_Branch, ...] = ()
    leaf: Subproblem | None = None


class SearchTree:
    """Searches in one problem, which learn from each other where to branch.

    Attributes
    ----------
    root_bound
        The bound of the `whole` problem, with no branching.
    work
        Pairs and arcs visited so far: a measure of time that is the same in every run.
    """

    def __init__(self, incumbent: Incumbent, whole: Subproblem) -> None:
        self.incumbent, self.whole, self.work, self.root_bound = incumbent, whole, 0, 0.0
        self._scratch = cache(lambda _: scratch_for(whole))  # For each thread.
        # No sum in a bound has more terms than this.
        self._error = (len(incumbent.tables.f64.weight) + len(whole.pair) + 64) * 2.0**-50
        # Pseudocosts, [out or in, j·K + k]: what branching has gained, and how often it was tried.
        self._gains, self._trials = np.zeros((2, 2, len(whole.held)))
        self._all_gains, self._all_trials = 1e-9 * incumbent.delay, 1
        quick, exact = self._scratch(0)
        for steps in _ROOT_STEPS:
            if not incumbent.finished():
                self.work += _work(whole) * ascend(whole, quick, incumbent.delay, 0.0, steps)
                self.root_bound = max(penalties(whole, exact, self._error)[0], 0.0)
                incumbent.offer_bound(self.root_bound)

    def search(
        self, target: float, work: float, decided: np.ndarray | None = None, width: int = 16
    ) -> float | None:
        """Offer placements until none is left below `target`, or below the bound for a proof.

        Returns the lesser of the two, which is then a bound on all placements with these pairs
        `decided`. `None` if the time or the `work` ran out. `width` nodes are visited side by
        side, on any number of threads.
        """
        if decided is None:
            decided = np.full(len(self.whole.pair), OPEN, np.int8)
        incumbent, stop = self.incumbent, self.work + work
        stack = [_Branch(self.whole, self.root_bound, decided)]
        while stack:
            if self.work > stop or incumbent.finished():
                return None
            cutoff = self._cutoff(target)
            batch, stack = stack[-width:], stack[:-width]
            visits = self._visit_all(batch, cutoff, _BEYOND * abs(cutoff - self.root_bound))
            if len(visits) < len(batch):
                return None
            for n, branch in enumerate(batch):
                visit = visits[n]
                self.work += visit.work
                self._learn(branch, min(visit.bound, cutoff))
                stack += visit.branches
                if visit.leaf and visit.leaf.offset < incumbent.delay:
                    incumbent.offer_placement(np.flatnonzero(visit.leaf.held))
        return self._cutoff(target)

    def _cutoff(self, target: float) -> float:
        """A proof goes a little further than it must, or its bound would miss the sixth digit."""
        delay, enough = self.incumbent.delay, self.incumbent.enough
        return min(target, enough + 0.9 * min(delay - enough, DEFAULT_GAP * delay))

    def _visit_all(self, batch: list[_Branch], cutoff: float, beyond: float) -> dict[int, _Visit]:
        visits = {}

        def visit(member: int, n: int, _: int) -> None:
            visits[n] = self._visit(batch[n], cutoff, beyond, *self._scratch(member))

        self.incumbent.threads.share(len(batch), 1, visit, self.incumbent.clock)
        return visits

    def _visit(
        self, branch: _Branch, cutoff: float, beyond: float, quick: np.ndarray, exact: np.ndarray
    ) -> _Visit:
        node, work = restrict(branch.parent, branch.decided), 5 * _work(branch.parent)
        if node.offset == np.inf:
            return _Visit(np.inf, work)
        work += _work(node) * (5 + ascend(node, quick, cutoff, beyond, _STEPS))
        bound, penalty = penalties(node, exact, self._error)
        if bound >= cutoff:
            return _Visit(bound, work)
        # Going against a pair's penalty raises the bound by that much.
        is_forced = bound + np.abs(penalty) >= cutoff
        node = restrict(node, (is_forced * -np.sign(penalty)).astype(np.int8))
        if not len(node.pair):
            return _Visit(node.offset, work, leaf=node)
        p, branches = self._pick(node), []
        for side in (OUT, IN) if node.share[p] > 0.5 else (IN, OUT):  # The likelier goes on top.
            decided = np.zeros(len(node.pair), np.int8)
            decided[p] = side
            branches.append(_Branch(node, bound, decided, p))
        return _Visit(bound, work, tuple(branches))

    def _pick(self, node: Subproblem) -> int:
        """The pair that promises to raise the bound most on both sides. At first, a large one."""
        guess = self._all_gains / self._all_trials * (node.size / node.size.mean()) ** 0.5
        rates = (self._gains[:, node.pair] + guess) / (self._trials[:, node.pair] + 1)
        doubt = node.share * (1 - node.share) + 1e-4
        return int(np.argmax(rates[0] * rates[1] * doubt**2))

    def _learn(self, branch: _Branch, bound: float) -> None:
        parent, before, decided, p = branch
        if p >= 0:
            side = int(decided[p] == IN)
            gain = max(bound - before, 0) / max(abs(side - parent.share[p]), 0.05)
            self._gains[side, parent.pair[p]] += gain
            self._trials[side, parent.pair[p]] += 1
            self._all_gains, self._all_trials = self._all_gains + gain, self._all_trials + 1


def _work(node: Subproblem) -> int:
    return 8 * len(node.pair) + len(node.cost) + 500
