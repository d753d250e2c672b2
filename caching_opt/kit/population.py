"""The mean delays of many placements at once."""

from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.kit.ledger import open_ledger
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import is_list, show
from caching_opt.problem.instance import Instance, check_instance, is_large
from caching_opt.problem.limits import CacheLimits, limits_of
from caching_opt.problem.placement import feasible_placement, read_placement
from caching_opt.problem.sparsity import is_sparse
from caching_opt.runtime.kernel import summing_kernel
from caching_opt.runtime.simd import lesser

# Bounds the memory of converted placements, and lets Ctrl-C be heard.
_ENTRIES_PER_CALL = 2**24
# Rows are padded to a multiple of this, so that vector loops leave no slow remainder.
_WIDTH = 8
# Up to so many entries, tables are quicker than lists even for a sparse demand.
_SMALL = 2**22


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
    if is_sparse(instance) and (is_large(instance) or instance.n_users * instance.n_files > _SMALL):
        return _one_by_one(instance, population)
    weights, base = _turned(instance.weights), _turned(instance.base_delay[:, None])
    link, at = base.repeat(len(instance.caches), axis=0), instance.links.tocoo()
    link[at.col, at.row] = at.data
    tables = weights, link, base, instance.cache_size, instance.is_new, limits_of(instance)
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
    ledger, delays = open_ledger(instance), np.empty(len(population))
    for p, placement in enumerate(population):
        with located(f"population[{p}]"):
            ledger.hold(feasible_placement(instance, placement))
        delays[p] = ledger.cost.sum()
    return delays


def _turned(table: np.ndarray) -> np.ndarray:
    """[i, x] as [x, i], padded with zeros to whole vectors."""
    users, columns = table.shape
    padded = np.zeros((columns, -(-users // _WIDTH) * _WIDTH))
    padded[:, :users] = table.T
    return padded


def _booleans(instance: Instance, placements: Any, first: int) -> np.ndarray:
    shape = len(placements), instance.n_users, instance.n_files
    if isinstance(placements, np.ndarray) and (placements.dtype, placements.shape) == (bool, shape):
        return np.ascontiguousarray(placements)
    held = np.empty(shape, bool)
    for p, placement in enumerate(placements):
        with located(f"population[{first + p}]"):
            held[p] = read_placement(instance, placement)
    return held


@summing_kernel
def _evaluate(
    weights: np.ndarray,
    link: np.ndarray,
    base: np.ndarray,
    cache_size: np.ndarray,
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
        row = -1  # Of `link`, which has one for each cache.
        for k in range(held.shape[1]):
            count, row = 0, row + (cache_size[k] > 0)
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
                    delay[j, i] = lesser(delay[j, i], link[row, i])
        total = 0.0
        for j in range(files):
            for i in range(width):
                total += weights[j, i] * delay[j, i]
                delay[j, i] = base[0, i]
        delays[p] = total
    return len(held)
