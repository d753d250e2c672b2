"""The linear relaxation on lists, by the primal-dual steps of `bounds/steps.py`."""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.bounds.steps import FLOOR, REACH, ActivePairs, Capacities, project_user
from caching_opt.methods.large.choosing import price_caches, take_all
from caching_opt.methods.large.pairs import Active, Pairs, activate
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.threads import Team

# A pair is active while its score is within this share of its cache's price, or it has some y.
_MARGIN, _SLIGHT = 0.25, 0.02
_BALANCE, _LEAST_BALANCE, _MOST_BALANCE = 0.5, 0.01, 10.0
_TERMS_PER_THREAD = 200_000


class _Requests(NamedTuple):
    """As in `Sources`, but in float32, with weights and delays that average about 1."""

    start: np.ndarray
    pair: np.ndarray
    delay: np.ndarray
    weight: np.ndarray
    base: np.ndarray
    v: np.ndarray
    v_sum: np.ndarray
    step: np.ndarray


class Relaxation:
    """Multipliers `v` by request, the `bound` that they prove, and fractions `y` by pair."""

    def __init__(self, pairs: Pairs, held: np.ndarray, delay: np.ndarray, team: Team) -> None:
        self.pairs, self._team, self.balance = pairs, team, _BALANCE
        self.y, self._unit = held.astype(np.float32), float(pairs.weight @ delay) or 1.0
        self.score, self._heap = np.empty(len(held)), np.empty(len(held) + 1, np.int32)
        self._longest = np.diff(pairs.first).max(initial=0) + np.diff(pairs.start).max(initial=0)
        self._certify(delay)

    def near(self, margin: float) -> np.ndarray:
        """The pairs that are in use, or score within this share of their price."""
        is_near = np.empty(len(self.y), bool)
        given = self.pairs, self.score, (1 - margin) * self.prices, self.y, is_near
        self._team.share(len(self.prices), 64, lambda _, a, b: _mark_near(*given, a, b), Clock())
        return is_near

    def run_epoch(self, iterations: int, clock: Clock) -> None:
        """Iterate on the active pairs, restart from the average, and score all pairs."""
        active = activate(self.pairs, self.near(_MARGIN))
        y, v = self.y[active.numbers], self.v[active.requests]
        if not len(y):
            return self._certify(self.pairs.base)
        steps = _Steps(active, y, v, self._unit, self.balance, self._team)
        if not (done := steps.iterate(iterations, clock)):
            return
        mean_y, mean_v = steps.pairs.y_sum / done, steps.requests.v_sum / done
        y_moved = np.square(mean_y - y) @ (1 / steps.pairs.step)
        v_moved = np.square(mean_v - v / self._unit) @ (
            steps.requests.weight / np.maximum(steps.requests.step, 1e-30)
        )
        if y_moved > 0 and v_moved > 0:  # The side that travels further gets the longer steps.
            balance = self.balance * (0.3 * float(v_moved / y_moved)) ** 0.15
            self.balance = min(max(balance, _LEAST_BALANCE), _MOST_BALANCE)
        self.y, v = np.zeros_like(self.y), self.pairs.base.copy()
        self.y[active.numbers], v[active.requests] = mean_y, self._unit * mean_v.astype(float)
        self._certify(v)

    def _certify(self, v: np.ndarray) -> None:
        pairs, found = self.pairs, np.empty((len(self.pairs.room), 3))
        self.v = np.clip(v, 0, pairs.base)
        given = pairs, self.v, self.score, self._heap, found
        self._team.share(len(found), 64, lambda _, a, b: price_caches(*given, a, b), Clock())
        paid, earned = float((pairs.weight * self.v).sum()), float(found[:, 0].sum())
        rounding = (self._longest + 64) * np.finfo(float).eps * (paid + earned)
        self.bound = max(paid - earned - rounding, 0.0)
        self.prices = found[:, 1:]


class _Steps:
    """The iteration on some active pairs, from their `y` and their requests' `v`."""

    def __init__(
        self, active: Active, y: np.ndarray, v: np.ndarray, unit: float, balance: float, team: Team
    ) -> None:
        own, (start, pair, delay) = active.pairs, active.sources
        self._team = team if len(pair) >= 2 * _TERMS_PER_THREAD else Team(1)
        scaled = [
            np.minimum(a, 1e15).astype(np.float32)
            for a in (delay / unit, own.weight / own.weight.mean(), own.base / unit, v / unit)
        ]
        self.requests = _Requests(start, pair, *scaled, *np.zeros((2, len(v)), np.float32))
        groups = np.searchsorted(2 * active.cache + own.is_new, np.arange(2 * len(own.room) + 1))
        size_unit, unused = own.size.mean(), np.zeros(0, np.uint32)
        score, *zeros = np.zeros((4, len(y)), np.float32)
        self.pairs = ActivePairs(
            groups,
            unused,
            score,
            groups,
            (own.size / size_unit).astype(np.float32),
            y.copy(),
            *zeros,
        )
        self._caches = Capacities(
            own.room / size_unit, own.budget / size_unit, np.zeros((len(own.room), 3)), 0.0
        )
        self._scores = np.zeros((self._team.size, len(y)), np.float32)
        self._shares = [
            np.searchsorted(ends, ends[-1] * np.arange(self._team.size + 1) // self._team.size)
            for ends in (start, own.start)
        ]
        _set_steps(self.requests, self.pairs, balance)

    def iterate(self, iterations: int, clock: Clock) -> int:
        """How many were done in time."""
        (requests, caches), scores = self._shares, self._scores
        for done in range(iterations):
            if clock.expired():
                return done
            self._team.run(
                lambda m: _step_requests(
                    self.requests, self.pairs.y, scores[m], *requests[m : m + 2]
                )
            )
            self._team.run(
                lambda m: _step_caches(self.pairs, self._caches, scores, *caches[m : m + 2])
            )
        return iterations


def rounded(pairs: Pairs, y: np.ndarray) -> np.ndarray:
    held = np.empty(len(y), bool)
    take_all(pairs, y.astype(float), np.empty(len(y) + 1, np.int32), held)
    return held


@kernel
def _mark_near(
    pairs: Pairs,
    score: np.ndarray,
    prices: np.ndarray,
    y: np.ndarray,
    is_near: np.ndarray,
    first: int,
    stop: int,
) -> None:
    for n in range(first, stop):
        for p in range(pairs.start[n], pairs.start[n + 1]):
            limit = pairs.budget[n] if pairs.is_new[p] else pairs.room[n]
            is_near[p] = y[p] > _SLIGHT or (
                score[p] > prices[n, np.int64(pairs.is_new[p])] and pairs.size[p] <= limit
            )


@kernel
def _set_steps(requests: _Requests, pairs: ActivePairs, balance: float) -> None:
    """As `steps.begin_epoch` sets them."""
    for r in range(len(requests.v)):
        v, base, weight, sources = requests.v[r], requests.base[r], requests.weight[r], 0
        reach, scale = min(v * REACH + 0.01 * FLOOR, base), balance * min(max(v, FLOOR), base)
        for t in range(requests.start[r], requests.start[r + 1]):
            is_near = requests.delay[t] < reach
            sources += is_near
            pairs.step[requests.pair[t]] += scale * weight * is_near
            pairs.score[requests.pair[t]] += weight * max(v - requests.delay[t], 0)
        requests.step[r] = scale / max(sources, 2)
    for p in range(len(pairs.y)):
        pairs.step[p] = 1 / max(pairs.step[p], 0.1 * balance * FLOOR)


@kernel
def _step_requests(
    requests: _Requests, y: np.ndarray, score: np.ndarray, first: int, stop: int
) -> None:
    """Move v toward the delay at which one whole copy is in reach, but past no source."""
    zero, one = np.float32(0), np.float32(1)
    for r in range(first, stop):
        v, ceiling, floor, below, up_to = requests.v[r], requests.base[r], zero, zero, zero
        own = range(np.uint64(requests.start[r]), np.uint64(requests.start[r + 1]))
        for t in own:
            mass = y[np.uint32(requests.pair[t])]
            link = requests.delay[t] if mass > 0 else requests.base[r]
            below += mass if link < v else zero
            up_to += mass if link <= v else zero
            floor = max(floor, link if link < v else zero)
            ceiling = min(ceiling, link if link > v else ceiling)
        raised, lowered = v + requests.step[r] * (one - up_to), v + requests.step[r] * (one - below)
        v = requests.v[r] = min(raised, ceiling) if raised > v else max(min(lowered, v), floor)
        requests.v_sum[r] += v
        for t in own:
            score[np.uint32(requests.pair[t])] += requests.weight[r] * max(
                v - requests.delay[t], zero
            )


@kernel
def _step_caches(
    pairs: ActivePairs, caches: Capacities, scores: np.ndarray, first: int, stop: int
) -> None:
    """Aim y at the new scores, of which each thread has added up a part, and project it."""
    for n in range(first, stop):
        for p in range(pairs.user_start[2 * n], pairs.user_start[2 * n + 2]):
            score = np.float32(0)
            for part in range(len(scores)):
                score, scores[part, p] = score + scores[part, p], 0
            pairs.target[p] = pairs.y[p] + pairs.step[p] * (2 * score - pairs.score[p])
            pairs.score[p] = score
        project_user(pairs, caches, n)
