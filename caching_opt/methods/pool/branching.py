"""A lower bound on a file's best holder set, by branch and bound, for networks that are wide.

A node's LP has a multiplier u for each term, from 0 to its weight. Any such u gives the bound

    floor + Σ u + Σ_k min over the y_k that the node allows of y_k·(price_k − Σ of k's terms' u)

So u is found roughly, by primal-dual steps in float32 for 16 nodes at once, and that sum is taken
in float64. The nodes of lowest bound are split first, so a search that is cut short still counts.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.pool.terms import Terms
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, store

_ITERATIONS, _ROOT_ITERATIONS = 60, 600
# The ratio of u's steps to y's.
_BALANCE = 0.5
# Of the open nodes, on each thread.
_MOST_BYTES = 10**8
# Entries of terms × nodes between looks at the clock: about 0.05 s.
_WORK_PER_CALL = 2 * 10**6


class OpenNodes(NamedTuple):
    """A row for each node. y lies from `low` to `high`."""

    bound: np.ndarray
    low: np.ndarray
    high: np.ndarray
    y: np.ndarray
    u: np.ndarray


class Scaled(NamedTuple):
    """The LP in float32, in multiples of `unit`."""

    unit: float
    weight: np.ndarray
    price: np.ndarray
    u_step: np.ndarray
    y_step: np.ndarray


def branch_and_bound(
    terms: Terms, price: np.ndarray, held: np.ndarray, slack: float, most_nodes: int, clock: Clock
) -> tuple[float, np.ndarray]:
    """A lower bound on f(S) + price(S), and the best S met, starting from `held`.

    It ends once the two are within `slack`.
    """
    caches, count, scaled = terms.caches, len(terms.weight), _scaled(terms, price)
    work, free = padded(2 * count + 5 * caches, LANES), np.ones((1, caches), bool)
    most_open = _MOST_BYTES // (4 * count + 6 * caches)
    most_split = max(_WORK_PER_CALL // len(terms.cache) // LANES, 1) * LANES // 2
    best = float(terms.delays(held[None])[0] + price[held].sum())
    nodes = OpenNodes(np.zeros(1), ~free, free, *(np.zeros((1, n), "f4") for n in (caches, count)))
    waiting, done = OpenNodes(*(part[:0] for part in nodes)), 0
    while True:
        _solve(terms, scaled, nodes, _ITERATIONS if done else _ROOT_ITERATIONS, work)
        bound, reduced = np.empty(len(nodes.y)), np.empty(nodes.y.shape)
        _add_up(terms, price, scaled.unit, nodes, bound, reduced)
        # A cache is fixed if its other choice could not beat the best.
        is_fixed = (nodes.low < nodes.high) & (bound[:, None] + np.abs(reduced) >= best - slack)
        nodes.low[is_fixed] = nodes.high[is_fixed] = reduced[is_fixed] < 0
        rounded = nodes.low | nodes.high & (nodes.y > 0.5)
        costs = terms.delays(rounded) + (rounded * price).sum(axis=1)
        if costs.min() < best:
            best, held = float(costs.min()), rounded[costs.argmin()]
        is_leaf = (nodes.low == nodes.high).all(axis=1)
        nodes.bound[:] = np.where(is_leaf, np.inf, np.maximum(bound, nodes.bound))
        done, waiting = (
            done + len(bound),
            OpenNodes(*map(np.concatenate, zip(waiting, nodes, strict=True))),
        )
        left = np.argsort(waiting.bound, kind="stable")[: (waiting.bound < best - slack).sum()]
        if not 0 < len(left) <= most_open or done >= most_nodes or clock.expired():
            return min(best - slack, float(waiting.bound.min())), held
        chosen, left = np.split(left, [min(max(len(left) // 4, LANES // 2), most_split)])
        nodes = _split(OpenNodes(*(part[chosen] for part in waiting)), price)
        waiting = OpenNodes(*(part[left] for part in waiting))


def _split(parents: OpenNodes, price: np.ndarray) -> OpenNodes:
    """Each into two, on a cache that is both dear and undecided."""
    _, low, high, y, _ = children = OpenNodes(*(np.repeat(part, 2, axis=0) for part in parents))
    k, n = np.where(low < high, np.abs(y * (1 - y)) * price, -1).argmax(axis=1), np.arange(len(y))
    low[n, k] = high[n, k] = n % 2
    return children


def _scaled(terms: Terms, price: np.ndarray) -> Scaled:
    unit = float(price.mean() + 1e-3 * terms.weight.mean())
    matrix, members = terms.matrix(), np.diff(terms.start)
    # About how large each u gets.
    scale = np.minimum(terms.weight, 0.3 * (matrix @ price) / members + 1e-3 * unit) / unit
    steps = _BALANCE * scale / members, 1 / (_BALANCE * (scale @ matrix) + 1e-9)
    return Scaled(
        unit, *(part.astype("f4") for part in (terms.weight / unit, price / unit, *steps))
    )


@kernel
def _solve(
    terms: Terms, scaled: Scaled, nodes: OpenNodes, iterations: int, work: np.ndarray
) -> None:
    """Steps from each node's y and u, which become the means of the later steps."""
    count, caches = len(scaled.weight), len(scaled.price)
    u, mean_u, rest = work[:count], work[count : 2 * count], work[2 * count :]
    y, mean_y, ahead = rest[:caches], rest[caches : 2 * caches], rest[2 * caches : 3 * caches]
    low, high = rest[3 * caches : 4 * caches], rest[4 * caches :]
    for first in range(0, len(nodes.y), LANES):
        lanes = min(LANES, len(nodes.y) - first)
        for lane in range(lanes):
            n = first + lane
            for t in range(count):
                u[t, lane] = nodes.u[n, t]
            for k in range(caches):
                y[k, lane], low[k, lane], high[k, lane] = (
                    nodes.y[n, k],
                    nodes.low[n, k],
                    nodes.high[n, k],
                )
        for iteration in range(iterations):
            share = splat(min(5 / (iteration + 1), 1))
            for k in range(caches):
                gain, before = splat(-scaled.price[k]), load(y, k, 0)
                for at in range(terms.cache_start[k], terms.cache_start[k + 1]):
                    gain += load(u, terms.term[at], 0)
                after = before + splat(scaled.y_step[k]) * gain
                after = lesser(greater(after, load(low, k, 0)), load(high, k, 0))
                store(y, k, 0, after)
                store(ahead, k, 0, after + after - before)
                store(mean_y, k, 0, (splat(1) - share) * load(mean_y, k, 0) + share * after)
            for t in range(count):
                spare = splat(-1)
                for at in range(terms.start[t], terms.start[t + 1]):
                    spare += load(ahead, terms.cache[at], 0)
                after = load(u, t, 0) - splat(scaled.u_step[t]) * spare
                after = lesser(greater(after, splat(0)), splat(scaled.weight[t]))
                store(u, t, 0, after)
                store(mean_u, t, 0, (splat(1) - share) * load(mean_u, t, 0) + share * after)
        for lane in range(lanes):
            for t in range(count):
                nodes.u[first + lane, t] = mean_u[t, lane]
            for k in range(caches):
                nodes.y[first + lane, k] = mean_y[k, lane]


@kernel
def _add_up(
    terms: Terms,
    price: np.ndarray,
    unit: float,
    nodes: OpenNodes,
    bound: np.ndarray,
    reduced: np.ndarray,
) -> None:
    """Each node's bound, less what rounding could have added, and its reduced costs."""
    for n in range(len(bound)):
        total, size, cost = terms.floor, terms.floor, reduced[n]
        for k in range(len(price)):
            cost[k] = price[k]
        for t in range(len(terms.weight)):
            if nodes.u[n, t] > 0:
                u = min(nodes.u[n, t] * unit, terms.weight[t])
                total += u
                for at in range(terms.start[t], terms.start[t + 1]):
                    cost[terms.cache[at]] -= u
        for k in range(len(price)):
            total += min(cost[k] * nodes.low[n, k], cost[k] * nodes.high[n, k])
            size += 2 * price[k] - cost[k]
        bound[n] = total - (len(terms.weight) + len(price) + 8) * 2.0**-51 * size
