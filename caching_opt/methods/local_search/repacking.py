"""Local search where files have sizes: each user's best knapsack, and trades between two users."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.knapsack import STATES, pack
from caching_opt.methods.lanes import Exact, users_of
from caching_opt.methods.tables import Tables
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inner_kernel, kernel, summing_kernel
from caching_opt.runtime.simd import lesser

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
    exact, (size, room, budget, _) = tables.exact, tables.limits
    file, user = np.nonzero(held)
    left = np.array([room, budget])
    np.subtract.at(left[0], user, size[file])
    np.subtract.at(left[1], user, size[file] * tables.is_new(file, user))
    state = _State(held, ~tables.is_old, size, left, np.empty((2, len(exact.weight))))
    every, gains = np.arange(tables.files), np.empty(tables.files)
    _find_nearest(exact, state, every)

    caches, changed = int(np.count_nonzero(room)), False
    for k in range(caches):
        if clock.expired():
            return changed
        _fill_gains(exact, state, k, gains)
        is_new = tables.is_new(every, np.array(k))
        if (rest := tables.files - 8 * np.count_nonzero(held[:, k]) - _SHORT_LIST) > 0:
            unlikely = np.argpartition(gains / size * (size <= room[k]), rest)[:rest]
            gains[unlikely[is_new[unlikely] & ~held[unlikely, k]]] *= budget[k] < room[k]
        cache = pack(gains, size, is_new, room[k], budget[k], STATES)[0]
        moved = np.flatnonzero(cache != held[:, k])
        won, lost = gains[moved[cache[moved]]].sum(), gains[moved[~cache[moved]]].sum()
        if won > lost * (1 + _MARGIN) or (len(moved) and not lost):
            _flip(exact, state, k, moved)
            changed = True

    # The last place is for no file at all.
    lists = [np.append(np.flatnonzero(row), -1) for row in held.T[:caches].copy()]
    length = max(map(len, lists), default=1)
    work = caches * length * (length + 4 * len(exact.weight) // tables.files) + 1
    files, costs = np.full((caches, 2 * length), -1), np.empty((2, 2 * length))
    for row, own in zip(files, lists, strict=True):
        row[: len(own)] = own
    for k in range(caches):
        if not clock.expired():
            last = min(k + 2 + _TRADING_WORK // work, caches)
            changed |= _trade(exact, state, files, costs, k, last)
    return changed


@kernel
def _find_nearest(exact: Exact, state: _State, files: np.ndarray) -> None:
    for j in files:
        users, lanes = exact.user[users_of(exact, j)], slice(exact.start[j], exact.start[j + 1])
        first, second = state.nearest[0, lanes], state.nearest[1, lanes]
        for n in range(len(users)):
            first[n] = second[n] = exact.base[users[n]]
        for k in range(state.held.shape[1] if len(users) else 0):
            for n in range(len(users) if state.held[j, k] else 0):
                link = exact.link_from[k, users[n]]
                second[n], first[n] = min(second[n], max(first[n], link)), min(first[n], link)


@summing_kernel
def _fill_gains(exact: Exact, state: _State, k: int, gains: np.ndarray) -> None:
    """What k's holding each file saves, given the other users."""
    link = exact.link_from[k]
    for j in range(len(gains)):
        users, lanes = exact.user[users_of(exact, j)], slice(exact.start[j], exact.start[j + 1])
        weight, level = exact.weight[lanes], state.nearest[np.int64(state.held[j, k]), lanes]
        gain = 0.0
        for n in range(len(users)):
            gain += weight[n] * (level[n] - lesser(level[n], link[users[n]]))
        gains[j] = gain


@kernel
def _flip(exact: Exact, state: _State, k: int, files: np.ndarray) -> None:
    for j in files:
        sign = 1 if state.held[j, k] else -1
        state.held[j, k] = sign < 0
        state.left[0, k] += sign * state.size[j]
        state.left[1, k] += sign * _charge(state, j, k)
    _find_nearest(exact, state, files)


@inner_kernel
def _charge(state: _State, j: int, k: int) -> int:
    """What the pair takes of its user's budget."""
    return 0 if j < 0 or (len(state.is_new) and not state.is_new[j, k]) else state.size[j]


@inner_kernel
def _handing_costs(
    exact: Exact, state: _State, files: np.ndarray, giver: int, taker: int, costs: np.ndarray
) -> int:
    """The change in η if each of the giver's `files` went to the taker. Returns their number."""
    for count, j in enumerate(files):
        if j < 0:
            costs[count] = 0
            return count + 1
        users, cost, scale = exact.user[users_of(exact, j)], 0.0, 0.0
        for n in range(len(users)):
            lane, i = exact.start[j] + n, users[n]
            first = state.nearest[0, lane]
            without = state.nearest[1, lane] if exact.link_from[giver, i] <= first else first
            change = exact.weight[lane] * (min(without, exact.link_from[taker, i]) - first)
            cost, scale = cost + change, scale + abs(change)
        costs[count] = np.inf if state.held[j, taker] else cost + _MARGIN * scale
    return 0


@kernel
def _trade(
    exact: Exact, state: _State, files: np.ndarray, costs: np.ndarray, a: int, last: int
) -> bool:
    """Make a's best trade with each later user: a file for a file, or for nothing.

    Of trades that change no delay, those are made that gather free space at a, the earlier user.
    Together, that space may hold a file more.
    """
    left, traded = state.left, False
    for b in range(a + 1, last):
        gives = _handing_costs(exact, state, files[a], a, b, costs[0])
        takes = _handing_costs(exact, state, files[b], b, a, costs[1])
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
                _flip(exact, state, k, files[a, give : give + (f >= 0)])
                _flip(exact, state, k, files[b, take : take + (g >= 0)])
            files[a, give], files[b, take] = g, f
            if f >= 0 > g:
                files[a, give], files[a, gives - 2] = files[a, gives - 2], -1
            if g >= 0 > f:
                files[b, take], files[b, takes - 2] = files[b, takes - 2], -1
    return traded
