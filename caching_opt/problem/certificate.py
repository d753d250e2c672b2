"""Checking a Lagrangian certificate. This shares no code with the method that made it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of, new_to
from caching_opt.problem.lists import spans
from caching_opt.problem.sparsity import by_user, is_sparse, nonzeros, reach

_ENTRIES_AT_ONCE = 2**15
# What each file earns at a cache, from the users that it reaches and their delays from it.
Scores = Callable[[np.ndarray, np.ndarray], np.ndarray]


def certified_bound(instance: Instance, certificate: Any) -> float:
    """The lower bound on η that N × M multipliers v prove. Any v gives a true bound.

    With v clipped to [0, base] and score[k, j] = Σ_i w[i, j]·max(0, v[i, j] − C[i, k]), it is
    Σ w·v less the best total score of a feasible cache of each user. With sizes, that cache may
    hold a part of any file that would fit it.
    """
    check_instance(instance)
    v, limits, best = _multipliers(instance, certificate), limits_of(instance), 0.0
    paid, scores = (_by_requests if is_sparse(instance) else _by_rows)(instance, v)
    for k in instance.caches.tolist():
        score, is_new = scores(*reach(instance).of(k)), new_to(instance, k)
        best += _best_cache(score, is_new, limits.size, limits.room[k], limits.budget[k])
    rounding = (instance.n_users + 64) * np.finfo(float).eps * (paid + best)
    return float(max(paid - best - rounding, 0.0))


def _by_requests(instance: Instance, v: Any) -> tuple[float, Scores]:
    """Σ w·v, and the scores."""
    (_, user, file, _, w), asked = nonzeros(instance), by_user(instance)
    v = np.clip(np.asarray(v[user, file], float), 0, instance.base_delay[user])
    file, w, v = file[asked.request], w[asked.request], v[asked.request]

    def scores(near: np.ndarray, link: np.ndarray) -> np.ndarray:
        at = spans(asked.start[near], count := asked.length[near])
        earned = w[at] * np.maximum(v[at] - link.repeat(count), 0)
        return np.bincount(file[at], earned, instance.n_files)

    return float((w * v).sum()), scores


def _by_rows(instance: Instance, v: Any) -> tuple[float, Scores]:
    """The same for a dense demand, several times faster."""
    v = np.clip(fields.dense(v).astype(float, copy=False), 0, instance.base_delay[:, None])
    w, step = instance.weights, 1 + _ENTRIES_AT_ONCE // instance.n_files

    def scores(near: np.ndarray, link: np.ndarray) -> np.ndarray:
        score = np.zeros(instance.n_files)
        for first in range(0, len(near), step):
            excess = v[rows := near[first : first + step]]
            excess -= link[first : first + step, None]
            score += np.einsum("ij,ij->j", w[rows], np.maximum(excess, 0, out=excess))
        return score

    return float((w * v).sum()), scores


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


def _multipliers(instance: Instance, certificate: Any) -> Any:
    try:
        v = (
            sparse.csr_array(certificate)
            if sparse.issparse(certificate)
            else np.asarray(fields.dense(certificate))
        )
    except ValueError:
        raise InputError("the certificate's rows differ in length.") from None
    if v.shape != (shape := (instance.n_users, instance.n_files)):
        raise InputError(f"the certificate has shape {v.shape}, but this instance needs {shape}.")
    if v.dtype.kind not in "iuf":
        raise InputError(f"the certificate holds {v.dtype} values, not real numbers.")
    values: Any = v.data if sparse.issparse(v) else v
    if not np.isfinite([values.min(initial=0), values.max(initial=0)]).all():
        fields.refuse(
            ~np.isfinite(values),
            values,
            "certificate" + ".data" * (values is not v),
            "is not a finite number",
        )
    return v
