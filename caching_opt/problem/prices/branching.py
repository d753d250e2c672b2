"""Branch and bound for one file. Where it ends at all, it is far quicker than a MILP solver.

For any offers v, a set costs at least Σ min(v, base) + the sum of its caches' slacks. Cache k's
slack is price[k] − Σ_i max(0, v[i] − cost[i, k]). How v is chosen affects only the speed.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.problem.prices.part import TOLERANCE, Least, Part
from caching_opt.runtime.kernel import inlined_kernel, kernel

_FIRST_STEPS, _STEPS, _LARGEST_STACK = 200, 20, 10**7


class _ByCache(NamedTuple):
    """Cache k has the links from `start[k]`."""

    price: np.ndarray
    start: np.ndarray
    customer: np.ndarray
    cost: np.ndarray


class _Branches(NamedTuple):
    """A row for each open branch. The first `n_free` of its `free` caches are undecided."""

    free: np.ndarray
    n_free: np.ndarray
    paid: np.ndarray  # For the caches that it has taken.
    base: np.ndarray  # With those.
    v: np.ndarray


def by_branching(part: Part, work: float) -> Least:
    """The optimum, or past `work` looks at a link or a customer, the first branch's bound."""
    (customer, cache, cost), base, price = part
    order, start = np.argsort(cache), np.append(0, np.bincount(cache).cumsum())
    caches = _ByCache(
        price, start.astype(np.uint64), customer[order].astype(np.uint32), cost[order]
    )
    rows = min(len(price), _LARGEST_STACK // (len(price) + len(base))) + 1
    free, both = np.empty((rows, len(price)), np.uint32), np.empty((2, rows, len(base)))
    free[0], both[:, 0] = np.arange(len(price)), (base, base / 2)
    branches = _Branches(free, np.full(rows, len(price)), np.zeros(rows), *both)
    scratch = np.empty(len(price)), *np.empty((2, len(base)))
    return Least(*_search(caches, branches, *scratch, float(work)))


@kernel
def _search(
    caches: _ByCache,
    branches: _Branches,
    slack: np.ndarray,
    slope: np.ndarray,
    direction: np.ndarray,
    work: float,
) -> tuple[float, bool]:
    top, best, steps, first_bound = 0, np.inf, _FIRST_STEPS, 0.0
    while top >= 0:
        free, base, v = branches.free[top], branches.base[top], branches.v[top]
        count, paid, cost = 0, branches.paid[top], branches.paid[top]
        for i in range(len(v)):
            cost, v[i], direction[i] = cost + base[i], min(v[i], base[i]), 0
        best = min(best, cost)
        # A cache that does not save its price here will not further down.
        for n in range(branches.n_free[top]):
            if _slack(caches, free[n], base) < 0:
                free[count], count = free[n], count + 1

        pick, length, highest = 0, 1.0, -np.inf
        for _ in range(steps):
            bound, work = paid, work - 3 * len(v)
            for i in range(len(v)):
                bound, slope[i] = bound + v[i], 1
            for n in range(count):
                first, stop = caches.start[free[n]], caches.start[free[n] + 1]
                slack[n], work = _slack(caches, free[n], v), work - (stop - first) - 8
                if slack[n] < 0:
                    bound += slack[n]
                    for t in range(first, stop):
                        slope[caches.customer[t]] -= v[caches.customer[t]] > caches.cost[t]
            # To take a cache adds any slack that it has to the bound, which may rule it out.
            room, before, count = best * (1 - TOLERANCE) - bound, count, 0
            for n in range(before):
                if max(slack[n], 0) < room:
                    free[count], slack[count] = free[n], slack[n]
                    pick = count if count == 0 or slack[count] < slack[pick] else pick
                    count += 1
            if count == 0:
                break
            # A subgradient step, aimed at the best set's cost.
            length *= 1.1 if bound > highest else 0.9
            highest, norm = max(highest, bound), 1e-3
            for i in range(len(v)):
                direction[i] = 0.5 * direction[i] + slope[i] * ((slope[i] < 0) | (v[i] < base[i]))
                norm += direction[i] * direction[i]
            stride = length * room / norm
            for i in range(len(v)):
                v[i] = min(max(v[i] + stride * direction[i], 0), base[i])
        if steps == _FIRST_STEPS:
            first_bound = max(min(highest, best) * (1 - TOLERANCE), 0.0)
        if count == 0:
            top -= 1
            continue
        if work < 0 or top + 1 == len(branches.paid):
            return first_bound, False

        # First with the cache of least slack. Then this branch goes on without it.
        k, free[pick] = free[pick], free[count - 1]
        branches.n_free[top] = branches.n_free[top + 1] = count - 1
        top, steps = top + 1, _STEPS
        branches.paid[top] = paid + caches.price[k]
        for n in range(count - 1):
            branches.free[top, n] = free[n]
        for i in range(len(v)):
            branches.base[top, i], branches.v[top, i] = base[i], v[i]
        for t in range(caches.start[k], caches.start[k + 1]):
            branches.base[top, caches.customer[t]] = min(base[caches.customer[t]], caches.cost[t])
    return best * (1 - TOLERANCE), True


@inlined_kernel
def _slack(caches: _ByCache, k: int, v: np.ndarray) -> float:
    earned = 0.0
    for t in range(caches.start[k], caches.start[k + 1]):
        earned += max(v[caches.customer[t]] - caches.cost[t], 0.0)
    return caches.price[k] - earned
