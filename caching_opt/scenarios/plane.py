"""Points in the plane, in metres: who is near whom."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem.lists import check_lists


class Pairs(NamedTuple):
    """Customers, the caches near them and the distances between, in the order of both."""

    customer: np.ndarray
    cache: np.ndarray
    metres: np.ndarray
    shape: tuple[int, int]

    def links(self, delay: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((delay, (self.customer, self.cache)), self.shape)


def to_centimetres(points: np.ndarray) -> np.ndarray:
    """Rounded, so that the positions in a file are short, and are the very ones that were used."""
    return np.round(points, 2) + 0.0


def length(offsets: np.ndarray) -> np.ndarray:
    """Not `hypot`, whose last digit differs between libraries."""
    return np.sqrt(np.square(offsets[..., 0]) + np.square(offsets[..., 1]))


def grid(across: int) -> np.ndarray:
    """The middles of across × across unit squares around (0, 0)."""
    line = np.arange(across) - (across - 1) / 2
    return np.column_stack([np.tile(line, across), line.repeat(across)])


def within(
    customers: np.ndarray, caches: np.ndarray, reach: float, side: float | None = None
) -> Pairs:
    """With a `side`, the points lie in a square from (0, 0) whose opposite edges meet."""
    from scipy.spatial import KDTree

    ours, theirs = (KDTree(p % side if side else p, boxsize=side) for p in (customers, caches))
    # The tree only proposes pairs: on the very edge, its arithmetic may differ between machines.
    generous = reach * (1 + 1e-9)
    check_lists(0, 0, ours.count_neighbors(theirs, generous), "links")
    found = ours.sparse_distance_matrix(theirs, generous, output_type="ndarray")
    customer, cache = np.divmod(np.sort(found["i"] * len(caches) + found["j"]), len(caches))
    offsets = np.abs(customers[customer] - caches[cache])
    metres = length(np.minimum(offsets, side - offsets) if side else offsets)
    near = metres <= reach
    return Pairs(customer[near], cache[near], metres[near], (len(customers), len(caches)))


def nearest(customers: np.ndarray, caches: np.ndarray, count: int) -> Pairs:
    from scipy.spatial import KDTree

    check_lists(0, 0, len(customers) * count, "links")
    # In whole centimetres the tree's arithmetic is exact, and so the same on every machine.
    found = KDTree(np.rint(100 * caches)).query(np.rint(100 * customers), count)[1]
    customer = np.arange(len(customers)).repeat(count)
    cache = np.sort(found.reshape(-1, count), axis=1).ravel()
    metres = length(customers[customer] - caches[cache])
    return Pairs(customer, cache, metres, (len(customers), len(caches)))
