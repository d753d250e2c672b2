"""The bound of a subproblem in which no cache may cut a file.

With a multiplier v for each request, a pair's score is Σ max(0, v − cost) over its arcs, and

    η ≥ offset + Σ v − Σ over caches of the best knapsack of scores.

That holds for any v up to the ceilings. So `ascend` may look for v in float32, and only
`penalties` has to be right. Both fill a table with a column for each unit of a cache's room.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.proof.subproblem import Subproblem
from caching_opt.runtime.kernel import allocating_kernel, inlined_kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, store


class Subgradient(NamedTuple):
    """Subgradient steps, as multiples of Polyak's. Each keeps `memory` of the last direction."""

    number: int
    first: float
    last: float
    memory: float


def scratch_for(whole: Subproblem) -> tuple[np.ndarray, np.ndarray]:
    """A table for `ascend`, whose left half stands for overfull caches, and one for `penalties`."""
    rows, width = np.diff(whole.first[:, 0]).max() + 2, whole.left.max() // LANES * LANES + LANES
    table = padded(rows, 2 * width)
    table[:, :width] = -1e30
    return table, np.empty((rows, width))


@allocating_kernel
def ascend(
    node: Subproblem, table: np.ndarray, cutoff: float, beyond: float, steps: Subgradient
) -> int:
    """Improve `node.v` and `node.share` until the bound seems to reach `cutoff`. Counts the steps.

    They aim `beyond` it, or they would shrink to nothing on the way.
    """
    v, score, best = node.v.copy(), np.empty(len(node.pair)), -np.inf
    slope, direction, taken = np.empty(len(v)), np.zeros(len(v)), np.empty(len(score), np.bool_)
    length, decay = steps.first, (steps.last / steps.first) ** (1 / steps.number)
    for step in range(steps.number):
        value = node.offset + _fill_scores(node, v, score)
        for k in range(len(node.left)):
            value -= _fill_cache(node, k, score, 1 / cutoff, table, taken)
        if value > best:
            best = value
            for r in range(len(v)):
                node.v[r] = v[r]
            if best >= cutoff:
                return step + 1
        for r in range(len(v)):
            slope[r] = 1.0
        rate = max(1 / (step + 2), 3 / steps.number)
        for p in range(len(score)):
            node.share[p] += rate * (taken[p] - node.share[p])
            if taken[p]:
                for a in range(node.arcs[p], node.arcs[p + 1]):
                    slope[node.request[a]] -= node.cost[a] < v[node.request[a]]
        norm = 0
        for r in range(len(v)):
            own = slope[r] * ((slope[r] < 0) | (v[r] < node.ceiling[r]))
            direction[r] = steps.memory * direction[r] + (1 - steps.memory) * own
            norm += int(own * own)
        stride = length * (cutoff + beyond - best) / max(norm, 1)
        for r in range(len(v)):
            v[r] = lesser(greater(v[r] + stride * direction[r], node.floor[r]), node.ceiling[r])
        length *= decay
    return steps.number


@inlined_kernel
def _fill_scores(node: Subproblem, v: np.ndarray, score: np.ndarray) -> float:
    """Returns Σ v."""
    for p in range(len(score)):
        total = 0.0
        for a in range(node.arcs[p], node.arcs[p + 1]):
            total += greater(v[node.request[a]] - node.cost[a], 0.0)
        score[p] = total
    paid = 0.0
    for r in range(len(v)):
        paid += v[r]
    return paid


@inlined_kernel
def _fill_cache(
    node: Subproblem, k: int, score: np.ndarray, scale: float, table: np.ndarray, taken: np.ndarray
) -> float:
    """Mark k's best knapsack in `taken`, and return its score.

    Row n has the best of the first n pairs that score, within each size that can still matter.
    """
    start, charged, stop = node.first[k, 0], node.first[k, 1], node.first[k + 1, 0]
    zero = table.shape[1] // 2
    budget, room, to_come, row = zero + node.left[k, 0], zero + node.left[k, 1], 0, 0
    for p in range(start, stop):
        to_come += node.size[p] * (score[p] > 0)
    for p in range(start, stop):
        if p == charged:
            for c in range(budget, room):
                table[row, c + 1] = table[row, budget]
        if score[p] > 0:
            size, gain = node.size[p], splat(lesser(score[p] * scale, 1e20))
            to_come -= size
            least, most = max(budget - to_come, zero), budget if p < charged else room
            for c in range(least - least % LANES, most + 1, LANES):
                with_it = load(table, row, c - size) + gain
                store(table, row + 1, c, greater(load(table, row, c), with_it))
            row += 1
    total = 0.0
    for p in range(stop - 1, start - 1, -1):
        room, taken[p] = min(room, budget) if p < charged else room, False
        if score[p] > 0:
            row -= 1
            taken[p] = table[row + 1, room] > table[row, room]
            room, total = room - node.size[p] * taken[p], total + score[p] * taken[p]
    return total


@allocating_kernel
def penalties(node: Subproblem, table: np.ndarray, error: float) -> tuple[float, np.ndarray]:
    """The bound, and by how much it is higher with each pair in than with it out.

    The bound is lowered by the share `error` of its terms, which covers the penalties' too.
    """
    score, penalty = np.empty(len(node.pair)), np.empty(len(node.pair))
    paid, earned = node.offset + _fill_scores(node, node.v, score), 0.0
    for k in range(len(node.left)):
        start, charged, stop = node.first[k, 0], node.first[k, 1], node.first[k + 1, 0]
        budget, room = node.left[k, 0], node.left[k, 1]
        # Backwards: the most that the pairs from p on can add, once so much space is used.
        for c in range(room + 1):
            table[stop - start, c] = 0.0
        for p in range(stop - 1, start - 1, -1):
            here, later = table[p - start], table[p - start + 1]
            most, beyond, gain = budget if p < charged else room, later[node.size[p] :], score[p]
            for c in range(most + 1):
                here[c] = later[c]
            for c in range(most + 1 - node.size[p]):
                here[c] = greater(here[c], beyond[c] + gain)
        earned += table[0, 0]
        # Forwards, in the rows that are done with: the most that those before p earn in that space.
        for c in range(room + 1):
            table[0, c] = 0.0
        for p in range(start, stop):
            before, later = table[p - start], table[p - start + 1]
            most, beyond, gain = budget if p < charged else room, later[node.size[p] :], score[p]
            with_it = without = 0.0
            for c in range(most + 1):
                without = greater(without, before[c] + later[c])
            for c in range(most + 1 - node.size[p]):
                with_it = greater(with_it, before[c] + beyond[c])
            penalty[p] = without - with_it - gain
            for c in range(most + 1):
                later[c] = before[c]
            for c in range(most + 1 - node.size[p]):
                beyond[c] = greater(beyond[c], before[c] + gain)
            for c in range(most, room):
                later[c + 1] = later[most]
    return paid * (1 - error) - earned * (1 + error), penalty
