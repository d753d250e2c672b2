"""Local search where files have sizes: each user's best knapsack, and trades between two users."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.best_cache import best_cache
from caching_opt.engine.blocks import Float64Tables, link_of, pair_score, users_of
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


class _State(NamedTuple):
    held: np.ndarray  # [j, k]
    is_new: np.ndarray  # [j, k], with no rows if there are no budgets.
    size: np.ndarray
    left: np.ndarray  # [room or budget, k]
    nearest: np.ndarray  # [first or second, lane]: the delays from a request's nearest sources.


def repack(tables: Tables, held: np.ndarray, clock: Clock) -> bool:
    """Change `held` by one round of each kind of move. Returns whether anything changed."""
    f64, (size, room, budget, _) = tables.f64, tables.limits
    file, user = np.nonzero(held)
    left = np.array([room, budget])
    np.subtract.at(left[0], user, size[file])
    np.subtract.at(left[1], user, size[file] * tables.is_new(file, user))
    state = _State(held, ~tables.is_old, size, left, np.empty((2, len(f64.weight))))
    every, gains = np.arange(tables.files), np.empty(tables.files)
    _find_nearest(f64, state, every)

    caches, changed = tables.caches, False
    for k in range(caches):
        if clock.expired():
            return changed
        _fill_gains(f64, state, k, gains)
        is_new = tables.is_new(every, np.array(k))
        if (rest := tables.files - 8 * np.count_nonzero(held[:, k]) - _SHORT_LIST) > 0:
            unlikely = np.argpartition(gains / size * (size <= room[k]), rest)[:rest]
            gains[unlikely[is_new[unlikely] & ~held[unlikely, k]]] *= budget[k] < room[k]
        cache = best_cache(tables.limits, k, is_new, gains)
        moved = np.flatnonzero(cache != held[:, k])
        won, lost = gains[moved[cache[moved]]].sum(), gains[moved[~cache[moved]]].sum()
        if won > lost * (1 + _MARGIN) or (len(moved) and not lost):
            _flip(f64, state, k, moved)
            changed = True

    # The last place is for no file at all.
    lists = [np.append(np.flatnonzero(row), -1) for row in held.T[:caches].copy()]
    length = max(map(len, lists), default=1)
    work = caches * length * (length + 4 * len(f64.weight) // tables.files) + 1
    files, costs = np.full((caches, 2 * length), -1), np.empty((2, 2 * length))
    for row, own in zip(files, lists, strict=True):
        row[: len(own)] = own
    for k in range(caches):
        if not clock.expired():
            last = min(k + 2 + _TRADING_WORK // work, caches)
            changed |= _trade(f64, state, files, costs, k, last)
    return changed


@kernel
def _find_nearest(f64: Float64Tables, state: _State, files: np.ndarray) -> None:
    for j in files:
        users, lanes = f64.user[users_of(f64, j)], slice(f64.start[j], f64.start[j + 1])
        first, second = state.nearest[0, lanes], state.nearest[1, lanes]
        for n in range(len(users)):
            first[n] = second[n] = f64.base[users[n]]
        for k in range(state.held.shape[1] if len(users) else 0):
            for n in range(len(users) if state.held[j, k] else 0):
                first[n], second[n] = with_link(first[n], second[n], link_of(f64, k, users[n]))


@kernel
def _fill_gains(f64: Float64Tables, state: _State, k: int, gains: np.ndarray) -> None:
    """What k's holding each file saves, given the other users."""
    for j in range(len(gains)):
        gains[j] = pair_score(f64, state.nearest[np.int64(state.held[j, k])], j, k)


@kernel
def _flip(f64: Float64Tables, state: _State, k: int, files: np.ndarray) -> None:
    for j in files:
        sign = 1 if state.held[j, k] else -1
        state.held[j, k] = sign < 0
        state.left[0, k] += sign * state.size[j]
        state.left[1, k] += sign * _charge(state, j, k)
    _find_nearest(f64, state, files)


@inner_kernel
def _charge(state: _State, j: int, k: int) -> int:
    """What the pair takes of its user's budget."""
    return 0 if j < 0 or (len(state.is_new) and not state.is_new[j, k]) else state.size[j]


@inner_kernel
def _handing_costs(
    f64: Float64Tables, state: _State, files: np.ndarray, giver: int, taker: int, costs: np.ndarray
) -> int:
    """The change in η if each of the giver's `files` went to the taker. Returns their number."""
    for count, j in enumerate(files):
        if j < 0:
            costs[count] = 0
            return count + 1
        users, cost, scale = f64.user[users_of(f64, j)], 0.0, 0.0
        for n in range(len(users)):
            lane, i = f64.start[j] + n, users[n]
            first = state.nearest[0, lane]
            without = state.nearest[1, lane] if link_of(f64, giver, i) <= first else first
            change = f64.weight[lane] * (min(without, link_of(f64, taker, i)) - first)
            cost, scale = cost + change, scale + abs(change)
        costs[count] = np.inf if state.held[j, taker] else cost + _MARGIN * scale
    return 0


@kernel
def _trade(
    f64: Float64Tables, state: _State, files: np.ndarray, costs: np.ndarray, a: int, last: int
) -> bool:
    """Make a's best trade with each later user: a file for a file, or for nothing.

    Of trades that change no delay, those are made that gather free space at a, the earlier user.
    Together, that space may hold a file more.
    """
    left, traded = state.left, False
    for b in range(a + 1, last):
        gives = _handing_costs(f64, state, files[a], a, b, costs[0])
        takes = _handing_costs(f64, state, files[b], b, a, costs[1])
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
    return traded
