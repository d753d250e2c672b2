"""One pass over all pairs, which keeps only each user's best scores."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import ByFile, Float32Tables, add_scores
from caching_opt.engine.tables import Tables
from caching_opt.problem.limits import CacheLimits
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.simd import LANES, less_bits, load, padded, splat, store, total

# Files whose rows are summed together, so that a block's links stay in the cache.
_BATCH = 8
_LAST_FILE = 2**31 - 1


class Ranked(NamedTuple):
    """[kind, k, n]: user k's n-th best file and its score / size; -1 and 0 where there is none.

    Kind 0 is new files, and under budgets kind 1 is old ones. There are more than fit a cache.
    """

    file: np.ndarray
    score: np.ndarray


def rank_scores(
    tables: Tables, v: np.ndarray, clock: Clock, count: int = 0
) -> tuple[Ranked, float] | None:
    """At least `count` for each user, and Σ w·v. `None` if the clock runs out."""
    limits = tables.limits
    count = max(count, 3 * int(min(limits.room.max() / tables.size_unit, tables.files)) + 4)
    while (found := _rank(tables, v, clock, min(count, tables.files + 1))) and limits.is_sized:
        file, score = found[0]
        is_cut = score[:, :, -1] > 0
        filled = limits.size[file[is_cut][:, : 2 * count // 3]].sum(axis=1)
        if (filled > limits.room[np.nonzero(is_cut)[1]]).all():
            break
        count += count // 2
    return found


def _rank(tables: Tables, v: np.ndarray, clock: Clock, count: int) -> tuple[Ranked, float] | None:
    caches, size = tables.caches, tables.team.size
    # A key is a score's bits, then the file backwards, so that no two are equal.
    heaps = np.full((size, 1 + tables.has_budget, caches, count), -1)
    floors = [padded(1, caches, zeroed=False) for _ in range(size)]
    for floor in floors:
        floor[0, caches:] = np.inf
        floor[0, :caches] = np.where(tables.limits.budget > 0, -1, np.inf)
    rows, paid = [padded(_BATCH, caches) for _ in range(size)], np.empty(tables.files)

    def scan(member: int, start: int, stop: int) -> None:
        for_member = rows[member], heaps[member], floors[member]
        _scan(tables.f32, v, tables.old_by_file, tables.limits, paid, *for_member, start, stop)

    if not tables.share_files(scan, clock):
        return None
    keys = np.sort(np.concatenate(heaps, axis=2))[:, :, : -count - 1 : -1]
    score = (np.maximum(keys, 0) >> 32).astype(np.int32).view(np.float32)
    file = np.where(keys < 0, -1, _LAST_FILE - (keys & _LAST_FILE))
    return Ranked(file, score), float(paid.sum())


@kernel
def score_rows(f32: Float32Tables, v: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
    """rows[j − start, k] = the score of k for file j."""
    for j in range(start, stop):
        for k in range(0, rows.shape[1], LANES):
            store(rows, j - start, k, splat(0))
    most = 0
    for j in range(start, stop):
        most = max(most, f32.start[j + 1] - f32.start[j])
    for n in range(most):
        for j in range(start, stop):
            block = f32.start[j] + n
            if block < f32.start[j + 1]:
                add_scores(f32, block, n if f32.is_dense else block, v, block, rows, j - start)


@kernel
def _scan(
    f32: Float32Tables,
    v: np.ndarray,
    old: ByFile,
    limits: CacheLimits,
    paid: np.ndarray,
    rows: np.ndarray,
    heaps: np.ndarray,
    floor: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for j in range(start, stop):
        row = (j - start) % _BATCH
        if row == 0:
            score_rows(f32, v, rows, j, min(j + _BATCH, stop))
        paid[j] = 0
        for block in range(f32.start[j], f32.start[j + 1]):
            paid[j] += total(load(f32.weight, block, 0) * load(v, block, 0))
        size, share = limits.size[j], np.float32(1 / limits.size[j])
        for k in old.cache[old.start[j] : old.start[j + 1]]:
            if size <= limits.room[k]:
                _push(heaps[1, k], rows[row, k] * share, j)
                rows[row, k] = -1
        for first in range(0, heaps.shape[1], LANES):
            bits = less_bits(load(floor, 0, first), load(rows, row, first) * splat(share))
            while bits:
                k = first + trailing_zeros(bits)
                bits &= bits - 1
                if size <= limits.budget[k] and rows[row, k] >= 0:
                    _push(heaps[0, k], rows[row, k] * share, j)
                if heaps[0, k, 0] >= 0:
                    floor[0, k] = np.int32(heaps[0, k, 0] >> 32).view(np.float32)


@inlined_kernel
def _push(heap: np.ndarray, score: np.float32, j: int) -> None:
    """In the place of the least key, if it is higher."""
    key, at = np.int64(np.float32(score).view(np.int32)) << 32 | _LAST_FILE - j, 0
    if key > heap[0]:
        while 2 * at + 1 < len(heap):
            child = 2 * at + 1
            child += heap[min(child + 1, len(heap) - 1)] < heap[child]
            if heap[child] >= key:
                break
            heap[at], at = heap[child], child
        heap[at] = key
