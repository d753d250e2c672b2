"""The mean delays of many placements at once."""

from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.kit.listed_ledger import open_service, serve
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import is_list, show
from caching_opt.problem.instance import Instance, check_instance, has_listed_links
from caching_opt.problem.limits import CacheLimits, limits_of
from caching_opt.problem.placement import caches_from, feasible_placement
from caching_opt.runtime.kernel import summing_kernel
from caching_opt.runtime.simd import lesser

# Bounds the memory of converted placements, and lets Ctrl-C be heard.
_ENTRIES_PER_CALL = 2**24
# Rows are padded to a multiple of this, so that vector loops leave no slow remainder.
_WIDTH = 8


def evaluate_many(instance: Instance, population: Any) -> np.ndarray:
    """The mean delays of P placements: P × N × M booleans or 0/1, or N lists of files for each.

    A row for each cache will do. Raises as `evaluate` does, naming the placement at fault.
    """
    check_instance(instance)
    if hasattr(population, "__array__"):
        population = np.asarray(population)
    if not is_list(population) or sparse.issparse(population):
        raise InputError(f"population must be a list of placements, not {show(population)}.")
    if not isinstance(population, np.ndarray):
        population = list(population)
    elif population.ndim < 3 and population.dtype != object and len(population):
        raise InputError(
            f"population has the shape {population.shape}, but needs three axes: placements, "
            "users and files. For one placement, see evaluate."
        )
    if has_listed_links(instance):
        return _one_by_one(instance, population)
    weights, link = _turned(instance.weights), _turned(instance.service_delay)
    base = _turned(instance.base_delay[:, None])
    tables = weights, link, base, instance.is_new, limits_of(instance)
    scratch = np.empty_like(weights), np.empty(instance.n_files + 1, np.uint32)
    delays = np.empty(len(population))
    step = max(_ENTRIES_PER_CALL // instance.weights.size, 1)
    for first in range(0, len(population), step):
        held = _booleans(instance, population[first : first + step], first)
        done = _evaluate(*tables, *scratch, held, delays[first : first + step])
        if done < len(held):
            with located(f"population[{first + done}]"):
                feasible_placement(instance, held[done])
            raise AssertionError("the kit refused a placement that the evaluator accepts")
    return delays


def _one_by_one(instance: Instance, population: Any) -> np.ndarray:
    service, delays = open_service(instance), np.empty(len(population))
    for p, given in enumerate(population):
        placement = getattr(given, "placement", given)
        marks = _marks(instance, _block(instance, [placement]))
        with located(f"population[{p}]"):
            serve(service, feasible_placement(instance, placement if marks is None else marks[0]))
        delays[p] = service.cost.sum()
    return delays


def _turned(table: np.ndarray) -> np.ndarray:
    """[i, x] as [x, i], padded with zeros to whole vectors."""
    users, columns = table.shape
    padded = np.zeros((columns, -(-users // _WIDTH) * _WIDTH))
    padded[:, :users] = table.T
    return padded


def _booleans(instance: Instance, placements: Any, first: int) -> np.ndarray:
    if (held := _regular(instance, placements)) is not None:
        return held
    files = instance.n_files
    held = np.empty((len(placements), instance.n_users, files), bool)
    for p, given in enumerate(placements):
        placement = getattr(given, "placement", given)
        one = _regular(instance, [placement])
        with located(f"population[{first + p}]"):
            held[p] = caches_from(placement, instance.cache_size, files) if one is None else one[0]
    return held


def _regular(instance: Instance, placements: Any) -> np.ndarray | None:
    """P × N × M booleans, if `placements` are one well-formed block of numbers."""
    if (block := _block(instance, placements)) is None:
        return None
    if (held := _marks(instance, block)) is None:
        files = instance.n_files
        if (
            block.dtype.kind not in "iu"
            or not block.size
            or block.min() < 0
            or block.max() >= files
        ):
            return None
        held = np.zeros((*block.shape[:2], files), bool)
        np.put_along_axis(held, block, True, axis=2)
        if np.count_nonzero(held) < block.size:
            return None
    if held.shape[1] == instance.n_users:
        return held
    for_all = np.zeros((len(held), instance.n_users, instance.n_files), bool)
    for_all[:, instance.caches] = held
    return for_all


def _block(instance: Instance, placements: Any) -> np.ndarray | None:
    """As one array of numbers, with a row for each user or for each cache."""
    if len(placements) and sparse.issparse(placements[0]):
        return None
    try:
        block = np.asarray(placements)
    except ValueError:  # Caches of unequal sizes.
        return None
    if block.ndim != 3 or block.dtype.kind not in "biuf":
        return None
    return block if block.shape[1] in (instance.n_users, len(instance.caches) or None) else None


def _marks(instance: Instance, block: np.ndarray | None) -> np.ndarray | None:
    """As booleans, if it has a 0 or a 1 for each file."""
    if block is None or block.shape[2] != (files := instance.n_files):
        return None
    held, lists_all = np.ascontiguousarray(block, bool), False
    # With one file or two, a list of all of them is also a row of 0 and 1.
    if files <= 2 and instance.file_size is None and not held.all():
        rows = instance.caches if block.shape[1] < instance.n_users else slice(None)
        lists_all = bool((instance.slots[rows] == files).all())
    return held if block.dtype == bool or (not lists_all and (held == block).all()) else None


@summing_kernel
def _evaluate(
    weights: np.ndarray,
    link: np.ndarray,
    base: np.ndarray,
    is_new: np.ndarray,
    limits: CacheLimits,
    delay: np.ndarray,
    cache: np.ndarray,
    held: np.ndarray,
    delays: np.ndarray,
) -> int:
    """Fill in `delays` up to the first infeasible placement. Returns how many that is."""
    files, width = delay.shape
    for j in range(files):
        for i in range(width):
            delay[j, i] = base[0, i]
    for p in range(len(held)):
        for k in range(held.shape[1]):
            count = 0
            for j in range(files):  # With no branch, for none could be predicted.
                cache[np.uint64(count)] = j
                count += held[p, k, j] != 0
            used = fetched = 0
            for n in range(count if limits.is_sized or limits.budget[k] < count else 0):
                used += limits.size[cache[n]]
                fetched += limits.size[cache[n]] * is_new[k, cache[n]]
            fits = used <= limits.room[k] if limits.is_sized else count == limits.room[k]
            if not fits or fetched > limits.budget[k]:
                return p
            for n in range(count):
                j = cache[n]
                for i in range(width):
                    delay[j, i] = lesser(delay[j, i], link[k, i])
        total = 0.0
        for j in range(files):
            for i in range(width):
                total += weights[j, i] * delay[j, i]
                delay[j, i] = base[0, i]
        delays[p] = total
    return len(held)
