"""The kernels of the annealer. All numbers are in rough units."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.methods.lanes import FAR, Rough, group_of, links_from
from caching_opt.methods.tiles import Tiles
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.seeds import next_seed
from caching_opt.runtime.simd import (
    greater,
    if_less,
    lane_of,
    largest,
    less_bits,
    lesser,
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
        ("user", np.uint16),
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
        ("lane", np.int32),
        ("unused", np.int32, 9),
    ],
    align=True,
)


class Chain(NamedTuple):
    """The last three are by block: the least delay, the second least, and the nearest pair."""

    file_start: np.ndarray
    size: np.ndarray  # [j], in places
    pairs: np.ndarray
    users: np.ndarray
    own_tiles: np.ndarray  # [n]: a block and a row of links, in the order of pairs.
    first: np.ndarray
    second: np.ndarray
    source: np.ndarray


@kernel
def third_nearest(
    rough: Rough,
    file_start: np.ndarray,
    user: np.ndarray,
    scratch: np.ndarray,
    cover: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Raise `cover` to each request's third nearest of these holders."""
    for j in range(start, stop):
        for block in range(rough.start[j], rough.start[j + 1]):
            group = group_of(rough, j, block)
            first = second = third = load(rough.base, group, 0)
            for k in user[file_start[j] : file_start[j + 1]]:
                link = links_from(rough, group, k, scratch)
                third = lesser(third, greater(second, link))
                second = lesser(second, greater(first, link))
                first = lesser(first, link)
            store(
                cover, block, 0, greater(load(cover, block, 0), third) * splat(1.0001) + splat(1e-6)
            )


@kernel
def start_chain(rough: Rough, tiles: Tiles, chain: Chain, count: np.ndarray) -> None:
    """List each pair's tiles, and find each request's nearest holders."""
    at = 0
    for j in range(len(chain.file_start) - 1):
        first, last = chain.file_start[j], chain.file_start[j + 1]
        for block in range(rough.start[j], rough.start[j + 1]):
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                count[first + tiles.pair[t]] += 1
        for e in range(first, last):
            chain.pairs[e].first, count[e], at = at, at, at + count[e]
        for block in range(rough.start[j], rough.start[j + 1]):
            for t in range(tiles.span[block, 0], tiles.span[block, 1]):
                n = count[first + tiles.pair[t]]
                chain.own_tiles[n, 0], chain.own_tiles[n, 1] = block, tiles.row[t]
                count[first + tiles.pair[t]] += 1
            _find_nearest(rough, tiles, chain, j, block)
    chain.pairs[len(chain.pairs) - 1].first = at


@inlined_kernel
def _find_nearest(rough: Rough, tiles: Tiles, chain: Chain, j: int, block: int) -> None:
    pairs = chain.pairs[chain.file_start[j] :]
    first = second = load(rough.base, group_of(rough, j, block), 0)
    source = splat(-1)
    for t in range(tiles.span[block, 0], tiles.span[block, 1]):
        link = load(tiles.links, tiles.row[t], 0) + splat(pairs[tiles.pair[t]].away)
        second = lesser(second, greater(first, link))
        source = if_less(link, first, splat(tiles.pair[t]), source)
        first = lesser(first, link)
    store(chain.first, block, 0, first)
    store(chain.second, block, 0, second)
    store(chain.source, block, 0, source)


@inlined_kernel
def _appraise(rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int) -> None:
    pair, zero = chain.pairs[e], splat(0)
    own, worth, most, rivals = range(pair.first, chain.pairs[e + 1].first), zero, zero, splat(-1)
    pair.is_stale = False
    if pair.away == 0:
        for n in own:
            block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
            first, second = load(chain.first, block, 0), load(chain.second, block, 0)
            worth += load(rough.weight, block, 0) * if_less(first, link, zero, second - first)
        pair.worth = total(worth)
        return
    for n in own:
        block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        first, weight = load(chain.first, block, 0), load(rough.weight, block, 0)
        worth += weight * greater(first - link, zero)
        spared = weight * (load(chain.second, block, 0) - greater(first, link))
        rivals = if_less(most, spared, load(chain.source, block, 0), rivals)
        most = greater(most, spared)
    rival = lane_of(rivals, trailing_zeros(~less_bits(most, splat(largest(most)))))
    overlap = zero
    for n in own:
        block, link = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        spared = greater(
            load(chain.second, block, 0) - greater(load(chain.first, block, 0), link), zero
        )
        other = load(chain.source, block, 0) - splat(rival)
        overlap += if_less(other * other, splat(0.5), load(rough.weight, block, 0) * spared, zero)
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
def _spread(rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int) -> None:
    """After a flip of pair e: its requests' nearest holders, and whose worth that may change."""
    pairs = chain.pairs[chain.file_start[j] :]
    for n in range(chain.pairs[e].first, chain.pairs[e + 1].first):
        block, own = chain.own_tiles[n, 0], load(tiles.links, chain.own_tiles[n, 1], 0)
        before = load(chain.second, block, 0)
        if less_bits(before, own) != 0xFFFF:
            _find_nearest(rough, tiles, chain, j, block)
            radius = if_less(before, own, splat(-1), greater(before, load(chain.second, block, 0)))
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
        over = user.over_budget
        price += _charge(over + change, user.budget_price, fine) - _charge(
            over, user.budget_price, fine
        )
    return price


@inlined_kernel
def best_move(
    rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int, lane: int, fine: np.float32
) -> tuple[float, int]:
    """The cost of flipping pair e, and the rival that is dropped for it, or -1."""
    pair, size = chain.pairs[e], chain.size[j]
    if pair.is_stale:
        _appraise(rough, tiles, chain, j, e)
    if pair.away == 0:
        return pair.worth + price_of(chain, pair, -size, fine), -1
    cost, rival = price_of(chain, pair, size, fine) - pair.worth, chain.pairs[max(pair.rival, 0)]
    if pair.rival >= 0 and rival.away == 0 and chain.users[rival.user].lane == lane:
        if rival.is_stale:
            _appraise(rough, tiles, chain, j, pair.rival)
        leaving = rival.worth - pair.overlap + price_of(chain, rival, -size, fine)
        if leaving < 0:
            return cost + leaving, pair.rival
    return cost, -1


@inlined_kernel
def make_move(rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int, dropped: int) -> None:
    _flip(chain, e, chain.size[j])
    if dropped >= 0:
        _flip(chain, dropped, chain.size[j])
        _spread(rough, tiles, chain, j, dropped)
    _spread(rough, tiles, chain, j, e)


@kernel
def sweep(
    rough: Rough,
    tiles: Tiles,
    chain: Chain,
    files: np.ndarray,
    lane: int,
    sweeps: int,
    heat: np.ndarray,
    fine: np.float32,
    seed: np.uint64,
) -> None:
    """Offer each pair of these files whose user is in `lane` its best move.

    A move is made if it costs less than one of the 2¹² draws in `heat`.
    """
    for _ in range(sweeps):
        for j in files:
            for e in range(np.uint32(chain.file_start[j]), np.uint32(chain.file_start[j + 1])):
                pair = chain.pairs[e]
                if chain.users[pair.user].lane != lane:
                    continue
                seed = next_seed(seed)
                cost, dropped = best_move(rough, tiles, chain, j, np.int64(e), lane, fine)
                if cost < heat[seed >> np.uint64(52)]:
                    make_move(rough, tiles, chain, j, np.int64(e), np.int64(dropped))
