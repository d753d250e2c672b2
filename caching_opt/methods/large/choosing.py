"""Scoring pairs, and taking the best: for one cache at a time, or for all in the greedy's order."""

import numpy as np

from caching_opt.methods.large.pairs import Pairs
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel

# Gains that agree in all but these bits are a tie, whatever the order of their sums.
_NOISE_BITS = 2**16 - 1


@inlined_kernel
def score_of(pairs: Pairs, p: int, v: np.ndarray) -> float:
    """Σ w·max(0, v − delay) over the pair's terms, for each unit of its size."""
    score = 0.0
    for term in range(pairs.first[p], pairs.first[p + 1]):
        r = pairs.request[term]
        score += pairs.weight[r] * max(v[r] - pairs.delay[term], 0.0)
    return score / pairs.size[p]


@kernel
def lower_delays(pairs: Pairs, held: np.ndarray, delay: np.ndarray) -> None:
    for p in range(len(held)):
        if held[p]:
            _serve(pairs, p, delay)


@kernel
def price_caches(
    pairs: Pairs,
    v: np.ndarray,
    score: np.ndarray,
    heap: np.ndarray,
    found: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """`found[n]`: the best score of a cache that may hold parts of files, and the score that an old
    and a new file must beat to get in.
    """
    for n in range(first, stop):
        for p in range(pairs.start[n], pairs.start[n + 1]):
            score[p] = score_of(pairs, p, v)
        order, free, left = heap[pairs.start[n] :], pairs.room[n], pairs.budget[n]
        count, found[n] = _gather(pairs, n, score, order), 0
        while count and free:
            p, count = _pop(score, order, count), count - 1
            taken = min(pairs.size[p], min(free, left) if pairs.is_new[p] else free)
            found[n, 0] += taken * score[p]
            free, left = free - taken, left - taken * pairs.is_new[p]
            if not free:
                found[n, 1] = score[p]
            if taken and not (free and left):
                found[n, 2] = max(found[n, 2], score[p])


@inner_kernel
def take_best(pairs: Pairs, n: int, key: np.ndarray, heap: np.ndarray, taken: np.ndarray) -> None:
    """Cache n takes whole files from the highest key down to 0, as far as they fit."""
    count, free, left = _gather(pairs, n, key, heap), pairs.room[n], pairs.budget[n]
    for p in range(pairs.start[n], pairs.start[n + 1]):
        taken[p] = False
    while count and free:
        p, count = _pop(key, heap, count), count - 1
        if pairs.size[p] <= (min(free, left) if pairs.is_new[p] else free):
            taken[p], free, left = (
                True,
                free - pairs.size[p],
                left - pairs.size[p] * pairs.is_new[p],
            )


@kernel
def take_all(pairs: Pairs, key: np.ndarray, heap: np.ndarray, taken: np.ndarray) -> None:
    for n in range(len(pairs.room)):
        take_best(pairs, n, key, heap, taken)


def greedy_pairs(pairs: Pairs) -> np.ndarray:
    """Gains only fall, so a pair's gain is worked out again only when it comes near the top.

    A heap of all pairs would be slow, so each round takes those within a factor of the best.
    """
    count, delay = len(pairs.file), pairs.base.copy()
    held, key, heap = np.zeros(count, bool), np.full(count, np.inf), np.empty(count, np.int32)
    left, cache, least = np.array([pairs.room, pairs.budget]), pairs.cache, np.inf
    while least > 0:
        size, below = _find_best(pairs, left, delay, key, heap, least)
        below = max(below, _add_greedily(pairs, cache, left, delay, key, heap, size, least, held))
        least = max(below / 2, min(below, np.finfo(float).tiny))
    return held


@kernel
def _find_best(
    pairs: Pairs,
    left: np.ndarray,
    delay: np.ndarray,
    key: np.ndarray,
    heap: np.ndarray,
    least: float,
) -> tuple[int, float]:
    """List the pairs that gain at least `least`. Returns how many, and the highest other key."""
    count, below = 0, 0.0
    for n in range(len(pairs.room)):
        for p in range(pairs.start[n], pairs.start[n + 1] if left[0, n] else 0):
            if key[p] >= least:
                key[p] = _rounded(score_of(pairs, p, delay))
            if key[p] >= least:
                heap[count], count = p, count + 1
            else:
                below = max(below, key[p])
    return count, below


@kernel
def _add_greedily(
    pairs: Pairs,
    cache: np.ndarray,
    left: np.ndarray,
    delay: np.ndarray,
    key: np.ndarray,
    heap: np.ndarray,
    count: int,
    least: float,
    held: np.ndarray,
) -> float:
    """Until no listed pair gains `least`. Returns the highest key that is left among them."""
    _heapify(key, heap, count)
    while count and key[heap[0]] >= least:
        p, n = heap[0], cache[heap[0]]
        if pairs.size[p] <= (min(left[0, n], left[1, n]) if pairs.is_new[p] else left[0, n]):
            gain = _rounded(score_of(pairs, p, delay))
            if gain < key[p]:
                key[p] = gain
                _sink(key, heap, 0, count)
                continue
            held[p] = True
            _serve(pairs, p, delay)
            left[0, n] -= pairs.size[p]
            left[1, n] -= pairs.size[p] * pairs.is_new[p]
        _pop(key, heap, count)
        key[p], count = 0, count - 1
    return key[heap[0]] if count else 0.0


@inlined_kernel
def _rounded(gain: float) -> float:
    bits = np.float64(gain).view(np.int64)
    return np.int64((bits + _NOISE_BITS // 2) & ~_NOISE_BITS).view(np.float64)


@inlined_kernel
def _serve(pairs: Pairs, p: int, delay: np.ndarray) -> None:
    for term in range(pairs.first[p], pairs.first[p + 1]):
        delay[pairs.request[term]] = min(delay[pairs.request[term]], pairs.delay[term])


@inlined_kernel
def _gather(pairs: Pairs, n: int, key: np.ndarray, heap: np.ndarray) -> int:
    """Make a heap of cache n's pairs that have a positive key, and would fit it alone."""
    count = 0
    for p in range(pairs.start[n], pairs.start[n + 1]):
        heap[count] = p
        count += (key[p] > 0) & (
            pairs.size[p] <= (pairs.budget[n] if pairs.is_new[p] else pairs.room[n])
        )
    _heapify(key, heap, count)
    return count


@inlined_kernel
def _heapify(key: np.ndarray, heap: np.ndarray, count: int) -> None:
    for at in range(count // 2 - 1, -1, -1):
        _sink(key, heap, at, count)


@inlined_kernel
def _pop(key: np.ndarray, heap: np.ndarray, count: int) -> int:
    top, heap[0] = heap[0], heap[count - 1]
    _sink(key, heap, 0, count - 1)
    return top


@inlined_kernel
def _sink(key: np.ndarray, heap: np.ndarray, at: int, count: int) -> None:
    """The highest key is on top, and of equal ones the lowest pair."""
    p = heap[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count:
            child += _is_before(key, heap[child + 1], heap[child])
        if not _is_before(key, heap[child], p):
            break
        heap[at], at = heap[child], child
    heap[at] = p


@inlined_kernel
def _is_before(key: np.ndarray, a: int, b: int) -> bool:
    return (key[a] > key[b]) | ((key[a] == key[b]) & (a < b))
