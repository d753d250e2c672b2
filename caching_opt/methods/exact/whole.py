"""The Lagrangian bound with whole files in the caches, which is above the relaxation's.

For any multipliers, each user's best cache is a knapsack. They are improved by the volume algorithm
(Barahona and Anbil, 2000): steps from the best so far, along a running mean of subgradients.
"""

import numpy as np

from caching_opt.engine.knapsack import STATES, pack
from caching_opt.methods.lagrangian.bound import Bound, rounding
from caching_opt.methods.lagrangian.scores import rank_scores
from caching_opt.methods.lanes import Exact, pair_score, users_of
from caching_opt.methods.pace import Pace
from caching_opt.methods.search import Search
from caching_opt.problem.limits import Limits
from caching_opt.runtime.kernel import allocating_kernel, inner_kernel

_STEPS_BETWEEN_RANKINGS, _ROUGH_STATES = 40, 2**13
_FIRST_STEP, _MEMORY = 0.1, 0.98


def whole_bound(search: Search, bound: Bound, pace: Pace) -> float:
    """From the relaxation's `bound` to a proven one, which is offered to the search."""
    exact = search.tables.exact
    weight, ceiling = exact.weight, np.resize(exact.base[exact.user], len(exact.weight))
    centre, direction, step = bound.v, np.zeros(len(weight)), _FIRST_STEP
    best, files, failures = -np.inf, None, 0
    for count, _ in enumerate(pace):
        if count % _STEPS_BETWEEN_RANKINGS == 0:
            if (files := _likely_files(search, centre)) is None:
                break
            best = _evaluate(search, centre, files, _ROUGH_STATES)[0]
        if best >= search.enough:
            break
        direction[np.where(direction < 0, centre <= 0, centre >= ceiling)] = 0
        norm = max(float((weight * direction * direction).sum()), 1e-3)
        v = np.clip(centre + step * (search.delay - best) / norm * direction, 0, ceiling)
        value, slope = _evaluate(search, v, files, _ROUGH_STATES)
        if value > best:
            centre, best, failures = v, value, 0
            step *= 1.1 if (weight * slope * direction).sum() > 0 else 1
        elif (failures := failures + 1) % 20 == 0:
            step *= 0.66
        direction = _MEMORY * direction + (1 - _MEMORY) * slope
    if (value := _evaluate(search, centre, None, STATES)[0]) > -np.inf:
        search.offer_bound(value)
    return value


def _likely_files(search: Search, exact_v: np.ndarray) -> np.ndarray | None:
    """[k, n]: each user's files of highest score / size, and then -1."""
    tables, v = search.tables, search.tables.blocks()
    np.minimum(exact_v / tables.delay_unit, tables.rough.base.max(), out=v.ravel())
    found = rank_scores(tables, v, search.clock)
    return None if found is None else np.hstack([*found[0].file])


def _evaluate(
    search: Search, v: np.ndarray, files: np.ndarray | None, states: int
) -> tuple[float, np.ndarray]:
    """L(v) and a subgradient. It is a bound only if all files take part."""
    tables, every = search.tables, np.arange(search.tables.files)
    caches = int(np.count_nonzero(tables.limits.room))
    worth, sources = np.zeros(caches), np.zeros((tables.team.size, len(v)), np.int16)

    def fill(member: int, start: int, stop: int) -> None:
        for k in range(start, stop):
            own = every if files is None else files[k]
            shared = tables.exact, tables.limits, tables.is_old, v
            worth[k] = _fill_cache(*shared, k, own, states, sources[member])

    if not tables.team.share(caches, 8, fill, search.clock):
        return -np.inf, np.zeros(len(v))
    paid, best = float((tables.exact.weight * v).sum()), float(worth.sum())
    return paid - best - rounding(tables, paid + best), 1.0 - sources.sum(axis=0)


@allocating_kernel
def _fill_cache(
    exact: Exact,
    limits: Limits,
    is_old: np.ndarray,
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
            score[n], size[n] = pair_score(exact, v, j, k), limits.size[j]
            is_new[n] = not (len(is_old) and is_old[j, k])
    chosen, bound = pack(score, size, is_new, limits.room[k], limits.budget[k], states)
    for n, j in enumerate(files):
        if chosen[n]:
            _count_source(exact, v, j, k, sources)
    return bound


@inner_kernel
def _count_source(exact: Exact, v: np.ndarray, j: int, k: int, sources: np.ndarray) -> None:
    users, link, first = exact.user[users_of(exact, j)], exact.link_from[k], exact.start[j]
    for n in range(len(users)):
        sources[first + n] += link[users[n]] < v[first + n]
