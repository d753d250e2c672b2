"""Better placements with sizes, from trees in which only some files in some caches may change."""

import math

import numpy as np

from caching_opt.engine.tables import is_among
from caching_opt.methods.proof.subproblem import IN, OPEN, OUT
from caching_opt.methods.proof.tree import SearchTree

# For one neighbourhood: about 15 ms of work, in batches so small that the tree soon gets deep.
_WORK, _BATCH = 10**7, 4
# A kind frees its share s of the pairs as s^x of the files in s^(1 − x) of the caches.
_KINDS = (0.0, 0.5, 1.0)


class Neighbourhoods:
    """Each kind widens while its searches finish, and narrows when one is cut short."""

    def __init__(self, tree: SearchTree, rng: np.random.Generator) -> None:
        self._tree, self._rng = tree, rng
        self._file, self._cache = np.divmod(tree.whole.pair, tree.incumbent.tables.caches)
        self._shares = dict.fromkeys(_KINDS, 0.25)

    def search(self, work: float) -> None:
        """Offer what is found around the best placement. Nothing here is a bound on P1."""
        tree, incumbent, stop = self._tree, self._tree.incumbent, self._tree.work + work
        while tree.work < stop and not incumbent.finished():
            kind = _KINDS[self._rng.integers(len(_KINDS))]
            share, held = self._shares[kind], is_among(tree.whole.pair, incumbent.held)
            # Files that the bound would place otherwise have the most to gain.
            doubt = np.bincount(self._file, np.abs(tree.whole.share - held)) + 0.3
            is_free = self._some(self._file, share**kind, doubt)
            is_free &= self._some(
                self._cache, share ** (1 - kind), np.ones(incumbent.tables.caches)
            )
            decided = np.where(is_free, OPEN, np.where(held, IN, OUT)).astype(np.int8)
            is_done = tree.search(math.inf, _WORK, decided, _BATCH) is not None
            self._shares[kind] = min(share * (1.02 if is_done else 0.9), 1)

    def _some(self, group: np.ndarray, share: float, odds: np.ndarray) -> np.ndarray:
        """Whether each pair's group is among a random `share` of them."""
        groups = np.unique(group)
        order = np.argsort(-odds[groups] * self._rng.random(len(groups)))
        return np.isin(group, groups[order[: 1 + int(share * len(groups))]])
