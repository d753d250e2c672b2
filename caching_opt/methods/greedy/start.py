"""The bounds while all caches are empty: demand times the sparse matrix of savings.

BLAS would multiply the zeros too, and its threads would go on spinning for the rest of the run.
"""

import math

import numpy as np

from caching_opt.methods.greedy.gain_bounds import FLOOR, ROUNDOFF, Bounds
from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, load, padded, splat, store, transpose

_BLOCK = 4 * LANES


def first_bounds(instance: Instance) -> Bounds:
    users, files = instance.demand.shape
    base, link = instance.base_delay, instance.service_delay
    demand_unit, delay_unit = _unit(instance.demand.max()), _unit(base.max())
    link_from, link_to, rough_base, has_room, left = (
        padded(rows, users) for rows in (users, users, 1, 1, 1)
    )
    np.divide(link, delay_unit, out=link_to[:, :users], casting="same_kind")
    link_from[:, :users] = link_to[:, :users].T
    rough_base[0, :users] = base / delay_unit
    has_room[0, :users] = instance.slots > 0

    # The three rows of a file lie side by side, since they are fetched from memory together.
    width, rows = left.size, -(-files // _BLOCK) * _BLOCK
    memory = padded(3 * rows + 2, users, zeroed=False).ravel()
    gain, demand, delay = (
        memory[n * width :][: 3 * rows * width].reshape(rows, -1) for n in range(3)
    )
    unit, changed = demand_unit * delay_unit, np.zeros(users + 4, np.uint32)
    bounds = Bounds(gain, demand, delay, link_from, link_to, has_room, unit, users, changed, left)

    square = users, users
    savings = np.empty(square, np.float32), np.empty(square, np.uint16), np.zeros(users, np.int64)
    _find_savings(link, base, 1 / delay_unit, *savings)
    scratch = padded(width, _BLOCK), padded(width, _BLOCK)
    for first in range(0, files, _BLOCK):
        _fill_block(bounds, instance.demand, 1 / demand_unit, rough_base, first, *savings, *scratch)
    return bounds


def _unit(largest: float) -> float:
    """A power of two above `largest`: dividing by it keeps float32 in range and loses nothing."""
    return math.ldexp(1.0, max(math.frexp(largest)[1], -400))


@kernel
def _find_savings(
    link: np.ndarray,
    base: np.ndarray,
    scale: float,
    saving: np.ndarray,
    saver: np.ndarray,
    count: np.ndarray,
) -> None:
    """Row k lists the `count[k]` users that would save by fetching from k, and how much."""
    for k in range(len(base)):
        n = 0
        for i in range(len(base)):
            saving[k, n], saver[k, n] = max((base[i] - link[i, k]) * scale, FLOOR), i
            n += link[i, k] < base[i]
        count[k] = n


@kernel
def _fill_block(
    bounds: Bounds,
    demand: np.ndarray,
    scale: float,
    base: np.ndarray,
    first: int,
    saving: np.ndarray,
    saver: np.ndarray,
    count: np.ndarray,
    wanted: np.ndarray,
    gained: np.ndarray,
) -> None:
    """`wanted` and `gained` are scratch, [user, file - first]."""
    for i in range(bounds.users):
        row = demand[i, first : first + _BLOCK]
        for j in range(len(row)):
            wanted[i, j] = max(row[j] * scale, FLOOR) if row[j] > 0 else 0.0
    for k in range(bounds.users):
        a = b = c = d = splat(0)
        for n in range(count[k]):
            i, amount = saver[k, n], splat(saving[k, n])
            a += amount * load(wanted, i, 0)
            b += amount * load(wanted, i, LANES)
            c += amount * load(wanted, i, 2 * LANES)
            d += amount * load(wanted, i, 3 * LANES)
        # No term is negative, so the error is relative.
        margin = splat(1 + (count[k] // 2 + 4) * ROUNDOFF)
        for n, part in enumerate((a, b, c, d)):
            store(gained, k, n * LANES, part * margin)
    for j in range(0, _BLOCK, LANES):
        for i in range(0, bounds.users, LANES):
            transpose(gained, i, j, bounds.gain, first + j, i)
            transpose(wanted, i, j, bounds.demand, first + j, i)
    for j in range(first, first + _BLOCK):
        for i in range(0, bounds.users, LANES):
            store(bounds.delay, j, i, load(base, 0, i))
