"""The rents that give the best bound: the linear relaxation, by primal-dual steps.

Plain steps crawl, since a rent touches every stay that spans it. Here the rents move in a metric
that follows the stays near the margin. It is tridiagonal, so a step takes one pass with a stack.
"""

import math
from typing import NamedTuple

import numpy as np

from caching_opt.online.foresight.stays import Stays
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.threads import Team

STEPS, _STEP = 25, 0.5
# The margin's width, in mean gains.
_WIDEST, _NARROWING, _NARROWEST = 0.15, 0.7, 0.01
# How much the metric is inflated. At 3 the steps surely converge, and at 1 they do not.
_CAUTION = 2.0
_REQUESTS_AT_ONCE = 2**16


class _Shares(NamedTuple):
    """[stay]: the share that its request takes, its last change, and its step."""

    share: np.ndarray
    change: np.ndarray
    step: np.ndarray


class _Points(NamedTuple):
    """[point]. `paid` adds up a cache's rents, and `entering` its load, from point to point."""

    paid: np.ndarray
    entering: np.ndarray
    ahead: np.ndarray  # The last change of `entering`.
    along: np.ndarray  # The metric: between a point and the next, and of the point alone.
    alone: np.ndarray


class Rents:
    """`most` is what no plan can gain more than, and `best` has the rents that prove it, added up.

    `lead` has what each stay is worth at the last rents, less its best rival's worth.
    """

    def __init__(self, stays: Stays, team: Team, clock: Clock) -> None:
        self._stays, self._team, self._clock = stays, team, clock
        self._shares = _Shares(*np.zeros((3, len(stays.gain))))
        self._chain = _Points(*np.zeros((5, len(stays.room))))
        self._stack = np.empty((team.size, np.diff(stays.opening).max() + 1, 5))
        self._unit = float(stays.gain.mean()) if len(stays.gain) else 1.0
        self._epochs, self.most, self.lead = 0, math.inf, np.empty(len(stays.gain))
        self._chain.paid[:] = _even_rents(stays)
        self.offer(self._chain.paid, self.lead)

    def merits(self) -> np.ndarray:
        """[stay]: from −0.25 to 1.25, by how surely a good plan takes it."""
        return self._shares.share + np.clip(self.lead / self._stays.gain, -1, 1) / 4

    def offer(self, paid: np.ndarray, lead: np.ndarray) -> None:
        if (most := _most_gain(self._stays, paid, lead)) < self.most:
            self.most, self.best = most, paid.copy()

    def run_epoch(self) -> None:
        """Stays near the margin get the longest steps, and the margin narrows by epochs."""
        stays, shares, chain, team = self._stays, self._shares, self._chain, self._team
        width = self._unit * max(_WIDEST * _NARROWING**self._epochs, _NARROWEST)
        self._epochs += 1
        shares.step[:] = _STEP * width / (width**2 + np.square(self.lead))
        _set_metric(stays, shares, chain)
        caches = len(stays.opening) - 1

        def step_shares(_: int, start: int, stop: int) -> None:
            _step_shares(stays, shares, chain.paid, start, stop)

        def step_rents(member: int, start: int, stop: int) -> None:
            _step_rents(stays, chain, self._stack[member], start, stop)

        for _ in range(STEPS):
            if self._clock.expired():
                break
            team.share(len(stays.size), _REQUESTS_AT_ONCE, step_shares, Clock())
            _follow_shares(stays, shares, chain)
            team.share(caches, 1 + caches // (16 * team.size - 15), step_rents, Clock())
        self.offer(chain.paid, self.lead)


def _even_rents(stays: Stays) -> np.ndarray:
    """For each cache, about the one rent at which it would be full on average, if it were alone.

    From 0 the rents would rise slowly, since the longest stays then weigh most.
    """
    points = np.diff(stays.opening)
    cache, rent = np.arange(len(points)).repeat(points), np.zeros(len(points))
    area = stays.size[stays.request] * (stays.end - stays.start).astype(float)
    own, worth = cache[stays.end], stays.gain / area
    order = np.lexsort((-worth.astype(np.float32), own))
    own, filled = own[order], area[order].cumsum()
    filled -= np.append(0, filled)[own.searchsorted(np.arange(len(points)))][own]
    is_out = filled > (stays.room[stays.opening[:-1]] * (points - 1.0))[own]
    np.maximum.at(rent, own[is_out], worth[order[is_out]])
    return rent[cache] * (np.arange(len(cache)) - stays.opening[cache])


def _most_gain(stays: Stays, paid: np.ndarray, lead: np.ndarray) -> float:
    """What no plan can gain more than. `lead` gets each stay's worth over its best rival's."""
    _choose_alone(stays, paid, lead, gained := np.empty(len(stays.size)))
    last = stays.opening[1:] - 1
    return float(gained.sum() + (paid[last] * stays.room[last]).sum())


@kernel
def _choose_alone(stays: Stays, paid: np.ndarray, lead: np.ndarray, gained: np.ndarray) -> None:
    for r in range(len(stays.size)):
        best = second = 0.0
        for s in range(stays.first[r], stays.first[r + 1]):
            worth = _worth(stays, paid, r, s)
            best, second = max(best, worth), max(second, min(best, worth))
        for s in range(stays.first[r], stays.first[r + 1]):
            worth = _worth(stays, paid, r, s)
            lead[s] = worth - (second if worth == best else best)
        gained[r] = best


@inlined_kernel
def _worth(stays: Stays, paid: np.ndarray, r: int, s: int) -> float:
    rent = paid[np.uint32(stays.end[s])] - paid[np.uint32(stays.start[s])]
    return stays.gain[s] - stays.size[r] * rent


@kernel
def _set_metric(stays: Stays, shares: _Shares, chain: _Points) -> None:
    """A stay weighs on its two ends, and by its length on the points between them."""
    for t in range(len(stays.room)):
        chain.along[t] = chain.alone[t] = chain.entering[t] = chain.ahead[t] = 0
    for r in range(len(stays.size)):
        size = float(stays.size[r])
        for s in range(stays.first[r], stays.first[r + 1]):
            start, end, weight = stays.start[s], stays.end[s], shares.step[s] * size * size
            chain.along[start] += weight
            chain.along[end] += weight
            chain.alone[start] += weight * (end - start)
            chain.alone[end] -= weight * (end - start)
            chain.entering[start] += size * shares.share[s]
            chain.entering[end] -= size * shares.share[s]
    for k in range(len(stays.opening) - 1):
        covering = 0.0
        for t in range(stays.opening[k], stays.opening[k + 1]):
            alone = 1 / (_CAUTION * max(covering, chain.along[t] / 16, 1e-100))
            covering += chain.alone[t]
            chain.along[t], chain.alone[t] = 1 / (_CAUTION * max(chain.along[t], 1e-100)), alone


@kernel
def _step_shares(stays: Stays, shares: _Shares, paid: np.ndarray, first: int, stop: int) -> None:
    """Each request moves toward its best stays, and its shares are cut to a sum of 1 at most."""
    share, target, step = shares
    for r in range(first, stop):
        own = range(np.uint32(stays.first[r]), np.uint32(stays.first[r + 1]))
        total = slope = cut = 0.0
        count = 0
        for s in own:
            target[s] = value = share[s] + step[s] * _worth(stays, paid, r, s)
            total, slope = total + max(value, 0.0), slope + (step[s] if value > 0 else 0.0)
            count += value > 0
        while total > 1 + 1e-6:
            cut += (total - 1) / slope
            if count == 1:
                break
            total = slope = 0.0
            before, count = count, 0
            for s in own:
                value = target[s] - step[s] * cut
                total, slope = total + max(value, 0.0), slope + (step[s] if value > 0 else 0.0)
                count += value > 0
            if count >= before:
                break
        for s in own:
            new = min(max(target[s] - step[s] * cut, 0.0), 1.0)
            share[s], target[s] = new, new - share[s]


@kernel
def _follow_shares(stays: Stays, shares: _Shares, chain: _Points) -> None:
    r = 0
    for s in range(len(shares.change)):
        if shares.change[s]:
            while stays.first[r + 1] <= s:
                r += 1
            chain.ahead[stays.start[s]] += stays.size[r] * shares.change[s]
            chain.ahead[stays.end[s]] -= stays.size[r] * shares.change[s]


@kernel
def _step_rents(stays: Stays, chain: _Points, stack: np.ndarray, first: int, stop: int) -> None:
    """rent += Q·u, for the least u at or above the excess load that leaves no rent below 0.

    Q is the conductance matrix of a chain. The stack has the points at which u is the excess: each
    with its number, excess, rent so far, own conductance, and conductance to the one before. A
    point whose rent would be negative is eliminated, and its neighbours share what it had.
    """
    for k in range(first, stop):
        opening, closing, top, load = stays.opening[k], stays.opening[k + 1], 0, 0.0
        stack[0, 1] = 0
        point = excess = rent = alone = back = 0.0
        for t in range(opening + 1, closing + 1):
            chain.entering[t - 1] += chain.ahead[t - 1]
            load += chain.entering[t - 1] + chain.ahead[t - 1]
            chain.ahead[t - 1], link = 0, chain.along[t - 1]
            new_excess = new_rent = new_alone = 0.0
            if t < closing:
                new_excess, new_alone = load - stays.room[t], chain.alone[t]
                new_rent = chain.paid[t] - chain.paid[t - 1]
            while top:
                pull = back * (excess - stack[top - 1, 1]) + link * (excess - new_excess)
                if rent + alone * excess + pull > 0:
                    break
                part = 1 / (back + link + alone)
                left, right, top = back * part, link * part, top - 1
                new_rent, new_alone = new_rent + right * rent, new_alone + right * alone
                link = back * right
                point, excess, back = stack[top, 0], stack[top, 1], stack[top, 4]
                rent, alone = stack[top, 2] + left * rent, stack[top, 3] + left * alone
            stack[top, 0], stack[top, 2], stack[top, 3], stack[top, 4] = point, rent, alone, back
            point, excess, rent, alone, back = float(t), new_excess, new_rent, new_alone, link
            top += 1
            stack[top, 1] = excess
        stack[top, 0], stack[top, 4], paid, n = point, back, 0.0, 1
        for t in range(opening + 1, closing):
            if t == stack[n, 0]:
                excess = stack[n, 1]
                pull = stack[n, 4] * (excess - stack[n - 1, 1])
                pull += stack[n + 1, 4] * (excess - stack[n + 1, 1])
                paid += max(stack[n, 2] + stack[n, 3] * excess + pull, 0.0)
                n += 1
            chain.paid[t] = paid
