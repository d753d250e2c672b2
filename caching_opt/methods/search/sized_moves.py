"""Local search where files have sizes: each user's best knapsack, and trades between two users."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.best_cache import best_cache
from caching_opt.engine.blocks import Float64Tables, fill_scores, links_of, next_term, users_of
from caching_opt.engine.copies import Copies, copies_of, flip, holds
from caching_opt.engine.meeting import FIRST, seek
from caching_opt.engine.nearest import with_link
from caching_opt.engine.tables import Tables
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inner_kernel, kernel

# A smaller gain, as a share of what is given up, may be rounding.
_MARGIN = 1e-12
# Terms in one round of trades: about a second. Past that, only near users trade.
_TRADING_WORK = 4 * 10**8
# In a larger library, a knapsack gets only the files of highest gain / size, unless a budget binds.
_SHORT_LIST = 1000


class _Packing(NamedTuple):
    copies: Copies
    old: np.ndarray  # The pairs held before, between -1 and a number past the last.
    size: np.ndarray
    left: np.ndarray  # [room or budget, k]
    nearest: np.ndarray  # [first or second, lane]: the delays from a request's nearest sources.


def repack(tables: Tables, held: np.ndarray, clock: Clock) -> np.ndarray:
    """After one round of each kind of move, or `held` itself if none was made."""
    f64, (size, room, budget, _), caches = tables.f64, tables.limits, tables.caches
    file, user = np.divmod(held, caches)
    left = np.array([room, budget])
    np.subtract.at(left[0], user, size[file])
    np.subtract.at(left[1], user, size[file] * tables.is_new(file, user))
    # A cache takes its new files before it has given up all of its old ones.
    most = tables.limits.most_files()
    copies = copies_of(tables, held, int(most.sum() + most.max()) + 2 - len(held))
    old = np.r_[-1, held[:0] if tables.old is None else tables.old, tables.files * caches]
    state = _Packing(copies, old, size, left, np.empty((2, len(f64.weight))))
    every, gains, changed = np.arange(tables.files), np.empty(tables.files), False
    _find_nearest(f64, state, every)

    order = np.argsort(user, kind="stable")
    lists = np.split(file[order], np.searchsorted(user[order], np.arange(1, caches)))
    for k in range(caches):
        if clock.expired():
            break
        is_held, is_new = np.zeros(tables.files, bool), tables.is_new(every, np.array(k))
        is_held[lists[k]] = True
        fill_scores(f64, state.nearest, is_held, tables.links_from(k), gains)
        if (rest := tables.files - 8 * len(lists[k]) - _SHORT_LIST) > 0:
            unlikely = np.argpartition(gains / size * (size <= room[k]), rest)[:rest]
            gains[unlikely[is_new[unlikely] & ~is_held[unlikely]]] *= budget[k] < room[k]
        cache = best_cache(tables.limits, k, is_new, gains)
        moved = np.flatnonzero(cache != is_held)
        won, lost = gains[moved[cache[moved]]].sum(), gains[moved[~cache[moved]]].sum()
        if won > lost * (1 + _MARGIN) or (len(moved) and not lost):
            _flip(f64, state, k, moved)
            lists[k], changed = np.flatnonzero(cache), True

    # The last place is for no file at all.
    length = max(map(len, lists)) + 1
    work = caches * length**2 + 4 * int(np.diff(f64.start)[file].sum()) + 1
    files, costs = np.full((caches, 2 * length), -1), np.empty((2, 2 * length))
    for row, own in zip(files, lists, strict=True):
        row[: len(own)] = own
    links = np.tile(f64.base, (2, 1))
    for k in range(caches):
        if not clock.expired():
            last = min(k + 2 + _TRADING_WORK // work, caches)
            changed |= _trade(f64, state, files, links, costs, k, last)
    return copies.pairs(tables) if changed else held


@kernel
def _find_nearest(f64: Float64Tables, state: _Packing, files: np.ndarray) -> None:
    for j in files:
        users, lanes = f64.user[users_of(f64, j)], slice(f64.start[j], f64.start[j + 1])
        first, second = state.nearest[0, lanes], state.nearest[1, lanes]
        for n in range(len(users)):
            first[n] = second[n] = f64.base[users[n]]
        entry = state.copies.head[j]
        while entry >= 0:
            reached, link = links_of(f64, state.copies.cache[entry])
            n, t = next_term(f64, users, reached, FIRST, FIRST)
            while t < len(reached):
                first[n], second[n] = with_link(first[n], second[n], link[t])
                n, t = next_term(f64, users, reached, n + 1, t + 1)
            entry = state.copies.after[entry]


@kernel
def _flip(f64: Float64Tables, state: _Packing, k: int, files: np.ndarray) -> None:
    for j in files:
        sign = -1 if flip(state.copies, j, k) else 1
        state.left[0, k] += sign * state.size[j]
        state.left[1, k] += sign * _charge(state, j, k)
    _find_nearest(f64, state, files)


@inner_kernel
def _charge(state: _Packing, j: int, k: int) -> int:
    """What the pair takes of its user's budget."""
    pair = j * state.left.shape[1] + k
    return 0 if j < 0 or state.old[seek(state.old, FIRST, pair)] == pair else state.size[j]


@inner_kernel
def _show_links(f64: Float64Tables, k: int, row: np.ndarray, is_shown: bool) -> None:
    """Write k's links over the base delays in `row`, or take them out again."""
    reached, link = links_of(f64, k)
    for t in range(len(reached)):
        row[reached[t]] = link[t] if is_shown else f64.base[reached[t]]


@inner_kernel
def _handing_costs(
    f64: Float64Tables,
    state: _Packing,
    files: np.ndarray,
    given: np.ndarray,
    taken: np.ndarray,
    taker: int,
    costs: np.ndarray,
) -> int:
    """The change in η if each of the giver's `files` went to the taker. Returns their number.

    `given` and `taken` are the links from the two.
    """
    for count, j in enumerate(files):
        if j < 0:
            costs[count] = 0
            return count + 1
        users, cost, scale = f64.user[users_of(f64, j)], 0.0, 0.0
        for n in range(len(users)):
            lane, i = f64.start[j] + n, users[n]
            first = state.nearest[0, lane]
            without = state.nearest[1, lane] if given[i] <= first else first
            change = f64.weight[lane] * (min(without, taken[i]) - first)
            cost, scale = cost + change, scale + abs(change)
        costs[count] = np.inf if holds(state.copies, j, taker) else cost + _MARGIN * scale
    return 0


@kernel
def _trade(
    f64: Float64Tables,
    state: _Packing,
    files: np.ndarray,
    links: np.ndarray,
    costs: np.ndarray,
    a: int,
    last: int,
) -> bool:
    """Make a's best trade with each later user: a file for a file, or for nothing.

    Of trades that change no delay, those are made that gather free space at a, the earlier user.
    Together, that space may hold a file more.
    """
    left, traded = state.left, False
    _show_links(f64, a, links[0], np.bool_(True))
    for b in range(a + 1, last):
        _show_links(f64, b, links[1], np.bool_(True))
        gives = _handing_costs(f64, state, files[a], links[0], links[1], b, costs[0])
        takes = _handing_costs(f64, state, files[b], links[1], links[0], a, costs[1])
        _show_links(f64, b, links[1], np.bool_(False))
        best = 0.0
        most, give, take = 0, -1, -1
        for m in range(gives):
            for n in range(takes):
                cost = costs[0, m] + costs[1, n]
                if cost > best:
                    continue
                f, g = files[a, m], files[b, n]
                freed = state.size[f] * (f >= 0) - state.size[g] * (g >= 0)
                if (
                    (cost < best or freed > most)
                    and -left[0, a] <= freed <= left[0, b]
                    and _charge(state, g, a) - _charge(state, f, a) <= left[1, a]
                    and _charge(state, f, b) - _charge(state, g, b) <= left[1, b]
                    and max(gives + (f < 0), takes + (g < 0)) <= files.shape[1]
                ):
                    best, most, give, take = cost, freed, m, n
        if give >= 0:
            f, g, traded = files[a, give], files[b, take], True
            for k in (a, b):
                _flip(f64, state, k, files[a, give : give + (f >= 0)])
                _flip(f64, state, k, files[b, take : take + (g >= 0)])
            files[a, give], files[b, take] = g, f
            if f >= 0 > g:
                files[a, give], files[a, gives - 2] = files[a, gives - 2], -1
            if g >= 0 > f:
                files[b, take], files[b, takes - 2] = files[b, takes - 2], -1
    _show_links(f64, a, links[0], np.bool_(False))
    return traded
