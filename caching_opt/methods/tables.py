"""An instance laid out for the kernels, in the `lanes` that they sum over."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from caching_opt.methods.lanes import FAR, Exact, Rough, file_costs
from caching_opt.methods.layout import near_order
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import Limits, limits_of
from caching_opt.problem.sparsity import is_sparse, nonzeros
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, padded
from caching_opt.runtime.threads import Team, thread_count

# Relative to the starting placement's delay. Keeps float32 products finite and normal.
_LONGEST, _LIGHTEST = 1e15, 1e-20
# Below this many terms in a pass, a second thread costs more than it saves.
_TERMS_PER_THREAD = 2_000_000
# Vector operations in one call of a kernel: about 20 ms.
_WORK_PER_CALL = 2 * 10**7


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
        edges = self._runs
        return self.team.share(
            len(edges) - 1, 1, lambda member, n, _: task(member, edges[n], edges[n + 1]), clock
        )

    @cached_property
    def _runs(self) -> list[int]:
        start, width = self.rough.start, self.rough.link_to.shape[1]
        work = (start + np.arange(len(start))) * width
        parts = max(int(work[-1]) // _WORK_PER_CALL, 4 * self.team.size - 3)
        return sorted({*np.searchsorted(work, work[-1] * np.arange(parts + 1) // parts).tolist()})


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
