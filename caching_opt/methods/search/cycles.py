"""Finding cycles of moves that lower the delay, by Bellman and Ford's labels."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import Float64Tables, file_cost
from caching_opt.engine.tables import Tables
from caching_opt.methods.search.moves import Moves
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel

# In scaled units, in which a request costs about 1.
_TOLERANCE = 1e-6
_MAX_SWEEPS = 300
_MAX_ARCS_SCANNED = 3 * 10**8


class _Labels(NamedTuple):
    distance: np.ndarray
    parent: np.ndarray
    waiting: np.ndarray
    seen_from: np.ndarray
    cycle: np.ndarray
    changed: np.ndarray  # By file. The moves of a changed file are out of date.
    spare: np.ndarray  # By user: what is left of its budget.
    delay: np.ndarray
    shorter: np.ndarray
    shorter_words: np.ndarray  # The same bytes, eight at a time.


def apply_cycles(tables: Tables, held: np.ndarray, moves: Moves) -> int:
    """Apply improving cycles on distinct files to `held`, and count them. Uses up `moves`."""
    files, users, nodes = len(held), moves.users, len(moves.change)
    own = slice(moves.first, moves.first + users)
    spare = tables.limits.budget[own].copy()
    if tables.has_budget:
        spare -= (held[:, own] & ~tables.is_old[:, own]).sum(axis=0)
        # Inside a user: fetch a new file in place of an old one, and the reverse.
        new, old = np.arange(users), users + np.arange(users)
        moves.change[old, new] = 0
        moves.change[new, old] = np.where(spare > 0, 0, np.inf)
    words = np.zeros(nodes // 8 + 1, np.int64)
    labels = _Labels(
        np.zeros(nodes),
        np.full(nodes, -1),
        np.ones(nodes, bool),
        np.empty(nodes, np.int64),
        np.empty(nodes + 1, np.int64),
        np.zeros(files + 1, bool),  # The last entry is for arcs without a file.
        spare,
        np.empty(len(tables.f64.base)),
        words.view(np.uint8),
        words,
    )
    return _cancel(tables.f64, held, moves, labels)


@kernel
def _cancel(f64: Float64Tables, held: np.ndarray, moves: Moves, labels: _Labels) -> int:
    distance, parent, waiting = labels.distance, labels.parent, labels.waiting
    nodes, applied, scanned = len(distance), 0, 0
    for _ in range(_MAX_SWEEPS):
        before = scanned
        for u in range(nodes):
            if waiting[u]:
                waiting[u] = False
                scanned += nodes
                _relax_arcs(moves, labels, u)
        if scanned == before or (applied and scanned > _MAX_ARCS_SCANNED):
            break

        # Any cycle among the parents has a negative total.
        for u in range(nodes):
            labels.seen_from[u] = -1
        for origin in range(nodes):
            u = origin
            while u >= 0 and labels.seen_from[u] < 0:
                labels.seen_from[u] = origin
                u = parent[u]
            if u >= 0 and labels.seen_from[u] == origin:
                length = 0
                while u >= 0:
                    labels.cycle[length], waiting[u] = u, True
                    length += 1
                    following = parent[u]
                    parent[u], u = -1, following
                applied += _try_cycle(f64, held, moves, labels, labels.cycle[:length])
    return applied


@inlined_kernel
def _relax_arcs(moves: Moves, labels: _Labels, u: int) -> None:
    """Few arcs shorten a path, so a loop without branches first looks for them, in vectors."""
    distance, change, shorter = labels.distance, moves.change[u], labels.shorter
    start = distance[u]
    for v in range(len(distance)):
        shorter[v] = start + change[v] < distance[v] - _TOLERANCE
    for word in range(len(labels.shorter_words)):
        bits = labels.shorter_words[word]
        while bits:
            v = 8 * word + (trailing_zeros(bits) >> 3)
            bits &= bits - 1
            if not labels.changed[moves.file[u, v]]:
                distance[v], labels.parent[v], labels.waiting[v] = start + change[v], u, True


@inner_kernel
def _try_cycle(
    f64: Float64Tables, held: np.ndarray, moves: Moves, labels: _Labels, cycle: np.ndarray
) -> bool:
    """Its arcs are cycle[n + 1] → cycle[n]. Apply it if float64 agrees, or else cut one arc."""
    users, library, arcs = moves.users, len(moves.change) - 1, len(cycle) - 1
    for n in range(arcs):
        if labels.changed[moves.file[cycle[n + 1], cycle[n]]]:
            return False

    change, size, made = 0.0, 0.0, 0
    for n in range(arcs):
        u, v = cycle[n + 1], cycle[n]
        j = np.int64(moves.file[u, v])
        if j >= 0:
            # Two arcs may share a file, and then their changes need not add up.
            holds = held[j, moves.first : moves.first + users]
            if (u != library and not holds[u % users]) or (v != library and holds[v % users]):
                break
            before = file_cost(f64, j, held[j], labels.delay)
            _flip(holds, u, v, library)
            change += file_cost(f64, j, held[j], labels.delay) - before
            size += before
        made += 1

    improves = made == arcs and change < -1e-12 * size
    worst, worst_rank = 0, -1
    for n in range(made):
        u, v = cycle[n + 1], cycle[n]
        j = moves.file[u, v]
        if j < 0:
            if improves:
                k = u % users
                labels.spare[k] += 1 if u > v else -1
                moves.change[k, k + users] = 0 if labels.spare[k] > 0 else np.inf
        elif improves:
            labels.changed[j] = True
        else:
            _flip(held[j, moves.first : moves.first + users], u, v, library)
            rank = int(u != library and v != library)
            for m in range(arcs):
                rank += 2 * (m != n and moves.file[cycle[m + 1], cycle[m]] == j)
            if rank > worst_rank:
                worst, worst_rank = n, rank
    if not improves:
        moves.change[cycle[worst + 1], cycle[worst]] = np.inf
    return improves


@inner_kernel
def _flip(holders: np.ndarray, u: int, v: int, library: int) -> None:
    for node in (u, v):
        if node != library:
            holders[node % len(holders)] ^= True
