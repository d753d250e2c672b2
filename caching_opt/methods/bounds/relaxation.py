"""The linear relaxation, solved in epochs of primal-dual (Chambolle-Pock) steps."""

from functools import partial
from typing import NamedTuple

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.engine.tiles import cut_tiles
from caching_opt.methods.bounds.prices import Prices, price_caches
from caching_opt.methods.bounds.scores import Ranked, rank_scores
from caching_opt.methods.bounds.steps import (
    FLOOR,
    ActivePairs,
    Capacities,
    Duals,
    Epoch,
    Scratch,
    begin_epoch,
    end_epoch,
    iterate,
)
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.simd import LANES, padded

# The ratio of v's steps to y's. It adapts between these limits.
_BALANCE, _LEAST_BALANCE, _MOST_BALANCE = 0.5, 0.01, 10.0
ITERATIONS = 64
# A pair is active within this share of its user's price, and if it ended the last epoch with some
# y or its mean y was above `_SLIGHT`.
_MARGIN, _SLIGHT = 0.05, 0.05
# Pairs made active for each place in the caches, at most. More would shorten the steps.
_CROWD = 2
# A multiplier can grow by this factor in an epoch, and at least up to the next source.
_COVER = 1.1
# Tiles stepped between looks at the clock: about 0.1 s.
_WORK_PER_CALL = 3 * 10**7


class Iterate(NamedTuple):
    """Multipliers v by lane with the best scores, in scaled units, and L(v) to float32 accuracy."""

    v: np.ndarray
    ranked: Ranked
    prices: Prices
    estimate: float


class Relaxation:
    """A fractional placement y and multipliers, both improving from epoch to epoch.

    Most pairs are far from earning a place in a cache, and an epoch visits only the others.
    Between epochs, one pass over all pairs gives the bound and finds those that came near.
    `active` lists pairs, and `y` has an entry for each.
    An epoch replaces the arrays and never changes them, so a shallow copy is a branch.
    """

    def __init__(self, tables: Tables, held: np.ndarray, clock: Clock) -> None:
        self.tables, self.clock = tables, clock
        self.active = self._start = held
        self.y = np.ones(len(self.active), np.float32)
        self.balance = _BALANCE
        self.current: Iterate | None = None
        if clock.expired():
            return
        self._duals = Duals(*(tables.blocks() for _ in Duals._fields))
        self._stays = self.y > 0
        v, delays = tables.blocks(), np.empty(len(tables.f64.weight))
        tables.file_costs(held, delays)
        delays *= 1 / tables.delay_unit
        np.minimum(tables.rows(delays), tables.f32.base.ravel(), out=tables.rows(v))
        self.current = self._scored(v)

    def run_epoch(self, iterations: int, push: float = 0.0) -> None:
        """Iterate, and restart from the average. A `push` above 0 drives y toward 0 and 1.

        Changes nothing if the clock runs out.
        """
        if self.current is None or not self.tables.places:
            return
        tables, duals, before = self.tables, self._duals, self.current
        active, y = self._activate(before)
        by_file, v, moved = tables.by_file(active), tables.blocks(), np.empty(tables.files)
        np.multiply(before.v, _COVER, out=duals.ceiling)
        np.add(duals.ceiling, 0.01 * FLOOR, out=duals.ceiling)
        if not (tiles := cut_tiles(tables, by_file, duals.ceiling, self.clock)):
            return
        pairs, (_, room, budget, is_sized) = self._pairs(active, by_file.start, y), tables.limits
        unit, least_price = tables.size_unit, 0.0 if is_sized else -np.inf
        caches = Capacities(room / unit, budget / unit, np.zeros((tables.caches, 3)), least_price)
        epoch = Epoch(tables.f32, tiles, duals, pairs, caches, before.v, push)
        most = int(np.diff(pairs.file_start).max()) + 1
        scratch = [
            Scratch(padded(most, LANES), padded(most, LANES), np.empty((most + 8, 2), np.float32))
            for _ in range(tables.team.size)
        ]

        def begin(member: int, start: int, stop: int) -> None:
            begin_epoch(epoch, self.balance, scratch[member], start, stop)

        def end(_: int, start: int, stop: int) -> None:
            end_epoch(epoch, iterations, v, moved, start, stop)

        if not (
            tables.share_files(begin, self.clock)
            and self._iterate(epoch, scratch, iterations)
            and tables.share_files(end, self.clock)
            and (after := self._scored(v))
        ):
            return
        mean_y = pairs.y_sum[pairs.slot] / iterations
        y_moved = float((np.square(mean_y - y) / pairs.step[pairs.slot]).sum(dtype=float))
        if not push and y_moved > 0 and moved.any():
            # As in PDLP: the side that travels further gets the longer steps.
            balance = self.balance * (0.3 * float(moved.sum()) / y_moved) ** 0.15
            self.balance = min(max(balance, _LEAST_BALANCE), _MOST_BALANCE)
        self.current, self.active, self.y = after, active, mean_y
        self._stays = (pairs.y[pairs.slot] > 0) | (mean_y > _SLIGHT)

    def pooled(self) -> Iterate | None:
        """The multipliers of one cache as large as all together, and as near as the nearest.

        They are optimal where caches serve alike, and the steps are slow there.
        """
        tables, (size, room, _, _) = self.tables, self.tables.limits
        first, _, nearest, _ = tables.f32.sources
        least = np.where(np.diff(first) > 0, np.append(nearest, 0)[first[:-1]], np.inf)
        least = np.minimum(tables.by_lane(least), tables.f32.base.ravel(), dtype=np.float32)
        if not least.any() or self.clock.expired():
            return None
        base, v = tables.f32.base.ravel(), tables.blocks()
        spared = np.maximum(base - least, 0)
        worth = tables.sums_by_file((tables.rows(tables.f32.weight) * spared).ravel()) / size
        order = np.argsort(-worth)
        price = worth[order][size[order].cumsum() > room.sum(dtype=float)].max(initial=0)
        kept = np.repeat(1 - price / np.maximum(worth, price or 1), np.diff(tables.f64.start))
        tables.rows(v)[:] = base - tables.rows(kept) * spared
        return self._scored(v)

    def rounded(self) -> np.ndarray:
        """The placement in which each user holds the files of highest y."""
        return self.tables.fill_caches(self.active, self.y, self._start)

    def doubt(self) -> float:
        """Σ y·(1 − y): about how many places are split between files."""
        return float((self.y * (1 - self.y)).sum(dtype=float))

    def near(self, current: Iterate, margin: float, crowd: float) -> np.ndarray:
        """The pairs within a share of their price, at most `crowd` for each place in a cache."""
        (file, score), price = current.ranked, current.prices.by_kind(self.tables)
        is_near = score > (1 - margin) * price
        near = file[is_near] * self.tables.caches + np.nonzero(is_near)[1]
        if len(near) > (most := int(crowd * self.tables.places)):
            distance = np.broadcast_to(price, score.shape)[is_near] / score[is_near]
            near = near[distance <= np.partition(distance, most)[most]]
        return near

    def _iterate(self, epoch: Epoch, scratch: list[Scratch], iterations: int) -> bool:
        tables, tiles, pairs = self.tables, epoch.tiles, epoch.pairs
        by_block = np.append(0, np.cumsum(tiles.span[:, 1] - tiles.span[:, 0] + 3, dtype=np.int64))
        by_file = np.diff(by_block[tables.f32.start] + 2 * pairs.file_start) + 1
        work = by_file, np.diff(pairs.user_start[::2]) + 30
        shares = np.array([_split(part, tables.team.size) for part in work])
        batch = max(_WORK_PER_CALL // int(by_file.sum()), 1)

        def step(steps: int, member: int, done: np.ndarray) -> None:
            iterate(epoch, shares, scratch[member], steps, member, done)

        for done in range(0, iterations, batch):
            if self.clock.expired():
                return False
            steps = 2 * min(batch, iterations - done)
            tables.team.in_lockstep(steps, partial(step, steps))
        return True

    def _scored(self, v: np.ndarray) -> Iterate | None:
        count = self.current.ranked.file.shape[2] if self.current else 0
        if not (found := rank_scores(self.tables, v, self.clock, count)):
            return None
        ranked, paid = found
        best, prices = price_caches(self.tables, ranked)
        return Iterate(v, ranked, prices, (paid - best) * self.tables.cost_unit)

    def _activate(self, current: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """The pairs for the next epoch, and their y."""
        active = united(self.near(current, _MARGIN, _CROWD), self.active[self._stays])
        if not len(self.active):  # With sizes, a start may be empty.
            return active, np.zeros(len(active), np.float32)
        at = np.minimum(np.searchsorted(self.active, active), len(self.active) - 1)
        return active, self.y[at] * (self.active[at] == active)

    def _pairs(self, active: np.ndarray, file_start: np.ndarray, y: np.ndarray) -> ActivePairs:
        tables = self.tables
        file, user = np.divmod(active, tables.caches)
        group = 2 * user + tables.is_new(file, user)
        group = group.astype(np.min_scalar_type(2 * tables.caches))  # Short keys sort fastest.
        order = np.argsort(group, kind="stable")
        slot = np.empty(len(order), np.uint32)
        slot[order] = np.arange(len(order))
        return ActivePairs(
            file_start,
            slot,
            np.empty(len(order), np.float32),
            np.searchsorted(group[order], np.arange(2 * tables.caches + 1)),
            (tables.limits.size / tables.size_unit).astype(np.float32)[file[order]],
            y[order],
            *np.zeros((3, len(order)), np.float32),
        )


def united(*lists: np.ndarray) -> np.ndarray:
    """Sorted and without repeats. `np.unique` hashes first, which is slower."""
    pairs = np.sort(np.concatenate(lists))
    is_first = np.ones(len(pairs), bool)
    is_first[1:] = pairs[1:] != pairs[:-1]
    return pairs[is_first]


def _split(work: np.ndarray, parts: int) -> np.ndarray:
    """Boundaries that divide positive `work` evenly."""
    if parts == 1:
        return np.array([0, len(work)])
    ends = np.cumsum(work)
    return np.searchsorted(ends, ends[-1] * np.arange(parts + 1) // parts, side="right")
