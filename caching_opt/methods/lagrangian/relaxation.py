"""The linear relaxation, solved in epochs of primal-dual (Chambolle-Pock) steps."""

from functools import partial
from typing import NamedTuple

import numpy as np

from caching_opt.methods.lagrangian.prices import Prices, best_caches
from caching_opt.methods.lagrangian.scores import Ranked, rank_scores
from caching_opt.methods.lagrangian.steps import (
    FLOOR,
    Caches,
    Duals,
    Pairs,
    Scratch,
    begin_epoch,
    end_epoch,
    iterate,
)
from caching_opt.methods.lanes import Exact, file_cost
from caching_opt.methods.rounding import fill_caches
from caching_opt.methods.tables import Tables
from caching_opt.methods.tiles import Tiles, cut_tiles
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import LANES, padded

# The ratio of v's steps to y's. It adapts between these limits.
_BALANCE, _LEAST_BALANCE, _MOST_BALANCE = 0.5, 0.01, 10.0
ITERATIONS = 64
# A pair is awake within this share of its user's price, and if it ended the last epoch with some y
# or its mean y was above `_SLIGHT`.
_MARGIN, _SLIGHT = 0.05, 0.05
# Pairs woken for each place in the caches, at most. Crowds shorten the steps as well.
_CROWD = 2
# A multiplier can grow by this factor in an epoch, and at least up to the next source.
_COVER = 1.1
# Tiles stepped between looks at the clock: about 0.1 s.
_WORK_PER_CALL = 3 * 10**7


class Iterate(NamedTuple):
    """Multipliers v by lane with the best scores, in rough units, and L(v) to float32 accuracy."""

    v: np.ndarray
    ranked: Ranked
    prices: Prices
    estimate: float


class Relaxation:
    """A fractional placement y and multipliers, both improving from epoch to epoch.

    Most pairs are far from earning a place in a cache, and sleep through an epoch. Between
    epochs, one pass over all pairs gives the bound and wakes those that came near. `awake` lists
    flat indices of [j, k], and `y` has an entry for each.
    An epoch replaces the arrays and never changes them, so a shallow copy is a branch.
    """

    def __init__(self, tables: Tables, held: np.ndarray, clock: Clock) -> None:
        self.tables, self.clock = tables, clock
        self.awake = self._start = np.flatnonzero(held)
        self.y = np.ones(len(self.awake), np.float32)
        self.balance = _BALANCE
        self.current: Iterate | None = None
        if clock.expired():
            return
        self._duals = Duals(*(tables.blocks() for _ in Duals._fields))
        self._stays = self.y > 0
        v = tables.blocks()
        _delays(
            tables.exact, held, 1 / tables.delay_unit, np.empty(len(tables.exact.base)), v.ravel()
        )
        np.minimum(tables.rows(v), tables.rough.base.ravel(), out=tables.rows(v))
        self.current = self._scored(v)

    def run_epoch(self, iterations: int, push: float = 0.0) -> None:
        """Iterate, and restart from the average. A `push` above 0 drives y toward 0 and 1.

        Changes nothing if the clock runs out.
        """
        if self.current is None or not self.tables.places:
            return
        tables, duals, before = self.tables, self._duals, self.current
        awake, y = self._wake(before)
        pairs, v, moved = self._pairs(awake, y), tables.blocks(), np.empty(tables.files)
        np.multiply(before.v, _COVER, out=duals.ceiling)
        np.add(duals.ceiling, 0.01 * FLOOR, out=duals.ceiling)
        tiles = cut_tiles(tables, pairs.file_start, pairs.user, duals.ceiling, self.clock)
        most = int(np.diff(pairs.file_start).max()) + 1
        scratch = [
            Scratch(padded(most, LANES), padded(most, LANES), np.empty((most + 8, 2), np.float32))
            for _ in range(tables.team.size)
        ]

        def begin(member: int, start: int, stop: int) -> None:
            begin_epoch(
                tables.rough,
                tiles,
                before.v,
                duals,
                pairs,
                self.balance,
                scratch[member],
                start,
                stop,
            )

        def end(_: int, start: int, stop: int) -> None:
            end_epoch(tables.rough, before.v, duals, iterations, v, moved, start, stop)

        if not (
            tiles
            and tables.share_files(begin, self.clock)
            and self._iterate(tiles, pairs, scratch, iterations, push)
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
        self.current, self.awake, self.y = after, awake, mean_y
        self._stays = (pairs.y[pairs.slot] > 0) | (mean_y > _SLIGHT)

    def pooled(self) -> Iterate | None:
        """The multipliers of one cache as large as all together, and as near as the nearest.

        They are optimal where caches serve alike, and the steps are slow there.
        """
        tables, (size, room, _, _) = self.tables, self.tables.limits
        least = tables.by_lane(np.append(tables.rough.nearest[:, 0], np.zeros(LANES, np.float32)))
        if not least.any() or self.clock.expired():
            return None
        base, v = tables.rough.base.ravel(), tables.blocks()
        spared = np.maximum(base - least, 0)
        worth = tables.sums_by_file((tables.rows(tables.rough.weight) * spared).ravel()) / size
        order = np.argsort(-worth)
        price = worth[order][size[order].cumsum() > room.sum(dtype=float)].max(initial=0)
        kept = np.repeat(1 - price / np.maximum(worth, price or 1), np.diff(tables.exact.start))
        tables.rows(v)[:] = base - tables.rows(kept) * spared
        return self._scored(v)

    def rounded(self) -> np.ndarray:
        """The placement in which each user holds the files of highest y."""
        return fill_caches(self.tables, self.awake, self.y, self._start)

    def doubt(self) -> float:
        """Σ y·(1 − y): about how many places are split between files."""
        return float((self.y * (1 - self.y)).sum(dtype=float))

    def near(self, current: Iterate, margin: float, crowd: float) -> np.ndarray:
        """The pairs within a share of their price, at most `crowd` for each place in a cache."""
        (file, score), price = current.ranked, current.prices.by_kind(self.tables)
        is_near = score > (1 - margin) * price
        near = file[is_near] * self.tables.users + np.nonzero(is_near)[1]
        if len(near) > (most := int(crowd * self.tables.places)):
            distance = np.broadcast_to(price, score.shape)[is_near] / score[is_near]
            near = near[distance <= np.partition(distance, most)[most]]
        return near

    def _iterate(
        self, tiles: Tiles, pairs: Pairs, scratch: list[Scratch], iterations: int, push: float
    ) -> bool:
        tables = self.tables
        by_block = np.append(0, np.cumsum(tiles.span[:, 1] - tiles.span[:, 0] + 3, dtype=np.int64))
        by_file = np.diff(by_block[tables.rough.start] + 2 * pairs.file_start) + 1
        work = by_file, np.diff(pairs.user_start[::2]) + 30
        shares = np.array([_split(part, tables.team.size) for part in work])
        batch = max(_WORK_PER_CALL // int(by_file.sum()), 1)
        _, room, budget, is_sized = tables.limits
        unit, least_price = tables.size_unit, 0.0 if is_sized else -np.inf
        caches = Caches(room / unit, budget / unit, np.zeros((tables.users, 3)), least_price)
        shared = tables.rough, tiles, self._duals, pairs, caches, push, shares

        def step(steps: int, member: int, done: np.ndarray) -> None:
            iterate(*shared, scratch[member], steps, member, done)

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
        best, prices = best_caches(self.tables, ranked)
        return Iterate(v, ranked, prices, (paid - best) * self.tables.cost_unit)

    def _wake(self, current: Iterate) -> tuple[np.ndarray, np.ndarray]:
        """The pairs for the next epoch, and their y."""
        awake = united(self.near(current, _MARGIN, _CROWD), self.awake[self._stays])
        if not len(self.awake):  # With sizes, a start may be empty.
            return awake, np.zeros(len(awake), np.float32)
        at = np.minimum(np.searchsorted(self.awake, awake), len(self.awake) - 1)
        return awake, self.y[at] * (self.awake[at] == awake)

    def _pairs(self, awake: np.ndarray, y: np.ndarray) -> Pairs:
        tables = self.tables
        file, user = np.divmod(awake, tables.users)
        group = (2 * user + tables.is_new(file, user)).astype(np.uint16)
        order = np.argsort(group, kind="stable")
        slot = np.empty(len(order), np.uint32)
        slot[order] = np.arange(len(order))
        return Pairs(
            np.searchsorted(file, np.arange(tables.files + 1)),
            user.astype(np.uint32),
            slot,
            np.empty(len(order), np.float32),
            np.searchsorted(group[order], np.arange(2 * tables.users + 1)),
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


@kernel
def _delays(exact: Exact, held: np.ndarray, scale: float, delay: np.ndarray, v: np.ndarray) -> None:
    for j in range(len(held)):
        file_cost(exact, j, held[j], delay)
        for lane in range(exact.start[j], exact.start[j + 1]):
            v[lane] = delay[lane - exact.start[j]] * scale
