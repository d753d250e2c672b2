"""The kernels of the primal-dual iteration on

min over y, max over v, of Σ w·(v − Σ_k y[k, j]·max(0, v − C[i, k])).
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.blocks import FAR, Float32Tables, group_of
from caching_opt.engine.sums import dot
from caching_opt.engine.tiles import Tiles
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, inner_sum, kernel
from caching_opt.runtime.simd import greater, if_less, lesser, load, splat, store, total
from caching_opt.runtime.threads import finish_step, may_step

# A user counts as a source of a request if it is within this factor of the multiplier.
REACH = 1.1
# Steps grow with v, but v = 0 must move too. In mean delays.
FLOOR = 0.5


class Duals(NamedTuple):
    """[block, lane]: the multipliers, their sum over an epoch, their step sizes and their limits.

    Below its `ceiling`, a multiplier meets no active pair but those of its block's tiles.
    """

    v: np.ndarray
    v_sum: np.ndarray
    step: np.ndarray
    ceiling: np.ndarray


class ActivePairs(NamedTuple):
    """The (user, file) pairs that take part in an epoch. The others stay at y = 0.

    The first group of arrays is ordered by file, for the v step. The second is ordered by user,
    with old files before new ones, for the projection. `slot` leads from the first to the second.
    """

    file_start: np.ndarray
    slot: np.ndarray
    score: np.ndarray

    user_start: np.ndarray  # User k has old files from [2k], and new ones from [2k + 1].
    size: np.ndarray  # In places.
    y: np.ndarray
    y_sum: np.ndarray
    step: np.ndarray
    target: np.ndarray


class Capacities(NamedTuple):
    """By user. `price` has the last thresholds: for all files, for old ones and for new ones."""

    slots: np.ndarray
    max_new: np.ndarray
    price: np.ndarray
    least_price: float  # Below 0 where caches must be full.


class Scratch(NamedTuple):
    """A row for each active pair of one file."""

    sums: np.ndarray
    pulls: np.ndarray
    y: np.ndarray  # [pair, 0] is y, and [pair, 1] is `FAR` if that is 0.


class Epoch(NamedTuple):
    """All that the steps of one epoch work on."""

    f32: Float32Tables
    tiles: Tiles
    duals: Duals
    pairs: ActivePairs
    caches: Capacities
    first_v: np.ndarray
    push: float


@kernel
def begin_epoch(epoch: Epoch, balance: float, scratch: Scratch, start: int, stop: int) -> None:
    """Set the steps: a diagonal preconditioning, without which the iteration stalls.

    With n sources in reach, v's step is balance·max(v, floor) / n. The inverse of y's step is
    the sum of w·balance·max(v, floor) over the requests that have the pair in reach.
    """
    f32, tiles, duals, pairs, _, first_v, _ = epoch
    zero, one = splat(0), splat(1)
    for j in range(start, stop):
        first, last = pairs.file_start[j], pairs.file_start[j + 1]
        for n in range(last - first):
            store(scratch.sums, n, 0, zero)
            store(scratch.pulls, n, 0, zero)
        for block in range(f32.start[j], f32.start[j + 1]):
            v, weight = load(first_v, block, 0), load(f32.weight, block, 0)
            reach, sources = v * splat(REACH) + splat(0.01 * FLOOR), zero
            base = load(f32.base, group_of(f32, j, block), 0)
            scale = splat(balance) * lesser(greater(v, splat(FLOOR)), base)
            reach = lesser(reach, base)
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                n, link = tiles.pair[t], load(tiles.links, tiles.row[t], 0)
                sources += if_less(link, reach, one, zero)
                pull = if_less(link, reach, scale * weight, zero)
                store(scratch.pulls, n, 0, load(scratch.pulls, n, 0) + pull)
                excess = greater(v - link, zero)
                store(scratch.sums, n, 0, load(scratch.sums, n, 0) + weight * excess)
            store(duals.v, block, 0, v)
            store(duals.step, block, 0, scale / greater(sources, splat(2)))
            store(duals.v_sum, block, 0, zero)
        for e in range(first, last):
            pull = total(load(scratch.pulls, e - first, 0))
            pairs.step[pairs.slot[e]] = 1 / max(pull, 1e-3 * balance * FLOOR)
            pairs.score[e] = total(load(scratch.sums, e - first, 0))


@kernel
def end_epoch(
    epoch: Epoch, iterations: int, mean_v: np.ndarray, moved: np.ndarray, start: int, stop: int
) -> None:
    """Average v, and measure by file how far that is from the start, in the steps' own norm."""
    f32, duals, first_v = epoch.f32, epoch.duals, epoch.first_v
    for j in range(start, stop):
        distance = splat(0)
        for block in range(f32.start[j], f32.start[j + 1]):
            mean = load(duals.v_sum, block, 0) / splat(iterations)
            v = lesser(mean, load(duals.ceiling, block, 0))
            store(mean_v, block, 0, v)
            change = v - load(first_v, block, 0)
            step = greater(load(duals.step, block, 0), splat(1e-30))
            distance += load(f32.weight, block, 0) * (change / step) * change
        moved[j] = total(distance)


@kernel
def iterate(
    epoch: Epoch, share: np.ndarray, scratch: Scratch, steps: int, member: int, done: np.ndarray
) -> None:
    """One thread's part. Even steps go over its `share` of files, odd ones over its users."""
    while done[member, 0] < steps and may_step(done, member):
        if done[member, 0] % 2 == 0:
            for j in range(share[0, member], share[0, member + 1]):
                _step_file(epoch, j, scratch)
        else:
            for k in range(share[1, member], share[1, member + 1]):
                project_user(epoch.pairs, epoch.caches, k)
        finish_step(done, member)


@inlined_kernel
def _step_file(epoch: Epoch, j: int, scratch: Scratch) -> None:
    """Move v toward the delay at which one whole copy is in reach, then aim y at the new scores.

    An exact proximal step would walk through the sources in order of delay. This one stops at the
    first source that it meets, which has the same fixed points and needs no sorting or branches.
    """
    f32, tiles, duals, pairs = epoch.f32, epoch.tiles, epoch.duals, epoch.pairs
    first, last = np.uint32(pairs.file_start[j]), np.uint32(pairs.file_start[j + 1])
    zero, one, push = splat(0), splat(1), np.float32(1 + epoch.push)
    for e in range(first, last):
        n, y = np.uint32(e - first), pairs.y[pairs.slot[e]]
        scratch.y[n, 0], scratch.y[n, 1] = y, FAR * np.float32(y <= 0)
        store(scratch.sums, n, 0, zero)

    for block in range(np.uint32(f32.start[j]), np.uint32(f32.start[j + 1])):
        v, ceiling, floor = load(duals.v, block, 0), load(duals.ceiling, block, 0), zero
        below = up_to = zero
        own = range(tiles.span[block, 0], tiles.span[block, 1])
        for t in own:
            n = tiles.pair[t]
            link = load(tiles.links, tiles.row[t], 0) + splat(scratch.y[n, 1])
            mass = splat(scratch.y[n, 0])
            below += if_less(link, v, mass, zero)
            floor = greater(floor, if_less(link, v, link, zero))
            up_to += if_less(v, link, zero, mass)
            ceiling = lesser(ceiling, if_less(v, link, link, splat(FAR)))
        step, weight = load(duals.step, block, 0), load(f32.weight, block, 0)
        raised, lowered = v + step * (one - up_to), v + step * (one - below)
        v = if_less(v, raised, lesser(raised, ceiling), greater(lesser(lowered, v), floor))
        store(duals.v, block, 0, v)
        store(duals.v_sum, block, 0, load(duals.v_sum, block, 0) + v)
        for t in own:
            n, excess = tiles.pair[t], greater(v - load(tiles.links, tiles.row[t], 0), zero)
            store(scratch.sums, n, 0, load(scratch.sums, n, 0) + weight * excess)

    for e in range(first, last):
        at, score = pairs.slot[e], total(load(scratch.sums, e - first, 0))
        pairs.target[at] = push * pairs.y[at] + pairs.step[at] * (score + score - pairs.score[e])
        pairs.score[e] = score


@inlined_kernel
def project_user(pairs: ActivePairs, caches: Capacities, k: int) -> None:
    """Project the targets on 0 ≤ y ≤ 1, Σ size·y ≤ slots, and the same for new files."""
    starts = pairs.user_start
    old, new, end = starts[2 * k], starts[2 * k + 1], starts[2 * k + 2]
    slots, max_new, price = caches.slots[k], caches.max_new[k], caches.price[k]
    price[0] = _fill(pairs, old, end, slots, price[0], caches.least_price)
    if max_new < slots and dot(pairs.y[new:end], pairs.size[new:end]) > max_new:
        price[1] = _fill(pairs, old, new, slots - max_new, price[1], caches.least_price)
        price[2] = _fill(pairs, new, end, max_new, price[2], caches.least_price)
    y, y_sum = pairs.y[old:end], pairs.y_sum[old:end]
    for n in range(len(y)):
        y_sum[n] += y[n]


@inner_kernel
def _fill(
    pairs: ActivePairs, start: int, stop: int, amount: float, price: float, least: float
) -> float:
    """Find y = clip(target − step·size·price, 0, 1) with Σ size·y = amount, by guarded Newton."""
    target, step, y = pairs.target[start:stop], pairs.step[start:stop], pairs.y[start:stop]
    low, high, stride = -np.inf, np.inf, 0.01 * abs(price) + 1e-3
    for _ in range(60):
        excess, slope = _clip_and_sum(target, step, pairs.size[start:stop], np.float32(price), y)
        excess -= amount
        if abs(excess) < 1e-5 + 2e-7 * amount or high - low < 2e-7 * abs(price):
            break
        if excess < 0 and price <= least:
            break
        low, high = (price, high) if excess > 0 else (low, price)
        price += excess / slope if slope > 0 else stride if excess > 0 else -stride
        stride *= 4
        if not low < price < high:
            price = (low + high) / 2
        price = max(price, least)
    return price


@inner_sum
def _clip_and_sum(
    target: np.ndarray, step: np.ndarray, size: np.ndarray, price: float, y: np.ndarray
) -> tuple[float, float]:
    zero, one = np.float32(0), np.float32(1)
    amount = slope = zero
    for n in range(len(y)):
        pull = step[n] * size[n]
        value = target[n] - pull * price
        slope += pull * size[n] if (value > zero) & (value < one) else zero
        value = value if value > zero else zero
        y[n] = value = value if value < one else one
        amount += value * size[n]
    return float(amount), float(slope)
