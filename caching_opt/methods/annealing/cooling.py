"""One run of the annealer, from a placement and the relaxation's prices to another placement."""

import math
from functools import partial

import numpy as np

from caching_opt.methods.annealing.packing import by_user, double_sweep
from caching_opt.methods.annealing.sweeps import (
    PAIR,
    USER,
    Chain,
    start_chain,
    sweep,
    third_nearest,
)
from caching_opt.methods.lagrangian.relaxation import Iterate, Relaxation, united
from caching_opt.methods.lanes import FAR
from caching_opt.methods.pace import Pace
from caching_opt.methods.rounding import fill_caches
from caching_opt.methods.tables import Tables
from caching_opt.methods.tiles import Tiles, cut_tiles
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.simd import LANES, padded

# The first and the last temperature, in η / (all cache places).
HOT, COLD = (0.01, 0.001), (0.0025, 0.0005)
# The fine, in temperatures: at the start, and at the end of the steady rise. Then it rises tenfold.
_FINES, _LAST_SHARE = (2.0, 6.0), 0.2
# With sizes a cache can overflow by little, and a file must make way for several.
_SIZED_WARMTH, _SIZED_FINES = 2.5, (1.5, 40.0)
# How far a price moves in a step for each file too many, in temperatures.
_PRICE_STEP = 0.5
# The pairs within this share of their price take part, at most so many for each place.
_MARGIN, _CROWD = 0.03, 3
# Offers in one step. With fewer, the calls would cost more than the sweeps.
_OFFERS, _MOST_SWEEPS = 80_000, 12
# A lane is a share of the users and of the files, on which one thread needs no lock.
_PAIRS_PER_LANE, _CACHES_PER_LANE, _MOST_LANES = 3000, 64, 2
_DRAWS = -np.log((np.arange(2**12) + 0.5) / 2**12).astype(np.float32)


def anneal(
    relaxation: Relaxation,
    held: np.ndarray,
    heats: tuple[float, float],
    pace: Pace,
    rng: np.random.Generator,
) -> np.ndarray:
    """A feasible placement. It is `held` if the clock runs out before anything is done."""
    tables, clock, current = relaxation.tables, relaxation.clock, relaxation.current
    if current is None or clock.expired() or not tables.places:
        return held
    start = np.flatnonzero(held)
    likely = relaxation.awake[relaxation.y > 0.01]
    flat = united(start, likely, relaxation.near(current, _MARGIN, _CROWD))
    if not (found := _start(tables, current, held, start, flat, clock)):
        return held
    walk = _Walk(tables, *found, rng)
    pairs, users = walk.chain.pairs, walk.chain.users

    unit = max(current.estimate / tables.cost_unit, 1e-3 * tables.delay_unit / tables.cost_unit)
    warmth, fines = (_SIZED_WARMTH, _SIZED_FINES) if tables.limits.is_sized else (1, _FINES)
    unit *= warmth / tables.places
    heat, fine = unit * heats[1], unit * heats[1] * fines[1]
    for share in pace:
        heat = unit * heats[0] * (heats[1] / heats[0]) ** share
        fine = heat * fines[0] * (fines[1] / fines[0]) ** share
        fine *= 10 ** max((share - 1) / _LAST_SHARE + 1, 0)
        walk.step(heat, fine)
        users["price"] = np.maximum(users["price"] + _PRICE_STEP * heat * users["over"], 0)
    # The cheapest ways out of an overfull cache are the first that a rising fine pays for.
    for _ in range(12):
        if clock.expired() or max(users["over"].max(), users["over_budget"].max()) <= 0:
            break
        walk.step(heat, fine := 2 * fine)
    walk.step(-1e-6 * unit, 1e4 * unit)
    worth = pairs["worth"][:-1] / walk.chain.size[flat // tables.users]
    bonus = np.where(pairs["away"][:-1] == 0, 2 * np.abs(worth).max(initial=0) + 1, 0)
    return fill_caches(tables, flat, worth + bonus, start)


def _start(
    tables: Tables,
    current: Iterate,
    held: np.ndarray,
    start: np.ndarray,
    flat: np.ndarray,
    clock: Clock,
) -> tuple[Tiles, Chain] | None:
    """A request sees the pairs about as far as its third nearest holder.

    That can only overstate a delay, so no move profits from it.
    """

    def by_file(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = tables.users * np.arange(tables.files + 1)
        return np.searchsorted(pairs, edges), (pairs % tables.users).astype(np.uint32)

    cover, holders, (file_start, user) = tables.blocks(), by_file(start), by_file(flat)
    np.copyto(cover, current.v)

    def widen(_: int, first: int, last: int) -> None:
        third_nearest(tables.rough, *holders, padded(1, LANES), cover, first, last)

    tiles = tables.share_files(widen, clock) and cut_tiles(tables, file_start, user, cover, clock)
    if not tiles:
        return None
    pairs, users = np.zeros(len(flat) + 1, PAIR), np.zeros(tables.users, USER)
    is_held = held.ravel()[flat]
    is_new = (
        tables.is_new(flat // tables.users, user)
        & (tables.limits.budget < tables.limits.room)[user]
    )
    pairs["away"][:-1], pairs["user"][:-1], pairs["is_new"][:-1] = FAR * ~is_held, user, is_new
    pairs["is_stale"] = True
    # A power of two keeps the sums of sizes exact.
    unit, (size, room, budget, _) = 2.0 ** round(math.log2(tables.size_unit)), tables.limits
    users["price"] = unit * current.prices.old
    users["budget_price"] = unit * (current.prices.new - current.prices.old)
    taken = size[flat // tables.users] * is_held
    users["over"] = (np.bincount(user, taken, tables.users) - room) / unit
    users["over_budget"] = (np.bincount(user, taken * is_new, tables.users) - budget) / unit
    own_tiles = np.empty((int((tiles.span[:, 1] - tiles.span[:, 0]).sum()), 2), np.uint32)
    chain = Chain(
        file_start, size / unit, pairs, users, own_tiles, cover, tables.blocks(), tables.blocks()
    )
    start_chain(tables.rough, tiles, chain, np.zeros(len(flat), np.int64))
    return tiles, chain


class _Walk:
    """The number of lanes follows from the instance alone, so any number of threads walks alike."""

    def __init__(
        self, tables: Tables, tiles: Tiles, chain: Chain, rng: np.random.Generator
    ) -> None:
        self.tables, self.tiles, self.chain, self._rng = tables, tiles, chain, rng
        self._caches = int(np.count_nonzero(tables.limits.room))
        self._lanes = max(
            min(len(chain.pairs) // _PAIRS_PER_LANE, _MOST_LANES, self._caches // _CACHES_PER_LANE),
            1,
        )
        self._sweeps = min(_OFFERS // len(chain.pairs) + 1, _MOST_SWEEPS)
        self._files = np.flatnonzero(np.diff(chain.file_start))
        self._lists = by_user(chain) if tables.limits.is_sized else None

    def step(self, heat: float, fine: float) -> None:
        """Deal out the users and the files anew, and let each lane of users meet each of files."""
        lanes, caches, rng = self._lanes, self._caches, self._rng
        turned = (np.arange(self.tables.users) + rng.integers(caches)) % caches
        self.chain.users["lane"] = turned * lanes // caches
        groups, draws = rng.integers(lanes, size=len(self._files)), _DRAWS * np.float32(heat)
        seeds = rng.integers(2**63, size=(lanes, lanes), dtype=np.uint64)

        def run(turn: int, _: int, lane: int, __: int) -> None:
            files, state = self._files[groups == (lane + turn) % lanes], (self.tiles, self.chain)
            sweep(
                self.tables.rough,
                *state,
                files,
                lane,
                self._sweeps,
                draws,
                np.float32(fine),
                seeds[turn, lane],
            )
            if self._lists:
                own = self._lists, files, lane, draws, np.float32(fine), ~seeds[turn, lane]
                double_sweep(self.tables.rough, *state, *own)

        if self._lists:
            self._lists.group[self._files] = groups
        for turn in range(lanes):
            self.tables.team.share(lanes, 1, partial(run, turn), Clock())
