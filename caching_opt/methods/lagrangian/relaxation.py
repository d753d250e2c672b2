"""The linear relaxation, solved in epochs of primal-dual (Chambolle-Pock) steps."""

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from caching_opt.methods.baselines import top_caches
from caching_opt.methods.lagrangian.prices import Prices, best_caches
from caching_opt.methods.lagrangian.steps import (
    Caches,
    Duals,
    Pairs,
    begin_epoch,
    end_epoch,
    iterate,
)
from caching_opt.methods.tables import Rough, Tables, dot, score_users
from caching_opt.problem.delay import delay_table
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import padded

# The ratio of v's steps to y's. It adapts between these limits.
_BALANCE, _LEAST_BALANCE, _MOST_BALANCE = 0.5, 0.01, 10.0
_HARDENING_BALANCE, _FIRST_PUSH, _LAST_PUSH = 0.2, 3e-4, 0.1
ITERATIONS = 64
# A pair wakes within this share of its user's price, and stays awake for so many epochs.
_MARGIN, _PATIENCE = 0.05, 4
# Pairs woken for each place in the caches, at most. Crowds shorten the steps as well.
_CROWD = 2
# Vector operations between looks at the clock: about 0.1 s.
_WORK_PER_CALL = 10**8


class Iterate(NamedTuple):
    """Multipliers v with their scores, both [j, k] in rough units, and L(v) to float32 accuracy."""

    v: np.ndarray
    score: np.ndarray
    prices: Prices
    estimate: float


class Relaxation:
    """A fractional placement y, [j, k], and multipliers, both improving from epoch to epoch.

    Most pairs are far from earning a place in a cache, and sleep through an epoch. Between
    epochs, one pass over all pairs gives the bound and wakes those that came near.
    An epoch replaces `y` and `current` and never changes them, so a shallow copy is a branch.
    """

    def __init__(self, tables: Tables, held: np.ndarray, clock: Clock) -> None:
        self.tables, self.clock = tables, clock
        self.y = held.astype(np.float32)
        self.balance = _BALANCE
        self.current: Iterate | None = None
        if clock.expired():
            return
        self._duals = Duals(*(padded(*held.shape) for _ in Duals._fields))
        self._epochs_left = np.zeros(held.shape, np.int8)
        v, users = padded(*held.shape), held.shape[1]
        delay = delay_table(tables.instance, held.T).T / tables.delay_unit
        v[:, :users] = np.minimum(delay, tables.rough.base[:, :users])
        self.current = self._scored(v)

    def run_epoch(self, iterations: int, push: float = 0.0) -> None:
        """Iterate, and restart from the average. A `push` above 0 drives y toward 0 and 1.

        Changes nothing if the clock runs out.
        """
        if self.current is None:
            return
        rough, team, duals, before = self.tables.rough, self.tables.team, self._duals, self.current
        (files, users), chunk = self.y.shape, self.tables.files_per_call
        pairs, by_user = self._wake(before)
        v, moved = padded(files, users), np.empty(files)

        def begin(_: int, start: int, stop: int) -> None:
            begin_epoch(rough, before.v, duals, pairs, self.balance, padded(2, users), start, stop)

        def end(_: int, start: int, stop: int) -> None:
            end_epoch(rough, before.v, duals, iterations, v, moved, start, stop)

        if not (
            team.share(files, chunk, begin, self.clock)
            and self._iterate(pairs, iterations, push)
            and team.share(files, chunk, end, self.clock)
            and (after := self._scored(v))
        ):
            return
        y = pairs.y_sum / iterations
        y_moved = float((np.square(y - self.y.ravel()[by_user]) / pairs.step).sum(dtype=float))
        if not push and y_moved > 0 and moved.any():
            # As in PDLP: the side that travels further gets the longer steps.
            balance = self.balance * (0.3 * float(moved.sum()) / y_moved) ** 0.15
            self.balance = min(max(balance, _LEAST_BALANCE), _MOST_BALANCE)
        self.current, self.y = after, np.zeros_like(self.y)
        self.y.ravel()[by_user] = y

    def rounded(self) -> np.ndarray:
        """The placement in which each user holds the files of highest y."""
        return top_caches(self.tables.instance, self.y.T.copy()).T.copy()

    def hardened(self, epochs: int, rng: np.random.Generator) -> np.ndarray:
        """A placement from a branch in which y is pushed ever harder toward 0 and 1.

        This is for files of near-equal worth, where y is spread too thin to round.
        """
        branch = copy.copy(self)
        branch.balance = _HARDENING_BALANCE
        branch.y = self.y * (0.95 + 0.1 * rng.random(self.y.shape, np.float32))
        for push in np.geomspace(_FIRST_PUSH, _LAST_PUSH, epochs).tolist():
            if not ((branch.y > 0.01) & (branch.y < 0.99)).any() or self.clock.expired():
                break
            branch.run_epoch(ITERATIONS, push)
        return branch.rounded()

    def _iterate(self, pairs: Pairs, iterations: int, push: float) -> bool:
        tables, users = self.tables, self.y.shape[1]
        holders = np.add.reduceat(np.append(pairs.y[pairs.slot] > 0, 0), pairs.file_start[:-1])
        work = np.diff(pairs.file_start) + 2 * holders + 4, np.diff(pairs.user_start[::2]) + 30
        shares = np.array([_split(part, tables.team.size) for part in work])
        batch = max(_WORK_PER_CALL * 16 // (int(work[0].sum()) * self._duals.v.shape[1]), 1)
        slots, max_new = tables.instance.slots.copy(), tables.instance.max_new.copy()
        caches = Caches(slots, max_new, np.zeros((users, 3)))
        shared = tables.rough, self._duals, pairs, caches, push, shares

        def step(steps: int, member: int, done: np.ndarray) -> None:
            scratch = np.empty(users + 1, np.int32), np.empty(users + 1, np.float32)
            iterate(*shared, *scratch, steps, member, done)

        for done in range(0, iterations, batch):
            if self.clock.expired():
                return False
            steps = 2 * min(batch, iterations - done)
            tables.team.in_lockstep(steps, partial(step, steps))
        return True

    def _scored(self, v: np.ndarray) -> Iterate | None:
        tables, (files, users) = self.tables, self.y.shape
        score, paid = np.empty((files, users), np.float32), np.empty(files)
        everyone = np.arange(users, dtype=np.int32)

        def scan(_: int, start: int, stop: int) -> None:
            _score_files(tables.rough, v, everyone, score, paid, start, stop)

        if not tables.team.share(files, tables.files_per_call, scan, self.clock):
            return None
        best, prices = best_caches(tables, score)
        return Iterate(v, score, prices, float(paid.sum() - best) * tables.cost_unit)

    def _wake(self, current: Iterate) -> tuple[Pairs, np.ndarray]:
        """The pairs for the next epoch, and their flat indices in the order of users."""
        tables, (files, users) = self.tables, self.y.shape
        price = current.prices.by_pair(tables)
        near = np.flatnonzero((current.score > (1 - _MARGIN) * price) & tables.allowed)
        most = int(_CROWD * tables.instance.slots.sum())
        if len(near) > most:
            nearness = np.broadcast_to(price, (files, users)).flat[near] / current.score.flat[near]
            near = near[nearness <= np.partition(nearness, most)[most]]
        self._epochs_left = self._epochs_left - (self._epochs_left > 0)
        self._epochs_left.flat[near] = _PATIENCE
        awake = np.flatnonzero((self._epochs_left > 0) | (self.y > 0))
        user = (awake % users).astype(np.int32)
        group = (2 * user + tables.is_new.ravel()[awake]).astype(np.uint16)
        order = np.argsort(group, kind="stable")
        slot = np.empty(len(order), np.uint32)
        slot[order] = np.arange(len(order))
        by_user = awake[order]
        pairs = Pairs(
            np.searchsorted(awake, users * np.arange(files + 1)),
            user,
            slot,
            current.score.ravel()[awake],
            np.searchsorted(group[order], np.arange(2 * users + 1)),
            self.y.ravel()[by_user],
            *np.zeros((3, len(order)), np.float32),
        )
        return pairs, by_user


def _split(work: np.ndarray, parts: int) -> np.ndarray:
    """Boundaries that divide positive `work` evenly."""
    ends = np.cumsum(work)
    return np.searchsorted(ends, ends[-1] * np.arange(parts + 1) // parts, side="right")


@kernel
def _score_files(
    rough: Rough,
    v: np.ndarray,
    everyone: np.ndarray,
    score: np.ndarray,
    paid: np.ndarray,
    start: int,
    stop: int,
) -> None:
    # A few users at a time, so that their links stay in the cache while the files go by.
    for block in range(start, stop, 16):
        for k in range(0, len(everyone), 64):
            for j in range(block, min(block + 16, stop)):
                score_users(rough, j, v, j, everyone[k : k + 64], score[j, k : k + 64])
    for j in range(start, stop):
        paid[j] = dot(rough.weight[j], v[j])
