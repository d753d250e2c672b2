"""Checking a Lagrangian certificate. This shares no code with the method that made it."""

from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import dense, refuse
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of


def certified_bound(instance: Instance, certificate: Any) -> float:
    """The lower bound on η that N × M multipliers v prove. Any v gives a true bound.

    With v clipped to [0, base] and score[k, j] = Σ_i w[i, j]·max(0, v[i, j] − C[i, k]), it is
    Σ w·v less the best total score of a feasible cache of each user. With sizes, that cache may
    hold a part of any file that would fit it.
    """
    check_instance(instance)
    v = np.clip(_multipliers(instance, certificate), 0, instance.base_delay[:, None])
    w, link = instance.weights, instance.service_delay
    score = np.empty(v.shape)
    for j in range(instance.n_files):
        rows = np.flatnonzero(w[:, j])
        excess = v[rows, j, None] - (link if len(rows) == len(link) else link[rows])
        score[:, j] = w[rows, j] @ np.maximum(excess, 0, out=excess)

    limits, best = limits_of(instance), 0.0
    for k, is_new in enumerate(instance.is_new):
        best += _best_cache(score[k], is_new, limits.size, limits.room[k], limits.budget[k])
    paid = float((w * v).sum())
    rounding = (instance.n_users + 64) * np.finfo(float).eps * (paid + best)
    return float(max(paid - best - rounding, 0.0))


def _best_cache(
    score: np.ndarray, is_new: np.ndarray, size: np.ndarray, room: int, budget: int
) -> float:
    """Fill by score / size, with new files only until the budget is spent."""
    files = np.flatnonzero((score > 0) & (size <= np.where(is_new, budget, room)))
    files = files[np.argsort(-score[files] / size[files])]
    taken, is_new = size[files], is_new[files]
    taken[is_new] = np.diff(np.minimum(taken[is_new].cumsum(), budget), prepend=0)
    taken = np.diff(np.minimum(taken.cumsum(), room), prepend=0)
    return float((score[files] * (taken / size[files])).sum())


def _multipliers(instance: Instance, certificate: Any) -> np.ndarray:
    certificate = dense(certificate)
    try:
        v = np.asarray(certificate)
    except ValueError:
        raise InputError("the certificate's rows differ in length.") from None
    if v.shape != instance.demand.shape:
        raise InputError(
            f"the certificate has shape {v.shape}, but this instance needs {instance.demand.shape}."
        )
    if v.dtype.kind not in "iuf":
        raise InputError(f"the certificate holds {v.dtype} values, not real numbers.")
    refuse(~np.isfinite(v), v, "certificate", "is not a finite number")
    return v.astype(float)
