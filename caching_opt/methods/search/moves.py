"""The graph of the cheapest single moves.

An arc u → v means that u gives up a file and v takes that file. The last node is the library:
an arc from it only adds a file, and an arc into it only drops one. So along a cycle every cache
keeps its size. Under a budget each user has two nodes: one for new files, and a later one
for the files of its previous cache.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import ByFile, Float32Tables, add_scores, group_of
from caching_opt.engine.nearest import Nearest, three_nearest
from caching_opt.engine.tables import Tables
from caching_opt.engine.tiles import Tiles, all_tiles
from caching_opt.problem.limits import CacheLimits
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.simd import LANES, greater, less_bits, lesser, load, padded, splat, store


class Moves(NamedTuple):
    """[u, v]: the change in cost, in scaled units, of the best such move, and its file.

    The graph is of so many `users` from `first` on. Node u belongs to user first + u % users.
    """

    change: np.ndarray
    file: np.ndarray
    first: int
    users: int


class _Scratch(NamedTuple):
    """For one file."""

    nearest: Nearest
    sums: np.ndarray  # Rows: the gain from adding k, and what k wins back after a drop.
    barred: np.ndarray  # Rows, for new and old files: infinite where k cannot take the file.
    is_old: np.ndarray  # [k]


def cheapest_moves(tables: Tables, held: np.ndarray, users: range, clock: Clock) -> Moves | None:
    """Between these users, in one pass over all requests. `None` if the clock runs out."""
    blocks, nodes = int(np.diff(tables.f32.start).max()), (1 + tables.has_budget) * len(users) + 1
    graphs, scratch, shape, holders = [], [], (nodes, nodes), tables.by_file(held)
    if not (tiles := all_tiles(tables, holders, clock)):
        return None
    for _ in range(tables.team.size):
        arcs = np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32)
        graphs.append(Moves(*arcs, users.start, len(users)))
        # Two allocations and not six, which a small instance would notice.
        lanes, wide = padded(3 * blocks, LANES), padded(4, tables.caches)
        nearest = Nearest(lanes[:blocks], lanes[blocks : 2 * blocks], lanes[2 * blocks :])
        wide[2, : tables.caches], wide[3] = np.where(tables.limits.budget > 0, 0, np.inf), np.inf
        scratch.append(_Scratch(nearest, wide[:2], wide[2:], np.zeros(tables.caches, bool)))

    def scan(member: int, start: int, stop: int) -> None:
        given = tables.f32, holders, tiles, tables.old_by_file, tables.limits
        _scan(*given, graphs[member], scratch[member], start, stop)

    if not tables.share_files(scan, clock):
        return None
    best = graphs[0]
    for other in graphs[1:]:
        # Ties go to the lowest file, whichever thread saw it.
        better = (other.change < best.change) | (other.change == best.change) & (
            other.file < best.file
        )
        np.copyto(best.change, other.change, where=better)
        np.copyto(best.file, other.file, where=better)
    return best


@kernel
def _scan(
    f32: Float32Tables,
    held: ByFile,
    tiles: Tiles,
    old: ByFile,
    limits: CacheLimits,
    moves: Moves,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    (nearest, sums, barred, is_old), first, span = scratch, moves.first, moves.users
    library = len(moves.change) - 1
    for j in range(start, stop):
        holders = held.cache[held.start[j] : held.start[j + 1]]
        former = old.cache[old.start[j] : old.start[j + 1]]
        for k in former:
            is_old[k], barred[0, k], barred[1, k] = True, np.inf, 0 if limits.room[k] else np.inf
        for k in holders:
            barred[0, k] = barred[1, k] = np.inf
        for k in range(0, sums.shape[1], LANES):
            store(sums, 0, k, splat(0))
            store(sums, 1, k, splat(0))
        for block in range(f32.start[j], f32.start[j + 1]):
            group, at = group_of(f32, j, block), block - f32.start[j]
            least, second, _, source = three_nearest(load(f32.base, group, 0), tiles, block)
            store(nearest.first, at, 0, least)
            store(nearest.second, at, 0, second)
            store(nearest.source, at, 0, source)
            add_scores(f32, block, group, nearest.first, at, sums, np.int64(0))

        for n in range(-1, len(holders)):
            u, loss = library, np.float32(0)
            if n >= 0:
                u = holders[n] - first
                if u < 0 or u >= span:
                    continue
                u += span * is_old[holders[n]]
                loss = _drop(f32, j, n, scratch)
                if loss < moves.change[u, library]:
                    moves.change[u, library], moves.file[u, library] = loss, j
            for kind in range(library // span):
                change, file = moves.change[u, kind * span :], moves.file[u, kind * span :]
                gain, back, bar = sums[0, first:], sums[1, first:], barred[kind, first:]
                for at in range(0, span - LANES + 1, LANES):
                    value = splat(loss) - load(sums, 1, first + at) - load(sums, 0, first + at)
                    known = load(moves.change, u, kind * span + at)
                    bits = less_bits(value + load(barred, kind, first + at), known)
                    while bits:
                        k = at + trailing_zeros(bits)
                        bits &= bits - 1
                        change[k], file[k] = loss - back[k] - gain[k], j
                for k in range(span - span % LANES, span):
                    if loss - back[k] - gain[k] + bar[k] < change[k]:
                        change[k], file[k] = loss - back[k] - gain[k], j
        for marked in (former, holders):
            for k in marked:
                is_old[k], barred[1, k] = False, np.inf
                barred[0, k] = 0 if limits.budget[k] else np.inf


@inlined_kernel
def _drop(f32: Float32Tables, j: int, n: int, scratch: _Scratch) -> np.float32:
    """The loss if file j's n-th holder drops it. Row 1 of the sums is what each k wins back."""
    sums, nearest, loss = scratch.sums, scratch.nearest, np.float32(0)
    for k in range(0, sums.shape[1], LANES):
        store(sums, 1, k, splat(0))
    for block in range(f32.start[j], f32.start[j + 1]):
        at = block - f32.start[j]
        sources = load(nearest.source, at, 0)
        bits = less_bits(splat(0), load(f32.weight, block, 0))
        bits &= ~(less_bits(sources, splat(n)) | less_bits(splat(n), sources))
        while bits:
            lane = trailing_zeros(bits)
            bits &= bits - 1
            i, weight = f32.user[group_of(f32, j, block), lane], f32.weight[block, lane]
            least, next_least = nearest.first[at, lane], nearest.second[at, lane]
            loss += weight * (next_least - least)
            first, second = splat(least), splat(next_least)
            for t in range(f32.sources.start[i], f32.sources.start[i + 1]):
                if f32.sources.nearest[t] >= next_least:
                    break
                k = f32.sources.column[t]
                delay = lesser(second, greater(first, load(f32.sources.links, t, 0)))
                store(sums, 1, k, load(sums, 1, k) + splat(weight) * (second - delay))
    return loss
