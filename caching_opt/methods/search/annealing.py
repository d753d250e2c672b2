"""Simulated annealing in which a cache may be too full or too empty, at a price.

The relaxation says which pairs matter and what a place in each cache is worth. A move then adds,
drops or moves one copy of one file. A cache that it leaves with the wrong number of files pays a
fine until a move of another file puts that right, so chains of any length form by themselves.
"""

import math
from functools import partial

import numpy as np

from caching_opt.engine.blocks import FAR
from caching_opt.engine.nearest import Nearest
from caching_opt.engine.pace import Pace
from caching_opt.engine.tables import Tables, is_among
from caching_opt.engine.tiles import all_tiles, cut_tiles
from caching_opt.methods.bounds.relaxation import Iterate, Relaxation, united
from caching_opt.methods.search.double_moves import by_cache, double_sweep
from caching_opt.methods.search.sweeps import (
    PAIR,
    USER,
    Chain,
    Turn,
    start_chain,
    sweep,
    third_nearest,
)
from caching_opt.runtime.clock import Clock

# The first and the last temperature, in η / (all cache places).
HOT, WARM, COLD = (0.01, 0.001), (0.004, 0.0006), (0.0025, 0.0005)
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
# A shard is a share of the users and of the files, on which one thread needs no lock.
_PAIRS_PER_SHARD, _CACHES_PER_SHARD, _MOST_SHARDS = 3000, 64, 2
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
    likely = relaxation.active[relaxation.y > 0.01]
    flat = united(held, likely, relaxation.near(current, _MARGIN, _CROWD))
    if not (chain := _chain(tables, current, held, flat, clock)):
        return held
    walk = _Chain(tables, chain, rng)
    pairs, users = chain.pairs, chain.users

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
    worth = pairs["worth"][:-1] / chain.size[flat // tables.caches]
    bonus = np.where(pairs["away"][:-1] == 0, 2 * np.abs(worth).max(initial=0) + 1, 0)
    return tables.fill_caches(flat, worth + bonus, held)


def _chain(
    tables: Tables, current: Iterate, held: np.ndarray, flat: np.ndarray, clock: Clock
) -> Chain | None:
    """A request sees the pairs about as far as its third nearest holder.

    That can only overstate a delay, so no move profits from it.
    """
    is_held, by_file = is_among(flat, held), tables.by_file(flat)
    if not (held_tiles := all_tiles(tables, tables.by_file(held), clock)):
        return None
    cover, user = tables.blocks(), by_file.cache
    np.copyto(cover, current.v)

    def widen(_: int, first: int, last: int) -> None:
        third_nearest(tables.f32, held_tiles, cover, first, last)

    tiles = tables.share_files(widen, clock) and cut_tiles(tables, by_file, cover, clock)
    if not tiles:
        return None
    pairs, users = np.zeros(len(flat) + 1, PAIR), np.zeros(tables.caches, USER)
    file, limits = flat // tables.caches, tables.limits
    is_new = tables.is_new(file, user) & (limits.budget < limits.room)[user]
    pairs["away"][:-1], pairs["user"][:-1], pairs["is_new"][:-1] = FAR * ~is_held, user, is_new
    pairs["is_stale"] = True
    # A power of two keeps the sums of sizes exact.
    unit, (size, room, budget, _) = 2.0 ** round(math.log2(tables.size_unit)), limits
    users["price"] = unit * current.prices.old
    users["budget_price"] = unit * (current.prices.new - current.prices.old)
    taken = size[file] * is_held
    users["over"] = (np.bincount(user, taken, tables.caches) - room) / unit
    users["over_budget"] = (np.bincount(user, taken * is_new, tables.caches) - budget) / unit
    own_tiles = np.empty((int((tiles.span[:, 1] - tiles.span[:, 0]).sum()), 2), np.uint32)
    nearest = Nearest(cover, tables.blocks(), tables.blocks())
    chain = Chain(tables.f32, tiles, by_file.start, size / unit, pairs, users, own_tiles, nearest)
    start_chain(chain, np.zeros(len(flat), np.int64))
    return chain


class _Chain:
    """The shards follow from the instance alone, so any number of threads walks alike."""

    def __init__(self, tables: Tables, chain: Chain, rng: np.random.Generator) -> None:
        self.tables, self.chain, self._rng = tables, chain, rng
        worthwhile = min(len(chain.pairs) // _PAIRS_PER_SHARD, tables.caches // _CACHES_PER_SHARD)
        self._shards = min(max(worthwhile, 1), _MOST_SHARDS)
        self._sweeps = min(_OFFERS // len(chain.pairs) + 1, _MOST_SWEEPS)
        self._files = np.flatnonzero(np.diff(chain.file_start))
        self._lists = by_cache(chain) if tables.limits.is_sized else None

    def step(self, heat: float, fine: float) -> None:
        """Deal out the users and files anew, and let each shard of users meet each of files."""
        shards, caches, rng = self._shards, self.tables.caches, self._rng
        turned = (np.arange(self.tables.caches) + rng.integers(caches)) % caches
        self.chain.users["shard"] = turned * shards // caches
        groups, draws = rng.integers(shards, size=len(self._files)), _DRAWS * np.float32(heat)
        seeds = rng.integers(2**63, size=(shards, shards), dtype=np.uint64)

        def run(shift: int, _: int, shard: int, __: int) -> None:
            files = self._files[groups == (shard + shift) % shards]
            turn = Turn(files, shard, draws, np.float32(fine))
            sweep(self.chain, turn, self._sweeps, seeds[shift, shard])
            if self._lists:
                double_sweep(self.chain, turn, self._lists, ~seeds[shift, shard])

        if self._lists:
            self._lists.group[self._files] = groups
        for shift in range(shards):
            self.tables.team.share(shards, 1, partial(run, shift), Clock())
