"""Requests in lanes, and sums over them. This is the one place that tells sparse demand from dense.

Users are renumbered so that neighbours are side by side. Each file's requests fill *blocks* of 16
lanes: all users if the demand is dense, and otherwise only those who want the file. Spare lanes
have no weight. A placement here is [j, k], in the new numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.runtime.kernel import inlined_kernel, kernel, summing_kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, splat, store

FAR = np.float32(1e30)


class Exact(NamedTuple):
    """Float64, for every number that is reported or proves something."""

    start: np.ndarray  # [j]: its first lane
    is_dense: bool
    user: np.ndarray  # [lane]; if dense, those of one file stand for all
    weight: np.ndarray  # [lane]
    link_from: np.ndarray  # [k, i]
    base: np.ndarray  # [i]


class Rough(NamedTuple):
    """Float32, for searching. Weights average 1, and so do delays, roughly."""

    start: np.ndarray  # [j]: its first block
    is_dense: bool
    user: np.ndarray  # [group, lane]; see `group_of`
    base: np.ndarray  # [group, lane]
    weight: np.ndarray  # [block, lane]
    link_to: np.ndarray  # [i, k]; `FAR` where k has no cache
    tile: np.ndarray  # [group · N + k, lane]: the links from k, if dense
    near: np.ndarray  # [i, n]: the first column of the n-th nearest vector of `link_to[i]`
    nearest: np.ndarray  # [i, n]: the least link in it; a last one is `FAR`


def file_costs(exact: Exact, held: np.ndarray) -> np.ndarray:
    """Each file's share of η under the placement `held`, [j, k]."""
    costs = np.empty(len(held))
    _fill_costs(exact, held, np.empty(len(exact.base)), costs)
    return costs


@kernel
def _fill_costs(exact: Exact, held: np.ndarray, delay: np.ndarray, costs: np.ndarray) -> None:
    for j in range(len(held)):
        costs[j] = file_cost(exact, j, held[j], delay)


@inlined_kernel
def users_of(exact: Exact, j: int) -> slice:
    """Where in `user` file j's lanes are."""
    first = 0 if exact.is_dense else exact.start[j]
    return slice(first, first + exact.start[j + 1] - exact.start[j])


@summing_kernel
def file_cost(exact: Exact, j: int, holders: np.ndarray, delay: np.ndarray) -> float:
    """Σ_i w·D for file j with these holders. Leaves each lane's D in `delay`."""
    users, weight = (
        exact.user[users_of(exact, j)],
        exact.weight[exact.start[j] : exact.start[j + 1]],
    )
    for n in range(len(users)):
        delay[n] = exact.base[users[n]]
    for k in range(len(holders) if len(users) else 0):
        if holders[k]:
            link = exact.link_from[k]
            if exact.is_dense:
                for i in range(len(users)):
                    delay[i] = lesser(link[i], delay[i])
            else:
                for n in range(len(users)):
                    delay[n] = lesser(link[users[n]], delay[n])
    cost = 0.0
    for n in range(len(users)):
        cost += weight[n] * delay[n]
    return cost


@summing_kernel
def pair_score(exact: Exact, v: np.ndarray, j: int, k: int) -> float:
    """Σ_i w·max(0, v − C[i, k]) over file j's lanes."""
    lanes, link, score = slice(exact.start[j], exact.start[j + 1]), exact.link_from[k], 0.0
    users, weight, level = exact.user[users_of(exact, j)], exact.weight[lanes], v[lanes]
    if exact.is_dense:
        for i in range(len(users)):
            score += weight[i] * (level[i] - lesser(level[i], link[i]))
    else:
        for n in range(len(users)):
            score += weight[n] * (level[n] - lesser(level[n], link[users[n]]))
    return score


@inlined_kernel
def group_of(rough: Rough, j: int, block: int) -> int:
    """The row of `user` and `base` for a block of file j."""
    return block - rough.start[j] if rough.is_dense else block


@inlined_kernel
def links_from(rough: Rough, group: int, k: int, scratch: np.ndarray) -> Any:
    """The vector of a group's links from k. Row 0 of `scratch` is used up."""
    if rough.is_dense:
        return load(rough.tile, group * len(rough.link_to) + k, 0)
    for lane in range(LANES):
        scratch[0, lane] = rough.link_to[rough.user[group, lane], k]
    return load(scratch, 0, 0)


@inlined_kernel
def add_scores(
    rough: Rough, block: int, group: int, v: np.ndarray, at: int, scores: np.ndarray, row: int
) -> None:
    """scores[row, k] += Σ w·max(0, v[at] − C[i, k]) over a block's lanes, for every k.

    Only the vectors of users within v can add anything, and those come first in `near`.
    """
    for lane in range(LANES):
        if rough.weight[block, lane] > 0:
            i, n, level = rough.user[group, lane], 0, v[at, lane]
            weight, levels = splat(rough.weight[block, lane]), splat(level)
            while rough.nearest[i, n] < level:
                k = rough.near[i, n]
                excess = greater(levels - load(rough.link_to, i, k), splat(0))
                store(scores, row, k, load(scores, row, k) + weight * excess)
                n += 1
