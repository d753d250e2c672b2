"""The kernels of the annealer. All numbers are in scaled units."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import FAR, Float32Tables, group_of
from caching_opt.engine.nearest import Nearest, three_nearest, with_link
from caching_opt.engine.tiles import Tiles
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.seeds import next_seed
from caching_opt.runtime.simd import (
    greater,
    if_less,
    lane_of,
    largest,
    less_bits,
    load,
    splat,
    store,
    total,
)

# What is known of a pair, side by side so that one cache line has it.
PAIR = np.dtype(
    [
        ("away", np.float32),  # 0 if it is held, and otherwise `FAR`.
        ("worth", np.float32),  # What dropping it loses, or what adding it gains.
        ("rival", np.int32),  # If it is not held: the holder that it could best replace, or -1,
        ("overlap", np.float32),  # and how much of that one's worth it would make up for.
        ("first", np.uint32),  # Its tiles are from here to the next pair's first.
        ("user", np.uint32),
        ("is_new", np.bool_),
        ("is_stale", np.bool_),
    ],
    align=True,
)
# A user's cache, and its budget: by how much each is overdrawn, and the price of a place.
USER = np.dtype(
    [
        ("over", np.float64),
        ("over_budget", np.float64),
        ("price", np.float32),
        ("budget_price", np.float32),
        ("shard", np.int32),
        ("unused", np.int32, 9),
    ],
    align=True,
)


class Chain(NamedTuple):
    """The state of an annealing run. A `source` here is a pair, counted from its file's first."""

    f32: Float32Tables
    tiles: Tiles
    file_start: np.ndarray
    size: np.ndarray  # [j], in places
    pairs: np.ndarray
    users: np.ndarray
    own_tiles: np.ndarray  # [n]: a block and a row of links, in the order of pairs.
    nearest: Nearest


class Turn(NamedTuple):
    """One thread's work in a step: the pairs of these files whose user is in `shard`."""

    files: np.ndarray
    shard: int
    draws: np.ndarray  # A move is made if it costs less than one of these 2¹², taken at random.
    fine: np.float32


@kernel
def third_nearest(
    f32: Float32Tables, held: Tiles, cover: np.ndarray, start: int, stop: int
) -> None:
    """Raise `cover` to each request's third nearest holder."""
    for j in range(start, stop):
        for block in range(f32.start[j], f32.start[j + 1]):
            third = three_nearest(load(f32.base, group_of(f32, j, block), 0), held, block)[2]
            reach = greater(load(cover, block, 0), third)
            store(cover, block, 0, reach * splat(1.0001) + splat(1e-6))


@kernel
def start_chain(chain: Chain, count: np.ndarray) -> None:
    """List each pair's tiles, and find each request's nearest holders."""
    f32, tiles, at = chain.f32, chain.tiles, 0
    for j in range(len(chain.file_start) - 1):
        first, last = chain.file_start[j], chain.file_start[j + 1]
        for block in range(f32.start[j], f32.start[j + 1]):
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                count[first + tiles.pair[t]] += 1
        for e in range(first, last):
            chain.pairs[e].first, count[e], at = at, at, at + count[e]
        for block in range(f32.start[j], f32.start[j + 1]):
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                n = count[first + tiles.pair[t]]
                chain.own_tiles[n, 0], chain.own_tiles[n, 1] = block, tiles.row[t]
                count[first + tiles.pair[t]] += 1
            _find_nearest(chain, j, block)
    chain.pairs[len(chain.pairs) - 1].first = at


@inlined_kernel
def _find_nearest(chain: Chain, j: int, block: int) -> None:
    """As `three_nearest`, but among the pairs that are held."""
    pairs, tiles, nearest = chain.pairs[chain.file_start[j] :], chain.tiles, chain.nearest
    first = second = load(chain.f32.base, group_of(chain.f32, j, block), 0)
    source = splat(-1)
    for t in range(tiles.span[block, 0], tiles.span[block, 1]):
        link = load(tiles.links, tiles.row[t], 0) + splat(pairs[tiles.pair[t]].away)
        source = if_less(link, first, splat(tiles.pair[t]), source)
        first, second = with_link(first, second, link)
    store(nearest.first, block, 0, first)
    store(nearest.second, block, 0, second)
    store(nearest.source, block, 0, source)


@inlined_kernel
def _appraise(chain: Chain, j: int, e: int) -> None:
    weights, tiles, nearest = chain.f32.weight, chain.tiles, chain.nearest
    pair, zero = chain.pairs[e], splat(0)
    own, worth, most, rivals = range(pair.first, chain.pairs[e + 1].first), zero, zero, splat(-1)
    pair.is_stale = False
    if pair.away == 0:
        for n in own:
            block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
            first, second = load(nearest.first, block, 0), load(nearest.second, block, 0)
            worth += load(weights, block, 0) * if_less(first, link, zero, second - first)
        pair.worth = total(worth)
        return
    for n in own:
        block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        first, weight = load(nearest.first, block, 0), load(weights, block, 0)
        worth += weight * greater(first - link, zero)
        spared = weight * (load(nearest.second, block, 0) - greater(first, link))
        rivals = if_less(most, spared, load(nearest.source, block, 0), rivals)
        most = greater(most, spared)
    rival = lane_of(rivals, trailing_zeros(~less_bits(most, splat(largest(most)))))
    overlap = zero
    for n in own:
        block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        first, second = load(nearest.first, block, 0), load(nearest.second, block, 0)
        spared = greater(second - greater(first, link), zero)
        other = load(nearest.source, block, 0) - splat(rival)
        overlap += if_less(other * other, splat(0.5), load(weights, block, 0) * spared, zero)
    pair.worth, pair.overlap = total(worth), total(overlap)
    pair.rival = chain.file_start[j] + np.int32(rival) if rival >= 0 else -1


@inlined_kernel
def _flip(chain: Chain, e: int, size: float) -> None:
    pair = chain.pairs[e]
    user, change = chain.users[pair.user], -size if pair.away == 0 else size
    pair.away, pair.is_stale = FAR - pair.away, True
    user.over += change
    user.over_budget += change * pair.is_new


@kernel
def _spread(chain: Chain, j: int, e: int) -> None:
    """After a flip of pair e: its requests' nearest holders, and whose worth that may change."""
    pairs, tiles, nearest = chain.pairs[chain.file_start[j] :], chain.tiles, chain.nearest
    for n in range(chain.pairs[e].first, chain.pairs[e + 1].first):
        block, own = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        before = load(nearest.second, block, 0)
        if less_bits(before, own) != 0xFFFF:
            _find_nearest(chain, j, block)
            radius = if_less(
                before, own, splat(-1), greater(before, load(nearest.second, block, 0))
            )
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                is_near = less_bits(load(tiles.links, tiles.row[t], 0), radius) != 0
                pairs[tiles.pair[t]].is_stale |= is_near


@inlined_kernel
def _charge(over: float, price: np.float32, fine: np.float32) -> Any:
    return over * (price + fine if over > 0 else max(price - fine, np.float32(0)))


@inlined_kernel
def price_of(chain: Chain, pair: Any, change: float, fine: np.float32) -> float:
    """What the pair's user pays for holding `change` more."""
    user = chain.users[pair.user]
    price = _charge(user.over + change, user.price, fine) - _charge(user.over, user.price, fine)
    if pair.is_new:
        over, rate = user.over_budget, user.budget_price
        price += _charge(over + change, rate, fine) - _charge(over, rate, fine)
    return price


@inlined_kernel
def best_move(chain: Chain, j: int, e: int, shard: int, fine: np.float32) -> tuple[float, int]:
    """The cost of flipping pair e, and the rival that is dropped for it, or -1."""
    pair, size = chain.pairs[e], chain.size[j]
    if pair.is_stale:
        _appraise(chain, j, e)
    if pair.away == 0:
        return pair.worth + price_of(chain, pair, -size, fine), -1
    cost, rival = price_of(chain, pair, size, fine) - pair.worth, chain.pairs[max(pair.rival, 0)]
    if pair.rival >= 0 and rival.away == 0 and chain.users[rival.user].shard == shard:
        if rival.is_stale:
            _appraise(chain, j, pair.rival)
        leaving = rival.worth - pair.overlap + price_of(chain, rival, -size, fine)
        if leaving < 0:
            return cost + leaving, pair.rival
    return cost, -1


@inlined_kernel
def make_move(chain: Chain, j: int, e: int, dropped: int) -> None:
    _flip(chain, e, chain.size[j])
    if dropped >= 0:
        _flip(chain, dropped, chain.size[j])
        _spread(chain, j, dropped)
    _spread(chain, j, e)


@kernel
def sweep(chain: Chain, turn: Turn, sweeps: int, seed: np.uint64) -> None:
    """Offer each pair its best move, so many times."""
    files, shard, draws, fine = turn
    for _ in range(sweeps):
        for j in files:
            for e in range(np.uint32(chain.file_start[j]), np.uint32(chain.file_start[j + 1])):
                pair = chain.pairs[e]
                if chain.users[pair.user].shard != shard:
                    continue
                seed = next_seed(seed)
                cost, dropped = best_move(chain, j, np.int64(e), shard, fine)
                if cost < draws[seed >> np.uint64(52)]:
                    make_move(chain, j, np.int64(e), np.int64(dropped))
