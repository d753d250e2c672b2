"""The bound that the pool's prices prove, from the optima of a few files.

A file's optimum is the least of functions that are linear in its popularity, so it is concave. The
chord between two solved files is thus a lower bound for every file between them.
"""

import numpy as np

from caching_opt.methods.pool.branching import branch_and_bound
from caching_opt.methods.pool.elimination import eliminate
from caching_opt.methods.pool.pool import Pool


def prove_prices(pool: Pool, allowed: float, most_nodes: int) -> None:
    """Offer the bound, losing about `allowed` of it to save time. The sets found join the pool."""
    incumbent, terms, price, steps = pool.incumbent, pool.terms, pool.price, pool.steps
    popularity, kind = np.unique(pool.popularity, return_inverse=True)
    mass = np.bincount(kind, pool.size)
    known, best = _cheapest(pool, popularity)
    anchors = _anchors(popularity, mass, known, allowed)
    # Until it is solved, a file is known only to cost the floor.
    lower, sets = popularity[anchors] * terms.floor, pool.sets[best[anchors]]
    slack = 0.1 * allowed / (mass * popularity).sum()

    def solve(_: int, n: int, __: int) -> None:
        if factor := popularity[anchors[n]]:
            scaled = terms.price_at(price, factor)
            value, sets[n] = (
                eliminate(terms, steps, scaled)
                if steps
                else branch_and_bound(terms, scaled, sets[n], slack, most_nodes, incumbent.clock)
            )
            lower[n] = max(lower[n], factor * value)

    incumbent.threads.share(len(anchors), 1, solve, incumbent.clock)
    pool.add(sets)
    files = float((mass * np.interp(popularity, popularity[anchors], lower)).sum())
    space, tables = float((price * pool.room).sum()), incumbent.tables
    roundings = tables.users + len(terms.weight) + 64 * (terms.caches + 1)
    price = np.pad(price, (0, tables.holders - len(price)))
    incumbent.offer_bound(files - space - roundings * 2.0**-51 * (files + space), (price, price))


def _cheapest(pool: Pool, popularity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each popularity, the least cost among the pool's sets, and the set that has it."""
    paid = (pool.sets * pool.price).sum(axis=1)
    order = np.lexsort((paid, pool.cost))
    order = order[paid[order] <= np.minimum.accumulate(paid[order])]
    best = np.array([order[(p * pool.cost[order] + paid[order]).argmin()] for p in popularity])
    return popularity * pool.cost[best] + paid[best], best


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
