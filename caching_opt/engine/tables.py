"""An instance as the kernels see it. A placement here is the rising list of its pairs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from caching_opt.engine.best_cache import take_in_turn
from caching_opt.engine.blocks import (
    ByFile,
    Float32Tables,
    Float64Tables,
    Vectors,
    fill_costs,
    fill_links,
)
from caching_opt.engine.placements import pairs_in, placement_of
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import CacheLimits
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.simd import LANES, padded
from caching_opt.runtime.threads import Team

# Vector operations in one call of a kernel: about 20 ms.
_WORK_PER_CALL = 2 * 10**7


@dataclass(frozen=True)
class Tables:
    """A float32 delay is in `delay_unit`, and a float32 weight × delay is in `cost_unit`.

    The fields after `team` depend on the scale, which those before it are enough to find.
    """

    instance: Instance
    users: int
    caches: int  # They are the first users. With none, one that holds nothing stands in.
    files: int
    order: np.ndarray  # The instance's number of each user.
    f64: Float64Tables
    limits: CacheLimits
    team: Team
    f32: Float32Tables = field(default=cast(Any, None))
    targets: Vectors | None = None  # Of the table [k, i], if the demand is dense.
    old: np.ndarray | None = None  # The pairs held before, if there are budgets.
    places: int = 0  # How many files all caches hold; with sizes, roughly.
    size_unit: float = 1.0  # The size of a file that takes one of those places.
    delay_unit: float = 1.0
    cost_unit: float = 1.0

    @property
    def has_budget(self) -> bool:
        return self.old is not None

    @cached_property
    def old_by_file(self) -> ByFile:
        return self.by_file(np.zeros(0, int) if self.old is None else self.old)

    def is_new(self, file: np.ndarray, cache: np.ndarray) -> np.ndarray:
        if self.old is None:
            return np.ones(np.broadcast(file, cache).shape, bool)
        return ~is_among(file * self.caches + cache, self.old)

    def outward(self, held: np.ndarray) -> Any:
        """A placement as the instance has it: N × M, in its own numbers."""
        file, cache = np.divmod(held, self.caches)
        return placement_of(self.instance, self.order[cache], file)

    def inward(self, placement: Any) -> np.ndarray:
        user, file = pairs_in(placement)
        cache = np.argsort(self.order)[user]
        # A user with no cache may have held files before.
        return np.sort((file * self.caches + cache)[cache < self.caches])

    def marks(self, pairs: np.ndarray) -> np.ndarray:
        """Booleans, [j, k]."""
        table = np.zeros((self.files, self.caches), bool)
        table.ravel()[pairs] = True
        return table

    def by_file(self, pairs: np.ndarray) -> ByFile:
        edges = np.arange(0, self.caches * self.files + 1, self.caches)
        return ByFile(pairs.searchsorted(edges), (pairs % self.caches).astype(np.uint32))

    def fill_caches(self, pairs: np.ndarray, priority: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """Each cache takes its `pairs` in order of `priority`, while it may.

        What is still missing comes from `spare`, any feasible placement.
        """
        spare = spare[~is_among(spare, pairs)]
        pairs = np.append(pairs[np.argsort(-priority, kind="stable")], spare)
        file, cache = np.divmod(pairs, self.caches)
        return np.sort(pairs[take_in_turn(self.limits, file, cache, self.is_new(file, cache))])

    def file_costs(self, held: np.ndarray, delays: np.ndarray | None = None) -> np.ndarray:
        """Each file's share of η. `delays` gets each lane's D."""
        costs, given = np.empty(self.files), (self.f64, self.by_file(held))
        room = min(len(self.f64.base), len(self.f64.weight))

        def add_up(_: int, start: int, stop: int) -> None:
            fill_costs(*given, np.empty(room) if delays is None else delays, costs, start, stop)

        self.share_files(add_up, Clock())
        return costs

    def links_from(self, k: int) -> np.ndarray:
        """[i]: C[i, k]."""
        f64, row = self.f64, self.f64.base.copy()
        own = slice(f64.link_start[k], f64.link_start[k + 1])
        row[f64.reached[own]] = f64.link[own]
        return row

    def links_between(self, caches: np.ndarray, users: np.ndarray) -> np.ndarray:
        """[k, i]: C[i, k] for each of these."""
        table = np.empty((len(caches), len(users)))
        fill_links(self.f64, caches, users, self.f64.base.copy(), table)
        return table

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
    def terms(self) -> np.ndarray:
        """[j]: how many links its lanes have in all."""
        if self.f64.is_dense:
            return np.full(self.files, len(self.f64.link))
        links = np.bincount(self.f64.reached, minlength=len(self.f64.base))
        return self.sums_by_file(self.by_lane(links)).astype(np.int64)

    @cached_property
    def _runs(self) -> list[int]:
        work = np.append(0, np.cumsum(self.terms + np.diff(self.f64.start) + self.caches))
        parts = max(int(work[-1]) // _WORK_PER_CALL, 4 * self.team.size - 3)
        return sorted({*np.searchsorted(work, work[-1] * np.arange(parts + 1) // parts).tolist()})


def is_among(pairs: np.ndarray, rising: np.ndarray) -> np.ndarray:
    return np.append(rising, -1)[np.searchsorted(rising, pairs)] == pairs
