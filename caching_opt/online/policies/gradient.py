"""Online gradient ascent on caches that may hold parts of files, rounded to whole ones."""

import numpy as np

from caching_opt.online.ranked import fill_in_order
from caching_opt.online.view import NearCaches, Network
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size
from caching_opt.problem.requests import Requests
from caching_opt.runtime.kernel import kernel, summing_kernel
from caching_opt.solving.seeding import derived_seed


class Oga:
    """Steps up the gradient of the delay saved, projects on each cache, and rounds by sampling.

    A cache of C files steps by `rate` × √(C / Σ‖g‖²), with its own gradients g so far.
    """

    def __init__(self, network: Network, seed: int, rate: float = 1.0) -> None:
        if not 0 < rate < np.inf:
            raise InputError(f"rate must be positive, not {rate:g}.")
        check_size(network.n_users, network.n_files)
        self._size = (
            np.ones(network.n_files) if network.file_size is None else 1.0 * network.file_size
        )
        self._fits = self._size <= network.cache_size[:, None]
        fitting = self._fits @ self._size
        self._room = np.minimum(network.cache_size, fitting)
        self.shares = self._fits * (self._room / np.maximum(fitting, 1))[:, None]
        self._reach = network._reach
        self._scale, self._squares = (
            rate * np.sqrt(self.shares.sum(axis=1)),
            np.zeros(network.n_users),
        )
        self._offset = np.random.default_rng(derived_seed(seed, 0, 1)).random((network.n_users, 1))

    def observe(self, requests: Requests) -> None:
        gradient = np.zeros_like(self.shares)
        _add_supergradient(self._reach, self.shares, requests.user, requests.file, gradient)
        gradient *= self._fits
        self._squares += np.einsum("kj,kj->k", gradient, gradient)
        for k in np.flatnonzero(gradient.any(axis=1)):
            self.shares[k] += self._scale[k] / np.sqrt(self._squares[k]) * gradient[k]
            _project(self.shares[k], self._size, self._room[k])

    def place(self, network: Network) -> np.ndarray:
        """Systematic sampling: lay the shares end to end, and take the file at every whole step."""
        self._reach = network._reach
        steps = np.floor(self.shares.cumsum(axis=1) + self._offset)
        drawn = np.diff(steps, axis=1, prepend=0) > 0
        # Sizes or a budget may not allow the sample. Then the largest shares come first.
        return fill_in_order(network, 4 * drawn + 2 * (network.previous & ~drawn) + self.shares)


@kernel
def _add_supergradient(
    reach: NearCaches, shares: np.ndarray, user: np.ndarray, file: np.ndarray, gradient: np.ndarray
) -> None:
    """A request takes parts from the nearest caches until it has the whole file.

    More of it in a nearer cache saves the difference to the last source that it needs.
    """
    for n in range(len(user)):
        i, j = user[n], file[n]
        needed, last, gathered = reach.count[i], reach.base[i], 0.0
        for rank in range(reach.count[i]):
            gathered += shares[reach.cache[i, rank], j]
            if gathered > 1 + 1e-9:
                needed, last = rank, reach.delay[i, rank]
                break
        for rank in range(needed):
            gradient[reach.cache[i, rank], j] += last - reach.delay[i, rank]


@summing_kernel
def _project(shares: np.ndarray, size: np.ndarray, room: float) -> None:
    """Onto 0 ≤ y ≤ 1 with Σ size·y ≤ room: y = clip(y − price·size), by bisection on the price."""
    low = high = 0.0
    for j in range(len(size)):
        high = max(high, shares[j] / size[j])
    for _ in range(55):
        price, used = (low + high) / 2, 0.0
        for j in range(len(size)):
            used += size[j] * min(max(shares[j] - price * size[j], 0.0), 1.0)
        low, high = (price, high) if used > room else (low, price)
    for j in range(len(size)):
        shares[j] = min(max(shares[j] - high * size[j], 0.0), 1.0)
