"""The tables behind `Caches`. Nothing here checks an index.

A move works out its files' rows afresh from their holders. So the tables depend on the placement
alone, not on the moves that led to it, and rounding errors cannot build up.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.nearest import with_link
from caching_opt.engine.sums import float64_score
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.runtime.kernel import inlined_kernel, kernel, summing_kernel

# In place of a file, for a move that only adds or only drops.
NO_FILE = -1
# Why a move is refused.
ALLOWED, NOT_HELD, ALREADY_HELD, NO_SPACE, NO_BUDGET = range(5)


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


def open_ledger(instance: Instance, held: np.ndarray) -> Ledger:
    """The ledger takes `held` for its own. Its `room` is negative where that does not fit."""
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


def gains_of(ledger: Ledger, first: int, last: int) -> np.ndarray:
    """What holding each file saves, for the users from `first` up to `last`."""
    gains = np.empty((last - first, len(ledger.cost)))
    _fill_gains(first, gains, ledger[:])
    return gains


@summing_kernel
def _redo(start: int, stop: int, tables: tuple) -> None:
    # The kit's tables are always dense, so unlike the searches it needs no lists of users.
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
def move(k: int, drop: int, add: int, tables: tuple) -> int:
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
def swap_change(k: int, drop: int, add: int, tables: tuple) -> float:
    ledger = Ledger(*tables)
    if _check(ledger, k, drop, add)[0] != ALLOWED:
        return np.inf
    return _gain(ledger, k, drop) - _gain(ledger, k, add)


@kernel
def swap_changes(moves: np.ndarray, changes: np.ndarray, tables: tuple) -> None:
    """`moves` has three rows: the users, and the files that they drop and add."""
    for n in range(len(changes)):
        changes[n] = swap_change(moves[0, n], moves[1, n], moves[2, n], tables)
