"""One file's problem as penalties on groups of caches, for a MILP solver."""

import time
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from caching_opt.problem.prices.part import TOLERANCE, Least, Part

# Solvers treat costs under 1e-6 as zero. These are scaled so that no holders at all cost 1e6.
_SCALE, _NEGLIGIBLE = 1e6, 1e-5
_OUT_OF_TIME = 1


class _Groups(NamedTuple):
    """Pay `price[k]` for each holder k, and `penalty[group]` for each group that has no holder.

    A group has a bit for each of its caches. `inner[group]` is a smaller group within it, or 0.
    """

    price: np.ndarray
    penalty: dict[int, float]
    inner: dict[int, int]


def _groups_of(part: Part) -> _Groups:
    """Past its cheapest link, a customer pays each step up if no cheaper cache holds the file.

    Steps that wait on the same caches are added up, which merges customers that are alike.
    """
    customer, cache, cost = part.links
    is_last = np.diff(customer, append=-1) != 0
    steps = np.where(is_last, part.base[customer], np.roll(cost, -1)) - cost
    groups, group, inner = _Groups(part.price, {}, {}), 0, 0
    for k, step, ends in zip(cache.tolist(), steps.tolist(), is_last.tolist(), strict=True):
        group |= 1 << k
        if step > 0:
            groups.penalty[group] = groups.penalty.get(group, 0.0) + step
            groups.inner[group], inner = inner, group
        if ends:
            group = inner = 0
    return groups


def by_milp(part: Part, until: float) -> Least:
    """The solver's lower bound, never the cost of its best set."""
    groups = _groups_of(part)
    unit, cost, matrix, needs = _model(groups)
    solved = optimize.milp(
        np.where(cost < _NEGLIGIBLE, 0, cost),
        integrality=np.arange(len(cost)) < len(groups.price),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(matrix, needs),
        options={"mip_rel_gap": 0, "time_limit": _seconds(until)},
    )
    is_final = solved.status != _OUT_OF_TIME
    if solved.status > _OUT_OF_TIME or solved.x is None or solved.mip_dual_bound is None:
        return Least(0.0, is_final)
    value = solved.mip_dual_bound * unit * (1 - TOLERANCE)
    if not value <= _cost_of(groups, solved.x):  # Its own set refutes it.
        return Least(0.0, is_final)
    return Least(value, is_final, trusts_solver=True)


def _model(groups: _Groups) -> tuple[float, np.ndarray, sparse.csr_array, np.ndarray]:
    """min unit · cost @ x, with matrix @ x ≥ needs. x is [y, z]: holders, and groups without one.

    A group's z is at least its inner group's, less the y of its other caches.
    """
    unit = sum(groups.penalty.values()) / _SCALE
    cost = np.minimum(np.append(groups.price, list(groups.penalty.values())) / unit, _SCALE)
    column = {group: len(groups.price) + row for row, group in enumerate(groups.penalty)}
    entries, needs = [], np.zeros(len(column))
    for row, group in enumerate(column):
        entries.append((row, column[group], 1))
        if inner := groups.inner[group]:
            entries.append((row, column[inner], -1))
        else:
            needs[row] = 1
        others = group ^ inner
        while others:
            entries.append((row, k := others.bit_length() - 1, 1))
            others ^= 1 << k
    rows, columns, signs = np.array(entries, np.int32).T
    return unit, cost, sparse.csr_array((signs.astype(float), (rows, columns))), needs


def _cost_of(groups: _Groups, x: np.ndarray) -> float:
    held = np.flatnonzero(x[: len(groups.price)] > 0.5)
    holders = sum(1 << k for k in held.tolist())
    penalties = (penalty for group, penalty in groups.penalty.items() if not group & holders)
    return float(groups.price[held].sum()) + sum(penalties)


def _seconds(until: float) -> float:
    return max(until - time.monotonic(), 1e-3)
