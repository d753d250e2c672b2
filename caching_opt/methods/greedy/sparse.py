"""The same greedy on the non-zeros of the demand, and by gain / size where files have sizes.

A file's gains are a row over the holders, in float64 but summed in any order. That finds the few
pairs that could be its best, and those are summed again as `greedy_reference` does. Only files with
many requests keep their row. Where links are listed and few, only those are visited.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.holders import holders_of, service_delays
from caching_opt.methods.greedy.ties import USER_BITS, key_of, user_of
from caching_opt.methods.greedy.tournament import ROOT, empty_tournament, enter, winner
from caching_opt.problem.instance import Instance, has_listed_links
from caching_opt.problem.limits import CacheLimits
from caching_opt.problem.lists import frozen
from caching_opt.problem.sparsity import Nonzeros, nonzeros
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel
from caching_opt.runtime.simd import lesser

_KEEPS_ITS_ROW = 5
# What one term can lose, as a share of the highest gain in the row when it was last summed afresh.
_ROUNDOFF = 2.0**-50
# A list is quicker than a pass over a row or a file's requests, if it is so many times shorter.
_SHORTER = 8
# Bounds one call, so that Ctrl-C is heard on large instances.
_WORK_PER_CALL = 10**8


class _Lists(NamedTuple):
    """Row n has the `items` from `start[n]` to `start[n + 1]`. Without lists, `start` is empty."""

    start: np.ndarray
    items: np.ndarray


class _State(NamedTuple):
    link: np.ndarray  # [i, k]
    own: np.ndarray  # [i]: its column, if that has the base station's delay in place of 0; or -1.
    holder: np.ndarray  # [k]: its user.
    delay: np.ndarray  # [request]
    gains: np.ndarray  # [row, k]; row 0 is for the files that keep none.
    row: np.ndarray  # [j]
    error: np.ndarray  # [row]: how far off its gains may be; infinite if it must be summed.
    highest: np.ndarray  # [row]: its highest gain when it was summed.
    held: np.ndarray  # [j, k]
    previous: np.ndarray  # [user, j], with no rows if there are no budgets.
    size: np.ndarray
    room: np.ndarray
    budget: np.ndarray
    sources: _Lists  # [i]: the holders that beat the base station.
    reach: _Lists  # [k]: the users for whom it does, in order.
    reached: np.ndarray  # Room for the requests of one file.


def place_sparse(instance: Instance, held: np.ndarray, limits: CacheLimits) -> None:
    """Place every pair with a positive gain that fits. That uses up `limits`."""
    wanted, holders, files = nonzeros(instance), holders_of(instance), instance.n_files
    if not (users := len(holders)):
        return
    if has_listed_links(instance):
        link, own = frozen(service_delays(instance)), np.full(instance.n_users, -1)
        lists = [(part.indptr, part.indices) for part in (instance.links, instance.links.tocsc())]
    else:
        link, own, lists = instance.delay, holders, [([], [])] * 2
    sources, reach = (_Lists(*(np.array(part, np.int64) for part in pair)) for pair in lists)
    keeps = np.diff(wanted.start) >= _KEEPS_ITS_ROW
    rows, by_file = int(keeps.sum()) + 1, np.zeros((files, users), bool)
    state = _State(
        link,
        own,
        holders.copy(),
        instance.base_delay[wanted.user],
        np.empty((rows, users)),
        np.cumsum(keeps) * keeps,
        np.full(rows, np.inf),
        np.zeros(rows),
        by_file,
        frozen(np.zeros((0, 0), bool)) if instance.previous is None else instance.previous,
        limits.size,
        limits.room[holders],
        limits.budget[holders],
        sources,
        reach,
        np.empty(np.diff(wanted.start).max(), np.int64),
    )
    # No pair gains more than its file costs, so a file is first looked at when that would lead.
    costs = np.bincount(wanted.file, wanted.demand * state.delay, files)
    tree = empty_tournament(files)
    _enter_all(tree, costs / limits.size * (1 + 1e-9))
    while _place(wanted, state, tree, held, max(_WORK_PER_CALL // users, 1)):
        pass
    limits.room[holders], limits.budget[holders] = state.room, state.budget


@kernel
def _enter_all(tree: np.ndarray, bounds: np.ndarray) -> None:
    for j in range(len(bounds)):
        enter(tree, j, key_of(bounds[j]) | USER_BITS)


@kernel
def _place(wanted: Nonzeros, state: _State, tree: np.ndarray, held: np.ndarray, steps: int) -> bool:
    while steps > 0 and tree[ROOT] > USER_BITS:
        j, k, steps = winner(tree, ROOT)[0], user_of(tree[ROOT]), steps - 1
        if k >= 0 and _may_take(state, k, j):
            held[state.holder[k], j] = state.held[j, k] = True
            state.room[k] -= state.size[j]
            state.budget[k] -= state.size[j] * _is_new(state, k, j)
            _serve(wanted, state, k, j)
        enter(tree, j, _best_key(wanted, state, j))
    return tree[ROOT] > USER_BITS


@inlined_kernel
def _is_new(state: _State, k: int, j: int) -> bool:
    return not (len(state.previous) and state.previous[state.holder[k], j])


@inlined_kernel
def _may_take(state: _State, k: int, j: int) -> bool:
    return (
        state.room[k] >= state.size[j]
        and not state.held[j, k]
        and (state.budget[k] >= state.size[j] or not _is_new(state, k, j))
    )


@inlined_kernel
def _is_short(lists: _Lists, n: int, length: int) -> bool:
    return len(lists.start) > 0 and _SHORTER * (lists.start[n + 1] - lists.start[n]) < length


@inner_kernel
def _find_reached(wanted: Nonzeros, state: _State, k: int, j: int) -> int:
    """List, in order, requests for j that include all that k could serve, and count them."""
    first, stop, count = wanted.start[j], wanted.start[j + 1], 0
    if not _is_short(state.reach, k, stop - first):
        for n in range(stop - first):
            state.reached[n] = first + n
        return stop - first
    for t in range(state.reach.start[k], state.reach.start[k + 1]):
        i, high = state.reach.items[t], stop
        while first < high:
            middle = (first + high) // 2
            first, high = (middle + 1, high) if wanted.user[middle] < i else (first, middle)
        if first < stop and wanted.user[first] == i:
            state.reached[count] = first
            count += 1
    return count


@inner_kernel
def _serve(wanted: Nonzeros, state: _State, k: int, j: int) -> None:
    row = state.row[j]
    for n in range(_find_reached(wanted, state, k, j)):
        r = state.reached[n]
        i, old = wanted.user[r], state.delay[r]
        state.delay[r] = new = min(old, state.link[i, k]) if state.own[i] != k else 0.0
        if row and new < old:
            _add(
                state.gains[row],
                state.link[i],
                state.own[i],
                state.sources,
                i,
                -wanted.demand[r],
                new,
                old,
            )
            state.error[row] += _ROUNDOFF * state.highest[row]


@inner_kernel
def _add(
    gains: np.ndarray,
    link: np.ndarray,
    own: int,
    sources: _Lists,
    i: int,
    demand: float,
    low: float,
    high: float,
) -> None:
    """What each holder would save a request, between two delays."""
    if _is_short(sources, i, len(link)):
        for t in range(sources.start[i], sources.start[i + 1]):
            k = sources.items[t]
            gains[k] += demand * lesser(high - lesser(link[k], high), high - low)
        return
    for k in range(len(link)):
        gains[k] += demand * lesser(high - lesser(link[k], high), high - low)
    if own >= 0:  # That entry was the base station's, and added nothing.
        gains[own] += demand * (high - low)


@inner_kernel
def _best_key(wanted: Nonzeros, state: _State, j: int) -> int:
    row, requests = state.row[j], range(wanted.start[j], wanted.start[j + 1])
    gains, top = state.gains[row], 0.0
    for is_fresh in (row == 0 or state.error[row] == np.inf, True):
        if is_fresh:
            for k in range(len(gains)):
                gains[k] = 0
            for r in requests:
                i, delay = wanted.user[r], state.delay[r]
                if delay > 0:
                    _add(
                        gains,
                        state.link[i],
                        state.own[i],
                        state.sources,
                        i,
                        wanted.demand[r],
                        0.0,
                        delay,
                    )
        top = highest = 0.0
        for k in range(len(gains)):
            highest = max(highest, gains[k])
            if gains[k] > top and _may_take(state, k, j):
                top = gains[k]
        if is_fresh:
            state.highest[row] = highest
            state.error[row] = _ROUNDOFF * highest * (len(requests) + 1)
            # No term of a fresh sum is negative, so its error is relative.
            least = top * (1 - 2.0**-29)
            break
        least = top * (1 - 2.0**-29) - 2 * state.error[row]
        if top > 1e6 * state.error[row]:
            break

    best = 0
    for k in range(len(gains) if top > 0 else 0):
        if gains[k] >= least and _may_take(state, k, j):
            gain = 0.0
            for n in range(_find_reached(wanted, state, k, j)):
                r = state.reached[n]
                i = wanted.user[r]
                link = state.link[i, k] if state.own[i] != k else 0.0
                gain += wanted.demand[r] * max(state.delay[r] - link, 0.0)
            best = max(best, key_of(gain / state.size[j]) | USER_BITS - 1 - k)
    return best
