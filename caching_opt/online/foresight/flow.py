"""One cache's best answer to the others, where sizes are equal: a flow of least cost.

Each place in the cache flows from point to point, idle or through a stay. The rents are the flow's
potentials. From rents that are nearly right, few places are astray, and each has a short way back.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.online.foresight.stays import NONE, Stays
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel

# Points that are settled between looks at the clock.
_WORK_PER_CALL = 10**6
_ON, _BACK = -2, -3


class _Flow(NamedTuple):
    """The cache's own stays, in the order of their starts, and its points, from 0."""

    start: np.ndarray
    end: np.ndarray
    gain: np.ndarray
    starting: np.ndarray  # [point]: the first stay that starts there or later.
    taken: np.ndarray  # [point]: the stay that ends there.
    idle: np.ndarray  # [point]: places that come to it empty.
    excess: np.ndarray  # [point]: places that come, less those that go on.
    paid: np.ndarray


class _Search(NamedTuple):
    distance: np.ndarray
    came: np.ndarray  # [point, 0]: from which point, and [point, 1]: by which stay.
    reached: np.ndarray
    tied: np.ndarray  # As far as the last point. Taken in turn, they keep a search close by.
    keys: np.ndarray  # The heap.
    points: np.ndarray


def best_answer(
    stays: Stays, own: np.ndarray, plan: np.ndarray, paid: np.ndarray, clock: Clock
) -> None:
    """Let the cache with the stays `own` choose anew. `paid` gets the rents that prove it best.

    Nothing changes if the clock runs out.
    """
    k = np.searchsorted(stays.opening, stays.end[own[0]], side="right") - 1
    (first, stop), held = stays.opening[k : k + 2], plan[stays.request[own]]
    is_here = (held != NONE) & (first <= stays.end[held]) & (stays.end[held] < stop)
    gain = stays.gain[own] - stays.gain[held] * ((held != NONE) & ~is_here)
    order = np.flatnonzero(gain > 0)[np.argsort(stays.start[own[gain > 0]], kind="stable")]
    kept, count = own[order], stop - first
    start, end = stays.start[kept] - first, stays.end[kept] - first
    flow = _Flow(
        start,
        end,
        gain[order],
        np.searchsorted(start, np.arange(count + 1)),
        np.full(count, NONE),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        paid[first:stop].copy(),
    )
    _begin(flow, held[order] == kept, stays.room[first] // stays.size[0])
    most = 2 * len(kept) + 3 * count
    search = _Search(
        np.full(count, np.inf),
        np.empty((count, 2), np.int64),
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
        np.empty(most),
        np.empty(most, np.int64),
    )
    # In the order of time, each search would go over all that came before it.
    astray = np.random.default_rng(0).permutation(np.flatnonzero(flow.excess > 0))
    while len(astray):
        if clock.expired():
            return
        astray = astray[_send(flow, search, astray) :]
    taken = kept[flow.taken[flow.taken != NONE]]
    plan[stays.request[own[is_here]]] = NONE
    plan[stays.request[taken]] = taken
    paid[first:stop] = np.maximum.accumulate(flow.paid - flow.paid[0])


@kernel
def _begin(flow: _Flow, was_taken: np.ndarray, room: int) -> None:
    """Each request takes what is best at the rents, and room is idle only where it is free."""
    for s in range(len(flow.gain)):
        rival = flow.taken[flow.end[s]]
        worth = flow.gain[s] + flow.paid[flow.start[s]]
        best = (
            flow.gain[rival] + flow.paid[flow.start[rival]]
            if rival != NONE
            else flow.paid[flow.end[s]]
        )
        if worth > best or (worth == best and was_taken[s]):
            flow.taken[flow.end[s]] = s
    for t in range(len(flow.taken)):
        if flow.taken[t] != NONE:
            flow.excess[flow.start[flow.taken[t]]] -= 1
            flow.excess[t] += 1
    flow.excess[0] += room
    flow.excess[-1] -= room
    left = 0
    for t in range(1, len(flow.taken)):
        left += flow.excess[t - 1] - flow.idle[t - 1]
        flow.idle[t] = max(left, 0) if flow.paid[t] <= flow.paid[t - 1] else 0
        flow.excess[t - 1] -= flow.idle[t]
        flow.excess[t] += flow.idle[t]


@kernel
def _send(flow: _Flow, search: _Search, astray: np.ndarray) -> int:
    """Each excess goes to the nearest lack, by Dijkstra's rule. Gives how many are done."""
    work = 0
    for n in range(len(astray)):
        source = astray[n]
        while flow.excess[source] > 0:
            if work > _WORK_PER_CALL:
                return n
            sink, reached = _nearest_lack(flow, search, source)
            work, far = work + reached, search.distance[sink]
            for t in search.reached[:reached]:
                flow.paid[t] += max(far - search.distance[t], 0.0)
                search.distance[t] = np.inf
            flow.excess[source] -= 1
            flow.excess[sink] += 1
            while sink != source:
                before, stay = search.came[sink, 0], search.came[sink, 1]
                if stay == _ON:
                    flow.idle[sink] += 1
                elif stay == _BACK:
                    flow.idle[before] -= 1
                else:
                    flow.taken[before if stay == NONE else flow.end[stay]] = stay
                sink = before
    return len(astray)


@inner_kernel
def _nearest_lack(flow: _Flow, search: _Search, source: int) -> tuple[int, int]:
    search.distance[source], search.reached[0] = 0, source
    t, reached, size, tied, done = source, np.int64(1), np.int64(0), 0, 0
    while flow.excess[t] >= 0:
        own = flow.starting[t + 1] - flow.starting[t]
        for way in range(-3, own):
            stay, to, cost = way, NONE, 0.0
            if way == _ON:
                to = t + 1 if t + 1 < len(flow.paid) else NONE
            elif way == _BACK:
                to = t - 1 if flow.idle[t] else NONE
            elif way == NONE:  # The stay that ends here is given up.
                if flow.taken[t] != NONE:
                    to, cost = flow.start[flow.taken[t]], flow.gain[flow.taken[t]]
            else:  # One that starts here is taken, perhaps in place of another.
                stay = flow.starting[t] + way
                rival, to, cost = flow.taken[flow.end[stay]], flow.end[stay], -flow.gain[stay]
                if rival != NONE:
                    to, cost = flow.start[rival], cost + flow.gain[rival]
            if to != NONE:
                cost += flow.paid[to] - flow.paid[t]
                distance = search.distance[t] + (cost if cost > 2e-15 * flow.paid[to] else 0.0)
                if distance < search.distance[to]:
                    search.reached[reached] = to
                    reached += search.distance[to] == np.inf
                    search.distance[to], search.came[to, 0], search.came[to, 1] = distance, t, stay
                    if distance > search.distance[t]:
                        _push(search, size, distance, to)
                        size += 1
                    else:
                        search.tied[tied], tied = to, tied + 1
        key = np.inf
        if done < tied:
            key, t, done = 0.0, search.tied[done], done + 1
        while key > search.distance[t]:
            key, t, size = search.keys[0], search.points[0], size - 1
            _pop(search, size)
    return t, int(reached)


@inlined_kernel
def _push(search: _Search, at: int, key: float, point: int) -> None:
    while at > 0:
        parent = (at - 1) // 2
        if search.keys[parent] <= key:
            break
        search.keys[at], search.points[at], at = search.keys[parent], search.points[parent], parent
    search.keys[at], search.points[at] = key, point


@inlined_kernel
def _pop(search: _Search, size: int) -> None:
    """The entry at `size` takes the place of the first."""
    at, key = 0, search.keys[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and search.keys[child + 1] < search.keys[child]
        if search.keys[child] >= key:
            break
        search.keys[at], search.points[at], at = search.keys[child], search.points[child], child
    search.keys[at], search.points[at] = key, search.points[size]
