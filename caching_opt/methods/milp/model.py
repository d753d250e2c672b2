"""The min-source linearisation of P1, as sparse arrays that every solver and the exporter receive.

    y[k, j] = 1 if user k holds file j
    x[i, j, k] = 1 if user i gets file j from another user k
    z[i, j] = 1 if user i gets file j from the base station

    minimise    Σ w·C·x + Σ w·base·z
    subject to  y[i, j] + Σ_k x[i, j, k] + z[i, j] = 1,    x[i, j, k] ≤ y[k, j],
                Σ_j y[k, j] = slots[k],    Σ over new files of y[k, j] ≤ max_new[k]

With sizes, the last two sums weigh each y by its file's size, and the first is "≤" as well.
Costs are delays, not savings, so a small optimum is never the difference of two large numbers.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.methods.milp.arcs import find_arcs
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.limits import limits_of, new_to
from caching_opt.problem.lists import from_pairs
from caching_opt.problem.sparsity import demand_matrix, reach
from caching_opt.runtime.machine import available_memory

MAX_VARIABLES = 2_000_000
_BYTES_PER_VARIABLE = 3000
# Costs are scaled to the start. If the solver ends below this share of it, the costs that matter
# may have been too small to see, and its bound is not trusted.
RESCALE_BELOW = 0.05
START_COST = 1e5


@dataclass(frozen=True)
class Model:
    """Minimise offset + cost·x over x in [0, 1], subject to lower ≤ matrix·x ≤ upper.

    The first `binaries` variables are whole, and `start` is a feasible x. The first N rows fill
    the caches, and the next N are the budgets.
    """

    cost: np.ndarray
    offset: float
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    binaries: int
    start: np.ndarray

    def start_value(self) -> float:
        return self.offset + float((self.cost * self.start).sum())

    def scaled(self) -> tuple["Model", float]:
        """The model with costs that solvers can see and no offset, and the factor applied.

        Solvers treat costs under 1e-6 as zero, so the start is made to cost 1e5. Capping a cost
        at ten times that changes no solution that could beat the start.
        """
        factor = START_COST / self.start_value()
        cost = np.minimum(self.cost * factor, 10 * START_COST)
        return replace(self, cost=cost, offset=0.0), factor


def free_pairs(instance: Instance) -> Any:
    """The pairs that some feasible placement holds, sparse past the limits of tables."""
    files, limits = np.arange(instance.n_files), limits_of(instance)
    fits = [files[limits.fits(files, k, new_to(instance, k))] for k in instance.caches]
    holder = instance.caches.repeat([len(own) for own in fits])
    free = from_pairs(holder, np.concatenate([files[:0], *fits]), (instance.n_users, len(files)))
    return free if is_large(instance) else free.toarray()


def with_choice(start: Any, free: Any, chosen: np.ndarray) -> Any:
    """`start`, with the free pairs as a model's binaries have chosen them."""
    holder, file = np.divmod(_numbers(free)[chosen > 0], free.shape[1])
    taken = from_pairs(holder, file, free.shape)
    return (start > free) + (taken if sparse.issparse(start) else taken.toarray())


def variable_limit() -> int:
    return min(MAX_VARIABLES, available_memory() // _BYTES_PER_VARIABLE)


def check_size(instance: Instance) -> None:
    """Refuse a full model that would not fit, without building any of it."""
    has_cache = limits_of(instance).room > 0
    users = (reach(instance).of(k)[0] for k in np.flatnonzero(has_cache).tolist())
    wanted = (demand_matrix(instance) > 0).sum(axis=1)
    variables = sum(int(wanted[near].sum()) + instance.n_files for near in users)
    if variables > (limit := variable_limit()):
        raise TooLargeError(
            f"the MILP would have {variables:,} variables and need about "
            f"{variables * _BYTES_PER_VARIABLE / 1e9:,.0f} GB; the limit is {limit:,}. "
            "Use exact, which needs only a small part of it."
        )


def build_model(instance: Instance, start: Any, free: Any) -> Model:
    """The MILP in which the `free` pairs may change and the rest stay as in `start`.

    Both are N × M booleans, dense or sparse. The binaries are the free pairs, by user and then
    by file.
    """
    shape, limits, previous = free.shape, limits_of(instance), instance.previous
    held, pairs = _numbers(start), _numbers(free)
    old = held[:0] if previous is None else _numbers(previous)
    holder, file = np.divmod(pairs, shape[1])
    is_held, is_new, kept = np.isin(pairs, held), ~np.isin(pairs, old), held[~np.isin(held, pairs)]
    fixed = from_pairs(*np.divmod(kept, shape[1]), shape)
    fetched = from_pairs(*np.divmod(kept[~np.isin(kept, old)], shape[1]), shape)
    room, budget = limits.room - limits.used(fixed), limits.budget - limits.used(fetched)
    least = np.full(len(room), -np.inf) if limits.is_sized else room
    arcs = find_arcs(instance, fixed, holder, file, is_held)
    pair, request, own = arcs.pair, arcs.request, arcs.user == holder[arcs.pair]
    relay_pair = pair[~own]
    y, x, z = len(holder), len(relay_pair), len(arcs.fallback)

    counts = _ones(holder, np.arange(y), (instance.n_users, y)).multiply(limits.size[file])
    matrix = sparse.block_array(
        [
            [counts, None, None],
            [counts.multiply(is_new & (limits.budget < limits.room)[holder]), None, None],
            [
                _ones(request[own], pair[own], (z, y)),
                _ones(request[~own], np.arange(x), (z, x)),
                sparse.eye_array(z),
            ],
            [-_ones(np.arange(x), relay_pair, (x, y)), sparse.eye_array(x), None],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()

    served = np.bincount(request, arcs.is_taken, minlength=z)
    return Model(
        cost=np.concatenate([np.zeros(y), arcs.cost[~own], arcs.fallback]),
        offset=arcs.closed,
        matrix=matrix,
        lower=np.concatenate([least, np.full(len(room), -np.inf), np.ones(z), np.full(x, -np.inf)]),
        upper=np.concatenate([room, budget, np.ones(z), np.zeros(x)]),
        binaries=y,
        start=np.concatenate([is_held, arcs.is_taken[~own], 1.0 - served]),
    )


def _numbers(marks: Any) -> np.ndarray:
    """The places of the marked pairs in a flattened table, in rising order."""
    if not sparse.issparse(marks):
        return np.flatnonzero(marks)
    return np.unique(np.ravel_multi_index(marks.nonzero(), marks.shape))


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape)
