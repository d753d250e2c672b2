"""A file's best holder set, by dynamic programming over the caches (variable elimination).

Eliminating a cache replaces all tables that mention it by one over its neighbours: for each choice
of theirs, the cost with its own best choice. That takes 2ⁿ steps for n neighbours, so it suits few
caches, where it is enumeration, and any number of caches in a narrow network.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.pool.terms import Terms
from caching_opt.runtime.kernel import inner_kernel, kernel

# All tables together: 130 MB on each thread.
MOST_ENTRIES = 2**24
_ORDERS_TRIED = 24
_LOW_BITS = 8


class Steps(NamedTuple):
    """Step n eliminates `cache[n]`. Bit b of a place in its table says if `scope[n, b]` holds.

    It adds up the tables from `first[n]` to `first[n + 1]`, the terms' own first. Such a table has
    those bits of the step's that its `mask` has, and above them one for the eliminated cache.
    """

    cache: np.ndarray
    width: np.ndarray
    scope: np.ndarray
    written_at: np.ndarray
    first: np.ndarray
    mask: np.ndarray
    read_at: np.ndarray
    own: np.ndarray  # The terms' tables. Each has only the half in which the cache does not hold.
    own_start: np.ndarray  # Where each step's begins.
    term_at: np.ndarray  # [t]: the place there in which all hold but the term's caches.

    def weighted(self, weight: np.ndarray) -> "Steps":
        """For the same terms with other weights."""
        own = np.bincount(self.term_at, weight, self.own_start[-1])
        _sum_supersets(own, self.own_start)
        return self._replace(own=own)


def plan_steps(terms: Terms) -> Steps | None:
    """`None` if the network is too wide."""
    matrix = terms.matrix()
    if not (found := _narrow_order((matrix.T @ matrix).toarray() > 0)):
        return None
    cache, neighbours = np.array(list(found)), found.values()
    place, width = np.argsort(cache), np.array([len(some) for some in neighbours])
    scopes = [some[np.argsort(-place[some])] for some in neighbours]
    written_at = np.cumsum([0, *2**width])
    step_of_term = np.minimum.reduceat(place[terms.cache], terms.start[:-1])
    scope, first, read = np.zeros((len(cache), width.max() + 1), int), [0], []
    own_start, term_at = [0], np.empty(len(terms.weight), int)
    for n, some in enumerate(scopes):
        scope[n, : len(some)], bit = some, 2 ** np.arange(len(some))
        rows = matrix[step_of_term == n][:, some].toarray() > 0
        is_used = rows.any(axis=0)
        read.append((bit[is_used].sum(), own_start[-1]))
        term_at[step_of_term == n] = own_start[-1] + ~rows[:, is_used] @ bit[: is_used.sum()]
        own_start.append(own_start[-1] + 2 ** is_used.sum())
        for m, earlier in enumerate(scopes[:n]):
            if len(earlier) and earlier[-1] == cache[n]:
                read.append((bit[np.isin(some, earlier)].sum(), written_at[m]))
        first.append(len(read))
    mask, read_at = np.array(read).T.copy()
    order = cache, width, scope, written_at, np.array(first), mask, read_at
    return Steps(*order, np.empty(0), np.array(own_start), term_at).weighted(terms.weight)


def eliminate(terms: Terms, steps: Steps, price: np.ndarray) -> tuple[float, np.ndarray]:
    """The least f(S) + price(S), and that S."""
    tables, held = np.empty(steps.written_at[-1]), np.zeros(terms.caches, bool)
    low = np.empty((np.diff(steps.first).max(), 2**_LOW_BITS), np.uint32)
    _fill_tables(steps, price, tables, low, np.empty((2, 2**_LOW_BITS)))
    _trace_back(steps, price, tables, held)
    return terms.floor + tables[steps.written_at[:-1][steps.width == 0]].sum(), held


@kernel
def _sum_supersets(own: np.ndarray, start: np.ndarray) -> None:
    """A term is also paid wherever fewer caches hold."""
    for n in range(len(start) - 1):
        table, bit = own[start[n] : start[n + 1]], 1
        while bit < len(table):
            for high in range(0, len(table), 2 * bit):
                for place in range(high, high + bit):
                    table[place] += table[place + bit]
            bit *= 2


def _narrow_order(is_linked: np.ndarray) -> dict[int, np.ndarray] | None:
    """Each cache in turn, with its neighbours then. The next is one that adds few links."""
    rng, caches, best, most = np.random.default_rng(0), len(is_linked), None, MOST_ENTRIES
    for _ in range(_ORDERS_TRIED):
        linked, entries = is_linked & ~np.eye(caches, dtype=bool), 0
        order: dict[int, np.ndarray] = {}
        harm, noise = _harms(linked, np.arange(caches)), rng.uniform(1, 1.5, caches)
        while len(order) < caches and entries <= most:
            k = int(np.argmin(harm * noise))
            order[k] = near = np.flatnonzero(linked[k])
            linked[np.ix_(near, near)] = ~np.eye(len(near), dtype=bool)
            linked[k] = linked[:, k] = False
            touched = np.union1d(near, np.flatnonzero(linked[near].any(axis=0)))
            harm[touched], harm[k] = _harms(linked, touched), np.inf
            entries += 2 ** len(near)
        if entries <= most:
            best, most = order, entries - 1
    return best


def _harms(linked: np.ndarray, caches: np.ndarray) -> np.ndarray:
    """The links that each has, plus twice those that its elimination would add."""
    rows, (n, neighbour) = np.packbits(linked, axis=1), np.nonzero(linked[caches])
    unlinked = np.bitwise_count(rows[caches[n]] & ~rows[neighbour]).sum(axis=1)
    return np.bincount(n, unlinked, len(caches)).astype(float)


@inner_kernel
def _gathered(place: int, mask: int) -> int:
    """The bits of `place` that `mask` has, side by side."""
    found, bit = 0, 1
    while mask:
        lowest = mask & -mask
        found += bit * (place & lowest != 0)
        mask, bit = mask - lowest, 2 * bit
    return found


@kernel
def _fill_tables(
    steps: Steps, price: np.ndarray, tables: np.ndarray, low: np.ndarray, sums: np.ndarray
) -> None:
    lacking, holding = sums[0], sums[1]
    for n in range(len(steps.cache)):
        size, first, count = (
            1 << steps.width[n],
            steps.first[n],
            steps.first[n + 1] - steps.first[n],
        )
        run = min(size, len(lacking))
        for t in range(count):
            for place in range(run):
                low[t, place] = _gathered(place, steps.mask[first + t])
        for high in range(0, size, run):
            own = steps.own[steps.read_at[first] + _gathered(high, steps.mask[first]) :]
            for place in range(run):
                lacking[place], holding[place] = own[low[0, place]], price[steps.cache[n]]
            for t in range(1, count):
                mask = steps.mask[first + t]
                without = tables[steps.read_at[first + t] + _gathered(high, mask) :]
                within = without[_gathered(mask, mask) + 1 :]
                for place in range(run):
                    lacking[place] += without[low[t, place]]
                    holding[place] += within[low[t, place]]
            written = tables[steps.written_at[n] + high :]
            for place in range(run):
                written[place] = min(lacking[place], holding[place])


@kernel
def _trace_back(steps: Steps, price: np.ndarray, tables: np.ndarray, held: np.ndarray) -> None:
    for n in range(len(steps.cache) - 1, -1, -1):
        place, first = 0, steps.first[n]
        for bit in range(steps.width[n]):
            place += held[steps.scope[n, bit]] << bit
        gain = steps.own[steps.read_at[first] + _gathered(place, steps.mask[first])]
        for t in range(first + 1, steps.first[n + 1]):
            at = steps.read_at[t] + _gathered(place, steps.mask[t])
            gain += tables[at] - tables[at + _gathered(steps.mask[t], steps.mask[t]) + 1]
        held[steps.cache[n]] = gain > price[steps.cache[n]]
