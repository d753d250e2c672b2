"""What is left of P1 with sizes once some pairs are decided: a node of the search tree."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.runtime.kernel import allocating_kernel

IN, OPEN, OUT = 1, 0, -1


class Subproblem(NamedTuple):
    """Open pairs p, the requests r that they could serve better, and an arc a for each way to.

    Costs are weight × delay, and η is `offset` plus the cost of each of these requests. Pairs are
    in the order of their caches, and within a cache those that count against its budget come first.
    """

    held: np.ndarray  # [j·K + k]: the pairs that are decided to be in.
    offset: float  # Infinite if they do not fit.
    left: np.ndarray  # [k, budget or room]
    first: np.ndarray  # [k, charged or not]: its first such pair. A last row ends them.
    pair: np.ndarray  # [p]: j·K + k
    size: np.ndarray  # [p]
    share: np.ndarray  # [p]: how often the last steps took it.
    arcs: np.ndarray  # [p]: its first arc
    request: np.ndarray  # [a]
    cost: np.ndarray  # [a]
    floor: np.ndarray  # [r]: its cost with every open pair
    ceiling: np.ndarray  # [r]: and with none
    v: np.ndarray  # [r]: its multiplier, between the two


def size_unit(tables: Tables) -> int:
    """The largest unit in which every file that fits somewhere has a whole size."""
    size, room = tables.limits.size, int(tables.limits.room.max())
    return int(np.gcd.reduce(size[size <= room])) or room + 1


def whole_problem(tables: Tables, v: np.ndarray) -> Subproblem:
    """With nothing decided. `v` is a delay for each lane."""
    f64, limits, unit = tables.f64, tables.limits, size_unit(tables)
    lanes = np.flatnonzero(f64.weight)
    weight, user = f64.weight[lanes], f64.user[lanes % len(f64.user)]
    file = np.searchsorted(f64.start, lanes, side="right") - 1
    first, pairs, counts, requests, costs = [0], [], [], [], []
    for k in range(tables.caches):
        link, is_new = tables.links_from(k)[user], tables.is_new(file, np.array(k))
        helps = (link < f64.base[user]) & limits.fits(file, np.array(k), is_new)
        for is_kind in (is_new, ~is_new):
            served = np.flatnonzero(helps & is_kind)
            files, count = np.unique(file[served], return_counts=True)
            first.append(first[-1] + len(files))
            pairs.append(files * tables.caches + k)
            counts.append(count)
            requests.append(served)
            costs.append(weight[served] * link[served])
    pair = np.concatenate(pairs)
    whole = Subproblem(
        held=np.zeros(tables.files * tables.caches, bool),
        offset=0.0,
        left=np.column_stack([limits.budget, limits.room]) // unit,
        first=np.append(first, first[-1]).reshape(-1, 2),
        pair=pair,
        size=limits.size[pair // tables.caches] // unit,
        share=np.zeros(len(pair)),
        arcs=np.append(0, np.cumsum(np.concatenate(counts))).astype(np.uint32),
        request=np.concatenate(requests).astype(np.uint32),
        cost=np.concatenate(costs),
        floor=np.zeros(len(lanes)),
        ceiling=weight * f64.base[user],
        v=weight * v[lanes],
    )
    return restrict(whole, np.zeros(len(pair), np.int8))


@allocating_kernel
def restrict(old: Subproblem, decided: np.ndarray) -> Subproblem:
    """With each pair `IN`, `OUT` or still `OPEN`. One that no longer fits or helps is out too."""
    held, left, ceiling, offset = old.held.copy(), old.left.copy(), old.ceiling.copy(), old.offset
    for k in range(len(left)):
        for p in range(old.first[k, 0], old.first[k + 1, 0]):
            if decided[p] == IN:
                held[old.pair[p]] = True
                left[k, 0] -= old.size[p] * (p < old.first[k, 1])
                left[k, 1] -= old.size[p]
                for a in range(old.arcs[p], old.arcs[p + 1]):
                    ceiling[old.request[a]] = min(ceiling[old.request[a]], old.cost[a])
        left[k, 0] = min(left[k, 0], left[k, 1])
        if left[k, 0] < 0:
            offset = np.inf

    first, arcs, floor = old.first.copy(), old.arcs.copy(), ceiling.copy()
    pair, size, share = old.pair.copy(), old.size.copy(), old.share.copy()
    request, cost, pairs, end = old.request.copy(), old.cost.copy(), 0, 0
    for k in range(len(left)):
        for kind in range(2):
            first[k, kind] = pairs
            for p in range(old.first[k, kind], old.first[k + kind, 1 - kind]):
                if decided[p] != OPEN or old.size[p] > left[k, kind]:
                    continue
                for a in range(old.arcs[p], old.arcs[p + 1]):
                    r = request[end] = old.request[a]
                    cost[end], floor[r] = old.cost[a], min(floor[r], old.cost[a])
                    end += old.cost[a] < ceiling[r]
                if end > arcs[pairs]:
                    pair[pairs], size[pairs], share[pairs] = pair[p], size[p], share[p]
                    pairs += 1
                    arcs[pairs] = end
    first[-1, 0] = first[-1, 1] = pairs

    number, v, count = np.empty(len(ceiling), np.uint32), old.v.copy(), 0
    for r in range(len(ceiling)):
        if floor[r] < ceiling[r]:
            number[r], floor[count], ceiling[count] = count, floor[r], ceiling[r]
            v[count] = min(max(v[r], floor[r]), ceiling[r])
            count += 1
        else:
            offset += ceiling[r]
    for a in range(end):
        request[a] = number[request[a]]
    return Subproblem(
        held,
        offset,
        left,
        first,
        pair[:pairs],
        size[:pairs],
        share[:pairs],
        arcs[: pairs + 1],
        request[:end],
        cost[:end],
        floor[:count],
        ceiling[:count],
        v[:count],
    )
