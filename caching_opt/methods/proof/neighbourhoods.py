"""Better placements with sizes, from trees in which only some caches or some files may change."""

import math

import numpy as np

from caching_opt.methods.proof.subproblem import IN, OPEN, OUT
from caching_opt.methods.proof.tree import Tree

# For one neighbourhood, as the tree counts it: about 50 ms.
_WORK = 3 * 10**7


class Neighbourhoods:
    """Each kind widens while its searches finish, and narrows when one is cut short."""

    def __init__(self, tree: Tree, rng: np.random.Generator) -> None:
        self._tree, self._rng = tree, rng
        self._groups = np.divmod(tree.whole.pair, tree.incumbent.tables.holders)  # Files, caches.
        self._shares = [0.25, 0.25]

    def search(self, work: float) -> None:
        """Offer what is found around the best placement. Nothing here is a bound on P1."""
        tree, incumbent, stop = self._tree, self._tree.incumbent, self._tree.work + work
        while tree.work < stop and not incumbent.finished():
            kind = self._rng.integers(len(self._shares))
            groups = self._rng.permutation(np.unique(self._groups[kind]))
            free = groups[: 1 + int(self._shares[kind] * len(groups))]
            decided = np.where(incumbent.held.ravel()[tree.whole.pair], IN, OUT).astype(np.int8)
            decided[np.isin(self._groups[kind], free)] = OPEN
            is_done = tree.search(math.inf, _WORK, decided) is not None
            self._shares[kind] = min(self._shares[kind] * (1.02 if is_done else 0.9), 1)
