"""An instance laid out for the kernels: by file, so that one file's users are side by side."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from caching_opt.problem.instance import Instance
from caching_opt.runtime.kernel import kernel, summing_kernel
from caching_opt.runtime.simd import LANES, greater, lesser, load, padded, splat, total
from caching_opt.runtime.threads import Team, thread_count

# Relative to the starting placement's delay. Keeps float32 products finite and normal.
_LONGEST, _LIGHTEST = 1e15, 1e-20
# Below this many entries a second thread costs more than it saves.
_ENTRIES_PER_THREAD = 25_000
# Vector operations in one call of a kernel: about 20 ms.
_WORK_PER_CALL = 2 * 10**7


class Exact(NamedTuple):
    """Float64, for every number that is reported or proves something."""

    weight: np.ndarray  # [j, i]
    link_from: np.ndarray  # [k, i]
    base: np.ndarray


class Rough(NamedTuple):
    """Float32 in padded rows, for searching. Weights average 1, and so do delays, roughly."""

    weight: np.ndarray  # [j, i]
    link_from: np.ndarray  # [k, i]
    link_to: np.ndarray  # [i, k]
    base: np.ndarray  # [0, i]


@dataclass(frozen=True)
class Tables:
    """A rough delay is in `delay_unit`, and a rough weight × delay is in `cost_unit`."""

    instance: Instance
    exact: Exact
    rough: Rough
    is_new: np.ndarray  # [j, k]
    allowed: np.ndarray  # [j, k]: whether any feasible placement holds the pair
    delay_unit: float
    cost_unit: float
    team: Team

    @property
    def files_per_call(self) -> int:
        """How many files a kernel that costs N² a file should take between looks at the clock."""
        return max(_WORK_PER_CALL // (self.rough.link_from.size // 16), 1)


def lay_out(instance: Instance, start: np.ndarray, threads: int | None) -> Tables:
    """`start` is a placement, [j, k], that sets the scale."""
    users, files = instance.demand.shape
    link, base = instance.service_delay, instance.base_delay.copy()
    exact = Exact(instance.weights.T.copy(), link.T.copy(), base)
    unit = float(file_costs(exact, start).sum()) or 1.0

    def rough(values: np.ndarray, unit: float) -> np.ndarray:
        table = padded(*values.shape)
        np.minimum(values / unit, _LONGEST, out=table[:, :users], casting="same_kind")
        table[table < _LIGHTEST] = 0
        return table

    is_new = instance.is_new.T.copy()
    return Tables(
        instance,
        exact,
        Rough(
            rough(exact.weight, 1 / (users * files)),
            rough(link.T, unit),
            rough(link, unit),
            rough(base[None], unit),
        ),
        is_new,
        (instance.slots > 0) & ((instance.max_new > 0) | ~is_new),
        unit,
        unit / (users * files),
        Team(min(thread_count(threads), max(users * files // _ENTRIES_PER_THREAD, 1))),
    )


def file_costs(exact: Exact, held: np.ndarray) -> np.ndarray:
    """Each file's share of η under the placement `held`, [j, k]."""
    costs = np.empty(len(held))
    _fill_costs(exact, held, np.empty(len(exact.base)), costs)
    return costs


@kernel
def _fill_costs(exact: Exact, held: np.ndarray, delay: np.ndarray, costs: np.ndarray) -> None:
    for j in range(len(held)):
        costs[j] = file_cost(exact, j, held[j], delay)


@summing_kernel
def file_cost(exact: Exact, j: int, holders: np.ndarray, delay: np.ndarray) -> float:
    """Σ_i w·D for file j with these holders. Leaves D in `delay`."""
    for i in range(len(delay)):
        delay[i] = exact.base[i]
    for k in range(len(delay)):
        if holders[k]:
            link = exact.link_from[k]
            for i in range(len(delay)):
                delay[i] = lesser(link[i], delay[i])
    cost = 0.0
    for i in range(len(delay)):
        cost += exact.weight[j, i] * delay[i]
    return cost


@kernel
def score_users(
    rough: Rough, j: int, v: np.ndarray, row: int, users: np.ndarray, scores: np.ndarray
) -> None:
    """scores[n] = Σ_i w[j, i]·max(0, v[row, i] − C[i, users[n]]): the hottest loop of all.

    Four users at a time share the loads of w and v, and hide each other's latency.
    """
    link, last, zero = rough.link_from, len(users) - 1, splat(0)
    for n in range(0, len(users), 4):
        n1, n2, n3 = min(n + 1, last), min(n + 2, last), min(n + 3, last)
        k0, k1, k2, k3 = users[n], users[n1], users[n2], users[n3]
        a = b = c = d = zero
        for i in range(0, link.shape[1], LANES):
            w, level = load(rough.weight, j, i), load(v, row, i)
            a += w * greater(level - load(link, k0, i), zero)
            b += w * greater(level - load(link, k1, i), zero)
            c += w * greater(level - load(link, k2, i), zero)
            d += w * greater(level - load(link, k3, i), zero)
        scores[n], scores[n1], scores[n2], scores[n3] = total(a), total(b), total(c), total(d)


@summing_kernel
def exact_score(weight: np.ndarray, v: np.ndarray, link: np.ndarray) -> float:
    """Σ_i w·max(0, v − C), in float64."""
    score = 0.0
    for i in range(len(link)):
        excess = v[i] - link[i]
        score += weight[i] * (excess if excess > 0 else 0.0)
    return score


@summing_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """In float64, whatever the arrays hold."""
    result = 0.0
    for i in range(len(a)):
        result += np.float64(a[i]) * b[i]
    return result
