"""A tabu search for instances with few files, such as facility location with a wide gap.

There the relaxation is no guide, and the hard part is a set cover. In each step the user with the
best swap makes it, even a worsening one, and then rests for some steps.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import FAR, Float32Tables, group_of, links_from
from caching_opt.engine.nearest import Nearest, find_nearest
from caching_opt.engine.tables import Tables
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.search.covering import as_cover, search_covers
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel
from caching_opt.runtime.seeds import next_seed
from caching_opt.runtime.simd import (
    LANES,
    greater,
    if_less,
    largest,
    less_bits,
    lesser,
    load,
    padded,
    splat,
    store,
)

_MOST_FILES, _FEWEST_USERS = 8, 24
# Fixed, so that any number of threads gives the same result.
_WALKERS = 2
# Float32 sums drift, so each call starts them afresh. It also lets the clock be heard.
_WORK_PER_CALL = 4 * 10**6
# A user rests for up to so many steps, and one step in so many moves a random user.
_REST, _KICK = 10, 16


class _Walker(NamedTuple):
    """[j, k] unless stated."""

    held: np.ndarray
    best: np.ndarray
    gain: np.ndarray
    loss: np.ndarray
    away: np.ndarray  # 0 if held, and otherwise `FAR`.
    holders: np.ndarray  # [j, n], with their number in the last column.
    nearest: Nearest
    found: Nearest  # One row, to compare with `nearest`.
    by_user: np.ndarray  # Rows: when each may move again, and what its best swap saves.
    scratch: np.ndarray


def suits_tabu(tables: Tables) -> bool:
    if tables.limits.is_sized:
        return False
    movable = int(((tables.limits.room > 0) & (tables.limits.room < tables.files)).sum())
    return tables.files <= _MOST_FILES and movable >= _FEWEST_USERS and not tables.has_budget


def tabu_search(incumbent: Incumbent, calls: int, rng: np.random.Generator) -> None:
    """Walk from the best placement, and offer what is found after each call."""
    tables, shape = incumbent.tables, incumbent.held.shape
    walkers = [_walker(tables, incumbent.held) for _ in range(_WALKERS)]
    steps = max(_WORK_PER_CALL // shape[1], 100)
    cover, covered = as_cover(tables), [incumbent.held] * _WALKERS
    for call in range(calls):
        seeds = rng.integers(2**63, size=_WALKERS, dtype=np.uint64)

        def walk(_: int, n: int, __: int, seeds: np.ndarray = seeds, call: int = call) -> None:
            if cover and call % 2:
                covered[n] = search_covers(tables, cover, incumbent.held, n % 2, seeds[n])
            else:
                _walk(tables.f32, tables.limits.room, walkers[n], steps, seeds[n])

        if incumbent.finished() or not incumbent.threads.share(_WALKERS, 1, walk, incumbent.clock):
            return
        for held in covered if cover and call % 2 else [walker.best for walker in walkers]:
            incumbent.offer_placement(held)


def _walker(tables: Tables, held: np.ndarray) -> _Walker:
    return _Walker(
        held.copy(),
        held.copy(),
        padded(*held.shape),
        padded(*held.shape),
        padded(*held.shape),
        np.empty((tables.files, tables.holders + 1), np.uint32),
        Nearest(*(tables.blocks() for _ in Nearest._fields)),
        Nearest(*(padded(1, LANES) for _ in Nearest._fields)),
        padded(2, tables.holders),
        padded(1, LANES),
    )


@kernel
def _walk(
    f32: Float32Tables, slots: np.ndarray, walker: _Walker, steps: int, seed: np.uint64
) -> None:
    files, users = walker.held.shape
    held, by_user, width = walker.held, walker.by_user, walker.gain.shape[1]
    _start(f32, walker)
    for k in range(width):
        by_user[0, k] = 0 if k < users and 0 < slots[k] < files else FAR
    saved = most = 0.0
    for step in range(steps):
        top, record = splat(-FAR), splat(most - saved + 1e-4)
        for k in range(0, width, LANES):
            gain, loss = splat(-FAR), splat(FAR)
            for j in range(files):
                away = load(walker.away, j, k)
                gain = greater(gain, load(walker.gain, j, k) + (away - splat(FAR)))
                loss = lesser(loss, load(walker.loss, j, k) + away)
            rests, saving = load(by_user, 0, k), gain - loss
            # One that rests may move only for a new record.
            for_record = if_less(record, saving, saving, splat(-FAR))
            early = if_less(rests, splat(FAR), for_record, splat(-FAR))
            saving = if_less(splat(step), rests, early, saving)
            store(by_user, 1, k, saving)
            top = greater(top, saving)
        seed = next_seed(seed)
        draw = np.int64(seed >> np.uint64(20))
        k, top = 0, splat(largest(top))
        while less_bits(load(by_user, 1, k), top) == 0xFFFF:
            k += LANES
        k += trailing_zeros(~less_bits(load(by_user, 1, k), top))
        if (draw >> 32) < 4096 // _KICK:
            k = (draw & 0xFFFF) * users >> 16
        if by_user[1, k] < -FAR / 2:
            continue

        drop = add = -1
        for j in range(files):
            if held[j, k] and (drop < 0 or walker.loss[j, k] < walker.loss[drop, k]):
                drop = j
            if not held[j, k] and (add < 0 or walker.gain[j, k] > walker.gain[add, k]):
                add = j
        saved += walker.gain[add, k] - walker.loss[drop, k]
        by_user[0, k] = step + 2 + ((draw >> 16 & 0xFFFF) * _REST >> 16)
        for j in (drop, add):
            _flip(f32, walker, j, k)
        if saved > most:
            most = saved
            for j in range(files):
                for n in range(users):
                    walker.best[j, n] = held[j, n]


@inner_kernel
def _start(f32: Float32Tables, walker: _Walker) -> None:
    files, users = walker.held.shape
    for j in range(files):
        walker.holders[j, users] = 0
        for k in range(walker.gain.shape[1]):
            walker.gain[j, k], walker.loss[j, k], walker.away[j, k] = 0, 0, FAR
            if k < users and walker.held[j, k]:
                walker.away[j, k], walker.holders[j, walker.holders[j, users]] = 0, k
                walker.holders[j, users] += 1
        for block in range(f32.start[j], f32.start[j + 1]):
            store(walker.nearest.first, block, 0, splat(0))
            store(walker.nearest.source, block, 0, splat(-1))
            _renew(f32, walker, j, block)


@inlined_kernel
def _flip(f32: Float32Tables, walker: _Walker, j: int, k: int) -> None:
    holders, last = walker.holders[j], walker.held.shape[1]
    if walker.held[j, k]:
        n = 0
        while holders[n] != k:
            n += 1
        holders[last] -= 1
        holders[n] = holders[holders[last]]
    else:
        holders[holders[last]] = k
        holders[last] += 1
    walker.held[j, k], walker.away[j, k] = not walker.held[j, k], FAR - walker.away[j, k]
    for block in range(f32.start[j], f32.start[j + 1]):
        group = group_of(f32, j, block)
        link = links_from(f32, group, k, walker.scratch)
        is_beyond = less_bits(load(walker.nearest.second, block, 0), link)
        lanes = ~is_beyond & less_bits(link, load(f32.base, group, 0))
        if lanes & less_bits(splat(0), load(f32.weight, block, 0)):
            _renew(f32, walker, j, block)


@inner_kernel
def _renew(f32: Float32Tables, walker: _Walker, j: int, block: int) -> None:
    """Find a block's two nearest holders again, and carry any change into the gains and losses."""
    group, known, found = group_of(f32, j, block), walker.nearest, walker.found
    holders = walker.holders[j, : walker.holders[j, walker.held.shape[1]]]
    find_nearest(f32, group, holders, walker.scratch, found, np.int64(0))
    lanes = 0
    for field in range(len(known)):
        before, after = load(known[field], block, 0), load(found[field], 0, 0)
        lanes |= less_bits(before, after) | less_bits(after, before)
    lanes &= less_bits(splat(0), load(f32.weight, block, 0))
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        weight, old, new = f32.weight[block, lane], known.first[block, lane], found.first[0, lane]
        was, now = known.source[block, lane], found.source[0, lane]
        if was >= 0:
            walker.loss[j, np.uint32(was)] -= weight * (known.second[block, lane] - old)
        if now >= 0:
            walker.loss[j, np.uint32(now)] += weight * (found.second[0, lane] - new)
        i, n = f32.user[group, lane], 0
        while old != new and f32.nearest[i, n] < max(old, new):
            k = f32.near[i, n]
            link = load(f32.link_to, i, k)
            change = lesser(splat(old), link) - lesser(splat(new), link) + splat(new - old)
            store(walker.gain, j, k, load(walker.gain, j, k) + splat(weight) * change)
            n += 1
    for field in range(len(known)):
        store(known[field], block, 0, load(found[field], 0, 0))
