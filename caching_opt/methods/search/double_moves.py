"""Double moves, for files with sizes.

A large file seldom fits the gap that another leaves. So a move that would pay at the prices alone
is offered together with the best second move at the same cache, which makes or fills the room.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.search.sweeps import Chain, Turn, best_move, make_move, price_of
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.seeds import next_seed

# The most pairs of one cache that are looked at for a second move.
_SCAN = 96


class ByCache(NamedTuple):
    """User k has the pairs and files from `start[k]` on. `group` is each file's, for this step."""

    start: np.ndarray
    pair: np.ndarray
    file: np.ndarray
    group: np.ndarray


def by_cache(chain: Chain) -> ByCache:
    user, counts = chain.pairs["user"][:-1], np.diff(chain.file_start)
    order = np.argsort(user, kind="stable")
    start = np.searchsorted(user[order], np.arange(len(chain.users) + 1))
    file = np.repeat(np.arange(len(counts)), counts)[order]
    return ByCache(start, order, file, np.zeros(len(counts), np.int64))


@inlined_kernel
def _load(chain: Chain, e: int, change: float, fine: np.float32) -> float:
    """Change what the pair's user holds, without flipping the pair. Returns what that costs."""
    pair = chain.pairs[e]
    cost, user = price_of(chain, pair, change, fine), chain.users[pair.user]
    user.over += change
    user.over_budget += change * pair.is_new
    return cost


@kernel
def double_sweep(chain: Chain, turn: Turn, lists: ByCache, seed: np.uint64) -> None:
    """As `sweep`, once. Moves are tried up to the highest draw, `draws[0]`, beyond their own."""
    files, shard, draws, fine = turn
    for j in files:
        for e in range(chain.file_start[j], chain.file_start[j + 1]):
            pair = chain.pairs[e]
            if chain.users[pair.user].shard != shard:
                continue
            seed = next_seed(seed)
            allowed = draws[seed >> np.uint64(52)]
            priced, dropped = best_move(chain, j, e, shard, np.float32(0))
            if priced > allowed + draws[0]:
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
                        more, rival = best_move(chain, m, f, shard, fine)
                        if more < best:
                            best, file, second, other = more, m, f, rival

            _load(chain, e, -change, fine)
            if dropped >= 0:
                _load(chain, dropped, change, fine)
            if cost + best < allowed:
                make_move(chain, j, e, np.int64(dropped))
                if second >= 0:
                    make_move(chain, file, second, np.int64(other))
