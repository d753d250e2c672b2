"""The Lagrangian bound with whole files in the caches, which is above the relaxation's.

For any multipliers, each user's best cache is a knapsack. They are improved by the volume algorithm
(Barahona and Anbil, 2000): steps from the best so far, along a running mean of subgradients.
"""

import numpy as np

from caching_opt.engine.blocks import (
    ByFile,
    Float64Tables,
    links_of,
    next_term,
    pair_score,
    users_of,
)
from caching_opt.engine.knapsack import STATES, pack
from caching_opt.engine.meeting import FIRST
from caching_opt.engine.pace import Pace
from caching_opt.methods.bounds.certificate import Bound, rounding
from caching_opt.methods.bounds.scores import rank_scores
from caching_opt.methods.incumbent import Incumbent
from caching_opt.problem.limits import CacheLimits
from caching_opt.runtime.kernel import allocating_kernel, inner_kernel

_STEPS_BETWEEN_RANKINGS, _QUICK_STATES = 40, 2**13
_FIRST_STEP, _MEMORY = 0.1, 0.98


def knapsack_bound(incumbent: Incumbent, bound: Bound, pace: Pace) -> None:
    """From the relaxation's `bound` to a proven one, which is offered to the incumbent."""
    f64 = incumbent.tables.f64
    weight, ceiling = f64.weight, np.resize(f64.base[f64.user], len(f64.weight))
    centre, direction, step = bound.v, np.zeros(len(weight)), _FIRST_STEP
    best, files, failures = -np.inf, None, 0
    for count, _ in enumerate(pace):
        if count % _STEPS_BETWEEN_RANKINGS == 0:
            if (files := _likely_files(incumbent, centre)) is None:
                break
            best = _evaluate(incumbent, centre, files, _QUICK_STATES)[0]
        if not -np.inf < best < incumbent.enough:  # The time is up, or this may be a proof.
            break
        direction[np.where(direction < 0, centre <= 0, centre >= ceiling)] = 0
        norm = max(float((weight * direction * direction).sum()), 1e-3)
        v = np.clip(centre + step * (incumbent.delay - best) / norm * direction, 0, ceiling)
        value, slope = _evaluate(incumbent, v, files, _QUICK_STATES)
        if value > best:
            centre, best, failures = v, value, 0
            step *= 1.1 if (weight * slope * direction).sum() > 0 else 1
        elif (failures := failures + 1) % 20 == 0:
            step *= 0.66
        direction = _MEMORY * direction + (1 - _MEMORY) * slope
    if (value := _evaluate(incumbent, centre, None, STATES)[0]) > -np.inf:
        incumbent.offer_bound(value)


def _likely_files(incumbent: Incumbent, multipliers: np.ndarray) -> np.ndarray | None:
    """[k, n]: each user's files of highest score / size, and then -1."""
    tables, v = incumbent.tables, incumbent.tables.blocks()
    np.minimum(multipliers / tables.delay_unit, tables.f32.base.max(), out=v.ravel())
    found = rank_scores(tables, v, incumbent.clock)
    return None if found is None else np.hstack([*found[0].file])


def _evaluate(
    incumbent: Incumbent, v: np.ndarray, files: np.ndarray | None, states: int
) -> tuple[float, np.ndarray]:
    """L(v) and a subgradient. It is a bound only if all files take part."""
    tables, every = incumbent.tables, np.arange(incumbent.tables.files)
    worth, sources = np.zeros(tables.caches), np.zeros((tables.team.size, len(v)), np.int16)

    def fill(member: int, start: int, stop: int) -> None:
        for k in range(start, stop):
            own = every if files is None else files[k]
            shared = tables.f64, tables.limits, tables.old_by_file, v
            worth[k] = _fill_cache(*shared, k, own, states, sources[member])

    if not tables.team.share(tables.caches, 8, fill, incumbent.clock):
        return -np.inf, np.zeros(len(v))
    paid, best = float((tables.f64.weight * v).sum()), float(worth.sum())
    return paid - best - rounding(tables, paid + best), 1.0 - sources.sum(axis=0)


@allocating_kernel
def _fill_cache(
    f64: Float64Tables,
    limits: CacheLimits,
    old: ByFile,
    v: np.ndarray,
    k: int,
    files: np.ndarray,
    states: int,
    sources: np.ndarray,
) -> float:
    """A bound on k's best cache of these files. Counts it in `sources`, where within v."""
    score, size = np.zeros(len(files)), np.ones(len(files), np.int64)
    is_new = np.ones(len(files), np.bool_)
    for n, j in enumerate(files):
        if j >= 0:
            score[n], size[n] = pair_score(f64, v, j, k), limits.size[j]
            is_new[n] = not (old.cache[old.start[j] : old.start[j + 1]] == k).any()
    chosen, bound = pack(score, size, is_new, limits.room[k], limits.budget[k], states)
    for n, j in enumerate(files):
        if chosen[n]:
            _count_source(f64, v, j, k, sources)
    return bound


@inner_kernel
def _count_source(f64: Float64Tables, v: np.ndarray, j: int, k: int, sources: np.ndarray) -> None:
    users, first = f64.user[users_of(f64, j)], f64.start[j]
    reached, link = links_of(f64, k)
    n, t = next_term(f64, users, reached, FIRST, FIRST)
    while t < len(reached):
        sources[first + n] += link[t] < v[first + n]
        n, t = next_term(f64, users, reached, n + 1, t + 1)
