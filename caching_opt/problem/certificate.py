"""Checking a Lagrangian certificate. This shares no code with the method that made it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance, check_instance, has_listed_links
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import spans
from caching_opt.problem.sparsity import is_sparse, nonzeros


def certified_bound(instance: Instance, certificate: Any) -> float:
    """The lower bound on η that N × M multipliers v prove. Any v gives a true bound.

    With v clipped to [0, base] and score[k, j] = Σ_i w[i, j]·max(0, v[i, j] − C[i, k]), it is
    Σ w·v less the best total score of a feasible cache of each user. With sizes, that cache may
    hold a part of any file that would fit it.
    """
    check_instance(instance)
    v, limits, best = _multipliers(instance, certificate), limits_of(instance), 0.0
    is_listed = is_sparse(instance) or has_listed_links(instance)
    paid, scores = (_by_requests if is_listed else _by_tables)(instance, v)
    for k, score in zip(instance.caches.tolist(), scores, strict=True):
        is_new = np.ones(instance.n_files, bool)
        if instance.previous is not None:
            is_new[instance.previous[[k]].nonzero()[1]] = False
        best += _best_cache(score, is_new, limits.size, limits.room[k], limits.budget[k])
    rounding = (instance.n_users + 64) * np.finfo(float).eps * (paid + best)
    return float(max(paid - best - rounding, 0.0))


def _by_tables(instance: Instance, v: np.ndarray) -> tuple[float, Iterator[np.ndarray]]:
    """Σ w·v, and each cache's scores."""
    v = np.clip(fields.dense(v).astype(float, copy=False), 0, instance.base_delay[:, None])
    w, link = instance.weights, instance.service_delay[:, instance.caches]
    score = np.empty((len(instance.caches), instance.n_files))
    for j in range(instance.n_files):
        rows = np.flatnonzero(w[:, j])
        excess = v[rows, j, None] - (link if len(rows) == len(link) else link[rows])
        score[:, j] = w[rows, j] @ np.maximum(excess, 0, out=excess)
    return float((w * v).sum()), iter(score)


def _by_requests(instance: Instance, v: Any) -> tuple[float, Iterator[np.ndarray]]:
    """The same, one cache at a time, from the requests of the users that it reaches."""
    _, user, file, _, w = nonzeros(instance)
    v = np.clip(np.asarray(v[user, file], float), 0, instance.base_delay[user])
    by_user, counts = np.argsort(user, kind="stable"), np.bincount(user, minlength=instance.n_users)
    starts, links = counts.cumsum() - counts, has_listed_links(instance) and instance.links.tocsc()

    def scores(n: int, k: int) -> np.ndarray:
        if links is False:
            at, link = slice(None), np.where(user == k, 0, instance.delay[:, k].copy()[user])
        else:
            own = slice(*links.indptr[n : n + 2])
            near = links.indices[own]
            at, link = (
                by_user[spans(starts[near], counts[near])],
                links.data[own].repeat(counts[near]),
            )
        return np.bincount(file[at], w[at] * np.maximum(v[at] - link, 0), instance.n_files)

    return float(w @ v), (scores(n, k) for n, k in enumerate(instance.caches.tolist()))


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
