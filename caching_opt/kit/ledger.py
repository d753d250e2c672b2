"""The tables behind `Caches`. Nothing here checks an index.

A move works out its files' rows afresh from their holders. So the tables depend on the placement
alone, not on the moves that led to it, and rounding errors cannot build up.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.kit.limits import NO_FILE, room_after, room_left
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.runtime.kernel import inner_kernel, kernel, summing_kernel

# Why a move is refused.
ALLOWED, NOT_HELD, ALREADY_HELD, NO_SPACE, NO_BUDGET = range(5)


class Ledger(NamedTuple):
    """For file j, receiver i and holder k. Kernels take the fields one by one, which is faster."""

    weights: np.ndarray  # [j, i]
    link: np.ndarray  # [k, i], and the base station's in row N
    size: np.ndarray  # [j]
    is_new: np.ndarray  # [k, j]
    held: np.ndarray  # [k, j]
    room: np.ndarray  # As in `limits`
    nearest: np.ndarray  # [j, 0, i]: the delay from the nearest source; [j, 1, i]: from the next
    cost: np.ndarray  # [j]: the file's part of the mean delay

    def copy(self) -> "Ledger":
        return Ledger(*self[:4], *(table.copy() for table in self[4:]))


def open_ledger(instance: Instance, held: np.ndarray) -> Ledger:
    """The ledger takes `held` for its own."""
    users, files = held.shape
    ledger = Ledger(
        instance.weights.T.copy(),
        np.vstack([instance.service_delay.T, instance.base_delay]).copy(order="C"),
        limits_of(instance).size,
        instance.is_new.copy(),
        held,
        room_left(instance, held),
        np.empty((files, 2, users)),
        np.empty(files),
    )
    _redo(ledger.weights, ledger.link, held, ledger.nearest, ledger.cost, 0, files)
    return ledger


def gains_of(ledger: Ledger, first: int, last: int) -> np.ndarray:
    """What holding each file saves, for the users from `first` up to `last`."""
    gains = np.empty((last - first, len(ledger.cost)))
    _fill_gains(ledger.weights, ledger.link, ledger.held, ledger.nearest, first, gains)
    return gains


@summing_kernel
def _redo(
    weights: np.ndarray,
    link: np.ndarray,
    held: np.ndarray,
    nearest: np.ndarray,
    cost: np.ndarray,
    first: int,
    last: int,
) -> None:
    users = len(held)
    for j in range(first, last):
        for i in range(users):
            nearest[j, 0, i] = nearest[j, 1, i] = link[users, i]
        for k in range(users):
            if held[k, j]:
                for i in range(users):
                    best, offer = nearest[j, 0, i], link[k, i]
                    nearest[j, 1, i] = min(nearest[j, 1, i], max(best, offer))
                    nearest[j, 0, i] = min(best, offer)
        total = 0.0
        for i in range(users):
            total += weights[j, i] * nearest[j, 0, i]
        cost[j] = total


@summing_kernel
def _gain(
    weights: np.ndarray, link: np.ndarray, held: np.ndarray, nearest: np.ndarray, k: int, j: int
) -> float:
    """Σ_i w·max(i's delay without k − its delay from k, 0).

    If k holds j, the next nearest source stands in for "without k": where k is not the nearest,
    the term is 0 either way.
    """
    rank, total = np.int64(held[k, j]), 0.0
    for i in range(len(held)):
        total += weights[j, i] * max(nearest[j, rank, i] - link[k, i], 0.0)
    return total


@kernel
def _fill_gains(
    weights: np.ndarray,
    link: np.ndarray,
    held: np.ndarray,
    nearest: np.ndarray,
    first: int,
    gains: np.ndarray,
) -> None:
    for j in range(gains.shape[1]):
        for n in range(len(gains)):
            gains[n, j] = _gain(weights, link, held, nearest, first + n, j)


@inner_kernel
def _refusal(
    size: np.ndarray,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    k: int,
    drop: int,
    add: int,
) -> int:
    if drop != NO_FILE and not held[k, drop]:
        return NOT_HELD
    if add != NO_FILE and held[k, add]:
        return ALREADY_HELD
    space, budget = room_after(room, size, is_new, k, drop, add)
    return NO_SPACE if space < 0 else NO_BUDGET if budget < 0 else ALLOWED


@kernel
def move(
    weights: np.ndarray,
    link: np.ndarray,
    size: np.ndarray,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    nearest: np.ndarray,
    cost: np.ndarray,
    k: int,
    drop: int,
    add: int,
) -> int:
    """Make the move and return `ALLOWED`, or change nothing and say why."""
    refusal = _refusal(size, is_new, held, room, k, drop, add)
    if refusal == ALLOWED:
        room[k, 0], room[k, 1] = room_after(room, size, is_new, k, drop, add)
        for j in (drop, add):
            if j != NO_FILE:
                held[k, j] = j == add
                _redo(weights, link, held, nearest, cost, j, j + 1)
    return refusal


@kernel
def swap_change(
    weights: np.ndarray,
    link: np.ndarray,
    size: np.ndarray,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    nearest: np.ndarray,
    cost: np.ndarray,
    k: int,
    drop: int,
    add: int,
) -> float:
    if _refusal(size, is_new, held, room, k, drop, add) != ALLOWED:
        return np.inf
    lost = _gain(weights, link, held, nearest, k, drop)
    return lost - _gain(weights, link, held, nearest, k, add)


@kernel
def swap_changes(
    weights: np.ndarray,
    link: np.ndarray,
    size: np.ndarray,
    is_new: np.ndarray,
    held: np.ndarray,
    room: np.ndarray,
    nearest: np.ndarray,
    cost: np.ndarray,
    moves: np.ndarray,
    changes: np.ndarray,
) -> None:
    """`moves` has three rows: the users, and the files that they drop and add."""
    for n in range(len(changes)):
        k, drop, add = moves[0, n], moves[1, n], moves[2, n]
        changes[n] = swap_change(
            weights, link, size, is_new, held, room, nearest, cost, k, drop, add
        )
