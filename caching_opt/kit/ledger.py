"""The tables behind `Caches`. Nothing here checks an index.

A move works out its files' rows afresh from their holders. So the tables depend on the placement
alone, not on the moves that led to it, and rounding errors cannot build up.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from caching_opt.engine.nearest import with_link
from caching_opt.engine.sums import float64_score
from caching_opt.kit.listed_ledger import ListedLedger
from caching_opt.kit.refusals import ALLOWED, ALREADY_HELD, NO_BUDGET, NO_FILE, NO_SPACE, NOT_HELD
from caching_opt.problem.instance import Instance, has_listed_links
from caching_opt.problem.limits import limits_of
from caching_opt.runtime.kernel import inlined_kernel, kernel, summing_kernel


class Ledger(NamedTuple):
    """For file j, receiver i and holder k.

    Python passes it to a kernel as the plain tuple `ledger[:]`, which Numba takes in sooner.
    """

    weights: np.ndarray  # [j, i]
    link: np.ndarray  # [k, i], and the base station's in row N
    size: np.ndarray  # [j]
    is_new: np.ndarray  # [k, j]
    held: np.ndarray  # [k, j]
    room: np.ndarray  # [k]: what is left of its cache, and of its budget
    nearest: np.ndarray  # [j, 0, i]: the delay from the nearest source; [j, 1, i]: from the next
    cost: np.ndarray  # [j]: the file's part of the mean delay

    def copy(self) -> "Ledger":
        return Ledger(*self[:4], *(table.copy() for table in self[4:]))

    def cache_of(self, k: int) -> np.ndarray:
        return self.held[k]

    def new_to(self, k: int) -> np.ndarray:
        return self.is_new[k]

    def gains(self, first: int, last: int) -> np.ndarray:
        """What holding each file saves, for the users from `first` up to `last`."""
        gains = np.empty((last - first, len(self.cost)))
        _fill_gains(first, gains, self[:])
        return gains

    # As `ListedLedger`'s methods. A caller that keeps one of these reaches its kernel directly.

    @property
    def move(self) -> Callable[[int, int, int], int]:
        return partial(_move, self[:])

    @property
    def swap_change(self) -> Callable[[int, int, int], float]:
        return partial(_swap_change, self[:])

    @property
    def swap_changes(self) -> Callable[[np.ndarray, np.ndarray], None]:
        return partial(_swap_changes, self[:])


def open_ledger(instance: Instance, held: Any) -> Ledger | ListedLedger:
    """The ledger takes `held` for its own. Its `room` is negative where that does not fit."""
    if has_listed_links(instance):
        return ListedLedger(instance, held)
    (users, files), limits = held.shape, limits_of(instance)
    left = limits.room - limits.used(held), limits.budget - limits.used(held & instance.is_new)
    ledger = Ledger(
        instance.weights.T.copy(),
        np.vstack([instance.service_delay.T, instance.base_delay]).copy(order="C"),
        limits.size,
        instance.is_new.copy(),
        held,
        np.stack(left, axis=1),
        np.empty((files, 2, users)),
        np.empty(files),
    )
    _redo(0, files, ledger[:])
    return ledger


@summing_kernel
def _redo(start: int, stop: int, tables: tuple) -> None:
    weights, link, _, _, held, _, nearest, cost = tables
    users = len(held)
    for j in range(start, stop):
        first, second = nearest[j, 0], nearest[j, 1]
        for i in range(users):
            first[i] = second[i] = link[users, i]
        for k in range(users):
            if held[k, j]:
                for i in range(users):
                    first[i], second[i] = with_link(first[i], second[i], link[k, i])
        total = 0.0
        for i in range(users):
            total += weights[j, i] * first[i]
        cost[j] = total


@inlined_kernel
def _gain(ledger: Ledger, k: int, j: int) -> float:
    """Σ_i w·max(i's delay without k − its delay from k, 0).

    If k holds j, the next nearest source stands in for "without k": where k is not the nearest,
    the term is 0 either way.
    """
    without = ledger.nearest[j, np.int64(ledger.held[k, j])]
    return float64_score(ledger.weights[j], without, ledger.link[k])


@kernel
def _fill_gains(first: int, gains: np.ndarray, tables: tuple) -> None:
    for j in range(gains.shape[1]):
        for n in range(len(gains)):
            gains[n, j] = _gain(Ledger(*tables), first + n, j)


@inlined_kernel
def _check(ledger: Ledger, k: int, drop: int, add: int) -> tuple[int, int, int]:
    """Why the move is refused, or `ALLOWED`, and the space and budget that it would leave."""
    space, budget, size = ledger.room[k, 0], ledger.room[k, 1], ledger.size
    if drop != NO_FILE:
        if not ledger.held[k, drop]:
            return NOT_HELD, space, budget
        space, budget = space + size[drop], budget + size[drop] * ledger.is_new[k, drop]
    if add != NO_FILE:
        if ledger.held[k, add]:
            return ALREADY_HELD, space, budget
        space, budget = space - size[add], budget - size[add] * ledger.is_new[k, add]
    return NO_SPACE if space < 0 else NO_BUDGET if budget < 0 else ALLOWED, space, budget


@kernel
def _move(tables: tuple, k: int, drop: int, add: int) -> int:
    """Make the move and return `ALLOWED`, or change nothing and say why."""
    ledger = Ledger(*tables)
    refusal, space, budget = _check(ledger, k, drop, add)
    if refusal == ALLOWED:
        ledger.room[k, 0], ledger.room[k, 1] = space, budget
        for j in (drop, add):
            if j != NO_FILE:
                ledger.held[k, j] = j == add
                _redo(j, j + 1, tables)
    return refusal


@kernel
def _swap_change(tables: tuple, k: int, drop: int, add: int) -> float:
    ledger = Ledger(*tables)
    if _check(ledger, k, drop, add)[0] != ALLOWED:
        return np.inf
    return _gain(ledger, k, drop) - _gain(ledger, k, add)


@kernel
def _swap_changes(tables: tuple, moves: np.ndarray, changes: np.ndarray) -> None:
    """`moves` has three rows: the users, and the files that they drop and add."""
    for n in range(len(changes)):
        changes[n] = _swap_change(tables, moves[0, n], moves[1, n], moves[2, n])
