"""What each user's best cache is worth under given scores, and the price of a place in it."""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.tables import Tables


class Prices(NamedTuple):
    """By user: the multiplier of its full cache, and that plus the multiplier of its budget."""

    old: np.ndarray
    new: np.ndarray

    def of_pairs(self, tables: Tables, file: np.ndarray, user: np.ndarray) -> np.ndarray:
        return np.where(tables.is_new(file, user), self.new[user], self.old[user])

    def by_kind(self, tables: Tables) -> np.ndarray:
        """Broadcasts against `Ranked`."""
        return np.array([self.new, self.old])[: 1 + tables.has_budget, :, None]

    def of_all_places(self, tables: Tables) -> float:
        """No feasible placement pays more than this at these prices."""
        return float((self.old * (tables.slots - tables.max_new) + self.new * tables.max_new).sum())


def best_caches(tables: Tables, score: np.ndarray) -> tuple[float, Prices]:
    """The best total of `Ranked` scores over feasible placements, and prices that prove it."""
    slots, max_new, place = tables.slots, tables.max_new, np.arange(score.shape[2])
    ranked = new = score[0]
    if tables.has_budget:
        both = np.hstack([score[1], np.where(place < max_new[:, None], new, 0)])
        ranked = np.sort(both)[:, ::-1][:, : len(place)]
    price = _between(ranked, slots)
    dearer = np.where(max_new < slots, np.maximum(price, _between(new, max_new)), price)
    return float(ranked.sum(where=place < slots[:, None], dtype=float)), Prices(price, dearer)


def _between(ranked: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Halfway between the last score that gets a place and the first that does not."""
    users = np.arange(len(count))
    return (ranked[users, np.maximum(count - 1, 0)] + ranked[users, count]) / 2
