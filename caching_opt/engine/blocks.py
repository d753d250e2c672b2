"""Requests in blocks, links in lists, and sums over them.

Users are renumbered so that neighbours are side by side. Each file's requests fill *blocks* of 16
*lanes*, one request to a lane: all users if the demand is dense, and otherwise only those who want
the file. Spare lanes have no weight, and users past the last. Only links that beat the base
station are stored. A *pair* is a file j and a cache k, as the number j·K + k.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.engine.meeting import FIRST, meet
from caching_opt.runtime.kernel import (
    inlined_kernel,
    inner_kernel,
    inner_sum,
    kernel,
    summing_kernel,
)
from caching_opt.runtime.simd import LANES, greater, lesser, load, splat, store

FAR = np.float32(1e30)


class ByFile(NamedTuple):
    """Some pairs, by file: file j has the caches from `start[j]` to `start[j + 1]`."""

    start: np.ndarray
    cache: np.ndarray


class Float64Tables(NamedTuple):
    """For every number that is reported or proves something."""

    start: np.ndarray  # [j]: its first lane
    is_dense: bool
    user: np.ndarray  # [lane]; if dense, those of one file stand for all
    weight: np.ndarray  # [lane]
    base: np.ndarray  # [i]
    link_start: np.ndarray  # [k]: its first link
    reached: np.ndarray  # [link]: its user, rising for each cache
    link: np.ndarray  # [link]: C[i, k]


class Vectors(NamedTuple):
    """The vectors of a table's rows that have a link. Those of a row go from near to far."""

    start: np.ndarray  # [row]: its first vector
    column: np.ndarray  # [vector]: its first column
    nearest: np.ndarray  # [vector]: its least link
    links: np.ndarray  # [vector, lane]; `FAR` where there is none


class Float32Tables(NamedTuple):
    """For searching, in *scaled units*: weights average 1, and so do delays, roughly."""

    start: np.ndarray  # [j]: its first block
    is_dense: bool
    user: np.ndarray  # [group, lane]; see `group_of`
    base: np.ndarray  # [group, lane]
    weight: np.ndarray  # [block, lane]
    sources: Vectors  # Of the table [i, k].


@kernel
def fill_links(
    f64: Float64Tables, caches: np.ndarray, users: np.ndarray, row: np.ndarray, table: np.ndarray
) -> None:
    """`table[n]` gets the delays from `caches[n]` to these users. `row` is a copy of the base's."""
    for n, k in enumerate(caches):
        reached, link = links_of(f64, k)
        for t, i in enumerate(reached):
            row[i] = link[t]
        for m, i in enumerate(users):
            table[n, m] = row[i]
        for i in reached:
            row[i] = f64.base[i]


@kernel
def fill_costs(
    f64: Float64Tables, held: ByFile, delays: np.ndarray, costs: np.ndarray, start: int, stop: int
) -> None:
    """Each file's share of η. `delays` gets each lane's D, if it has room for all."""
    for j in range(start, stop):
        users, delay = f64.user[users_of(f64, j)], delays
        if len(delays) == len(f64.weight):
            delay = delays[f64.start[j] :]
        for n in range(len(users)):
            delay[n] = f64.base[users[n]]
        for k in held.cache[held.start[j] : held.start[j + 1]]:
            reached, link = links_of(f64, k)
            n, t = next_term(f64, users, reached, FIRST, FIRST)
            while t < len(reached):
                delay[n] = lesser(link[t], delay[n])
                n, t = next_term(f64, users, reached, n + 1, t + 1)
        costs[j] = _weighted(f64.weight[f64.start[j] : f64.start[j + 1]], delay)


@inner_sum
def _weighted(weight: np.ndarray, delay: np.ndarray) -> float:
    cost = 0.0
    for n in range(len(weight)):
        cost += weight[n] * delay[n]
    return cost


@inlined_kernel
def users_of(f64: Float64Tables, j: int) -> slice:
    """Where in `user` file j's lanes are."""
    first = 0 if f64.is_dense else f64.start[j]
    return slice(first, first + f64.start[j + 1] - f64.start[j])


@inlined_kernel
def links_of(f64: Float64Tables, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The users that k reaches, and their links."""
    own = slice(f64.link_start[k], f64.link_start[k + 1])
    return f64.reached[own], f64.link[own]


@inlined_kernel
def next_term(
    f64: Float64Tables, users: np.ndarray, reached: np.ndarray, n: int, t: int
) -> tuple[Any, int]:
    """As `meet`, for the users of a file's lanes."""
    if f64.is_dense:
        return (np.int64(reached[np.uint64(t)]) if t < len(reached) else n), t
    return meet(users, reached, n, t)


@inner_kernel
def pair_score(f64: Float64Tables, v: np.ndarray, j: int, k: int) -> float:
    """Σ_i w·max(0, v − C[i, k]) over file j's lanes."""
    users, (reached, link) = f64.user[users_of(f64, j)], links_of(f64, k)
    weight, level, score = f64.weight[f64.start[j] :], v[f64.start[j] :], 0.0
    n, t = next_term(f64, users, reached, FIRST, FIRST)
    while t < len(reached):
        lane = np.uint64(n)
        score += weight[lane] * (level[lane] - lesser(level[lane], link[np.uint64(t)]))
        n, t = next_term(f64, users, reached, n + 1, t + 1)
    return score


@summing_kernel
def fill_scores(
    f64: Float64Tables, v: np.ndarray, row: np.ndarray, link: np.ndarray, scores: np.ndarray
) -> None:
    """Every file's `pair_score` for the cache that has these links. File j takes `v[row[j]]`."""
    for j in range(len(scores)):
        users, weight, score = f64.user[users_of(f64, j)], f64.weight[f64.start[j] :], 0.0
        level = v[np.int64(row[j]), f64.start[j] :]
        for n in range(len(users)):
            score += weight[n] * (level[n] - lesser(level[n], link[users[n]]))
        scores[j] = score


@inlined_kernel
def group_of(f32: Float32Tables, j: int, block: int) -> int:
    """The row of `user` and `base` for a block of file j."""
    return block - f32.start[j] if f32.is_dense else block


@inlined_kernel
def add_scores(
    f32: Float32Tables, block: int, group: int, v: np.ndarray, at: int, scores: np.ndarray, row: int
) -> None:
    """scores[row, k] += Σ w·max(0, v[at] − C[i, k]) over a block's lanes, for every k."""
    start, column, nearest, links = f32.sources
    for lane in range(LANES):
        if f32.weight[block, lane] > 0:
            i, level = f32.user[group, lane], v[at, lane]
            weight, levels = splat(f32.weight[block, lane]), splat(level)
            for n in range(start[i], start[i + 1]):
                if nearest[n] >= level:
                    break
                k, excess = column[n], greater(levels - load(links, n, 0), splat(0))
                store(scores, row, k, load(scores, row, k) + weight * excess)
