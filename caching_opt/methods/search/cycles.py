"""Finding cycles of moves that lower the delay, by Bellman and Ford's labels."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from caching_opt.engine.blocks import (
    FAR,
    Float32Tables,
    Float64Tables,
    group_of,
    links_of,
    next_term,
    users_of,
)
from caching_opt.engine.copies import Copies, copies_of, flip
from caching_opt.engine.meeting import FIRST
from caching_opt.engine.tables import Tables
from caching_opt.methods.search.moves import Moves
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel
from caching_opt.runtime.simd import LANES, largest, load, padded, splat

# In scaled units, in which a request costs about 1.
_TOLERANCE = 1e-6
# A move changes what the copies near it are worth, so a file with few changes once in a round.
_COPIES_FOR_A_CHANGE = 16
_MAX_SWEEPS = 300


class _Labels(NamedTuple):
    dropping: np.ndarray  # The arcs into the library, side by side.
    distance: np.ndarray
    parent: np.ndarray
    waiting: np.ndarray
    seen_from: np.ndarray
    cycle: np.ndarray
    changes: np.ndarray  # By file: how many more it may have. Each puts some moves out of date.
    spare: np.ndarray  # By user: what is left of its budget.
    shorter: np.ndarray
    shorter_words: np.ndarray  # The same bytes, eight at a time.


class _Placement(NamedTuple):
    f64: Float64Tables
    f32: Float32Tables
    scale: float  # Of a delay in float32.
    copies: Copies
    away: np.ndarray  # [0, k]: all `FAR` between calls.


def apply_cycles(tables: Tables, held: np.ndarray, moves: Moves) -> np.ndarray:
    """`held` after the improving cycles that are found. Uses up `moves`."""
    files, users, nodes = tables.files, moves.users, len(moves.change)
    own = slice(moves.first, moves.first + users)
    spare = tables.limits.budget[own].copy()
    if tables.has_budget:
        file, cache = np.divmod(held, tables.caches)
        spare -= np.bincount(cache[tables.is_new(file, cache)], minlength=tables.caches)[own]
        # Inside a user: fetch a new file in place of an old one, and the reverse.
        new, old = np.arange(users), users + np.arange(users)
        moves.change[old, new] = 0
        moves.change[new, old] = np.where(spare > 0, 0, np.inf)
    copies_by_file = np.bincount(held // tables.caches, minlength=files)
    words = np.zeros(nodes // 8 + 1, np.int64)
    labels = _Labels(
        np.empty(nodes, np.float32),
        np.zeros(nodes),
        np.full(nodes, -1),
        np.ones(nodes, bool),
        np.empty(nodes, np.int64),
        np.empty(nodes + 2, np.int64),
        np.append(1 + copies_by_file // _COPIES_FOR_A_CHANGE, 1),  # The last is for no file.
        spare,
        words.view(np.uint8),
        words,
    )
    copies, away = copies_of(tables, held, 2 * nodes), padded(1, tables.caches)
    away.fill(FAR)
    placement = _Placement(tables.f64, tables.f32, 1 / tables.delay_unit, copies, away)
    # Going on for longer than a fresh graph takes would not pay.
    arcs = tables.caches * (len(held) + files) + 40 * len(tables.f64.weight)
    return copies.pairs(tables) if _cancel(placement, moves, labels, arcs) else held


@kernel
def _cancel(placement: _Placement, moves: Moves, labels: _Labels, arcs: int) -> int:
    """Once it has found a cycle, it scans only about so many `arcs`."""
    distance, parent, waiting = labels.distance, labels.parent, labels.waiting
    nodes, applied, scanned = len(distance), 0, 0
    for u in range(nodes - 1):
        labels.dropping[u] = moves.change[u, nodes - 1]
    for u in range(nodes - 1):
        length = _short_cycle(moves, labels, u)
        if length:
            applied += _try_cycle(placement, moves, labels, labels.cycle[:length])
            for v in labels.cycle[:length]:
                labels.dropping[v] = moves.change[v, nodes - 1]
    for _ in range(_MAX_SWEEPS):
        before = scanned
        for u in range(nodes):
            if waiting[u]:
                waiting[u] = False
                scanned += nodes
                _relax_arcs(moves, labels, u)
        if scanned == before or (applied and scanned > arcs):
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
                applied += _try_cycle(placement, moves, labels, labels.cycle[:length])
    return applied


@inlined_kernel
def _short_cycle(moves: Moves, labels: _Labels, u: int) -> int:
    """List u's best cycle through the library and one other node at most. 0 if it gains nothing.

    The labels would find only one of those in a sweep, as they all share the library.
    """
    change, library, cycle = moves.change[u], len(moves.change) - 1, labels.cycle
    best, via = change[library], -1
    for v in range(library):
        if change[v] + labels.dropping[v] < best and labels.changes[moves.file[u, v]] > 0:
            best, via = change[v] + labels.dropping[v], v
    length = 3 + (via >= 0)
    cycle[0], cycle[1] = library, via
    cycle[length - 2], cycle[length - 1] = u, library
    return length if best + moves.change[library, u] < -_TOLERANCE else 0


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
            if labels.changes[moves.file[u, v]] > 0:
                distance[v], labels.parent[v], labels.waiting[v] = start + change[v], u, True


@inner_kernel
def _try_cycle(placement: _Placement, moves: Moves, labels: _Labels, cycle: np.ndarray) -> bool:
    """Its arcs are cycle[n + 1] → cycle[n]. Keep it if it does gain, or else cut one arc."""
    users, library, arcs = moves.users, len(moves.change) - 1, len(cycle) - 1
    for n in range(arcs):
        u, v = cycle[n + 1], cycle[n]
        if labels.changes[moves.file[u, v]] <= 0 or moves.change[u, v] == np.inf:
            return False

    # Two arcs may share a file, and then their changes need not add up.
    change, size, worst, worst_rank = 0.0, 0.0, 0, -1
    for n in range(arcs):
        u, v = cycle[n + 1], cycle[n]
        j, own = np.int64(moves.file[u, v]), 0.0
        for node in (u, v):
            if j >= 0 and node != library:
                k = moves.first + node % users
                worth, is_held = _worth(placement, j, k), flip(placement.copies, j, k)
                own += (-worth if is_held else worth) if is_held == (node == v) else np.inf
                size += worth
        change += own
        rank = int(j >= 0) + int(u != library and v != library)
        for m in range(arcs):
            rank += 2 * (m != n and moves.file[cycle[m + 1], cycle[m]] == j)
        if own > moves.change[u, v] + 1e-3 * size and rank < 3:  # It is out of date.
            rank = 4 * arcs
        if j >= 0 and rank > worst_rank:
            worst, worst_rank = n, rank

    improves = change < -1e-12 * size
    for n in range(arcs):
        u, v = cycle[n + 1], cycle[n]
        j = np.int64(moves.file[u, v])
        if j < 0:
            if improves:
                k = u % users
                labels.spare[k] += 1 if u > v else -1
                moves.change[k, k + users] = 0 if labels.spare[k] > 0 else np.inf
        elif improves:
            labels.changes[j] -= 1
            moves.change[u, v] = np.inf
        else:
            for node in (u, v):
                if node != library:
                    flip(placement.copies, j, moves.first + node % users)
    if not improves:
        moves.change[cycle[worst + 1], cycle[worst]] = np.inf
    return improves


@inner_kernel
def _worth(placement: _Placement, j: int, k: int) -> float:
    """What a copy of j at k saves, given the others. Only the requests in k's reach are visited."""
    (f64, f32, scale, copies, away), worth = placement, 0.0
    _mark(copies, j, away, np.float32(0))
    away[0, k] = FAR
    users, (reached, link), sources = f64.user[users_of(f64, j)], links_of(f64, k), f32.sources
    n, t = next_term(f64, users, reached, FIRST, FIRST)
    while t < len(reached):
        block, lane, own = f32.start[j] + n // LANES, n % LANES, np.float32(link[t] * scale)
        other = f32.base[group_of(f32, j, block), lane]
        for at in range(sources.start[users[n]], sources.start[users[n] + 1]):
            if other <= max(sources.nearest[at], own):
                break
            links = load(sources.links, at, 0) + load(away, 0, sources.column[at])
            other = min(other, -largest(splat(0) - links))
        worth += f32.weight[block, lane] * max(np.float64(other) - own, 0.0)
        n, t = next_term(f64, users, reached, n + 1, t + 1)
    _mark(copies, j, away, FAR)
    return worth


@inlined_kernel
def _mark(copies: Copies, j: int, away: np.ndarray, value: np.float32) -> None:
    entry = copies.head[j]
    while entry >= 0:
        away[0, copies.cache[entry]], entry = value, copies.after[entry]
