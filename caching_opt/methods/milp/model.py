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

from caching_opt.problem.delay import delay_table, file_delays, tables_of
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.instance import Instance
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
    users, files = np.arange(instance.n_users)[:, None], np.arange(instance.n_files)
    return limits_of(instance).fits(files, users, instance.is_new)


def variable_limit() -> int:
    return min(MAX_VARIABLES, available_memory() // _BYTES_PER_VARIABLE)


def check_size(instance: Instance) -> None:
    """Refuse a full model that would not fit, in O(N² + N·M)."""
    has_cache = limits_of(instance).room > 0
    links = (instance.service_delay < instance.base_delay[:, None]) & has_cache
    wanted = np.count_nonzero(instance.demand, axis=1)
    variables = int(wanted @ links.sum(axis=1) + instance.n_files * np.count_nonzero(has_cache))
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
    is_used, fixed = free.any(axis=0), start & ~free
    settled = float(file_delays(instance, start)[~is_used].sum())
    limits = limits_of(instance)
    room = limits.room - limits.used(fixed)
    budget = limits.budget - limits.used(fixed & instance.is_new)
    least = np.full(len(room), -np.inf) if limits.is_sized else room
    is_new = instance.is_new[free]
    start, free = start[:, is_used], free[:, is_used]
    holder, file = np.nonzero(free)
    fallback = delay_table(instance, start & ~free)
    weights, link = instance.demand[:, is_used] / instance.demand.sum(), instance.service_delay

    # An arc joins a request to a free pair that would serve it faster than the fixed ones do.
    by_user = [
        np.flatnonzero(link[i, holder] < np.where(weights[i] > 0, fallback[i], 0)[file])
        for i in range(instance.n_users)
    ]
    pair = np.concatenate(by_user)
    user = np.repeat(np.arange(instance.n_users), [len(arcs) for arcs in by_user])
    is_open = np.zeros(free.shape, bool)
    is_open[user, file[pair]] = True
    request = (np.cumsum(is_open).reshape(free.shape) - 1)[user, file[pair]]
    own = user == holder[pair]
    relay_user, relay_pair = user[~own], pair[~own]
    y, x, z = len(holder), len(relay_pair), int(is_open.sum())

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

    relay_file, relay_holder = file[relay_pair], holder[relay_pair]
    relayed = tables_of(instance, start).source[relay_user, relay_file] == relay_holder
    served = start[is_open] + np.bincount(request[~own], relayed, minlength=z)
    costs = weights * fallback
    return Model(
        cost=np.concatenate(
            [
                np.zeros(y),
                weights[relay_user, relay_file] * link[relay_user, relay_holder],
                costs[is_open],
            ]
        ),
        offset=settled + float(costs[~is_open].sum()),
        matrix=matrix,
        lower=np.concatenate([least, np.full(len(room), -np.inf), np.ones(z), np.full(x, -np.inf)]),
        upper=np.concatenate([room, budget, np.ones(z), np.zeros(x)]),
        binaries=y,
        start=np.concatenate([start[free], relayed, 1.0 - served]),
    )


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.coo_array:
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=shape)
