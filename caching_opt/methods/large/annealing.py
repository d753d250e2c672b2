"""Annealing on lists, as in `search/annealing.py`: a cache may be too full, at a price.

Each pair's gain is kept up to date, so most offers cost no sum at all. Files do not affect each
other but through the caches' loads, so each shard takes some files and a share of each excess.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from caching_opt.engine.pace import Pace
from caching_opt.methods.large.pairs import Pairs, Sources, activate
from caching_opt.methods.large.responses import two_nearest
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, kernel
from caching_opt.runtime.seeds import next_seed
from caching_opt.runtime.threads import Team

# The fine for each place too many or too few, in temperatures: at the start, and near the end.
_FINES, _LAST_SHARE = (1.5, 5.0), 0.15
# How far a price moves in a sweep for each place too many, in temperatures.
_PRICE_STEP = 0.1
_SHARDS = 2
_DRAWS = -np.log((np.arange(2**12) + 0.5) / 2**12)


class _Chain(NamedTuple):
    """Pairs are in order of their files."""

    pairs: Pairs
    sources: Sources
    cache: np.ndarray  # [p]
    places: np.ndarray  # [p]: its size, in mean sizes.
    held: np.ndarray
    gain: np.ndarray  # [p]: what it saves, whether it is held or not.
    nearest: np.ndarray  # [request]: its least delay, and the second least.
    price: np.ndarray  # [n]: of a place, and of one in the budget.
    has_budget: bool


class _Shard(NamedTuple):
    excess: np.ndarray  # [n]: over the room, and over the budget.
    regained: np.ndarray  # [p]: all 0 between moves.
    near: np.ndarray
    random: np.ndarray
    draws: np.ndarray


def anneal(
    pairs: Pairs,
    chosen: np.ndarray,
    held: np.ndarray,
    prices: np.ndarray,
    heats: tuple[float, float],
    pace: Pace,
    rng: np.random.Generator,
    team: Team,
) -> np.ndarray:
    """From `held`, among the `chosen` pairs. A few caches may end too full or too empty.

    `prices` and `heats` are for each unit of size.
    """
    if not (chosen | held).any():
        return held
    active = activate(pairs, chosen | held, by_file=True)
    own, count = active.pairs, len(active.numbers)
    unit = own.size.mean()
    price = unit * np.stack([prices[:, 0], prices[:, 1] - prices[:, 0]], axis=1)
    limit = np.stack([own.room, own.budget], axis=1) / unit
    state = held[active.numbers], np.zeros(count), np.zeros((len(own.base), 2)), price
    chain = _Chain(
        own,
        active.sources,
        active.cache,
        own.size / unit,
        *state,
        bool((own.budget < own.room).any()),
    )
    _start(chain)
    most = int(np.bincount(own.file).max()) + 1
    shards = [
        _Shard(
            np.zeros(limit.shape),
            np.zeros(count),
            np.empty(most, np.int32),
            rng.integers(2**63, size=1, dtype=np.uint64),
            _DRAWS,
        )
        for _ in range(_SHARDS)
    ]
    excess = (
        np.stack(
            [
                np.bincount(chain.cache, chain.places * chain.held * kind, len(limit))
                for kind in (1, own.is_new)
            ],
            axis=1,
        )
        - limit
    )
    edges = np.append(np.flatnonzero(np.diff(own.file, prepend=-1)), count)

    def sweep(files: list[np.ndarray], heat: float, fine: float, _: int, n: int, __: int) -> None:
        _sweep(chain, shards[n], edges, files[n], heat, fine)

    for share in pace:
        heat = unit * heats[0] * (heats[1] / heats[0]) ** share
        fine = (
            _FINES[0]
            * (_FINES[1] / _FINES[0]) ** share
            * 10 ** max(1 - (1 - share) / _LAST_SHARE, 0)
        )
        files, owner = (
            _dealt(np.diff(own.first[edges]), rng),
            rng.integers(_SHARDS, size=(len(limit), 1)),
        )

        for n, shard in enumerate(shards):
            shard.excess[:] = excess * (owner == n)
        team.share(_SHARDS, 1, partial(sweep, files, heat, fine * heat), Clock())
        excess = sum(shard.excess for shard in shards)
        np.maximum(price + _PRICE_STEP * heat * np.clip(excess, -2, 2), 0, out=price)
    annealed = np.zeros_like(held)
    annealed[active.numbers] = chain.held
    return annealed


def _dealt(work: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The files of each shard, at random, and about as much work for each."""
    order = rng.permutation(len(work))
    ends = work[order].cumsum()
    return [
        np.sort(part)
        for part in np.split(
            order, np.searchsorted(ends, ends[-1] * np.arange(1, _SHARDS) / _SHARDS)
        )
    ]


@kernel
def _start(chain: _Chain) -> None:
    for r in range(len(chain.nearest)):
        _look_again(chain, r, -1)


@inlined_kernel
def _look_again(chain: _Chain, r: int, flipped: int) -> None:
    """Find a request's two nearest sources, and move the gains of its pairs with them."""
    sources, (first, second) = chain.sources, two_nearest(chain.pairs, chain.sources, chain.held, r)
    was_first, was_second = chain.nearest[r, 0], chain.nearest[r, 1]
    if first == was_first and second == was_second:
        return
    chain.nearest[r, 0], chain.nearest[r, 1] = first, second
    for at in range(sources.start[r], sources.start[r + 1]):
        p, link = sources.pair[at], sources.delay[at]
        if p != flipped:
            now, before = (second, was_second) if chain.held[p] else (first, was_first)
            chain.gain[p] += chain.pairs.weight[r] * (
                max(now - link, 0.0) - max(before - link, 0.0)
            )


@inner_kernel
def _flip(chain: _Chain, shard: _Shard, p: int) -> None:
    change = -chain.places[p] if chain.held[p] else chain.places[p]
    chain.held[p] = not chain.held[p]
    shard.excess[chain.cache[p], 0] += change
    shard.excess[chain.cache[p], 1] += change * chain.pairs.is_new[p]
    for term in range(chain.pairs.first[p], chain.pairs.first[p + 1]):
        _look_again(chain, chain.pairs.request[term], p)


@inlined_kernel
def _cost(chain: _Chain, shard: _Shard, p: int, sign: float, fine: float) -> float:
    """Of adding or dropping a pair: its delay, its price and the fine. Free room costs no fine."""
    n, change, cost = chain.cache[p], sign * chain.places[p], -sign * chain.gain[p]
    for kind in range(1 + (chain.has_budget and chain.pairs.is_new[p])):
        over, price = shard.excess[n, kind], chain.price[n, kind]
        slack = min(fine, price)
        cost += (
            price * change
            + (fine + slack) * (max(over + change, 0.0) - max(over, 0.0))
            - slack * change
        )
    return cost


@kernel
def _sweep(
    chain: _Chain, shard: _Shard, edges: np.ndarray, files: np.ndarray, heat: float, fine: float
) -> None:
    """Offer each pair to come in, or else to go, or to move its copy to the best cache nearby."""
    pairs, sources = chain.pairs, chain.sources
    for file in files:
        for p in range(edges[file], edges[file + 1]):
            shard.random[0] = next_seed(shard.random[0])
            allowed = heat * shard.draws[shard.random[0] >> np.uint64(52)]
            if not chain.held[p]:
                if _cost(chain, shard, p, 1.0, fine) < allowed:
                    _flip(chain, shard, p)
                continue
            count = 0
            for term in range(pairs.first[p], pairs.first[p + 1]):
                r = pairs.request[term]
                first, second = chain.nearest[r, 0], chain.nearest[r, 1]
                if pairs.delay[term] < second:  # It serves this request.
                    for at in range(sources.start[r], sources.start[r + 1]):
                        other = sources.pair[at]
                        regained = pairs.weight[r] * (second - max(first, sources.delay[at]))
                        if regained > 0 and other != p:
                            shard.near[count] = other
                            count += shard.regained[other] == 0
                            shard.regained[other] += regained
            best, least = -1, 0.0
            for other in shard.near[:count]:
                cost = _cost(chain, shard, other, 1.0, fine) - shard.regained[other]
                shard.regained[other] = 0
                if cost < least:
                    best, least = other, cost
            if _cost(chain, shard, p, -1.0, fine) + least < allowed:
                _flip(chain, shard, p)
                if best >= 0:
                    _flip(chain, shard, best)
