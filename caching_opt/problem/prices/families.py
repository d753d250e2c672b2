"""Files that differ only by a factor of popularity, so that a few of them bound the others.

At t times a family's demand for each unit of size, a unit costs g(t) = min over sets S of
t·delay(S) + price(S). As a minimum of rising lines g is concave and rising, and g(0) = 0.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance
from caching_opt.problem.sparsity import nonzeros

# Shares of a file's demand that agree in all but these bits differ only by rounding.
_NOISE_BITS = 14
_STRAIGHT = 1e-12


class Family:
    """`users` ask for each file in at least the proportions `shares`. `file` is one of them.

    `factors` are the values of t, ascending, and `sizes` the total size of the files with each.
    `values` are lower bounds on g there.
    """

    def __init__(
        self, file: int, users: np.ndarray, shares: np.ndarray, factor: np.ndarray, size: np.ndarray
    ) -> None:
        self.file, self.users, self.shares = file, users, shares
        self.factors, at = np.unique(factor, return_inverse=True)
        self.sizes, self.values = np.bincount(at, size), np.zeros(len(self.factors))
        self.is_final = np.zeros(len(self.factors), bool)

    def open_points(self, count: int) -> list[int]:
        """Those still worth solving, on a grid of about `count` factors, from the highest down."""
        is_open = ~self.is_final
        if len(solved := np.flatnonzero(self.is_final)) > 2:
            # A concave function that meets a chord in three points is that chord between them.
            t, g = self.factors[solved], self.values[solved]
            chord = g[:-2] + (g[2:] - g[:-2]) * (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
            for n in np.flatnonzero(abs(g[1:-1] - chord) <= _STRAIGHT * chord):
                is_open[solved[n] : solved[n + 2]] = False
        if count < len(is_open):
            # Spread evenly over both the files and the orders of magnitude.
            logs = np.log(np.maximum(self.factors, np.finfo(float).tiny))
            place = np.linspace(0, np.ptp(logs), len(logs)) + logs
            grid = np.searchsorted(place[:-1], np.linspace(place[0], place[-1], count + 1))
            is_open &= np.isin(np.arange(len(logs)), grid)
        return np.flatnonzero(is_open)[::-1].tolist()

    def total(self) -> float:
        """A lower bound on the cost of all the files, by the chords between the values."""
        hull = [(0.0, 0.0)]
        for t, g in zip(self.factors.tolist(), self.values.tolist(), strict=True):
            if g <= hull[-1][1]:
                continue
            while len(hull) > 1:
                (t0, g0), (t1, g1) = hull[-2:]
                if g1 > g0 + (g - g0) * ((t1 - t0) / (t - t0)):
                    break
                hull.pop()
            hull.append((t, g))
        return float((self.sizes * np.interp(self.factors, *np.transpose(hull))).sum())


def families_of(instance: Instance, size: np.ndarray, old: sparse.csc_array) -> list[Family]:
    """Files are of one family only if the same caches held them, and the same could take them."""
    start, user, file, _, weight = nonzeros(instance)
    total, limits = np.bincount(file, weight, instance.n_files), instance.cache_size
    if instance.update_budget is not None:
        limits = np.append(limits, instance.update_budget)
    too_small = np.searchsorted(np.unique(limits), size).tolist()
    members: dict[tuple[object, ...], list[int]] = {}
    shared: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for j, (first, stop) in enumerate(pairwise(start.tolist())):
        if total[j] == 0:
            continue
        users, shares = user[first:stop], weight[first:stop] / total[j]
        rounded = (shares.view(np.int64) + 2 ** (_NOISE_BITS - 1)) >> _NOISE_BITS
        holders = old.indices[old.indptr[j] : old.indptr[j + 1]]
        key = users.tobytes(), rounded.tobytes(), holders.tobytes(), too_small[j]
        (files := members.setdefault(key, [])).append(j)
        least = shared.setdefault(files[0], (users, shares))[1]
        np.minimum(least, shares, out=least)
    return [
        Family(files[0], *shared[files[0]], total[files] / size[files], size[files])
        for files in sorted(members.values(), key=lambda files: -total[files].sum())
    ]
