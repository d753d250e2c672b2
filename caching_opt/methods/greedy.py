"""The paper's greedy, compiled.

Gains only fall, and adding a pair changes the gains of one file only. So each pair keeps an upper
bound on its gain, updated with float32 vectors, and a heap holds each file's best pair. A pair is
summed exactly, as `greedy_reference` sums it, only when it reaches the top.

A pair's *key* packs its rounded gain, its user (reversed) and an "is exact" bit into one int64,
so that one integer maximum finds a file's best pair with ties going to the lowest user.
"""

import math

import numpy as np

from caching_opt.methods.greedy_reference import GAIN_BITS
from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, store

_LOW_BITS = 53 - GAIN_BITS
_LOW = (1 << _LOW_BITS) - 1
_USER = _LOW - 1
_EXACT = 1
_ROUNDOFF = 2.0**-23
# Covers what float32 loses to underflow.
_UNDERFLOW = 2.0**-100
# Pairs placed in one call, so that Ctrl-C is heard on large instances.
_WORK_PER_CALL = 10**10


def greedy(instance: Instance) -> np.ndarray:
    """The paper's greedy: keep adding the pair that lowers the delay most."""
    users, files = instance.demand.shape
    base, link = instance.base_delay, instance.service_delay
    units = _unit(instance.demand.max()), _unit(base.max())
    rough_link = padded(users, users)
    rough_link[:, :users] = link / units[1]
    saving = ((base[:, None] - link) / units[1]).astype(np.float32)
    demand, rough_demand = _by_file(instance.demand, units[0])
    keys = _first_keys(rough_demand @ saving, units, instance.max_new > 0, instance.is_new)

    held = np.zeros((users, files), bool)
    room, budget = instance.slots.copy(), instance.max_new.copy()
    state = demand, np.tile(base, (files, 1)), link.T.copy(), rough_link, keys, units
    steps = max(_WORK_PER_CALL // users**2, 1)
    while _place(state, instance.is_new, held, room, budget, padded(1, users), steps):
        pass
    _fill(instance.is_new, held, room, budget)
    return held


def _unit(largest: float) -> float:
    """A power of two near `largest`: dividing by it keeps float32 in range and loses nothing."""
    return math.ldexp(1.0, max(math.frexp(largest)[1], -400))


@kernel
def _by_file(demand: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    users, files = demand.shape
    exact, rough = np.empty((files, users)), np.empty((files, users), np.float32)
    for start in range(0, files, 8):
        for i in range(users):
            for j in range(start, min(start + 8, files)):
                exact[j, i] = demand[i, j]
    for j in range(files):
        for i in range(users):
            rough[j, i] = exact[j, i] / unit
    return exact, rough


@kernel
def _rounded(gain: float) -> np.int64:
    return (np.float64(gain).view(np.int64) + (_LOW + 1) // 2) & ~_LOW


@kernel
def _first_keys(
    gains: np.ndarray,
    units: tuple[float, float],
    may_fetch: np.ndarray,
    is_new: np.ndarray,
) -> np.ndarray:
    files, users = gains.shape
    keys = np.empty((files, users), np.int64)
    unit = units[0] * units[1]
    # The sums have no negative terms, so their error is relative.
    margin = unit * (1 + (users + 4) * _ROUNDOFF)
    for j in range(files):
        for k in range(users):
            keys[j, k] = _rounded(gains[j, k] * margin + _UNDERFLOW * unit) | (_USER - 2 * k)
    for k in range(users):
        if not may_fetch[k]:
            _forbid_new(keys, k, is_new)
    return keys


@kernel
def _forbid_new(keys: np.ndarray, k: int, is_new: np.ndarray) -> None:
    for j in range(len(keys)):
        if is_new[k, j]:
            keys[j, k] = 0


@kernel
def _place(
    state: tuple,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    budget: np.ndarray,
    fall: np.ndarray,
    steps: int,
) -> bool:
    """Place up to `steps` pairs. Returns whether any pair with a positive gain may be left."""
    demand, delay, link_from, _, keys, _ = state
    files, users = demand.shape
    has_room = np.empty(users, np.int64)
    for k in range(users):
        has_room[k] = -1 if room[k] > 0 else 0
    heap, heap_file = np.empty(files, np.int64), np.empty(files, np.int64)
    for j in range(files - 1, -1, -1):
        _sink(heap, heap_file, j, _best(keys, j, has_room) & ~_EXACT, j)
    changed, terms = np.empty(users, np.int64), np.empty((3, users), np.float32)

    while steps > 0 and heap[0] > _LOW:
        j, k = heap_file[0], (_USER - (heap[0] & _USER)) // 2
        key = keys[j, k] & has_room[k]
        if key > _LOW and not key & _EXACT:
            keys[j, k] = _exact_gain(demand, delay, link_from, k, j) | key & _USER | _EXACT
        elif key == heap[0] | _EXACT:
            held[k, j] = True
            keys[j, k] = 0
            room[k] -= 1
            budget[k] -= is_new[k, j]
            if room[k] == 0:
                has_room[k] = 0
            elif budget[k] == 0 and is_new[k, j]:
                _forbid_new(keys, k, is_new)
            _lower_gains(state, k, j, changed, terms, fall)
            steps -= 1
        _sink(heap, heap_file, np.int64(0), _best(keys, j, has_room) & ~_EXACT, j)
    return heap[0] > _LOW


@kernel
def _best(keys: np.ndarray, j: int, has_room: np.ndarray) -> int:
    best = 0
    for k in range(len(has_room)):
        best = max(best, keys[j, k] & has_room[k])
    return best


@kernel
def _sink(heap: np.ndarray, heap_file: np.ndarray, at: int, key: int, j: int) -> None:
    """Put (key, j) at or below `at`. Higher keys come first, then lower files."""
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        if child + 1 < len(heap):
            child += (heap[child + 1] > heap[child]) | (
                (heap[child + 1] == heap[child]) & (heap_file[child + 1] < heap_file[child])
            )
        if key > heap[child] or (key == heap[child] and j < heap_file[child]):
            break
        heap[at], heap_file[at] = heap[child], heap_file[child]
        at = child
    heap[at], heap_file[at] = key, j


@kernel
def _exact_gain(
    demand: np.ndarray, delay: np.ndarray, link: np.ndarray, k: int, j: int
) -> np.int64:
    gain = 0.0
    for i in range(demand.shape[1]):
        gain += demand[j, i] * max(delay[j, i] - link[k, i], 0.0)
    return _rounded(gain)


@kernel
def _lower_gains(
    state: tuple, holder: int, j: int, changed: np.ndarray, terms: np.ndarray, fall: np.ndarray
) -> None:
    """Give file j to `holder`: gain[k] falls by Σ_i w·max(0, old D − max(new D, C[i, k]))."""
    demand, delay, link_from, link, keys, (demand_unit, delay_unit) = state
    users = demand.shape[1]
    count = 0
    for i in range(users):
        changed[count] = i
        count += (link_from[holder, i] < delay[j, i]) & (demand[j, i] > 0)
    size = 0.0
    for n in range(count):
        i = changed[n]
        terms[0, n] = demand[j, i] * (1 / demand_unit)
        terms[1, n] = delay[j, i] * (1 / delay_unit)
        terms[2, n] = link_from[holder, i] * (1 / delay_unit)
        size += demand[j, i] * delay[j, i]
        delay[j, i] = link_from[holder, i]

    for k in range(0, users, LANES):
        store(fall, 0, k, splat(0))
    for n in range(0, count, 2):
        m = min(n + 1, count - 1)
        w1, old1, new1 = splat(terms[0, n]), splat(terms[1, n]), splat(terms[2, n])
        w2, old2, new2 = splat(terms[0, m] * (m > n)), splat(terms[1, m]), splat(terms[2, m])
        i1, i2 = changed[n], changed[m]
        for k in range(0, users, LANES):
            value = load(fall, 0, k) + w1 * (old1 - lesser(old1, greater(new1, load(link, i1, k))))
            store(fall, 0, k, value + w2 * (old2 - lesser(old2, greater(new2, load(link, i2, k)))))

    unit = demand_unit * delay_unit
    slack = size * (count + 6) * _ROUNDOFF + _UNDERFLOW * unit
    for k in range(users):
        key = keys[j, k]
        before = np.int64(key | _LOW).view(np.float64)  # Not below the gain before rounding.
        after = _rounded(max(before - fall[0, k] * unit + slack, 0.0))
        keys[j, k] = min(after, key & ~_LOW) | key & _USER


@kernel
def _fill(is_new: np.ndarray, held: np.ndarray, room: np.ndarray, budget: np.ndarray) -> None:
    """With every gain at zero, each user takes the lowest files that it may."""
    for k in range(len(room)):
        for j in range(held.shape[1]):
            if room[k] == 0:
                break
            if not held[k, j] and (budget[k] > 0 or not is_new[k, j]):
                held[k, j] = True
                room[k] -= 1
                budget[k] -= is_new[k, j]
