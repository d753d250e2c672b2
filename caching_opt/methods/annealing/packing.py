"""Double moves, for files with sizes.

A large file seldom fits the gap that another leaves. So a move that would pay at the prices alone
is offered together with the best second move at the same cache, which makes or fills the room.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.annealing.sweeps import Chain, appraise, flip, price_of, spread
from caching_opt.methods.lanes import Rough
from caching_opt.methods.tiles import Tiles
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel

# The most pairs of one cache that are looked at for a second move.
_SCAN = 96


class ByUser(NamedTuple):
    """User k has the pairs and files from `start[k]` on. `group` is each file's, for this step."""

    start: np.ndarray
    pair: np.ndarray
    file: np.ndarray
    group: np.ndarray


def by_user(chain: Chain) -> ByUser:
    user, counts = chain.pairs["user"][:-1], np.diff(chain.file_start)
    order = np.argsort(user, kind="stable")
    start = np.searchsorted(user[order], np.arange(len(chain.users) + 1))
    file = np.repeat(np.arange(len(counts)), counts)[order]
    return ByUser(start, order, file, np.zeros(len(counts), np.int64))


@inlined_kernel
def _best_move(
    rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int, lane: int, fine: np.float32
) -> tuple[float, int]:
    """The cost of flipping pair e, and the rival that is dropped for it, or -1."""
    pair, size = chain.pairs[e], chain.size[j]
    if pair.is_stale:
        appraise(rough, tiles, chain, j, e)
    if pair.away == 0:
        return pair.worth + price_of(chain, pair, -size, fine), -1
    cost, rival = price_of(chain, pair, size, fine) - pair.worth, chain.pairs[max(pair.rival, 0)]
    if pair.rival >= 0 and rival.away == 0 and chain.users[rival.user].lane == lane:
        if rival.is_stale:
            appraise(rough, tiles, chain, j, pair.rival)
        leaving = rival.worth - pair.overlap + price_of(chain, rival, -size, fine)
        if leaving < 0:
            return cost + leaving, pair.rival
    return cost, -1


@inlined_kernel
def _load(chain: Chain, e: int, change: float, fine: np.float32) -> float:
    """Change what the pair's user holds, without flipping the pair. Returns what that costs."""
    pair = chain.pairs[e]
    cost, user = price_of(chain, pair, change, fine), chain.users[pair.user]
    user.over += change
    user.over_budget += change * pair.is_new
    return cost


@inner_kernel
def _make(rough: Rough, tiles: Tiles, chain: Chain, j: int, e: int, dropped: int) -> None:
    flip(chain, e, chain.size[j])
    if dropped >= 0:
        flip(chain, dropped, chain.size[j])
        spread(rough, tiles, chain, j, dropped)
    spread(rough, tiles, chain, j, e)


@kernel
def double_sweep(
    rough: Rough,
    tiles: Tiles,
    chain: Chain,
    lists: ByUser,
    files: np.ndarray,
    lane: int,
    heat: np.ndarray,
    fine: np.float32,
    seed: np.uint64,
) -> None:
    """As `sweep`, once. Moves are tried up to the highest draw, `heat[0]`, beyond their own."""
    for j in files:
        for e in range(chain.file_start[j], chain.file_start[j + 1]):
            pair = chain.pairs[e]
            if chain.users[pair.user].lane != lane:
                continue
            seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            allowed = heat[seed >> np.uint64(52)]
            priced, dropped = _best_move(rough, tiles, chain, j, e, lane, np.float32(0))
            if priced > allowed + heat[0]:
                continue
            change = -chain.size[j] if pair.away == 0 else chain.size[j]
            cost = (pair.worth if change < 0 else -pair.worth) + _load(chain, e, change, fine)
            if dropped >= 0:
                cost += chain.pairs[dropped].worth - pair.overlap
                cost += _load(chain, dropped, -change, fine)

            best, file, second, other = 0.0, -1, -1, -1
            for side in range(1 + (dropped >= 0)):
                k = chain.pairs[dropped if side else e].user
                must_drop = side == 0 and change > 0
                count = lists.start[k + 1] - lists.start[k]
                first = lists.start[k] + np.int64(seed >> np.uint64(20)) % max(count - _SCAN + 1, 1)
                for n in range(first, first + min(count, _SCAN)):
                    m, f = lists.file[n], lists.pair[n]
                    is_open = m != j and lists.group[m] == lists.group[j]
                    if is_open and (chain.pairs[f].away == 0) == must_drop:
                        more, rival = _best_move(rough, tiles, chain, m, f, lane, fine)
                        if more < best:
                            best, file, second, other = more, m, f, rival

            _load(chain, e, -change, fine)
            if dropped >= 0:
                _load(chain, dropped, change, fine)
            if cost + best < allowed:
                _make(rough, tiles, chain, j, e, np.int64(dropped))
                if second >= 0:
                    _make(rough, tiles, chain, file, second, np.int64(other))
