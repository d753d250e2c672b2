"""An instance laid out for the kernels, in the blocks that they sum over."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caching_opt.engine.best_cache import take_in_turn
from caching_opt.engine.blocks import (
    FAR,
    Float32Tables,
    Float64Tables,
    file_costs,
    link_of,
    tile_of,
)
from caching_opt.engine.user_order import near_order
from caching_opt.problem.fields import check_size
from caching_opt.problem.instance import Instance, has_listed_links
from caching_opt.problem.limits import CacheLimits, limits_of
from caching_opt.problem.lists import frozen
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
# With sparse demand, a table of delays is copied only up to this size: 200 MB.
_MOST_COPIED = 25 * 10**6
_NO_DELAYS = frozen(np.empty((0, 0)))


class ByFile(NamedTuple):
    """Some pairs, by file: file j has the users from `start[j]` to `start[j + 1]`."""

    start: np.ndarray
    user: np.ndarray


@dataclass(frozen=True)
class Tables:
    """A float32 delay is in `delay_unit`, and a float32 weight × delay is in `cost_unit`.

    Indices of holders take 16 bits, which is enough for any instance within the limits of tables.
    """

    instance: Instance
    users: int
    caches: int  # How many users have a cache. They come first.
    holders: int  # How many have a column k: the caches if links are listed, and otherwise all.
    files: int
    order: np.ndarray  # The instance's number of each user.
    f64: Float64Tables
    f32: Float32Tables
    limits: CacheLimits
    is_old: np.ndarray  # [j, k]: held before. Without budgets, it has no rows.
    places: int  # How many files all caches hold; with sizes, roughly.
    size_unit: float  # The size of a file that takes one of those places.
    delay_unit: float
    cost_unit: float
    team: Team

    @property
    def has_budget(self) -> bool:
        return len(self.is_old) > 0

    def is_new(self, file: np.ndarray, user: np.ndarray) -> np.ndarray:
        if self.has_budget:
            return ~self.is_old[file, user]
        return np.ones(np.broadcast(file, user).shape, bool)

    def outward(self, held: np.ndarray) -> np.ndarray:
        """A placement as the instance has it: N × M, in its own numbers."""
        return _turned(held, np.arange(self.files), self.order, (self.users, self.files))

    def inward(self, placement: np.ndarray) -> np.ndarray:
        return _inward(placement, self.order, self.holders)

    def fill_caches(self, pairs: np.ndarray, priority: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """Each user takes its `pairs`, flat indices of [j, k], in order of `priority` while it may.

        What is still missing comes from `spare`, the pairs of any feasible placement.
        """
        spare = spare[~np.isin(spare, pairs, assume_unique=True)]
        pairs = np.append(pairs[np.argsort(-priority, kind="stable")], spare)
        file, user = np.divmod(pairs, self.holders)
        held = np.zeros((self.files, self.holders), bool)
        held.ravel()[pairs[take_in_turn(self.limits, file, user, self.is_new(file, user))]] = True
        return held

    def by_file(self, pairs: np.ndarray) -> ByFile:
        """From sorted flat indices of [j, k]."""
        edges = self.holders * np.arange(self.files + 1)
        return ByFile(np.searchsorted(pairs, edges), (pairs % self.holders).astype(np.uint32))

    def blocks(self) -> np.ndarray:
        """Room for a float32 in each lane."""
        return padded(len(self.f32.weight), LANES, zeroed=False)

    def by_lane(self, values: np.ndarray) -> np.ndarray:
        """[i] as an array that broadcasts to `self.rows(...)`."""
        return values[self.f64.user]

    def rows(self, lanes: np.ndarray) -> np.ndarray:
        """A view of a number for each lane, against which `by_lane` broadcasts."""
        return lanes.reshape(-1, len(self.f64.user))

    def sums_by_file(self, lanes: np.ndarray) -> np.ndarray:
        start, sums = self.f64.start, np.zeros(self.files)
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
    def reach(self) -> np.ndarray:
        """[k]: the share of a dense file's lanes that k serves sooner than the base station."""
        f64, base = self.f64, self.instance.base_delay
        if len(f64.link_from):
            return (f64.link_from < f64.base).mean(axis=1)
        counts = sum(row < limit for row, limit in zip(f64.delay, base, strict=True)) + (base > 0)
        return counts[self.order] / len(f64.base)

    @cached_property
    def _runs(self) -> list[int]:
        start, width = self.f32.start, self.f32.link_to.shape[1]
        work = (start + np.arange(len(start))) * width
        parts = max(int(work[-1]) // _WORK_PER_CALL, 4 * self.team.size - 3)
        return sorted({*np.searchsorted(work, work[-1] * np.arange(parts + 1) // parts).tolist()})


def _turned(
    held: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """The transpose, with what was row r in column rows[r], and column c in row columns[c]."""
    row, column = np.divmod(np.flatnonzero(held), held.shape[1])
    turned = np.zeros(shape, bool)
    if len(rows) > shape[1]:  # A user with no cache may have held files before.
        is_kept = rows[row] < shape[1]
        row, column = row[is_kept], column[is_kept]
    turned[columns[column], rows[row]] = True
    return turned


def _inward(placement: np.ndarray, order: np.ndarray, holders: int) -> np.ndarray:
    files = placement.shape[1]
    return _turned(placement, np.argsort(order), np.arange(files), (files, holders))


def lay_out(instance: Instance, start: np.ndarray, threads: int | None) -> Tables:
    """`start` is an N × M placement that sets the scale."""
    check_size(instance.n_users, instance.n_files)
    (users, files), order, limits = start.shape, near_order(instance), limits_of(instance)
    caches = int(np.count_nonzero(limits.room))
    holders = max(caches, 1) if has_listed_links(instance) else users
    own = order[:holders]
    limits = limits._replace(room=limits.room[own], budget=limits.budget[own])
    total, fitting = limits.room.sum(dtype=float), limits.size[limits.size <= limits.room.max()]
    places = max(int(np.count_nonzero(start)), round(total / fitting.mean()) if len(fitting) else 0)
    is_dense, base = not is_sparse(instance), np.zeros(-(-users // LANES) * LANES)
    lanes, user, weight = (_dense_lanes if is_dense else _sparse_lanes)(instance, order)
    base[:users] = instance.base_delay[order]
    team = Team(min(thread_count(threads), max(len(weight) * holders // _TERMS_PER_THREAD, 1)))
    link_from, delay = _float64_links(instance, order, base, holders, team)
    f64 = Float64Tables(lanes, is_dense, user, weight, link_from, base, delay, order)

    unit = float(file_costs(f64, _inward(start, order, holders)).sum()) or 1.0
    requests = start.size if is_dense else len(nonzeros(instance).user)
    is_old = np.zeros((0, holders), bool)
    if instance.previous is not None:
        is_old = _inward(instance.previous, order, holders)
    f32 = _in_float32(f64, caches, holders, unit, requests, team)
    counts = users, caches, holders, files
    units = float(total / places) if places else 1.0, unit, unit / requests
    return Tables(instance, *counts, order, f64, f32, limits, is_old, places, *units, team)


def _float64_links(
    instance: Instance, order: np.ndarray, base: np.ndarray, holders: int, team: Team
) -> tuple[np.ndarray, np.ndarray]:
    """`link_from` and `delay`, of which one has no rows."""
    if has_listed_links(instance):
        at, number, link_from = (
            instance.links.tocoo(),
            np.argsort(order),
            np.tile(base, (holders, 1)),
        )
        k = number[instance.caches][at.col]
        link_from[k[k < holders], number[at.row[k < holders]]] = at.data[k < holders]
        return link_from, _NO_DELAYS
    if holders**2 > _MOST_COPIED and is_sparse(instance):
        return np.empty((0, 0)), instance.delay
    links = instance.delay, order, np.zeros((holders, len(base)))
    team.share(holders, 512, lambda _, a, b: _turn_links(*links, a, b), Clock())
    return links[2], _NO_DELAYS


def _in_float32(
    f64: Float64Tables, caches: int, holders: int, unit: float, requests: int, team: Team
) -> Float32Tables:
    def scaled(values: np.ndarray, unit: float) -> np.ndarray:
        table = padded(len(values) // LANES, LANES, zeroed=False)
        np.minimum(values / unit, _LONGEST, out=table.ravel(), casting="same_kind")
        table[table < _LIGHTEST] = 0
        return table

    users, groups, width = len(f64.order), len(f64.base) // LANES, -(-holders // LANES) * LANES
    f32 = Float32Tables(
        start=f64.start // LANES,
        is_dense=f64.is_dense,
        user=f64.user.reshape(-1, LANES),
        base=scaled(f64.base[f64.user], unit),
        weight=scaled(f64.weight, 1 / requests),
        link_to=padded(users, width, zeroed=False),
        tile=padded(f64.is_dense * groups * width, LANES, zeroed=False),
        near=np.empty((users, width // LANES + 1), np.uint16),
        nearest=np.full((users, width // LANES + 1), FAR),
    )
    given = f64, caches, 1 / unit, f32
    team.share(groups, 32, lambda _, a, b: _round_links(*given, a, b), Clock())
    np.multiply(np.argsort(f32.nearest, axis=1), LANES, out=f32.near, casting="unsafe")
    f32.nearest.sort(axis=1)
    return f32


def _dense_lanes(instance: Instance, order: np.ndarray) -> tuple[np.ndarray, ...]:
    (users, files), total = instance.demand.shape, instance.demand.sum()
    width = -(-users // LANES) * LANES
    weight = np.zeros((files, width))
    for first in range(0, users, 64):  # Transposing in strips stays in the cache.
        strip = order[first : first + 64]
        weight[:, first : first + len(strip)] = (instance.demand[strip] / total).T
    return width * np.arange(files + 1), np.arange(width, dtype=np.uint32), weight.ravel()


def _sparse_lanes(instance: Instance, order: np.ndarray) -> tuple[np.ndarray, ...]:
    wanted, number = nonzeros(instance), np.argsort(order)
    start = np.append(0, np.cumsum(-(-np.diff(wanted.start) // LANES) * LANES))
    lane = np.arange(len(wanted.user)) + (start - wanted.start)[wanted.file]
    ranked = np.argsort(wanted.file * instance.n_users + number[wanted.user])
    user, weight = np.zeros(start[-1], np.uint32), np.zeros(start[-1])
    user[lane], weight[lane] = number[wanted.user][ranked], wanted.weight[ranked]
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
    f64: Float64Tables, caches: int, scale: float, f32: Float32Tables, start: int, stop: int
) -> None:
    (users, width), link_to, tile, least = f32.link_to.shape, f32.link_to, f32.tile, f32.nearest
    for group in range(start, stop):
        for k in range(width):
            for lane in range(LANES):
                i, link = group * LANES + lane, FAR
                if k < caches:
                    link = np.float32(min(link_of(f64, k, i) * scale, _LONGEST) if i < users else 0)
                    link *= link >= _LIGHTEST
                if len(tile):
                    tile[tile_of(f32, group, k), lane] = link
                if i < users:
                    link_to[i, k] = link
                    least[i, k // LANES] = min(least[i, k // LANES], link)
