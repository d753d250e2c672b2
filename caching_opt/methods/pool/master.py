"""The prices at which the files, each with its cheapest set from a list, just fill the caches.

That is the dual of column generation's master LP. Here each minimum is softened by a temperature,
so that Newton's method finds the prices in a few steps from the last ones, and they do not jump.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# A set that costs so many temperatures more than the best has no share.
_COLD = 12.0


class Choice(NamedTuple):
    """`share[g, s]` of group g takes set s. `value` is what that costs, less the caches' worth."""

    value: float
    share: sparse.csr_array


class Master(NamedTuple):
    """Files come in groups of one `popularity`, whose sizes add up to `mass`."""

    sets: sparse.csr_array
    cost: np.ndarray
    popularity: np.ndarray
    mass: np.ndarray
    room: np.ndarray

    def reduced_costs(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's least cost, and [g, s]: how much more each set costs."""
        costs = np.multiply.outer(self.popularity, self.cost)
        costs += self.sets @ price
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
        return Choice(value, sparse.csr_array((share / total[group], chosen, start), extra.shape))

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
                tried, cushion = price.copy(), damping * self.mass.min() * np.eye(len(spread))
                tried[is_free] += heat * np.linalg.solve(spread + cushion, excess[is_free])
                found = self.choose(tried := np.maximum(tried, 0), heat)
                if found.value > choice.value:
                    price, choice, damping = tried, found, damping / 3
                    break
                damping *= 6
        return price, choice
