"""The prices at which the files, each with its cheapest set from a list, just fill the caches.

That is the dual of column generation's master LP. Here each minimum is softened by a temperature,
so that Newton's method finds the prices in a few steps from the last ones, and they do not jump.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.runtime.kernel import kernel

# A set that costs so many temperatures more than the best has no share.
_COLD = 12.0


class Choice(NamedTuple):
    """`share[g, s]` of group g takes set s. `value` is what that costs, less the caches' worth."""

    value: float
    share: sparse.csr_array


class Master(NamedTuple):
    """Files come in groups, whose sizes add up to `mass`.

    Group g may take the set `column[g, n]`, at `cost[g, n]` for a unit of size. One row of
    `column` may stand for all.
    """

    sets: sparse.csr_array
    column: np.ndarray
    cost: np.ndarray
    mass: np.ndarray
    room: np.ndarray

    def reduced_costs(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's least cost, and [g, n]: how much more each set costs."""
        costs = self.cost + (self.sets @ price)[self.column]
        least = costs.min(axis=1)
        costs -= least[:, None]
        return least, costs

    def choose(self, price: np.ndarray, heat: float) -> Choice:
        least, extra = self.reduced_costs(price)
        near = np.flatnonzero(extra < _COLD * heat)
        (group, chosen), share = np.divmod(near, extra.shape[1]), np.exp(-extra.flat[near] / heat)
        total = np.bincount(group, share)
        value = (self.mass * (least - heat * np.log(total))).sum() - (price * self.room).sum()
        start = np.searchsorted(group, np.arange(len(least) + 1))
        entries = (
            share / total[group],
            np.broadcast_to(self.column, extra.shape)[group, chosen],
            start,
        )
        return Choice(value, sparse.csr_array(entries, (len(least), self.sets.shape[0])))

    def settle(self, price: np.ndarray, heat: float, steps: int) -> tuple[np.ndarray, Choice]:
        """Better prices, by damped Newton steps."""
        choice, damping = self.choose(price, heat), 1.0
        for _ in range(steps):
            taken = self.mass @ choice.share
            excess = taken @ self.sets - self.room
            is_free = (price > 0) | (excess > 0)
            if (np.abs(excess[is_free]) < 0.01 * self.mass.min()).all():
                break
            used, means = self.sets[taken > 0], (choice.share @ self.sets).toarray()
            spread = ((used.T * taken[taken > 0]) @ used).toarray()
            spread -= np.einsum("gk,gl->kl", means * self.mass[:, None], means)
            spread = spread[np.ix_(is_free, is_free)]
            for _ in range(6):
                tried, step = price.copy(), excess[is_free]
                _solve(spread.copy(), damping * self.mass.min(), step)
                tried[is_free] += heat * step
                found = self.choose(tried := np.maximum(tried, 0), heat)
                if found.value > choice.value:
                    price, choice, damping = tried, found, max(damping / 3, 1e-4)
                    break
                damping *= 6
        return price, choice


@kernel
def _solve(matrix: np.ndarray, damping: float, x: np.ndarray) -> None:
    """x becomes (matrix + damping · I)⁻¹ x, for a matrix that is positive semi-definite.

    LAPACK would start threads of its own, and on a busy machine take a hundred times as long.
    """
    for a in range(len(x)):
        matrix[a, a] = max(matrix[a, a], 0.0) + damping
        for b in range(a + 1, len(x)):
            factor, row, pivots = matrix[a, b] / matrix[a, a], matrix[b, b:], matrix[a, b:]
            x[b] -= factor * x[a]
            for c in range(len(row)):
                row[c] -= factor * pivots[c]
    for a in range(len(x) - 1, -1, -1):
        for b in range(a + 1, len(x)):
            x[a] -= matrix[a, b] * x[b]
        x[a] /= matrix[a, a]
