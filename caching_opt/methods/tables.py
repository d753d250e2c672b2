"""An instance laid out for the kernels. This is the one place that tells sparse demand from dense.

Users are renumbered so that neighbours are side by side. Each file's requests fill *blocks* of 16
lanes: all users if the demand is dense, and otherwise only those who want the file. Spare lanes
have no weight. A placement here is [j, k], in the new numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caching_opt.methods.layout import near_order
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import Limits, limits_of
from caching_opt.problem.sparsity import is_sparse, nonzeros
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel, summing_kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, store
from caching_opt.runtime.threads import Team, thread_count

# Relative to the starting placement's delay. Keeps float32 products finite and normal.
_LONGEST, _LIGHTEST = 1e15, 1e-20
FAR = np.float32(1e30)
# Below this many terms in a pass, a second thread costs more than it saves.
_TERMS_PER_THREAD = 2_000_000
# Vector operations in one call of a kernel: about 20 ms.
_WORK_PER_CALL = 2 * 10**7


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


@dataclass(frozen=True)
class Tables:
    """A rough delay is in `delay_unit`, and a rough weight × delay is in `cost_unit`."""

    instance: Instance
    order: np.ndarray  # The instance's number of each user.
    exact: Exact
    rough: Rough
    limits: Limits
    places: int  # How many files all caches hold; with sizes, roughly.
    size_unit: float  # The size of a file that takes one of those places.
    is_old: np.ndarray  # [j, k]: held before. Without budgets, it has no rows.
    delay_unit: float
    cost_unit: float
    team: Team

    @property
    def users(self) -> int:
        return self.instance.n_users

    @property
    def files(self) -> int:
        return self.instance.n_files

    @property
    def has_budget(self) -> bool:
        return len(self.is_old) > 0

    def is_new(self, file: np.ndarray, user: np.ndarray) -> np.ndarray:
        return (
            ~self.is_old[file, user]
            if self.has_budget
            else np.ones(np.broadcast(file, user).shape, bool)
        )

    def outward(self, held: np.ndarray) -> np.ndarray:
        """A placement as the instance has it: N × M, in its own numbers."""
        return _turned(held, np.arange(self.files), self.order)

    def inward(self, placement: np.ndarray) -> np.ndarray:
        return _turned(placement, np.argsort(self.order), np.arange(self.files))

    def blocks(self, *, zeroed: bool = False) -> np.ndarray:
        """Room for a float32 in each lane."""
        return padded(len(self.rough.weight), LANES, zeroed=zeroed)

    def by_lane(self, values: np.ndarray) -> np.ndarray:
        """[i] as an array that broadcasts to `self.rows(...)`."""
        return values[self.exact.user]

    def rows(self, lanes: np.ndarray) -> np.ndarray:
        """A view of a number for each lane, against which `by_lane` broadcasts."""
        return lanes.reshape(-1, len(self.exact.user))

    def sums_by_file(self, lanes: np.ndarray) -> np.ndarray:
        start, sums = self.exact.start, np.zeros(self.files)
        is_wanted = np.diff(start) > 0
        sums[is_wanted] = np.add.reduceat(lanes, start[:-1][is_wanted])
        return sums

    def share_files(self, task: Callable[[int, int, int], Any], clock: Clock) -> bool:
        """Call `task(member, start, stop)` on runs of files. False if the clock ran out first."""
        start, width = self.rough.start, self.rough.link_to.shape[1]
        work = (start + np.arange(len(start))) * width
        parts = max(int(work[-1]) // _WORK_PER_CALL, 4 * self.team.size - 3)
        edges = np.unique(np.searchsorted(work, work[-1] * np.arange(parts + 1) // parts)).tolist()
        return self.team.share(
            len(edges) - 1, 1, lambda member, n, _: task(member, edges[n], edges[n + 1]), clock
        )


def _turned(held: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The transpose, with what was row r in column rows[r], and column c in row columns[c]."""
    row, column = np.divmod(np.flatnonzero(held), held.shape[1])
    turned = np.zeros(held.shape[::-1], bool)
    turned[columns[column], rows[row]] = True
    return turned


def lay_out(instance: Instance, start: np.ndarray, threads: int | None) -> Tables:
    """`start` is an N × M placement that sets the scale."""
    (users, files), order = instance.demand.shape, near_order(instance)
    number, limits = np.argsort(order), limits_of(instance)
    limits = limits._replace(room=limits.room[order], budget=limits.budget[order])
    slots, fitting = limits.room, limits.size[limits.size <= limits.room.max()]
    total = float(slots.sum(dtype=float))
    places = max(int(np.count_nonzero(start)), round(total / fitting.mean()) if len(fitting) else 0)
    lanes, user, weight = (
        _sparse_lanes(instance, number) if is_sparse(instance) else _dense_lanes(instance, order)
    )
    is_dense, width = not is_sparse(instance), -(-users // LANES) * LANES
    exact = Exact(lanes, is_dense, user, weight, np.zeros((users, width)), np.zeros(width))
    exact.base[:users] = instance.base_delay[order]
    team = Team(min(thread_count(threads), max(len(weight) * users // _TERMS_PER_THREAD, 1)))
    team.share(
        users,
        512,
        lambda _, a, b: _turn_links(instance.delay, order, exact.link_from, a, b),
        Clock(),
    )
    unit = float(file_costs(exact, _turned(start, number, np.arange(files))).sum()) or 1.0

    def rough(values: np.ndarray, unit: float) -> np.ndarray:
        table = padded(len(values) // LANES, LANES, zeroed=False)
        np.minimum(values / unit, _LONGEST, out=table.ravel(), casting="same_kind")
        table[table < _LIGHTEST] = 0
        return table

    link_to, least = padded(users, width, zeroed=False), np.full((users, width // LANES + 1), FAR)
    tile = padded(is_dense * users * width // LANES, LANES, zeroed=False)
    team.share(
        width // LANES,
        32,
        lambda _, a, b: _round_links(exact.link_from, slots, 1 / unit, link_to, tile, least, a, b),
        Clock(),
    )
    near = np.argsort(least, axis=1)
    requests = instance.demand.size if is_dense else len(nonzeros(instance).user)
    is_old = (
        np.zeros((0, users), bool)
        if instance.previous is None
        else _turned(instance.previous, number, np.arange(files))
    )
    return Tables(
        instance,
        order,
        exact,
        Rough(
            lanes // LANES,
            is_dense,
            user.reshape(-1, LANES),
            rough(exact.base[user], unit),
            rough(weight, 1 / requests),
            link_to,
            tile,
            (LANES * near).astype(np.uint16),
            np.take_along_axis(least, near, axis=1),
        ),
        limits,
        places,
        total / places if places else 1.0,
        is_old,
        unit,
        unit / requests,
        team,
    )


def _dense_lanes(instance: Instance, order: np.ndarray) -> tuple[np.ndarray, ...]:
    (users, files), total = instance.demand.shape, instance.demand.sum()
    width = -(-users // LANES) * LANES
    weight = np.zeros((files, width))
    for first in range(0, users, 64):  # Transposing in strips stays in the cache.
        strip = order[first : first + 64]
        weight[:, first : first + len(strip)] = (instance.demand[strip] / total).T
    return width * np.arange(files + 1), np.arange(width, dtype=np.uint32), weight.ravel()


def _sparse_lanes(instance: Instance, number: np.ndarray) -> tuple[np.ndarray, ...]:
    wanted = nonzeros(instance)
    start = np.append(0, np.cumsum(-(-np.diff(wanted.start) // LANES) * LANES))
    lane = np.arange(len(wanted.user)) + (start - wanted.start)[wanted.file]
    order = np.argsort(wanted.file * instance.n_users + number[wanted.user])
    user, weight = np.zeros(start[-1], np.uint32), np.zeros(start[-1])
    user[lane], weight[lane] = number[wanted.user][order], wanted.weight[order]
    return start, user, weight


@kernel
def _turn_links(
    delay: np.ndarray, order: np.ndarray, link_from: np.ndarray, start: int, stop: int
) -> None:
    for first in range(start, stop, 8):
        for k in range(len(order)):
            for i in range(first, min(first + 8, stop)):
                row = delay[order[i]]
                link_from[k, i] = min(row[order[k]], row[order[i]]) if i != k else 0.0


@kernel
def _round_links(
    link_from: np.ndarray,
    slots: np.ndarray,
    scale: float,
    link_to: np.ndarray,
    tile: np.ndarray,
    least: np.ndarray,
    start: int,
    stop: int,
) -> None:
    users, width = link_to.shape
    for group in range(start, stop):
        for k in range(width):
            for lane in range(LANES):
                i, link = group * LANES + lane, FAR
                if k < users and slots[k] > 0:
                    link = np.float32(min(link_from[k, i] * scale, _LONGEST))
                    link *= link >= _LIGHTEST
                if k < users and len(tile):
                    tile[group * users + k, lane] = link
                if i < users:
                    link_to[i, k] = link
                    least[i, k // LANES] = min(least[i, k // LANES], link)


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
