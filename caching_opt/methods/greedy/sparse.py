"""The greedy on requests and links, at any size, and by gain / size where files have sizes.

A file's gains are a row over the caches, in float64 but summed in any order. That finds the few
pairs that could be its best, and in a close call those are summed again as `greedy_reference`
does. A file keeps its row if its requests have more links than there are caches. The others visit
only those links.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.meeting import FIRST, meet, seek
from caching_opt.methods.greedy.ties import USER_BITS, key_of, user_of
from caching_opt.methods.greedy.tournament import ROOT, empty_tournament, enter, winner
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import CacheLimits
from caching_opt.problem.lists import frozen
from caching_opt.problem.sparsity import Nonzeros, nonzeros
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel
from caching_opt.runtime.simd import lesser

# The entries of all rows that are kept: 1 GB.
_MOST_KEPT = 2**27
# What one term can lose, as a share of the highest gain in the row when it was last summed afresh.
_ROUNDOFF = 2.0**-50
# Bounds one call, so that Ctrl-C is heard on large instances.
_WORK_PER_CALL = 10**8


class _Lists(NamedTuple):
    """Row n has the entries from `start[n]` to `start[n + 1]`, in rising order of `item`."""

    start: np.ndarray
    item: np.ndarray
    value: np.ndarray


class _Choosing(NamedTuple):
    sources: _Lists  # [i]: its caches, with their links.
    reach: _Lists  # [k]: its users, with their links.
    old: _Lists  # [j]: the caches that held it before.
    delay: np.ndarray  # [request]
    gains: np.ndarray  # [row, k]; row 0 is for the files that keep none, and 0 between uses.
    row: np.ndarray  # [j]
    listed: np.ndarray  # Rows: all caches, and room for those with a gain in row 0.
    error: np.ndarray  # [row]: how far off its gains may be; infinite if it must be summed.
    highest: np.ndarray  # [row]: its highest gain when it was summed.
    size: np.ndarray
    room: np.ndarray
    budget: np.ndarray  # Never above `room`.
    placed: np.ndarray  # [n]: a cache and a file.
    used: np.ndarray  # [0]: how much of `placed`.


def place_by_lists(instance: Instance, limits: CacheLimits) -> tuple[np.ndarray, np.ndarray]:
    """The user and the file of every pair with a positive gain that fits."""
    wanted, caches, files = nonzeros(instance), instance.caches, instance.n_files
    old = (len(caches), files) if instance.previous is None else instance.previous[caches]
    terms = np.bincount(wanted.file, np.diff(instance.links.indptr)[wanted.user], files)
    rows = 1 + min(int((terms > len(caches)).sum()), _MOST_KEPT // (len(caches) + 1))
    row = np.zeros(files, np.int64)
    row[np.argsort(-terms)[: rows - 1]] = np.arange(1, rows)
    most = limits.most_files().sum()
    state = _Choosing(
        _lists(instance.links),
        _lists(instance.links.tocsc()),
        _lists(sparse.csc_array(old)),
        instance.base_delay[wanted.user],
        np.zeros((rows, len(caches))),
        row,
        np.tile(np.arange(len(caches) + 1, dtype=np.uint32), (2, 1)),
        np.full(rows, np.inf),
        np.zeros(rows),
        limits.size,
        limits.room[caches],
        limits.budget[caches],
        np.empty((most, 2), np.int64),
        np.zeros(1, np.int64),
    )
    # No pair gains more than its file costs, so a file is first looked at when that would lead.
    costs = np.bincount(wanted.file, wanted.demand * state.delay, files)
    tree = empty_tournament(files)
    _enter_all(tree, costs / limits.size * (1 + 1e-9))
    while _place(wanted, state, tree, _WORK_PER_CALL // (len(caches) + 100) + 1):
        pass
    cache, file = state.placed[: state.used[0]].T
    return caches[cache], file


def _lists(table: sparse.csr_array | sparse.csc_array) -> _Lists:
    start, item = table.indptr.astype(np.uint32), table.indices.astype(np.int32, copy=False)
    return _Lists(start, frozen(item.view(np.uint32)), frozen(table.data.astype(float, copy=False)))


@kernel
def _enter_all(tree: np.ndarray, bounds: np.ndarray) -> None:
    for j in range(len(bounds)):
        enter(tree, j, key_of(bounds[j]) | USER_BITS)


@kernel
def _place(wanted: Nonzeros, state: _Choosing, tree: np.ndarray, steps: int) -> bool:
    while steps > 0 and tree[ROOT] > USER_BITS:
        (j, rival), k, steps = winner(tree, ROOT), user_of(tree[ROOT]), steps - 1
        if k >= 0 and _may_take(state, k, j):
            row, size = state.row[j], state.size[j]
            if row and _key(state.gains[row, k] - 2 * state.error[row], size, k) <= rival:
                exact = _key(_gain(wanted, state, k, j), size, k)
                if exact < tree[ROOT]:
                    enter(tree, j, exact)
                    continue
            state.placed[state.used[0], 0], state.placed[state.used[0], 1] = k, j
            state.used[0] += 1
            state.room[k] -= size
            budget = state.budget[k] - size * (not _is_old(state.old, k, j))
            state.budget[k] = min(budget, state.room[k])
            _serve(wanted, state, k, j)
        enter(tree, j, _best_key(wanted, state, j))
    return tree[ROOT] > USER_BITS


@inlined_kernel
def _row(lists: _Lists, n: int) -> tuple[np.ndarray, np.ndarray]:
    own = slice(lists.start[n], lists.start[n + 1])
    return lists.item[own], lists.value[own]


@inner_kernel
def _is_old(old: _Lists, k: int, j: int) -> bool:
    caches = _row(old, j)[0]
    n = seek(caches, np.int64(-1), k)
    return n < len(caches) and caches[n] == k


@inlined_kernel
def _may_take(state: _Choosing, k: int, j: int) -> bool:
    size = state.size[j]
    return state.budget[k] >= size or (state.room[k] >= size and _is_old(state.old, k, j))


@inner_kernel
def _serve(wanted: Nonzeros, state: _Choosing, k: int, j: int) -> None:
    row, first, (reached, link) = state.row[j], wanted.start[j], _row(state.reach, k)
    users = wanted.user[first : wanted.start[j + 1]]
    n, t = meet(users, reached, FIRST, FIRST)
    while t < len(reached):
        old, new = state.delay[first + n], link[t]
        state.delay[first + n] = min(old, new)
        if row and new < old:
            _add(state.gains[row], state.sources, users[n], -wanted.demand[first + n], new, old)
            state.error[row] += _ROUNDOFF * state.highest[row]
        n, t = meet(users, reached, n + 1, t + 1)


@inner_kernel
def _add(
    gains: np.ndarray, sources: _Lists, i: int, demand: float, low: float, high: float
) -> None:
    """What each cache would save a request, between two delays."""
    caches, link = _row(sources, i)
    for t in range(len(caches)):
        gains[caches[t]] += demand * lesser(high - lesser(link[t], high), high - low)


@inner_kernel
def _sum_afresh(wanted: Nonzeros, state: _Choosing, j: int, gains: np.ndarray) -> int:
    """Add j's gains to a row of zeros. Lists the caches that gain, and counts them."""
    count, gaining = 0, state.listed[1]
    for r in range(wanted.start[j], wanted.start[j + 1]):
        delay, demand = state.delay[r], wanted.demand[r]
        caches, link = _row(state.sources, wanted.user[r])
        for t in range(len(caches) if delay > 0 else 0):
            k, gain = caches[t], demand * (delay - lesser(link[t], delay))
            gaining[np.uint64(count)] = k
            count += (gains[k] == 0) & (gain > 0)
            gains[k] += gain
    return count


@inner_kernel
def _key(gain: float, size: int, k: int) -> int:
    return key_of(gain / size) | USER_BITS - 1 - k


@inner_kernel
def _best_key(wanted: Nonzeros, state: _Choosing, j: int) -> int:
    """That of j's best pair. For a file that keeps a row, it may be a little too high."""
    row, first, stop = state.row[j], wanted.start[j], wanted.start[j + 1]
    gains, size = state.gains[row], state.size[j]
    caches = state.listed[0, : len(gains)]
    for is_fresh in (row == 0 or state.error[row] == np.inf, True):
        if is_fresh:
            for k in range(len(gains) if row else 0):
                gains[k] = 0
            caches = state.listed[1, : _sum_afresh(wanted, state, j, gains)]
        top, second, highest, at = 0.0, 0.0, 0.0, FIRST
        for k in caches:
            if gains[k] > second:
                highest = max(highest, gains[k])
                if _may_take(state, np.int64(k), j):
                    at = np.int64(k) if gains[k] > top else at
                    top, second = max(top, gains[k]), min(top, gains[k])
        if is_fresh:
            state.highest[row] = highest
            state.error[row] = _ROUNDOFF * highest * (stop - first + 1)
            least = top * (1 - 2.0**-29)
            break
        least = top * (1 - 2.0**-29) - 2 * state.error[row]
        if top > 1e6 * state.error[row]:
            if second < least:
                return _key(top + 2 * state.error[row], size, at)
            break

    best = 0
    for cache in caches:
        k = np.int64(cache)  # type: ignore[assignment]
        if gains[k] >= least and top > 0 and _may_take(state, k, j):
            # A fresh sum is in the order of users already.
            gain = gains[k] if is_fresh else _gain(wanted, state, k, j)
            best = max(best, _key(gain, size, k))
        gains[k] *= row > 0
    return best


@inner_kernel
def _gain(wanted: Nonzeros, state: _Choosing, k: int, j: int) -> float:
    """Summed in the order of users."""
    first, gain = wanted.start[j], 0.0
    users, (reached, link) = wanted.user[first : wanted.start[j + 1]], _row(state.reach, k)
    n, t = meet(users, reached, FIRST, FIRST)
    while t < len(reached):
        gain += wanted.demand[first + n] * max(state.delay[first + n] - link[t], 0.0)
        n, t = meet(users, reached, n + 1, t + 1)
    return gain
