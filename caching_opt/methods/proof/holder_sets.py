"""Branch and bound that lists the sets of holders near one file's priced optimum.

A holder that serves nobody can go at no loss, so a set with one need not be listed. Where room is
free, nearly all sets have one.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.sums import dot, float64_score
from caching_opt.runtime.kernel import inner_kernel, kernel
from caching_opt.runtime.simd import lesser

_SWEEPS = 3


class File(NamedTuple):
    """One file, cut down to the users who want it (i) and the undecided holders (f)."""

    weight: np.ndarray  # [i]
    link_from: np.ndarray  # [f, i]
    link_to: np.ndarray  # [i, f]
    price: np.ndarray  # [f]


class _Stack(NamedTuple):
    """A row for each open node of the tree."""

    v: np.ndarray
    delay: np.ndarray  # With the holders chosen so far.
    chosen: np.ndarray
    free: np.ndarray  # Only so many entries count as `undecided` says.
    undecided: np.ndarray
    paid: np.ndarray
    slack: np.ndarray  # One row: price − score of each undecided holder.


def list_sets(
    file: File,
    v: np.ndarray,
    delay: np.ndarray,
    best: float,
    margin: float,
    effort: tuple[int, int],
) -> tuple[np.ndarray, np.ndarray] | None:
    """The sets whose cost plus prices is within `margin` of the least, with their costs.

    `delay` is without any of the undecided holders, and some set is known to reach `best`.
    Returns `None` if there are more sets or more work than the two parts of `effort`.
    """
    holders, users = file.link_from.shape
    stack = _Stack(
        np.empty((holders + 2, users)),
        np.empty((holders + 2, users)),
        np.zeros((holders + 2, holders), bool),
        np.empty((holders + 2, holders), np.uint32),
        np.full(holders + 2, holders),
        np.zeros(holders + 2),
        np.empty(holders),
    )
    stack.v[0], stack.delay[0], stack.free[0] = v, delay, np.arange(holders)
    sets, values = np.empty((effort[0], holders), bool), np.empty((effort[0], 2))
    found = _search(file, stack, best, margin, effort[1], sets, values)
    if found <= 0:
        return None
    priced, cost = values[:found].T
    near = priced <= priced.min() + margin
    return sets[:found][near], cost[near]


@kernel
def _search(
    file: File,
    stack: _Stack,
    best: float,
    margin: float,
    work: int,
    sets: np.ndarray,
    values: np.ndarray,
) -> int:
    top, found = np.int64(0), 0
    while top >= 0:
        work -= (stack.undecided[top] + 4) * (len(file.weight) + 8)
        if work < 0:
            return -1
        value = _tighten(file, stack, top, best + margin)
        if value > best + margin or _has_idle_holder(file, stack, top):
            top -= 1
        elif stack.undecided[top] == 0:
            best = min(best, value)
            if found == len(values):
                found = 0
                for n in range(len(values)):
                    if values[n, 0] <= best + margin:
                        _copy(values, n, values, found)
                        _copy(sets, n, sets, found)
                        found += 1
                if found == len(values):
                    return -1
            values[found, 0], values[found, 1] = value, dot(file.weight, stack.delay[top])
            _copy(stack.chosen, top, sets, found)
            found += 1
            top -= 1
        else:
            # This node goes on without the most attractive holder, after a child with it.
            pick, free = 0, stack.free[top]
            for n in range(stack.undecided[top]):
                if stack.slack[n] < stack.slack[pick]:
                    pick = n
            holder = free[pick]
            stack.undecided[top] -= 1
            free[pick] = free[stack.undecided[top]]
            for i in range(len(file.weight)):
                stack.v[top + 1, i], stack.delay[top + 1, i] = stack.v[top, i], stack.delay[top, i]
            for n in range(stack.undecided[top]):
                stack.free[top + 1, n] = free[n]
            _copy(stack.chosen, top, stack.chosen, top + 1)
            stack.undecided[top + 1], stack.paid[top + 1] = stack.undecided[top], stack.paid[top]
            top += 1
            _choose(file, stack, top, holder)
    return found


@inner_kernel
def _copy(source: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    for n in range(source.shape[1]):
        target[target_row, n] = source[row, n]


@inner_kernel
def _choose(file: File, stack: _Stack, top: int, holder: int) -> None:
    stack.chosen[top, holder] = True
    stack.paid[top] += file.price[holder]
    v, delay, link = stack.v[top], stack.delay[top], file.link_from[holder]
    for i in range(len(v)):
        delay[i] = lesser(link[i], delay[i])
        v[i] = lesser(link[i], v[i])


@inner_kernel
def _helps(file: File, delay: np.ndarray, holder: int) -> bool:
    nearer, link = 0, file.link_from[holder]
    for i in range(len(delay)):
        nearer += link[i] < delay[i]
    return nearer > 0


@inner_kernel
def _has_idle_holder(file: File, stack: _Stack, top: int) -> bool:
    for holder in range(len(file.price)):
        if stack.chosen[top, holder]:
            served, link, delay = 0, file.link_from[holder], stack.delay[top]
            for i in range(len(delay)):
                served += link[i] <= delay[i]
            if not served:
                return True
    return False


@inner_kernel
def _tighten(file: File, stack: _Stack, top: int, cutoff: float) -> float:
    """A bound for the node, exact if nothing is left undecided. Decides what the cutoff forces."""
    v, free, slack = stack.v[top], stack.free[top], stack.slack
    bound = -np.inf
    for sweep in range(_SWEEPS + 1):
        if sweep:
            _raise_multipliers(file, v, stack.delay[top], free[: stack.undecided[top]], slack)
        bound = stack.paid[top] + dot(file.weight, v)
        for n in range(stack.undecided[top]):
            slack[n] = file.price[free[n]] - float64_score(file.weight, v, file.link_from[free[n]])
            bound += min(slack[n], 0.0)
        if bound > cutoff:
            return bound
        # Going against a holder's slack raises the bound by that much.
        kept, chose = 0, False
        for n in range(stack.undecided[top]):
            if slack[n] == file.price[free[n]] and not _helps(file, stack.delay[top], free[n]):
                continue
            if abs(slack[n]) <= cutoff - bound:
                free[kept], slack[kept] = free[n], slack[n]
                kept += 1
            elif slack[n] < 0:
                _choose(file, stack, top, free[n])
                chose = True
        stack.undecided[top] = kept
        if kept == 0:
            return stack.paid[top] + dot(file.weight, stack.delay[top])
        for n in range(kept * chose):
            slack[n] = file.price[free[n]] - float64_score(file.weight, v, file.link_from[free[n]])
    return bound


@inner_kernel
def _raise_multipliers(
    file: File, v: np.ndarray, delay: np.ndarray, free: np.ndarray, slack: np.ndarray
) -> None:
    """One sweep of coordinate ascent.

    Each v[i] is best anywhere between the two least levels at which a holder runs out of slack.
    The middle leaves slack for the other users, where either end would soon get stuck.
    """
    for i in range(len(v)):
        weight, link, old = file.weight[i], file.link_to[i], v[i]
        first = second = delay[i]
        per_weight = 1 / weight
        for n in range(len(free)):
            level = max(link[free[n]], max(old, link[free[n]]) + slack[n] * per_weight)
            second = min(second, max(first, level))
            first = min(first, level)
        v[i] = new = (first + second) / 2
        if new != old:
            for n in range(len(free)):
                slack[n] -= weight * (max(new, link[free[n]]) - max(old, link[free[n]]))
