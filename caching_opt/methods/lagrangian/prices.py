"""What each user's best cache is worth under given scores, and the price of a place in it."""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.tables import Tables
from caching_opt.runtime.clock import Clock


class Prices(NamedTuple):
    """By user: the multiplier of its full cache, and that plus the multiplier of its budget."""

    old: np.ndarray
    new: np.ndarray

    def by_pair(self, tables: Tables) -> np.ndarray:
        """Broadcasts to [j, k]."""
        if tables.instance.previous is None:
            return self.new
        return np.where(tables.is_new, self.new, self.old)

    def of_all_places(self, tables: Tables) -> float:
        """No feasible placement pays more than this at these prices."""
        slots, max_new = tables.instance.slots, tables.instance.max_new
        return float((self.old * (slots - max_new) + self.new * max_new).sum())


def best_caches(tables: Tables, score: np.ndarray) -> tuple[float, Prices]:
    """The best total of `score`, [j, k], over feasible placements, and prices that prove it."""
    instance = tables.instance
    slots, max_new, most = instance.slots, instance.max_new, int(instance.slots.max()) + 1
    if instance.previous is None:
        ranked = _ranked(tables, score, most)
        price = _between(ranked, slots)
        prices = Prices(price, price)
    else:
        new, old = (
            _ranked(tables, score * tables.is_new, most),
            _ranked(tables, score * ~tables.is_new, most),
        )
        within_budget = np.where(np.arange(most) < max_new[:, None], new, 0)
        ranked = _ranked(tables, np.hstack([old, within_budget]).T, most)
        price = _between(ranked, slots)
        dearer = np.maximum(price, _between(new, max_new))
        prices = Prices(price, np.where(max_new < slots, dearer, price))
    return float(ranked.sum(where=np.arange(most) < slots[:, None], dtype=float)), prices


def _ranked(tables: Tables, score: np.ndarray, count: int) -> np.ndarray:
    """[k, n]: user k's n-th best score. Scores are never negative, so 0 pads."""
    files, users = score.shape
    ranked = np.empty((users, count), score.dtype)

    def rank(_: int, start: int, stop: int) -> None:
        rows = np.zeros((stop - start, max(count, files)), score.dtype)
        for strip in range(0, files, 512):  # Transposing in strips stays in the cache.
            rows[:, strip : min(strip + 512, files)] = score[strip : strip + 512, start:stop].T
        rows.partition(-count)
        ranked[start:stop] = np.sort(rows[:, -count:])[:, ::-1]

    tables.team.share(users, 64, rank, Clock())
    return ranked


def _between(ranked: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Halfway between the last score that gets a place and the first that does not."""
    users = np.arange(len(count))
    return (ranked[users, np.maximum(count - 1, 0)] + ranked[users, count]) / 2
