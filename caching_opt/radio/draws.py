"""Random numbers that are the same on every machine and NumPy version.

NumPy promises that only for a bit generator's raw stream, so everything here starts from it.
"""

import numpy as np


class Draws:
    """One of the independent streams of a seed."""

    def __init__(self, seed: int, stream: int) -> None:
        self._bits = np.random.PCG64([seed, stream])

    def uniform(self, *shape: int) -> np.ndarray:
        return (self._bits.random_raw(shape) >> np.uint64(11)) * 2.0**-53

    def permutation(self, count: int) -> np.ndarray:
        return np.argsort(self._bits.random_raw(count), kind="stable")

    def sample(self, count: int, size: int) -> np.ndarray:
        """`size` different numbers below `count`, in a time that grows with `size` alone."""
        if 4 * size > count:
            return self.permutation(count)[:size]
        drawn: dict[int, None] = {}
        while len(drawn) < size:
            drawn |= dict.fromkeys((count * self.uniform(size - len(drawn))).astype(int).tolist())
        return np.array(list(drawn), np.int64)

    def in_disc(self, count: int) -> np.ndarray:
        """Points in the unit disc, by rejection: sines and cosines differ between libraries."""
        points = np.empty((0, 2))
        while len(points) < count:
            more = 2 * self.uniform(count, 2) - 1
            points = np.vstack([points, more[(more * more).sum(axis=1) <= 1]])
        return points[:count]
