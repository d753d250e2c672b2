"""The paper's greedy, compiled.

Gains only fall, and adding a pair changes the gains of one file only. So each pair keeps an upper
bound on its gain, updated with float32 vectors, and a heap holds each file's best pair. A pair is
summed exactly only when it reaches the top.

A pair's *key* packs its rounded gain, its user (reversed) and an "is exact" bit into one int64,
so that one integer maximum finds a file's best pair with ties going to the lowest user.
"""

import math
from typing import NamedTuple

import numpy as np

from caching_opt.methods.greedy_reference import GAIN_BITS
from caching_opt.methods.tables import exact_score
from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, store

_LOW = (1 << 53 - GAIN_BITS) - 1
_USER = _LOW - 1
_EXACT = 1
_ROUNDOFF = 2.0**-23
# Covers what float32 loses to underflow.
_UNDERFLOW = 2.0**-100
# Bounds one call, so that Ctrl-C is heard on large instances.
_WORK_PER_CALL = 10**10


class _State(NamedTuple):
    """Tables are [file, user]. Float32 values are in the two units."""

    demand: np.ndarray
    delay: np.ndarray
    keys: np.ndarray
    link_from: np.ndarray  # [k, i]
    rough_link: np.ndarray  # [i, k], float32
    demand_unit: float
    delay_unit: float
    changed: np.ndarray  # Scratch, as are the next two.
    terms: np.ndarray
    left: np.ndarray


def greedy(instance: Instance) -> np.ndarray:
    """The paper's greedy: keep adding the pair that lowers the delay most."""
    users, files = instance.demand.shape
    state, is_new = _first_state(instance), instance.is_new
    held = np.zeros((users, files), bool)
    room, budget = instance.slots.copy(), instance.max_new.copy()
    for k in np.flatnonzero(budget == 0):
        state.keys[is_new[k], k] = 0
    heap, steps = np.empty((2, files), np.int64), max(_WORK_PER_CALL // users**2, 1)
    while _place(state, is_new, held, room, budget, np.where(room > 0, -1, 0), heap, steps):
        pass
    _fill(is_new, held, room, budget)
    return held


def _first_state(instance: Instance) -> _State:
    users, files = instance.demand.shape
    base, link = instance.base_delay, instance.service_delay
    demand_unit, delay_unit = _unit(instance.demand.max()), _unit(base.max())
    rough_link = padded(users, users)
    rough_link[:, :users] = link / delay_unit
    saving = ((base[:, None] - link) / delay_unit).astype(np.float32)

    # One allocation gets huge pages, and the delay table's memory first serves the product.
    demand, delay, keys = np.empty((3, files, users))
    rough_demand, gains = delay.view(np.float32).reshape(2, files, users)
    _transpose(instance.demand, demand, rough_demand, 1 / demand_unit)
    np.matmul(rough_demand, saving, out=gains)
    _first_keys(gains, demand_unit * delay_unit, keys.view(np.int64))
    delay[:] = base
    return _State(
        demand,
        delay,
        keys.view(np.int64),
        link.T.copy(),
        rough_link,
        demand_unit,
        delay_unit,
        np.zeros(users + 4, np.uint32),
        np.zeros((3, users + 4), np.float32),
        padded(1, users),
    )


def _unit(largest: float) -> float:
    """A power of two near `largest`: dividing by it keeps float32 in range and loses nothing."""
    return math.ldexp(1.0, max(math.frexp(largest)[1], -400))


@kernel
def _transpose(source: np.ndarray, exact: np.ndarray, rough: np.ndarray, scale: float) -> None:
    users, files = source.shape
    for j in range(files):
        for i in range(users):
            exact[j, i] = source[i, j]
        for i in range(users):
            rough[j, i] = exact[j, i] * scale


@kernel
def _rounded(gain: float) -> np.int64:
    return (np.float64(gain).view(np.int64) + (_LOW + 1) // 2) & ~_LOW


@kernel
def _first_keys(gains: np.ndarray, unit: float, keys: np.ndarray) -> None:
    files, users = gains.shape
    # The sums have no negative terms, so their error is relative.
    margin = unit * (1 + (users + 4) * _ROUNDOFF)
    for j in range(files):
        for k in range(users):
            keys[j, k] = _rounded(gains[j, k] * margin + _UNDERFLOW * unit) | (_USER - 2 * k)


@kernel
def _place(
    state: _State,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    budget: np.ndarray,
    has_room: np.ndarray,
    heap: np.ndarray,
    steps: int,
) -> bool:
    """Place up to `steps` pairs. Returns whether any pair with a positive gain may be left."""
    keys = state.keys
    for j in range(len(keys) - 1, -1, -1):
        _sink(heap, j, _best(keys, j, has_room), j)

    while steps > 0 and heap[0, 0] > _LOW:
        top, j = heap[0, 0], heap[1, 0]
        k = (_USER - (top & _USER)) // 2
        key = keys[j, k] & has_room[k]
        if key == top:
            keys[j, k] = _exact_gain(state, k, j) | key & _USER | _EXACT
        elif key == top | _EXACT:
            held[k, j] = True
            keys[j, k] = 0
            room[k] -= 1
            budget[k] -= is_new[k, j]
            if room[k] == 0:
                has_room[k] = 0
            elif budget[k] == 0 and is_new[k, j]:
                for other in range(len(keys)):
                    keys[other, k] *= not is_new[k, other]
            _lower_gains(state, k, j)
            steps -= 1
        _sink(heap, np.int64(0), _best(keys, j, has_room), j)
    return heap[0, 0] > _LOW


@kernel
def _best(keys: np.ndarray, j: int, has_room: np.ndarray) -> int:
    best = 0
    for k in range(len(has_room)):
        best = max(best, keys[j, k] & has_room[k])
    return best & ~_EXACT


@kernel
def _sink(heap: np.ndarray, at: int, key: int, j: int) -> None:
    """Put (key, j) at or below `at`. Higher keys come first, then lower files."""
    size = heap.shape[1]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            lower_file = heap[1, child + 1] < heap[1, child]
            child += heap[0, child + 1] + lower_file > heap[0, child]  # Keys are even.
        if key + (j < heap[1, child]) > heap[0, child]:
            break
        heap[0, at], heap[1, at] = heap[0, child], heap[1, child]
        at = child
    heap[0, at], heap[1, at] = key, j


@kernel
def _exact_gain(state: _State, k: int, j: int) -> np.int64:
    """The rounded gain, bit for bit as `greedy_reference` gets it."""
    demand, delay, link = state.demand[j], state.delay[j], state.link_from[k]
    gain, error = exact_score(demand, delay, link), (len(link) + 2) * 2.0**-51
    if _rounded(gain * (1 - error)) != _rounded(gain * (1 + error)):
        gain = 0.0
        for i in range(len(link)):
            gain += demand[i] * max(delay[i] - link[i], 0.0)
    return _rounded(gain)


@kernel
def _lower_gains(state: _State, holder: int, j: int) -> None:
    """Give file j to `holder`: gain[k] falls by Σ_i w·(old D − clip(C[i, k], new D, old D))."""
    demand, delay, keys = state.demand[j], state.delay[j], state.keys[j]
    link, changed, terms, left = state.link_from[holder], state.changed, state.terms, state.left
    users, count, before = len(link), 0, 0.0
    for i in range(users):
        changed[count] = i
        count += (link[i] < delay[i]) & (demand[i] > 0)
    per_demand, per_delay = 1 / state.demand_unit, 1 / state.delay_unit
    for n in range(count):
        i = changed[n]
        terms[0, n] = demand[i] * per_demand
        terms[1, n], terms[2, n] = link[i] * per_delay, delay[i] * per_delay
        before += demand[i] * delay[i]
        delay[i] = link[i]
    for n in range(count, count + 3):
        terms[0, n] = 0

    for k in range(0, users, LANES):
        store(left, 0, k, splat(0))
    for n in range(0, count, 4):
        a, b = _term(state, n), _term(state, n + 1)
        c, d = _term(state, n + 2), _term(state, n + 3)
        for k in range(0, users, LANES):
            value = load(left, 0, k)
            for i, weight, new, old in (a, b, c, d):
                value += splat(weight) * lesser(
                    greater(load(state.rough_link, i, k), splat(new)), splat(old)
                )
            store(left, 0, k, value)

    unit = state.demand_unit * state.delay_unit
    least_before = before * (1 - (count + 6) * _ROUNDOFF) - _UNDERFLOW * unit
    for k in range(users):
        key = keys[k]
        gain = np.int64(key | _LOW).view(np.float64)  # Not below the gain before rounding.
        after = int(np.float64(gain - (least_before - left[0, k] * unit)).view(np.int64))
        keys[k] = min(max(after, 0) + _LOW, key) & ~_LOW | key & _USER


@kernel
def _term(state: _State, n: int) -> tuple:
    return state.changed[n], state.terms[0, n], state.terms[1, n], state.terms[2, n]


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
