"""The graph of the cheapest single moves.

An arc u → v means that u gives up a file and v takes that file. The last node is the library:
an arc from it only adds a file, and an arc into it only drops one. So along a cycle every cache
keeps its size. Under a budget each user has two nodes: k for new files, and N + k for the
files of its previous cache.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.tables import Rough, Tables, score_users
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, greater, if_less, lesser, load, padded, splat, store


class Moves(NamedTuple):
    """[u, v]: the change in cost, in rough units, of the best such move, and its file."""

    change: np.ndarray
    file: np.ndarray


class _Scratch(NamedTuple):
    nearest: np.ndarray  # Rows: the least delay, the second least, and the nearest holder.
    sums: np.ndarray  # Rows: the gain from adding k, and what k wins back after a drop.
    lists: np.ndarray  # Rows: the holders, and each user's node for this file.
    everyone: np.ndarray


def cheapest_moves(tables: Tables, held: np.ndarray, clock: Clock) -> Moves | None:
    """One pass over all files, in O(N²·M). `None` if the clock runs out."""
    files, users = held.shape
    nodes = (1 if tables.instance.previous is None else 2) * users + 1
    graphs = [
        Moves(np.full((nodes, nodes), np.inf, np.float32), np.full((nodes, nodes), -1, np.int32))
        for _ in range(tables.team.size)
    ]

    def scan(member: int, start: int, stop: int) -> None:
        scratch = _Scratch(
            padded(3, users),
            padded(2, users),
            np.empty((2, users + 1), np.int64),
            np.arange(users, dtype=np.int32),
        )
        _scan(
            tables.rough, held, tables.is_new, tables.allowed, graphs[member], scratch, start, stop
        )

    if not tables.team.share(files, tables.files_per_call, scan, clock):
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
    is_new: np.ndarray,
    allowed: np.ndarray,
    moves: Moves,
    scratch: _Scratch,
    start: int,
    stop: int,
) -> None:
    users, library = held.shape[1], len(moves.change) - 1
    nearest, sums, holders, node = scratch.nearest, scratch.sums, scratch.lists[0], scratch.lists[1]
    for j in range(start, stop):
        count = 0
        for k in range(users):
            holders[count] = k
            count += held[j, k]
            node[k] = -1 if held[j, k] or not allowed[j, k] else k + (0 if is_new[j, k] else users)
        _two_nearest(rough, holders[:count], nearest)

        score_users(rough, j, nearest, np.int64(0), scratch.everyone, sums[0])
        for k in range(users):
            _keep_if_cheaper(moves, library, node[k], -sums[0, k], j)
        for holder in holders[:count]:
            loss = _drop(rough, j, holder, scratch)
            source = holder + (0 if is_new[j, holder] else users)
            _keep_if_cheaper(moves, source, library, loss, j)
            for k in range(users):
                _keep_if_cheaper(moves, source, node[k], loss - sums[1, k] - sums[0, k], j)


@kernel
def _keep_if_cheaper(moves: Moves, u: int, v: int, change: float, j: int) -> None:
    if v >= 0 and change < moves.change[u, v]:
        moves.change[u, v], moves.file[u, v] = change, j


@kernel
def _two_nearest(rough: Rough, holders: np.ndarray, nearest: np.ndarray) -> None:
    for i in range(0, nearest.shape[1], LANES):
        first = second = load(rough.base, 0, i)
        source = splat(-1)
        for k in holders:
            link = load(rough.link_from, k, i)
            second = lesser(second, greater(first, link))
            source = if_less(link, first, splat(k), source)
            first = lesser(first, link)
        store(nearest, 0, i, first)
        store(nearest, 1, i, second)
        store(nearest, 2, i, source)


@kernel
def _drop(rough: Rough, j: int, holder: int, scratch: _Scratch) -> np.float32:
    """The loss if `holder` drops file j. Row 1 of the sums becomes what each k would win back."""
    nearest, sums, weight = scratch.nearest, scratch.sums, rough.weight[j]
    loss = np.float32(0)
    for k in range(0, sums.shape[1], LANES):
        store(sums, 1, k, splat(0))
    for i in range(len(rough.link_to)):
        if nearest[2, i] == holder and weight[i] > 0:
            loss += weight[i] * (nearest[1, i] - nearest[0, i])
            w, first, second = splat(weight[i]), splat(nearest[0, i]), splat(nearest[1, i])
            for k in range(0, sums.shape[1], LANES):
                delay = lesser(second, greater(first, load(rough.link_to, i, k)))
                store(sums, 1, k, load(sums, 1, k) + w * (second - delay))
    return loss
