"""One file's problem, or a part of it, and what is known of its optimum."""

from typing import NamedTuple

import numpy as np

# A bound this close to a set's cost counts as the optimum.
TOLERANCE = 1e-11


class Links(NamedTuple):
    """In the order of customers, and then of costs. A cost is a weight times a delay."""

    customer: np.ndarray
    cache: np.ndarray
    cost: np.ndarray

    def only(self, kept: np.ndarray) -> "Links":
        return Links(self.customer[kept], self.cache[kept], self.cost[kept])


class Part(NamedTuple):
    """A set S costs Σ_{k in S} price[k] + Σ_i min(base[i], i's cheapest link to S)."""

    links: Links
    base: np.ndarray
    price: np.ndarray


class Least(NamedTuple):
    """`value` is never above the optimum, and more time would not raise it if `is_final`."""

    value: float
    is_final: bool = True
    trusts_solver: bool = False
