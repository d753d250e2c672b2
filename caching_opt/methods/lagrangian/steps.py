"""The kernels of the primal-dual iteration on

min over y, max over v, of Σ w·(v − Σ_k y[k, j]·max(0, v − C[i, k])).
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.tables import Rough, score_users
from caching_opt.runtime.kernel import kernel, summing_kernel
from caching_opt.runtime.simd import LANES, greater, if_less, lesser, load, splat, store, total
from caching_opt.runtime.threads import finish_step, may_step

# A user counts as a source of a request if it is within this factor of the multiplier.
_REACH = 1.1
# Steps grow with v, but v = 0 must move too. In mean delays.
_FLOOR = 0.5


class Duals(NamedTuple):
    """[j, i]: the multipliers, their sum over an epoch, and their step sizes."""

    v: np.ndarray
    v_sum: np.ndarray
    step: np.ndarray


class Pairs(NamedTuple):
    """The (user, file) pairs that are awake. The others stay at y = 0 for an epoch.

    The first group of arrays is ordered by file, for the v step. The second is ordered by user,
    with old files before new ones, for the projection. `slot` leads from the first to the second.
    """

    file_start: np.ndarray
    user: np.ndarray
    slot: np.ndarray
    score: np.ndarray

    user_start: np.ndarray  # User k has old files from [2k], and new ones from [2k + 1].
    y: np.ndarray
    y_sum: np.ndarray
    step: np.ndarray
    target: np.ndarray


class Caches(NamedTuple):
    """By user. `price` has the last thresholds: for all files, for old ones and for new ones."""

    slots: np.ndarray
    max_new: np.ndarray
    price: np.ndarray


@kernel
def begin_epoch(
    rough: Rough,
    first_v: np.ndarray,
    duals: Duals,
    pairs: Pairs,
    balance: float,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set the steps: a diagonal preconditioning, without which the iteration stalls.

    With n sources in reach, v's step is balance·max(v, floor) / n. The inverse of y's step is
    the sum of w·balance·max(v, floor) over the requests that have the pair in reach.
    """
    zero, one, width = splat(0), splat(1), duals.v.shape[1]
    for j in range(start, stop):
        first, last = pairs.file_start[j], pairs.file_start[j + 1]
        for i in range(0, width, LANES):
            v = load(first_v, j, i)
            store(duals.v, j, i, v)
            reach, sources = v * splat(_REACH) + splat(0.01 * _FLOOR), zero
            for k in pairs.user[first:last]:
                sources += if_less(load(rough.link_from, k, i), reach, one, zero)
            scale = splat(balance) * lesser(greater(v, splat(_FLOOR)), load(rough.base, 0, i))
            store(duals.step, j, i, scale / greater(sources, splat(2)))
            store(duals.v_sum, j, i, zero)
            store(scratch, 0, i, reach)
            store(scratch, 1, i, scale * load(rough.weight, j, i))
        for e in range(first, last):
            pull = zero
            for i in range(0, width, LANES):
                link = load(rough.link_from, pairs.user[e], i)
                pull += if_less(link, load(scratch, 0, i), load(scratch, 1, i), zero)
            pairs.step[pairs.slot[e]] = 1 / max(total(pull), 1e-3 * balance * _FLOOR)


@kernel
def end_epoch(
    rough: Rough,
    first_v: np.ndarray,
    duals: Duals,
    iterations: int,
    mean_v: np.ndarray,
    moved: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Average v, and measure by file how far that is from the start, in the steps' own norm."""
    for j in range(start, stop):
        distance = splat(0)
        for i in range(0, mean_v.shape[1], LANES):
            v = lesser(load(duals.v_sum, j, i) / splat(iterations), load(rough.base, 0, i))
            store(mean_v, j, i, v)
            change, step = v - load(first_v, j, i), greater(load(duals.step, j, i), splat(1e-30))
            distance += load(rough.weight, j, i) * (change / step) * change
        moved[j] = total(distance)


@kernel
def iterate(
    rough: Rough,
    duals: Duals,
    pairs: Pairs,
    caches: Caches,
    push: float,
    share: np.ndarray,
    holders: np.ndarray,
    values: np.ndarray,
    steps: int,
    member: int,
    done: np.ndarray,
) -> None:
    """One thread's part. Even steps go over its `share` of files, odd ones over its users."""
    while done[member, 0] < steps and may_step(done, member):
        if done[member, 0] % 2 == 0:
            for j in range(share[0, member], share[0, member + 1]):
                _step_file(rough, duals, pairs, j, np.float32(1 + push), holders, values)
        else:
            for k in range(share[1, member], share[1, member + 1]):
                _project_user(pairs, caches, k)
        finish_step(done, member)


@kernel
def _step_file(
    rough: Rough,
    duals: Duals,
    pairs: Pairs,
    j: int,
    push: float,
    holders: np.ndarray,
    values: np.ndarray,
) -> None:
    """Move v toward the delay at which one whole copy is in reach, then aim y at the new scores.

    An exact proximal step would walk through the sources in order of delay. This one stops at the
    first source that it meets, which has the same fixed points and needs no sorting or branches.
    """
    first, last, count = pairs.file_start[j], pairs.file_start[j + 1], 0
    for e in range(first, last):
        holders[count], values[count] = pairs.user[e], pairs.y[pairs.slot[e]]
        count += values[count] > 0

    zero, one = splat(0), splat(1)
    for i in range(0, duals.v.shape[1], LANES):
        v, ceiling, floor = load(duals.v, j, i), load(rough.base, 0, i), zero
        below = up_to = zero
        for n in range(count):
            link, y = load(rough.link_from, holders[n], i), splat(values[n])
            below = if_less(link, v, below + y, below)
            floor = if_less(link, v, greater(floor, link), floor)
            up_to = if_less(v, link, up_to, up_to + y)
            ceiling = if_less(v, link, lesser(ceiling, link), ceiling)
        step = load(duals.step, j, i)
        raised, lowered = v + step * (one - up_to), v + step * (one - below)
        v = if_less(v, raised, lesser(raised, ceiling), greater(lesser(lowered, v), floor))
        store(duals.v, j, i, v)
        store(duals.v_sum, j, i, load(duals.v_sum, j, i) + v)

    score_users(rough, j, duals.v, j, pairs.user[first:last], values)
    for e in range(first, last):
        at, score = pairs.slot[e], values[e - first]
        pairs.target[at] = push * pairs.y[at] + pairs.step[at] * (score + score - pairs.score[e])
        pairs.score[e] = score


@kernel
def _project_user(pairs: Pairs, caches: Caches, k: int) -> None:
    """Project the targets on 0 ≤ y ≤ 1, Σ y = slots, Σ new y ≤ max_new."""
    old, new, end = (
        pairs.user_start[2 * k],
        pairs.user_start[2 * k + 1],
        pairs.user_start[2 * k + 2],
    )
    slots, max_new, price = caches.slots[k], caches.max_new[k], caches.price[k]
    price[0] = _fill(pairs, old, end, slots, price[0])
    if max_new < slots and _sum(pairs.y[new:end]) > max_new:
        price[1] = _fill(pairs, old, new, slots - max_new, price[1])
        price[2] = _fill(pairs, new, end, max_new, price[2])
    y, y_sum = pairs.y[old:end], pairs.y_sum[old:end]
    for n in range(len(y)):
        y_sum[n] += y[n]


@kernel
def _fill(pairs: Pairs, start: int, stop: int, amount: int, price: float) -> float:
    """Set y = clip(target − step·price, 0, 1) with Σ y = amount, by a guarded Newton's method."""
    target, step, y = pairs.target[start:stop], pairs.step[start:stop], pairs.y[start:stop]
    low, high, stride = -np.inf, np.inf, 0.01 * abs(price) + 1e-3
    for _ in range(60):
        excess, slope = _clip_and_sum(target, step, np.float32(price), y)
        excess -= amount
        if abs(excess) < 1e-5 + 2e-7 * amount or high - low < 2e-7 * abs(price):
            break
        low, high = (price, high) if excess > 0 else (low, price)
        price += excess / slope if slope > 0 else stride if excess > 0 else -stride
        stride *= 4
        if not low < price < high:
            price = (low + high) / 2
    return price


@summing_kernel
def _clip_and_sum(
    target: np.ndarray, step: np.ndarray, price: float, y: np.ndarray
) -> tuple[float, float]:
    zero, one = np.float32(0), np.float32(1)
    amount = slope = zero
    for n in range(len(y)):
        value = target[n] - step[n] * price
        slope += step[n] if (value > zero) & (value < one) else zero
        value = value if value > zero else zero
        y[n] = value = value if value < one else one
        amount += value
    return float(amount), float(slope)


@summing_kernel
def _sum(values: np.ndarray) -> float:
    result = 0.0
    for value in values:
        result += value
    return result
