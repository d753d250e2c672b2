"""The graph of the cheapest single moves.

An arc u → v means that u gives up a file and v takes that file. The last node is the library:
an arc from it only adds a file, and an arc into it only drops one. So along a cycle every cache
keeps its size. Under a budget each user has two nodes: k for new files, and N + k for the
files of its previous cache.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.methods.lanes import Rough, add_scores, group_of, links_from
from caching_opt.methods.tables import Tables
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.simd import (
    LANES,
    greater,
    if_less,
    less_bits,
    lesser,
    load,
    padded,
    splat,
    store,
)


class Moves(NamedTuple):
    """[u, v]: the change in cost, in rough units, of the best such move, and its file."""

    change: np.ndarray
    file: np.ndarray


class _Scratch(NamedTuple):
    """For one file. The first three are by block."""

    first: np.ndarray  # The least delay.
    second: np.ndarray
    source: np.ndarray  # The nearest holder.
    gathered: np.ndarray
    sums: np.ndarray  # Rows: the gain from adding k, and what k wins back after a drop.
    barred: np.ndarray  # Rows, for new and old files: infinite where k cannot take the file.
    holders: np.ndarray


def cheapest_moves(tables: Tables, held: np.ndarray, clock: Clock) -> Moves | None:
    """One pass over all requests and all holders, in O(N) each. `None` if the clock runs out."""
    users, blocks = tables.users, int(np.diff(tables.rough.start).max())
    nodes = (1 + tables.has_budget) * users + 1
    graphs = [
        Moves(np.full((nodes, nodes), np.inf, np.float32), np.full((nodes, nodes), -1, np.int32))
        for _ in range(tables.team.size)
    ]
    scratch = [
        _Scratch._make(
            [
                *padded(4 * blocks, LANES).reshape(4, blocks, LANES),
                *padded(4, users).reshape(2, 2, -1),
                np.empty(users + 1, np.uint32),
            ]
        )
        for _ in graphs
    ]

    def scan(member: int, start: int, stop: int) -> None:
        rules = tables.is_old, tables.limits.room, tables.limits.budget
        _scan(tables.rough, held, *rules, graphs[member], scratch[member], start, stop)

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
    rough: Rough,
    held: np.ndarray,
    is_old: np.ndarray,
    slots: np.ndarray,
    max_new: np.ndarray,
    moves: Moves,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    users, library = held.shape[1], len(moves.change) - 1
    sums, holders = scratch.sums, scratch.holders
    for j in range(start, stop):
        count = 0
        for k in range(users):
            holders[count] = k
            count += held[j, k]
        for k in range(users):
            scratch.barred[0, k] = np.inf if held[j, k] | (max_new[k] == 0) else 0
            sums[0, k] = sums[1, k] = 0
        for k in range(users if len(is_old) else 0):
            scratch.barred[1, k] = 0 if is_old[j, k] & (slots[k] > 0) & ~held[j, k] else np.inf
            scratch.barred[0, k] = np.inf if is_old[j, k] else scratch.barred[0, k]
        for block in range(rough.start[j], rough.start[j + 1]):
            group, at = group_of(rough, j, block), block - rough.start[j]
            _two_nearest(rough, group, holders[:count], scratch, at)
            add_scores(rough, block, group, scratch.first, at, sums, np.int64(0))

        for n in range(-1, count):
            source, loss = library, np.float32(0)
            if n >= 0:
                source = holders[n] + (users if len(is_old) and is_old[j, holders[n]] else 0)
                loss = _drop(rough, j, holders[n], scratch)
                if loss < moves.change[source, library]:
                    moves.change[source, library], moves.file[source, library] = loss, j
            for kind in range(library // users):
                change, file = (
                    moves.change[source, kind * users :],
                    moves.file[source, kind * users :],
                )
                gain, back, barred = sums[0], sums[1], scratch.barred[kind]
                for first in range(0, users - LANES + 1, LANES):
                    value = splat(loss) - load(sums, 1, first) - load(sums, 0, first)
                    known = load(moves.change, source, kind * users + first)
                    bits = less_bits(value + load(scratch.barred, kind, first), known)
                    while bits:
                        k = first + trailing_zeros(bits)
                        bits &= bits - 1
                        change[k], file[k] = loss - back[k] - gain[k], j
                for k in range(users - users % LANES, users):
                    if loss - back[k] - gain[k] + barred[k] < change[k]:
                        change[k], file[k] = loss - back[k] - gain[k], j


@inlined_kernel
def _two_nearest(rough: Rough, group: int, holders: np.ndarray, scratch: _Scratch, at: int) -> None:
    first = second = load(rough.base, group, 0)
    source = splat(-1)
    for k in holders:
        link = links_from(rough, group, k, scratch.gathered)
        second = lesser(second, greater(first, link))
        source = if_less(link, first, splat(k), source)
        first = lesser(first, link)
    store(scratch.first, at, 0, first)
    store(scratch.second, at, 0, second)
    store(scratch.source, at, 0, source)


@inlined_kernel
def _drop(rough: Rough, j: int, holder: int, scratch: _Scratch) -> np.float32:
    """The loss if `holder` drops file j. Row 1 of the sums becomes what each k would win back."""
    sums, loss = scratch.sums, np.float32(0)
    for k in range(0, sums.shape[1], LANES):
        store(sums, 1, k, splat(0))
    for block in range(rough.start[j], rough.start[j + 1]):
        at = block - rough.start[j]
        sources = load(scratch.source, at, 0)
        bits = less_bits(splat(0), load(rough.weight, block, 0))
        bits &= ~(less_bits(sources, splat(holder)) | less_bits(splat(holder), sources))
        while bits:
            lane = trailing_zeros(bits)
            bits &= bits - 1
            i, weight = rough.user[group_of(rough, j, block), lane], rough.weight[block, lane]
            least, next_least, n = scratch.first[at, lane], scratch.second[at, lane], 0
            loss += weight * (next_least - least)
            first, second = splat(least), splat(next_least)
            while rough.nearest[i, n] < next_least:
                k = rough.near[i, n]
                delay = lesser(second, greater(first, load(rough.link_to, i, k)))
                store(sums, 1, k, load(sums, 1, k) + splat(weight) * (second - delay))
                n += 1
    return loss
