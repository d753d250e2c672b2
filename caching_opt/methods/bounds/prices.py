"""What each user's best cache is worth under given scores, and the price of space in it."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.scores import Ranked


class Prices(NamedTuple):
    """By user, for a unit of size: the multiplier of its cache, and that plus its budget's."""

    old: np.ndarray
    new: np.ndarray

    def of_pairs(self, tables: Tables, file: np.ndarray, user: np.ndarray) -> np.ndarray:
        price = np.where(tables.is_new(file, user), self.new[user], self.old[user])
        return price * tables.limits.size[file] if tables.limits.is_sized else price

    def by_kind(self, tables: Tables) -> np.ndarray:
        """Broadcasts against `Ranked`."""
        return np.array([self.new, self.old])[: 1 + tables.has_budget, :, None]

    def of_all_places(self, tables: Tables) -> float:
        """No feasible placement pays more than this at these prices."""
        _, room, budget, _ = tables.limits
        return float((self.old * (room - budget) + self.new * budget).sum())


def price_caches(tables: Tables, ranked: Ranked) -> tuple[float, Prices]:
    """The best total score of a placement, in which files may be cut, and prices that prove it."""
    if tables.limits.is_sized:
        return _best_knapsacks(tables, ranked)
    (_, slots, max_new, _), place = tables.limits, np.arange(ranked.score.shape[2])
    score = new = ranked.score[0]
    if tables.has_budget:
        may_enter = (place < max_new[:, None]) | (max_new == slots)[:, None]
        both = np.hstack([ranked.score[1], np.where(may_enter, new, 0)])
        score = np.sort(both)[:, ::-1][:, : len(place)]
    price = _between(score, slots)
    dearer = np.where(max_new < slots, np.maximum(price, _between(new, max_new)), price)
    return float(score.sum(where=place < slots[:, None], dtype=float)), Prices(price, dearer)


def _between(ranked: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Halfway between the last score that gets a place and the first that does not."""
    users = np.arange(len(count))
    return (ranked[users, np.maximum(count - 1, 0)] + ranked[users, count]) / 2


def _best_knapsacks(tables: Tables, ranked: Ranked) -> tuple[float, Prices]:
    """A price is the score / size of the file that is cut. The last one stands for all the rest."""
    sizes, room, budget, _ = tables.limits
    score, size, room, budget = ranked.score, sizes[ranked.file], room[:, None], budget[:, None]
    size[:, :, -1] = room[:, 0] + 1

    def cut(score: np.ndarray, size: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return score[np.arange(len(room)), (size.cumsum(axis=1) > limit).argmax(axis=1)]

    price = dearer = cut(score[0], size[0], budget)
    if tables.has_budget:
        allowed = np.diff(np.minimum(size[0].cumsum(axis=1), budget + (budget == room)), prepend=0)
        both, takes = np.hstack([*score]), np.hstack([allowed, size[1]])
        order = np.argsort(-both, axis=1)
        price = cut(np.take_along_axis(both, order, 1), np.take_along_axis(takes, order, 1), room)
    prices = Prices(price.astype(float), np.maximum(price, dearer, dtype=float))
    surplus = np.maximum(score - prices.by_kind(tables), 0)
    return float((surplus * size).sum()) + prices.of_all_places(tables), prices
