"""Upper bounds on the gain of every pair, in float32 vectors. A bound of 0 rules a pair out."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.runtime.kernel import inlined_kernel
from caching_opt.runtime.simd import (
    LANES,
    greater,
    largest,
    less_bits,
    lesser,
    load,
    prefetch,
    splat,
    store,
    total,
)

# Twice the relative error of one float32 operation.
ROUNDOFF = 2.0**-23
# What is positive is raised to this, so that no product underflows to 0.
FLOOR = 2.0**-50


class Bounds(NamedTuple):
    """Demands and delays are scaled to at most 1, and a gain is in `unit`.

    The first three overlap: a row holds all three of its file's, so it is thrice as long as needed.
    """

    gain: np.ndarray  # [j, k]
    demand: np.ndarray  # [j, i]
    delay: np.ndarray  # [j, i]
    link_from: np.ndarray  # [k, i]
    link_to: np.ndarray  # [i, k]
    has_room: np.ndarray  # [0, k]: 1 or 0
    unit: float
    users: int
    changed: np.ndarray  # Scratch, as is the next.
    left: np.ndarray


@inlined_kernel
def highest(bounds: Bounds, j: int) -> float:
    """Among the users that have room."""
    best = splat(0)
    for k in range(0, bounds.users, LANES):
        best = greater(best, load(bounds.gain, j, k) * load(bounds.has_room, 0, k))
    return largest(best)


@inlined_kernel
def fetch(table: np.ndarray, j: int) -> None:
    for k in range(0, table.shape[1] // 3, LANES):
        prefetch(table, j, k)


@inlined_kernel
def tighten(bounds: Bounds, j: int, high: float) -> tuple[int, float]:
    """Sum afresh the pair with the highest bound, `high`.

    Returns its user, and the least that it gains, or 0 if another user may gain as much.
    """
    k = _user_with(bounds, j, high)
    bounds.gain[j, k] = 0
    second = highest(bounds, j)
    least, most = _gain_range(bounds, k, j)
    bounds.gain[j, k] = min(high, most * (1 + ROUNDOFF))
    return k, least if least > second else 0.0


@inlined_kernel
def _user_with(bounds: Bounds, j: int, bound: float) -> int:
    """The first user that has room and the highest `bound`."""
    for k in range(0, bounds.users, LANES):
        values = load(bounds.gain, j, k) * load(bounds.has_room, 0, k)
        lane = trailing_zeros(~less_bits(values, splat(bound)))
        if lane < LANES:
            return k + lane
    return -1


@inlined_kernel
def _gain_range(bounds: Bounds, k: int, j: int) -> tuple[float, float]:
    """The gain lies between these, summed afresh."""
    gain = cost = splat(0)
    for i in range(0, bounds.users, LANES):
        demand, delay = load(bounds.demand, j, i), load(bounds.delay, j, i)
        gain += demand * greater(delay - load(bounds.link_from, k, i), splat(0))
        cost += demand * delay
    middle = np.float64(total(gain))
    error = ROUNDOFF * (middle * (bounds.users // (2 * LANES) + 6) + 1.5 * total(cost))
    error += 2 * FLOOR * bounds.users
    return middle - error, middle + error


@inlined_kernel
def lower_bounds(bounds: Bounds, holder: int, j: int) -> None:
    """Give file j to `holder`: gain[k] falls by Σ_i w·(old D − clip(C[i, k], new D, old D))."""
    left, users, count = bounds.left, bounds.users, _list_changed(bounds, holder, j)
    for k in range(0, users, LANES):
        store(left, 0, k, splat(0))
    before = 0.0
    for n in range(0, count, 4):
        a, b = _term(bounds, holder, j, n, count), _term(bounds, holder, j, n + 1, count)
        c, d = _term(bounds, holder, j, n + 2, count), _term(bounds, holder, j, n + 3, count)
        for _, weight, _, old in (a, b, c, d):
            before += np.float64(weight) * old
        for k in range(0, users, LANES):
            value = load(left, 0, k)
            for i, weight, new, old in (a, b, c, d):
                value += splat(weight) * lesser(
                    greater(load(bounds.link_to, i, k), splat(new)), splat(old)
                )
            store(left, 0, k, value)

    least_before = splat(before * (1 - (count + 10) * ROUNDOFF) - 2 * FLOOR * users)
    for k in range(0, users, LANES):
        bound = load(bounds.gain, j, k)
        after = bound * splat(1 + 2 * ROUNDOFF) + (load(left, 0, k) - least_before)
        store(bounds.gain, j, k, lesser(after, bound))
        delays = lesser(load(bounds.delay, j, k), load(bounds.link_from, holder, k))
        store(bounds.delay, j, k, delays)
    bounds.gain[j, holder] = 0


@inlined_kernel
def _list_changed(bounds: Bounds, holder: int, j: int) -> int:
    """Put in `changed` the users that want j and come closer to it, and count them."""
    changed, users = bounds.changed, bounds.users
    count = 0
    for first in range(0, users, 64):
        bits = 0
        for i in range(first, min(first + 64, users), LANES):
            closer = less_bits(load(bounds.link_from, holder, i), load(bounds.delay, j, i))
            bits |= (closer & less_bits(splat(0), load(bounds.demand, j, i))) << i - first
        while bits:
            changed[count] = first + trailing_zeros(bits)
            count += 1
            bits &= bits - 1
    return count


@inlined_kernel
def _term(bounds: Bounds, holder: int, j: int, n: int, count: int) -> tuple:
    """Changed user n with its demand, new delay and old delay. Past `count`, it has no demand."""
    i = bounds.changed[n]
    demand = bounds.demand[j, i] if n < count else np.float32(0)
    return i, demand, bounds.link_from[holder, i], bounds.delay[j, i]
