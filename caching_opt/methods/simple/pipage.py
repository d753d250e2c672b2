"""Continuous greedy with pipage rounding.

F(y) is the expected saving when each user k holds each file j with probability y[k, j],
independently. Continuous greedy climbs F from 0 to within 1 − 1/e of the best saving, less an error
that falls as 1/steps (Calinescu, Chekuri, Pál and Vondrák, 2011). Rounding loses nothing.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import best_cache, best_caches
from caching_opt.engine.placements import from_caches
from caching_opt.methods.simple.baselines import naive
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import whole_number
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of, new_to
from caching_opt.problem.lists import check_table
from caching_opt.problem.result import Answer
from caching_opt.problem.sparsity import demand_matrix
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel

MAX_STEPS = 10**6
# The share of a time limit for climbing. The rest is for rounding.
_CLIMBING = 0.7
# Files in one call of the kernel: its tables stay in cache, and the clock is watched in between.
_BLOCK = 128


def pipage(instance: Instance, time_limit: float | None = None, steps: int = 100) -> Answer:
    """Continuous greedy with pipage rounding: the 1 − 1/e method."""
    steps = whole_number(steps, "steps", least=1)
    if steps > MAX_STEPS:
        raise InputError(f"steps: {steps:,} are too many; the limit is {MAX_STEPS:,}.")
    with Clock(time_limit) as clock:
        extension = Extension(instance, clock)
        fractions, taken = climb(extension, steps)
        held, rounded = round_fractions(extension, fractions)
    message = None
    cause = "interrupted" if clock.interrupted else "short of time"
    if not taken:
        message = f"{cause}: took no step, so each user holds its own most demanded files"
    elif taken < steps or rounded < instance.n_users:
        message = (
            f"{cause}: took {taken} of {steps} "
            f"steps and rounded {rounded} of {instance.n_users} users, so 1 − 1/e is not assured"
        )
    return Answer(held, message=message, interrupted=clock.interrupted)


class Extension:
    """The multilinear extension F, without sampling. A row of fractions is for one of `holders`."""

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self.instance, self.clock, self.holders = instance, clock, instance.caches
        check_table("pipage's state", len(self.holders), instance.n_files, "Use greedy.")
        limits, own = limits_of(instance), self.holders
        self.limits = limits._replace(room=limits.room[own], budget=limits.budget[own])
        self.is_new = (
            np.array([new_to(instance, k) for k in own]).reshape(-1, instance.n_files).astype(bool)
        )
        demand = demand_matrix(instance)
        if isinstance(demand, np.ndarray):
            self._weights: Any = instance.weights
        else:
            self._weights = sparse.csc_array(demand)
            self._weights.data = self._weights.data / demand.sum()
        links = instance.links
        order = np.lexsort((links.data, np.arange(instance.n_users).repeat(np.diff(links.indptr))))
        self._links = links.indptr.astype(int), links.indices[order].astype(int), links.data[order]

    def gradient(self, fractions: np.ndarray, files: np.ndarray) -> np.ndarray | None:
        """∂F/∂y for all holders and these files, or `None` if time runs out."""
        links, parts = (*self._links, self.instance.base_delay), []
        for first in range(0, len(files), _BLOCK):
            if self.clock.expired():
                return None
            block = files[first : first + _BLOCK]
            y, weights = fractions.take(block, axis=1), self._columns(block)
            parts.append(np.zeros(y.shape))
            scratch = np.empty((len(y) + 1, len(block))), np.empty(len(block))
            _add_gradient(*links, weights, y, *scratch, parts[-1])
        return np.hstack(parts)

    def _columns(self, files: np.ndarray) -> np.ndarray:
        if isinstance(self._weights, np.ndarray):
            return self._weights.take(files, axis=1)
        return self._weights[:, files].toarray(order="C")


def climb(extension: Extension, steps: int) -> tuple[np.ndarray, int]:
    """A mean of `steps` feasible placements, and how many gradients there was time for."""
    instance, clock = extension.instance, extension.clock
    # Counting keeps 0 and 1 exact.
    counts, left, taken = np.zeros(extension.is_new.shape), steps, 0
    while left:
        gradient = extension.gradient(counts / steps, np.arange(instance.n_files))
        if gradient is None:
            if taken:
                return counts / (steps - left), taken
            return sparse.csr_array(naive(instance))[extension.holders].toarray().astype(float), 0
        best, taken = best_caches(extension.limits, extension.is_new, gradient), taken + 1
        # Short of time, the steps get longer, so that they still go the whole way.
        spent = max(clock.elapsed(), 1e-9)
        affordable = 1 + max(_CLIMBING * clock.limit - spent, 0) * taken / spent
        stride = max(math.floor(left / affordable), 1)
        counts += stride * best
        left -= stride
    return counts / steps, taken


def round_fractions(extension: Extension, fractions: np.ndarray) -> tuple[np.ndarray, int]:
    """A placement that saves at least F(fractions), and how many users there was time for.

    A pipage step shifts weight between two fractional files of one user. Files do not affect each
    other, so F is linear in a user's row, and the best series of steps ends at the feasible cache
    of highest gradient that keeps the row's zeros and ones. Under a budget too, the row is a mean
    of such caches, so that one is no worse than the row. With sizes, the ones compete as well.
    """
    y, rounded = fractions.copy(), extension.instance.n_users
    for k, row in enumerate(y):
        files = np.flatnonzero((row > 0) & (row < 1))
        if len(files):
            files = np.flatnonzero(row) if extension.limits.is_sized else files
            score, gradient = np.where(row > 0, np.inf, -np.inf), extension.gradient(y, files)
            score[files] = row[files] if gradient is None else gradient[k]
            rounded -= gradient is None
            y[k] = best_cache(extension.limits, k, extension.is_new[k], score)
    return from_caches(extension.instance, [np.flatnonzero(row) for row in y]), rounded


@kernel
def _add_gradient(
    start: np.ndarray,
    source: np.ndarray,
    link: np.ndarray,
    base: np.ndarray,
    weights: np.ndarray,
    y: np.ndarray,
    missed: np.ndarray,
    beyond: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """i's r-th nearest source k adds w · P(no nearer one holds j) · (E[delay beyond k] − link)."""
    users, files = weights.shape
    for i in range(users):
        for j in range(files):
            missed[0, j], beyond[j] = weights[i, j], base[i]
        for r in range(start[i + 1] - start[i]):
            nearer, through, chance = missed[r], missed[r + 1], y[source[start[i] + r]]
            for j in range(files):
                through[j] = nearer[j] * (1 - chance[j])
        for r in range(start[i + 1] - start[i] - 1, -1, -1):
            k = source[start[i] + r]
            delay, nearer, chance, slope = link[start[i] + r], missed[r], y[k], gradient[k]
            for j in range(files):
                saved = beyond[j] - delay
                slope[j] += nearer[j] * saved
                beyond[j] = delay + (1 - chance[j]) * saved
