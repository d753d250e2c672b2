"""Trying every placement."""

from itertools import combinations, product
from math import comb
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.placements import from_caches
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import CacheLimits, limits_of, new_to
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Clock

# In array entries touched: about ten seconds.
MAX_WORK = 10**10
_MAX_TABLE = 10**7
_CALL_OVERHEAD = 20_000


def exhaustive(instance: Instance, time_limit: float | None = None) -> Answer:
    """Tries every placement, for tiny instances."""
    caches = instance.caches.tolist() or [0]
    options = None if instance.file_size is None else _sized_options(instance, caches)
    counts = {k: len(options[k]) if options else _count_caches(instance, k) for k in caches}
    # The cache with the most choices comes last, where all of them are scored at once.
    *others, last = sorted(caches, key=counts.__getitem__)
    _check_size(instance, [counts[k] for k in others], counts[last])
    options = options or {k: _caches(instance, k) for k in caches}
    held, choosers = {k: options[k][0] for k in caches}, [k for k in others if counts[k] > 1]
    base, by_cache = instance.base_delay[:, None], instance.links.tocsc()

    def links_of(k: int) -> np.ndarray:
        at, column = by_cache[:, instance.caches == k].tocoo(), base.copy()
        column[at.row, 0] = at.data
        return column

    links = {k: links_of(k) for k in (*choosers, last)}
    settled = base.repeat(instance.n_files, axis=1)
    weights = sparse.csr_array(instance.weights).toarray()
    for k in held.keys() - links.keys():
        np.minimum(settled, links_of(k), out=settled, where=held[k])
    takes, leaves = options[last].astype(float), (~options[last]).astype(float)

    def placement() -> Any:
        return from_caches(instance, [np.flatnonzero(held[k]) for k in instance.caches.tolist()])

    best = np.inf
    with Clock(time_limit) as clock:
        for chosen in product(*(options[k] for k in choosers)):
            if best < np.inf and clock.expired():
                return Answer(placement(), message="stopped early", interrupted=clock.interrupted)
            delay = settled
            for k, cache in zip(choosers, chosen, strict=True):
                delay = np.where(cache, np.minimum(delay, links[k]), delay)
            with_last = (weights * np.minimum(delay, links[last])).sum(axis=0)
            totals = takes @ with_last + leaves @ (weights * delay).sum(axis=0)
            if totals.min() < best:
                best = totals.min()
                held.update(zip(links, [*chosen, options[last][totals.argmin()]], strict=True))
    return Answer(placement(), lower_bound=best)


def _check_size(instance: Instance, counts: list[int], last: int) -> None:
    table = last * instance.n_files
    choosers = sum(count > 1 for count in counts)
    work = (choosers + 1) * (4 * instance.n_users * instance.n_files + _CALL_OVERHEAD) + table
    for count in counts:
        work = min(work * count, MAX_WORK + 1)
    if table > _MAX_TABLE or work > MAX_WORK:
        raise TooLargeError(
            "exhaustive cannot finish: there are too many placements to try. "
            "Use exact, which proves the optimum without trying them all."
        )


def _count_caches(instance: Instance, k: int) -> int:
    """How many feasible caches user k has; past `_MAX_TABLE`, just some larger number."""
    new, slots = int(new_to(instance, k).sum()), int(instance.slots[k])
    old, count = instance.n_files - new, 0
    for fetched in range(max(slots - old, 0), min(int(instance.max_new[k]), new) + 1):
        picks = ((new, fetched), (old, slots - fetched))
        first, second = (comb(n, min(r, n - r, 30)) for n, r in picks)
        if (count := count + first * second) > _MAX_TABLE:
            break
    return count


def _caches(instance: Instance, k: int) -> np.ndarray:
    new, old = np.flatnonzero(new_to(instance, k)), np.flatnonzero(~new_to(instance, k))
    slots = instance.slots[k]
    caches = [
        kept + fetched
        for count in range(max(slots - len(old), 0), instance.max_new[k] + 1)
        for kept in combinations(old, slots - count)
        for fetched in combinations(new, count)
    ]
    held = np.zeros((len(caches), instance.n_files), bool)
    np.put_along_axis(held, np.array(caches, int), True, axis=1)
    return held


def _sized_options(instance: Instance, caches: list[int]) -> dict[int, np.ndarray]:
    limits, options, counts = limits_of(instance), {}, list[int]()
    for k in caches:
        options[k] = _filled_caches(instance, limits, k)
        if len(options[k]) > 1:
            *others, last = counts = sorted([*counts, len(options[k])])
            _check_size(instance, others, last)
    return options


def _filled_caches(instance: Instance, limits: CacheLimits, k: int) -> np.ndarray:
    """User k's feasible caches that have no room for any other file. A file more never hurts."""
    files, is_new = np.argsort(-limits.size, kind="stable"), new_to(instance, k)
    files = files[limits.fits(files, np.array(k), is_new[files])]
    takes = limits.size[files, None] * np.column_stack([files >= 0, is_new[files]])
    to_come = takes.sum(axis=0) - takes.cumsum(axis=0)
    left, steps = np.array([[limits.room[k], limits.budget[k]]]), []
    for take, rest in zip(takes, to_come, strict=True):
        # Leaving a file out is pointless if it would still fit after all that follow.
        skips = np.flatnonzero(((left - rest < take) & (take > 0)).any(axis=1))
        adds = np.flatnonzero((left >= take).all(axis=1))
        steps.append((np.append(skips, adds), len(skips)))
        left = np.vstack([left[skips], left[adds] - take])
        _check_size(instance, [], len(left))
    held, at = np.zeros((len(left), instance.n_files), bool), np.arange(len(left))
    for j, (before, skipped) in zip(files[::-1], steps[::-1], strict=True):
        held[:, j], at = at >= skipped, before[at]
    could_add = ~held[:, files] & (left[:, None] >= takes).all(axis=2)
    return held[~could_add.any(axis=1)]
