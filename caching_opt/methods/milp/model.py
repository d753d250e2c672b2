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

import numpy as np
from scipy import sparse

from caching_opt.engine.holders import new_to
from caching_opt.methods.milp.arcs import find_arcs
from caching_opt.problem.delay import file_delays
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import MAX_ENTRIES, MAX_USERS
from caching_opt.problem.instance import Instance, has_listed_links, is_large, stored_demand
from caching_opt.problem.limits import limits_of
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


def free_pairs(instance: Instance) -> np.ndarray:
    """The pairs that some feasible placement holds."""
    files, limits = np.arange(instance.n_files), limits_of(instance)
    free = np.zeros((instance.n_users, instance.n_files), bool)
    for k in instance.caches:
        free[k] = limits.fits(files, k, new_to(instance, k))
    return free


def variable_limit() -> int:
    return min(MAX_VARIABLES, available_memory() // _BYTES_PER_VARIABLE)


def check_size(instance: Instance) -> None:
    """Refuse a full model that would not fit, without building any of it."""
    if is_large(instance):
        raise TooLargeError(
            f"the MILP is built for up to {MAX_USERS:,} users and {MAX_ENTRIES:,} users × files, "
            f"and this instance has {instance.n_users:,} × {instance.n_files:,}. Use exact."
        )
    has_cache, base = limits_of(instance).room > 0, instance.base_delay
    if has_listed_links(instance):
        at = instance.links.tocoo()
        links = np.bincount(at.row[has_cache[instance.caches][at.col]], minlength=len(base))
    else:  # A user's own cache is a link too.
        links = ((instance.delay < base[:, None]) & has_cache).sum(axis=1) + (
            has_cache & (base > 0)
        )
    wanted = (stored_demand(instance) > 0).sum(axis=1)
    variables = int(wanted @ links + instance.n_files * np.count_nonzero(has_cache))
    if variables > (limit := variable_limit()):
        raise TooLargeError(
            f"the MILP would have {variables:,} variables and need about "
            f"{variables * _BYTES_PER_VARIABLE / 1e9:,.0f} GB; the limit is {limit:,}. "
            "Use exact, which needs only a small part of it."
        )


def build_model(instance: Instance, start: np.ndarray, free: np.ndarray) -> Model:
    """The MILP in which the `free` pairs may change and the rest stay as in `start`.

    The binaries are the free pairs, in the order of `np.nonzero(free)`.
    """
    # A file with no free pair only takes up places, and adds its cost.
    is_used, fixed = np.asarray(free.any(axis=0)), start & ~free
    settled = float(file_delays(instance, start)[~is_used].sum())
    limits = limits_of(instance)
    room = limits.room - limits.used(fixed)
    previous = instance.previous
    budget = limits.budget - limits.used(fixed if previous is None else fixed > previous)
    least = np.full(len(room), -np.inf) if limits.is_sized else room
    is_new = True if previous is None else ~previous[free]
    start, free = start[:, is_used], free[:, is_used]
    holder, file = np.nonzero(free)
    arcs = find_arcs(instance, is_used, start, free)
    pair, request, own = arcs.pair, arcs.request, arcs.user == holder[arcs.pair]
    relay_pair = pair[~own]
    y, x, z = len(holder), len(relay_pair), len(arcs.fallback)

    counts = _ones(holder, np.arange(y), (instance.n_users, y)).multiply(limits.size[is_used][file])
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

    relayed = arcs.is_taken[~own]
    served = arcs.is_own + np.bincount(request[~own], relayed, minlength=z)
    return Model(
        cost=np.concatenate([np.zeros(y), arcs.cost[~own], arcs.fallback]),
        offset=settled + arcs.closed,
        matrix=matrix,
        lower=np.concatenate([least, np.full(len(room), -np.inf), np.ones(z), np.full(x, -np.inf)]),
        upper=np.concatenate([room, budget, np.ones(z), np.zeros(x)]),
        binaries=y,
        start=np.concatenate([start[free], relayed, 1.0 - served]),
    )


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape)
