"""Gains in float64, bit for bit as `greedy_reference` gets them, for where bounds cannot decide.

A pair's *key* packs its rounded gain and its user (reversed) into one int64, so that one integer
comparison gives ties to the lowest user. A bound's key has every user bit set.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.sums import float64_score
from caching_opt.methods.greedy.gain_bounds import FLOOR, ROUNDOFF, Bounds
from caching_opt.methods.greedy.reference import GAIN_BITS
from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import inner_kernel
from caching_opt.runtime.simd import lesser

USER_BITS = (1 << 53 - GAIN_BITS) - 1


class Ties(NamedTuple):
    """A file gets its `rows` when it first needs them, and hears of new holders only then."""

    demand: np.ndarray  # [i, j]
    base: np.ndarray
    link_from: np.ndarray  # [k, i]
    rows: np.ndarray  # [slot, demand or delay, i]
    slot: np.ndarray  # [j]
    newest: np.ndarray  # [j]: the head of a list in `holders`
    holders: np.ndarray  # [n]: a user, and the entry before it
    used: np.ndarray  # Of `rows` and of `holders`.


def no_ties(instance: Instance) -> Ties:
    users, files = instance.demand.shape
    return Ties(
        instance.demand,
        instance.base_delay,
        instance.service_delay.T.copy(),
        np.empty((files, 2, users)),
        np.full(files, -1),
        np.full(files, -1),
        np.empty((instance.slots.sum(), 2), np.int32),
        np.zeros(2, np.int64),
    )


@inner_kernel
def key_of(gain: float) -> np.int64:
    """With no user bits set."""
    return (np.float64(gain).view(np.int64) + (USER_BITS + 1) // 2) & ~USER_BITS


@inner_kernel
def bound_key(bounds: Bounds, bound: float) -> np.int64:
    return key_of(bound * bounds.unit) | USER_BITS


@inner_kernel
def user_of(key: int) -> int:
    """-1 for the key of a bound."""
    return USER_BITS - 1 - (key & USER_BITS)


@inner_kernel
def note_holder(ties: Ties, k: int, j: int) -> None:
    n = ties.used[1]
    ties.holders[n, 0], ties.holders[n, 1] = k, ties.newest[j]
    ties.newest[j] = n
    ties.used[1] += 1


@inner_kernel
def best_key(ties: Ties, bounds: Bounds, likeliest: int, j: int) -> int:
    """The key of file j's best pair. Tightens the bounds of the pairs that it sums."""
    _bring_up_to_date(ties, j)
    demand, delay = ties.rows[ties.slot[j], 0], ties.rows[ties.slot[j], 1]
    bound, best = bounds.gain[j], 0
    for n in range(-1, bounds.users):
        k = likeliest if n < 0 else n
        user = USER_BITS - 1 - k
        is_open = n != likeliest and bound[k] * bounds.has_room[0, k] > 0
        if is_open and key_of(bound[k] * bounds.unit) | user > best:
            key = _gain_key(demand, delay, ties.link_from[k])
            gain = np.int64(key).view(np.float64) / bounds.unit
            bound[k] = min(bound[k], gain * (1 + ROUNDOFF) + FLOOR * FLOOR) if key else 0
            best = max(best, key | user)
    return best


@inner_kernel
def _bring_up_to_date(ties: Ties, j: int) -> None:
    is_first = ties.slot[j] < 0
    if is_first:
        ties.slot[j] = ties.used[0]
        ties.used[0] += 1
    demand, delay = ties.rows[ties.slot[j], 0], ties.rows[ties.slot[j], 1]
    for i in range(len(delay) * is_first):
        demand[i], delay[i] = ties.demand[i, j], ties.base[i]
    while ties.newest[j] >= 0:
        n = ties.newest[j]
        link, ties.newest[j] = ties.link_from[ties.holders[n, 0]], ties.holders[n, 1]
        for i in range(len(delay)):
            delay[i] = lesser(link[i], delay[i])


@inner_kernel
def _gain_key(demand: np.ndarray, delay: np.ndarray, link: np.ndarray) -> np.int64:
    """The order of the sum matters only if the gain is next to a rounding boundary."""
    gain, error = float64_score(demand, delay, link), (len(link) + 2) * 2.0**-51
    if key_of(gain * (1 - error)) != key_of(gain * (1 + error)):
        gain = 0.0
        for i in range(len(link)):
            gain += demand[i] * max(delay[i] - link[i], 0.0)
    return key_of(gain)
