"""Zipf popularity."""

import math

import numpy as np

from caching_opt.problem.errors import unknown
from caching_opt.radio.draws import Draws

POPULARITIES = ("independent", "identical")


def zipf_demand(
    users: int, files: int, exponent: float, popularity: str, draws: Draws
) -> np.ndarray:
    """Each row sums to 1. Users share one ranking, or each has a random one."""
    if not isinstance(popularity, str) or popularity not in POPULARITIES:
        raise unknown("popularity", popularity, POPULARITIES)
    # Seven digits hide the differences between maths libraries.
    shares = np.array([float(f"{rank**-exponent:.6e}") for rank in range(1, files + 1)])
    demand = np.tile(shares / math.fsum(shares), (users, 1))
    if popularity == "independent":
        for row in demand:
            row[:] = row[draws.permutation(files)]
    return demand
