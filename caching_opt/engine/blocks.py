"""Requests in blocks, and sums over them. This is what tells sparse demand from dense.

Users are renumbered so that neighbours are side by side. Each file's requests fill *blocks* of 16
*lanes*, one request to a lane: all users if the demand is dense, and otherwise only those who want
the file. Spare lanes have no weight. A placement here is [j, k], in the new numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.runtime.kernel import inlined_kernel, inner_sum, kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, splat, store

FAR = np.float32(1e30)


class Float64Tables(NamedTuple):
    """For every number that is reported or proves something.

    A large table of delays is not copied for the few requests of a sparse demand. `link_from` then
    has no rows, and `link_of` reads the instance's own `delay`.
    """

    start: np.ndarray  # [j]: its first lane
    is_dense: bool
    user: np.ndarray  # [lane]; if dense, those of one file stand for all
    weight: np.ndarray  # [lane]
    link_from: np.ndarray  # [k, i]
    base: np.ndarray  # [i]
    delay: np.ndarray  # [order[i], order[k]]
    order: np.ndarray


class Float32Tables(NamedTuple):
    """For searching, in *scaled units*: weights average 1, and so do delays, roughly."""

    start: np.ndarray  # [j]: its first block
    is_dense: bool
    user: np.ndarray  # [group, lane]; see `group_of`
    base: np.ndarray  # [group, lane]
    weight: np.ndarray  # [block, lane]
    link_to: np.ndarray  # [i, k]; `FAR` where k has no cache
    tile: np.ndarray  # [`tile_of(group, k)`, lane]: the links from k, if dense
    near: np.ndarray  # [i, n]: the first column of the n-th nearest vector of `link_to[i]`
    nearest: np.ndarray  # [i, n]: the least link in it; a last one is `FAR`


def file_costs(
    f64: Float64Tables, held: np.ndarray, delays: np.ndarray | None = None
) -> np.ndarray:
    """Each file's share of η under the placement `held`, [j, k]. `delays` gets each lane's D."""
    costs = np.empty(len(held))
    _fill_costs(f64, held, np.empty(len(f64.base)) if delays is None else delays, costs)
    return costs


@kernel
def _fill_costs(f64: Float64Tables, held: np.ndarray, delay: np.ndarray, costs: np.ndarray) -> None:
    keeps_all = len(delay) == len(f64.weight)
    for j in range(len(held)):
        costs[j] = file_cost(f64, j, held[j], delay[f64.start[j] * keeps_all :])


@inlined_kernel
def users_of(f64: Float64Tables, j: int) -> slice:
    """Where in `user` file j's lanes are."""
    first = 0 if f64.is_dense else f64.start[j]
    return slice(first, first + f64.start[j + 1] - f64.start[j])


@inlined_kernel
def link_of(f64: Float64Tables, k: int, i: int) -> float:
    """C[i, k]."""
    if len(f64.link_from):
        return f64.link_from[k, i]
    return lesser(f64.delay[f64.order[i], f64.order[k]], f64.base[i]) if i != k else 0.0


def links_between(f64: Float64Tables, holders: np.ndarray, users: np.ndarray) -> np.ndarray:
    """[k, i]: `link_of` for each of these."""
    if len(f64.link_from):
        return f64.link_from[holders[:, None], users]
    links = np.minimum(f64.delay[f64.order[users], f64.order[holders, None]], f64.base[users])
    return links * (holders[:, None] != users)


@inner_sum
def file_cost(f64: Float64Tables, j: int, holders: np.ndarray, delay: np.ndarray) -> float:
    """Σ_i w·D for file j with these holders. Leaves each lane's D in `delay`."""
    users, weight = (f64.user[users_of(f64, j)], f64.weight[f64.start[j] : f64.start[j + 1]])
    for n in range(len(users)):
        delay[n] = f64.base[users[n]]
    for k in range(len(holders) if len(users) else 0):
        if holders[k]:
            if f64.is_dense:
                link = f64.link_from[k]
                for i in range(len(users)):
                    delay[i] = lesser(link[i], delay[i])
            else:
                for n in range(len(users)):
                    delay[n] = lesser(link_of(f64, k, users[n]), delay[n])
    cost = 0.0
    for n in range(len(users)):
        cost += weight[n] * delay[n]
    return cost


@inner_sum
def pair_score(f64: Float64Tables, v: np.ndarray, j: int, k: int) -> float:
    """Σ_i w·max(0, v − C[i, k]) over file j's lanes."""
    lanes, score = slice(f64.start[j], f64.start[j + 1]), 0.0
    users, weight, level = f64.user[users_of(f64, j)], f64.weight[lanes], v[lanes]
    if not len(f64.link_from):
        for n in range(len(users)):
            score += weight[n] * (level[n] - lesser(level[n], link_of(f64, k, users[n])))
        return score
    link = f64.link_from[k]
    if f64.is_dense:
        for i in range(len(users)):
            score += weight[i] * (level[i] - lesser(level[i], link[i]))
    else:
        for n in range(len(users)):
            score += weight[n] * (level[n] - lesser(level[n], link[users[n]]))
    return score


@inlined_kernel
def group_of(f32: Float32Tables, j: int, block: int) -> int:
    """The row of `user` and `base` for a block of file j."""
    return block - f32.start[j] if f32.is_dense else block


@inlined_kernel
def tile_of(f32: Float32Tables, group: int, k: int) -> int:
    return group * f32.link_to.shape[1] + k


@inlined_kernel
def links_from(f32: Float32Tables, group: int, k: int, scratch: np.ndarray) -> Any:
    """The vector of a group's links from k. Row 0 of `scratch` is used up."""
    if f32.is_dense:
        return load(f32.tile, tile_of(f32, group, k), 0)
    for lane in range(LANES):
        scratch[0, lane] = f32.link_to[f32.user[group, lane], k]
    return load(scratch, 0, 0)


@inlined_kernel
def add_scores(
    f32: Float32Tables, block: int, group: int, v: np.ndarray, at: int, scores: np.ndarray, row: int
) -> None:
    """scores[row, k] += Σ w·max(0, v[at] − C[i, k]) over a block's lanes, for every k.

    Only the vectors of users within v can add anything, and those come first in `near`.
    """
    for lane in range(LANES):
        if f32.weight[block, lane] > 0:
            i, n, level = f32.user[group, lane], 0, v[at, lane]
            weight, levels = splat(f32.weight[block, lane]), splat(level)
            while f32.nearest[i, n] < level:
                k = f32.near[i, n]
                excess = greater(levels - load(f32.link_to, i, k), splat(0))
                store(scores, row, k, load(scores, row, k) + weight * excess)
                n += 1
