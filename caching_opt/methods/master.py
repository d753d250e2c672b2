"""The prices at which the files, each with its cheapest set from a list, just fill the caches.

That is the dual of column generation's master LP. Here each minimum is softened by a temperature,
so that Newton's method finds the prices in a few steps from the last ones, and they do not jump.
The sets come from the pool's walks, or from the core's lists.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.sums import dot
from caching_opt.runtime.kernel import inner_kernel, kernel

# A set that costs so many temperatures more than the best has no share.
_COLD = 12.0
# A Newton step need only be rough.
_MOST_ITERATIONS, _RESIDUAL = 60, 0.01


class Choice(NamedTuple):
    """`share[g, s]` of group g takes set s. `value` is what that costs, less the caches' worth."""

    value: float
    share: sparse.csr_array


class Master(NamedTuple):
    """Files come in groups, whose sizes add up to `mass`. `sets` is what each takes of each `room`.

    Group g has the offers from `start[g]` to `start[g + 1]`. Offer n is of the set `column[n]`, at
    `cost[n]` for a unit of size.
    """

    sets: sparse.csr_array
    start: np.ndarray
    column: np.ndarray
    cost: np.ndarray
    mass: np.ndarray
    room: np.ndarray

    def reduced_costs(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's least cost, and how much more each offer costs."""
        costs = self.cost + (self.sets @ price)[self.column]
        least = np.minimum.reduceat(costs, self.start[:-1])
        costs -= np.repeat(least, np.diff(self.start))
        return least, costs

    def value(self, price: np.ndarray) -> float:
        """The bound that these prices would give if there were no other sets."""
        return float((self.mass * self.reduced_costs(price)[0]).sum() - (price * self.room).sum())

    def choose(self, price: np.ndarray, heat: float) -> Choice:
        least, extra = self.reduced_costs(price)
        near = np.flatnonzero(extra < _COLD * heat)
        start, share = np.searchsorted(near, self.start), np.exp(-extra[near] / heat)
        total = np.add.reduceat(share, start[:-1])
        value = (self.mass * (least - heat * np.log(total))).sum() - (price * self.room).sum()
        entries = share / np.repeat(total, np.diff(start)), self.column[near], start
        return Choice(value, sparse.csr_array(entries, (len(least), self.sets.shape[0])))

    def settle(
        self,
        price: np.ndarray,
        heat: float,
        steps: int,
        low: np.ndarray | float = 0.0,
        high: np.ndarray | float = np.inf,
    ) -> tuple[np.ndarray, Choice]:
        """Better prices from `low` to `high`, by damped Newton steps."""
        choice, damping = self.choose(price, heat), 1.0
        for _ in range(steps):
            taken = self.mass @ choice.share
            excess = taken @ self.sets - self.room
            is_free = np.where(excess > 0, price < high, price > low)
            if (np.abs(excess[is_free]) < 0.01 * self.mass.min()).all():
                break
            for _ in range(6):
                step = self._step(choice.share, excess, is_free, damping * self.mass.min())
                found = self.choose(tried := np.clip(price + heat * step, low, high), heat)
                if found.value > choice.value:
                    price, choice, damping = tried, found, max(damping / 3, 1e-4)
                    break
                damping *= 6
        return price, choice

    def _step(
        self, share: sparse.csr_array, excess: np.ndarray, is_free: np.ndarray, damping: float
    ) -> np.ndarray:
        """Solves (H + damping · I) x = `excess` in the free prices.

        H is the covariance of what the groups take, which is too large to form for many caches.
        """
        is_split = np.diff(share.indptr) > 1
        share, work = share[is_split], np.zeros((4, len(excess)))
        used, share.indices[:] = np.unique(share.indices, return_inverse=True)
        work[1] = work[2] = excess * is_free
        lists, by_set = (_rows(self.sets[used]), _rows(share)), np.empty((2, len(used)))
        _conjugate_gradients(*lists, self.mass[is_split], is_free, damping, work, by_set)
        return work[0]


def table_master(
    sets: np.ndarray, column: np.ndarray, cost: np.ndarray, mass: np.ndarray, room: np.ndarray
) -> Master:
    """`sets` are rows of booleans, and `cost` is groups × offers. `column` broadcasts to that."""
    start, column = np.arange(len(cost) + 1) * cost.shape[1], np.broadcast_to(column, cost.shape)
    matrix = sparse.csr_array(sets).astype(float)
    return Master(matrix, start, column.ravel(), cost.ravel(), mass, room)


class _Rows(NamedTuple):
    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


def _rows(matrix: sparse.csr_array) -> _Rows:
    return _Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@kernel
def _conjugate_gradients(
    sets: _Rows,
    share: _Rows,
    mass: np.ndarray,
    is_free: np.ndarray,
    damping: float,
    work: np.ndarray,
    by_set: np.ndarray,
) -> None:
    x, residual, direction, image = work[0], work[1], work[2], work[3]
    along, pull = by_set[0], by_set[1]
    norm = first = dot(residual, residual)
    for _ in range(_MOST_ITERATIONS):
        for s in range(len(along)):
            along[s], pull[s] = _times(sets, s, direction), 0.0
        for g in range(len(mass)):
            mean = _times(share, g, along)
            for n in range(share.start[g], share.start[g + 1]):
                pull[share.column[n]] += mass[g] * share.value[n] * (along[share.column[n]] - mean)
        for k in range(len(x)):
            image[k] = damping * direction[k]
        for s in range(len(along)):
            for n in range(sets.start[s], sets.start[s + 1]):
                image[sets.column[n]] += pull[s] * sets.value[n]
        length = norm / dot(direction, image)
        for k in range(len(x)):
            x[k] += length * direction[k]
            residual[k] -= length * image[k] * is_free[k]
        before, norm = norm, dot(residual, residual)
        if norm <= _RESIDUAL**2 * first:
            break
        for k in range(len(x)):
            direction[k] = residual[k] + norm / before * direction[k]


@inner_kernel
def _times(rows: _Rows, row: int, x: np.ndarray) -> float:
    total = 0.0
    for n in range(rows.start[row], rows.start[row + 1]):
        total += rows.value[n] * x[rows.column[n]]
    return total
