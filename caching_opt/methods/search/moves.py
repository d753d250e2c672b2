"""The graph of the cheapest single moves.

An arc u → v means that u gives up a file and v takes that file. The last node is the library:
an arc from it only adds a file, and an arc into it only drops one. So along a cycle every cache
keeps its size. Under a budget each user has two nodes: one for new files, and a later one
for the files of its previous cache.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import Float32Tables, add_scores, group_of
from caching_opt.engine.nearest import Nearest, find_nearest
from caching_opt.engine.tables import Tables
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
    gathered: np.ndarray
    sums: np.ndarray  # Rows: the gain from adding k, and what k wins back after a drop.
    barred: np.ndarray  # Rows, for new and old files: infinite where k cannot take the file.
    holders: np.ndarray


def cheapest_moves(tables: Tables, held: np.ndarray, users: range, clock: Clock) -> Moves | None:
    """Between these users, in one pass over all requests. `None` if the clock runs out."""
    blocks, nodes = int(np.diff(tables.f32.start).max()), (1 + tables.has_budget) * len(users) + 1
    graphs, scratch, shape = [], [], (nodes, nodes)
    for _ in range(tables.team.size):
        arcs = np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32)
        graphs.append(Moves(*arcs, users.start, len(users)))
        # Two allocations and not six, which a small instance would notice.
        lanes, wide = padded(3 * blocks + 1, LANES), padded(4, tables.holders)
        nearest = Nearest(lanes[:blocks], lanes[blocks : 2 * blocks], lanes[2 * blocks : -1])
        rows = lanes[-1:], wide[:2], wide[2:]
        scratch.append(_Scratch(nearest, *rows, np.empty(tables.holders + 1, np.uint32)))

    def scan(member: int, start: int, stop: int) -> None:
        rules = tables.is_old, tables.limits
        _scan(tables.f32, held, *rules, graphs[member], scratch[member], start, stop)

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
    held: np.ndarray,
    is_old: np.ndarray,
    limits: CacheLimits,
    moves: Moves,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    users, library = held.shape[1], len(moves.change) - 1
    sums, holders, first, span = scratch.sums, scratch.holders, moves.first, moves.users
    for j in range(start, stop):
        count = 0
        for k in range(users):
            holders[count] = k
            count += held[j, k]
        for k in range(users):
            scratch.barred[0, k] = np.inf if held[j, k] | (limits.budget[k] == 0) else 0
            sums[0, k] = sums[1, k] = 0
        for k in range(users if len(is_old) else 0):
            scratch.barred[1, k] = (
                0 if is_old[j, k] & (limits.room[k] > 0) & ~held[j, k] else np.inf
            )
            scratch.barred[0, k] = np.inf if is_old[j, k] else scratch.barred[0, k]
        for block in range(f32.start[j], f32.start[j + 1]):
            group, at = group_of(f32, j, block), block - f32.start[j]
            find_nearest(f32, group, holders[:count], scratch.gathered, scratch.nearest, at)
            add_scores(f32, block, group, scratch.nearest.first, at, sums, np.int64(0))

        for n in range(-1, count):
            source, loss = library, np.float32(0)
            if n >= 0:
                source = holders[n] - first
                if source < 0 or source >= span:
                    continue
                source += span if len(is_old) and is_old[j, holders[n]] else 0
                loss = _drop(f32, j, holders[n], scratch)
                if loss < moves.change[source, library]:
                    moves.change[source, library], moves.file[source, library] = loss, j
            for kind in range(library // span):
                change = moves.change[source, kind * span :]
                file = moves.file[source, kind * span :]
                gain, back, barred = sums[0, first:], sums[1, first:], scratch.barred[kind, first:]
                for at in range(0, span - LANES + 1, LANES):
                    value = splat(loss) - load(sums, 1, first + at) - load(sums, 0, first + at)
                    known = load(moves.change, source, kind * span + at)
                    bits = less_bits(value + load(scratch.barred, kind, first + at), known)
                    while bits:
                        k = at + trailing_zeros(bits)
                        bits &= bits - 1
                        change[k], file[k] = loss - back[k] - gain[k], j
                for k in range(span - span % LANES, span):
                    if loss - back[k] - gain[k] + barred[k] < change[k]:
                        change[k], file[k] = loss - back[k] - gain[k], j


@inlined_kernel
def _drop(f32: Float32Tables, j: int, holder: int, scratch: _Scratch) -> np.float32:
    """The loss if `holder` drops file j. Row 1 of the sums becomes what each k would win back."""
    sums, nearest, loss = scratch.sums, scratch.nearest, np.float32(0)
    for k in range(0, sums.shape[1], LANES):
        store(sums, 1, k, splat(0))
    for block in range(f32.start[j], f32.start[j + 1]):
        at = block - f32.start[j]
        sources = load(nearest.source, at, 0)
        bits = less_bits(splat(0), load(f32.weight, block, 0))
        bits &= ~(less_bits(sources, splat(holder)) | less_bits(splat(holder), sources))
        while bits:
            lane = trailing_zeros(bits)
            bits &= bits - 1
            i, weight = f32.user[group_of(f32, j, block), lane], f32.weight[block, lane]
            least, next_least, n = nearest.first[at, lane], nearest.second[at, lane], 0
            loss += weight * (next_least - least)
            first, second = splat(least), splat(next_least)
            while f32.nearest[i, n] < next_least:
                k = f32.near[i, n]
                delay = lesser(second, greater(first, load(f32.link_to, i, k)))
                store(sums, 1, k, load(sums, 1, k) + splat(weight) * (second - delay))
                n += 1
    return loss
