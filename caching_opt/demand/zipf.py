"""Zipf popularity."""

import math

import numpy as np
from scipy import sparse

from caching_opt.demand.arrivals import MAX_REQUESTS
from caching_opt.problem.errors import TooLargeError, unknown
from caching_opt.radio.draws import Draws

POPULARITIES = ("independent", "identical")
_BLOCK = 2**16
# The Zipf exponent of how busy users are, about as in logs of ratings and of web servers.
_ACTIVITY = 0.6
# The powers of ten that a float holds exactly.
_POWERS = np.array([float(10**n) for n in range(23)])


def zipf_demand(
    users: int, files: int, exponent: float, popularity: str, draws: Draws
) -> np.ndarray:
    """Each row sums to 1. Users share one ranking, or each has a random one."""
    if not isinstance(popularity, str) or popularity not in POPULARITIES:
        raise unknown("popularity", popularity, POPULARITIES)
    demand = np.empty((users, files))
    for start in range(0, files, _BLOCK):
        stop = min(start + _BLOCK, files)
        demand[0, start:stop] = _shares(np.arange(start + 1, stop + 1), exponent)
    demand[0] /= math.fsum(demand[0].data)
    demand[1:] = demand[0]
    if popularity == "independent":
        for row in demand:
            row[:] = row[draws.permutation(files)]
    return demand


def count_requests(demand: np.ndarray, mean: float, draws: Draws) -> None:
    """Replace each user's shares by the counts of requests drawn from them: at least one each."""
    users, files = demand.shape
    if mean * users > MAX_REQUESTS:
        raise TooLargeError(f"requests: the limit is {MAX_REQUESTS:,} for all users together.")
    activity = _shares(np.arange(1, users + 1), _ACTIVITY)[draws.permutation(users)]
    counts = np.maximum(np.rint(mean * users * activity / math.fsum(activity)), 1).astype(int)
    for row, count in zip(demand, counts.tolist(), strict=True):
        ends = np.cumsum(row)
        drawn = np.searchsorted(ends[:-1], draws.uniform(count) * ends[-1], side="right")
        row[:] = np.bincount(drawn, minlength=files)


def zipf_requests(
    users: int, files: int, exponent: float, popularity: str, ranks: Draws, each: int, draws: Draws
) -> sparse.csr_array:
    """The counts of `each` requests from every user. With one ranking, no table is built."""
    rankings = 1 if popularity == "identical" else users
    ends = np.cumsum(zipf_demand(rankings, files, exponent, popularity, ranks), axis=1)
    luck = draws.uniform(rankings, users * each // rankings) * ends[:, -1:]
    drawn = [
        np.searchsorted(row[:-1], at, side="right") for row, at in zip(ends, luck, strict=True)
    ]
    at = np.arange(users).repeat(each), np.concatenate(drawn)
    return sparse.csr_array((np.ones(users * each), at), (users, files))


def _shares(ranks: np.ndarray, exponent: float) -> np.ndarray:
    """rank^−exponent to seven digits, which hide the differences between maths libraries."""
    places = 6 - np.floor(-exponent * np.log10(ranks))
    power = _POWERS[np.minimum(places, len(_POWERS) - 1).astype(int)]
    digits = ranks ** -float(exponent) * power
    shares = np.rint(digits) / power
    # Near a tie, and past the exact powers, only decimal rounding gives the very same float.
    unsure = (np.abs(digits % 1 - 0.5) < 1e-4) | (places >= len(_POWERS))
    shares[unsure] = [float(f"{rank**-exponent:.6e}") for rank in ranks[unsure].tolist()]
    return shares
