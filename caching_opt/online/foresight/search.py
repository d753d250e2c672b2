"""The stages of foresight, which follow the same schedule as those of `exact`."""

import math

import numpy as np

from caching_opt.methods.anytime.loop import Stage
from caching_opt.online.foresight.flow import best_answer
from caching_opt.online.foresight.packing import repack
from caching_opt.online.foresight.rents import STEPS, Rents
from caching_opt.online.foresight.stays import NONE, Timetable
from caching_opt.online.foresight.windows import solve_window
from caching_opt.problem.result import BOUND_TOLERANCE
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import Team

# Seconds for each stay: in a step of the rents, in a sweep of repacking, and in a MILP solver.
_STEP, _SWEEP, _SOLVER = 3e-8, 1.2e-7, 6e-4
_FIRST_WINDOW, _MOST_DOUBLINGS = 300, 24


class Planning:
    """The best plan so far, its total cost `delay`, and the best `bound` on that."""

    def __init__(self, timetable: Timetable, gap: float, team: Team, clock: Clock) -> None:
        self.timetable, self.gap, self.clock = timetable, gap, clock
        self.stays = stays = timetable.stays
        self.rents, self.rng = Rents(stays, team, clock), np.random.default_rng(0)
        # The most that float64 can lose in a sum over all requests, which NumPy adds in pairs.
        self.rounding = 2.0**-44 * timetable.base
        self.bound: float | None = None
        self.delay = self.least_offered = math.inf
        self.offer_bound(self.rents.most)
        self.offer_plan(self.packed(np.arange(len(stays.gain))))
        # That is Belady's rule, and optimal, where no request has a choice and all stays are alike.
        is_alike = not any(len(each) and np.ptp(each) for each in (stays.gain, stays.size))
        is_belady = is_alike and np.diff(stays.first).max() <= 1
        self.known_bound = self.delay - self.rounding if is_belady else 0.0

    def finished(self) -> bool:
        enough = min(self.delay / (1 + self.gap), self.delay - 3 * self.rounding)
        return (self.bound or 0) >= enough or self.clock.expired()

    def offer_bound(self, most_gain: float) -> None:
        self.bound = max(self.bound or 0, self.timetable.base - most_gain - self.rounding)

    def offer_plan(self, plan: np.ndarray) -> None:
        cost = self.timetable.base - float(self.stays.gains(plan).sum())
        self.least_offered = min(self.least_offered, cost)
        if cost < self.delay:
            self.plan, self.delay = plan, cost

    def packed(self, order: np.ndarray) -> np.ndarray:
        plan = np.full(len(self.stays.size), NONE)
        repack(self.stays, plan, order, np.array([0, len(order)]))
        return plan

    def by_merit(self) -> np.ndarray:
        """In coarse classes, each in order of time: that sorts fastest, and packs ties best."""
        return np.argsort((160 * (1.25 - self.rents.merits())).astype(np.uint8), kind="stable")


def _epochs(turn: int) -> int:
    return 4 << min(max(turn - 1, 0), _MOST_DOUBLINGS)


def _rents_seconds(search: Planning, turn: int) -> float:
    return _epochs(turn) * STEPS * (_STEP * len(search.stays.gain) + 1e-4)


def _raise_rents(search: Planning, turn: int) -> None:
    for _ in range(_epochs(turn)):
        if not search.finished():
            search.rents.run_epoch()
            search.offer_bound(search.rents.most)
    search.offer_plan(plan := search.packed(search.by_merit()))
    # A lone cache's answer is the very optimum, which is worth having even within the gap.
    is_lone = np.count_nonzero(np.diff(search.stays.opening) > 1) == 1
    if np.ptp(search.stays.size) == 0 and (is_lone or not search.finished()):
        _answer_in_turn(search, plan.copy())


def _answer_in_turn(search: Planning, plan: np.ndarray) -> None:
    stays, rents = search.stays, search.rents
    order, paid = np.argsort(stays.end, kind="stable"), rents.best * stays.size[0]
    for own in np.split(order, np.searchsorted(stays.end[order], stays.opening[1:-1])):
        if len(own) and not search.clock.expired():
            best_answer(stays, own, plan, paid, search.clock)
    rents.offer(paid / stays.size[0], np.empty_like(rents.lead))
    search.offer_plan(plan)
    search.offer_bound(rents.most)


def _sweeps(turn: int) -> int:
    return 16 << min(turn, _MOST_DOUBLINGS)


def _repacking_seconds(search: Planning, turn: int) -> float:
    return _sweeps(turn) * (_SWEEP * len(search.stays.gain) + 1e-4)


def _repack(search: Planning, turn: int) -> None:
    """Windows of a few stays' length are emptied, and packed again in a shaken order."""
    stays, rng, merits = search.stays, search.rng, search.rents.merits()
    taken = search.plan[search.plan != NONE]
    length = 1 + np.mean(stays.request[taken] - search.timetable.kept_from[taken])
    for _ in range(_sweeps(turn)):
        if search.finished():
            return
        width = int(length * 2 ** rng.uniform(0.5, 3.5))
        window = (stays.request + rng.integers(width)) // width
        order = np.argsort(4 * window - merits - rng.uniform(0.3, 1) * rng.random(len(merits)))
        edges = np.searchsorted(window, np.arange(window[-1] + 2))
        repack(stays, plan := search.plan.copy(), order, edges)
        search.offer_plan(plan)


def _windows_seconds(search: Planning, turn: int) -> float:
    """Each turn's windows are four times as long, and the last has all requests."""
    if turn and _FIRST_WINDOW * 4 ** (turn - 1) >= len(search.stays.size):
        return math.inf
    return 0.2 + _SOLVER * len(search.stays.gain) * 2**turn


def _solve_windows(search: Planning, turn: int) -> None:
    requests, clock, most = len(search.stays.size), search.clock, search.rents.most
    count = -(-requests // (_FIRST_WINDOW * 4**turn))
    gap, taken = 0.9 * search.gap * (search.bound or 0) / count, []
    for n in range(count):
        if clock.expired():
            break
        share = min(clock.remaining() / (count - n), 4 * _windows_seconds(search, turn) / count)
        edges = requests * n // count, requests * (n + 1) // count
        own_clock = Clock(share) if count > 1 else clock
        solved = solve_window(search.timetable, search.rents.best, *edges, gap, own_clock)
        most -= solved.less
        taken.append(solved.taken)
    search.offer_plan(search.packed(np.concatenate([*taken, search.by_merit()])))
    # A solver's bound that a real plan beats is not believed.
    if search.timetable.base - most <= search.delay * (1 + BOUND_TOLERANCE) + search.rounding:
        search.offer_bound(most)


CHECKABLE: tuple[Stage[Planning], ...] = (
    Stage("rents", _rents_seconds, _raise_rents),
    Stage("repack", _repacking_seconds, _repack),
)
STAGES = (*CHECKABLE, Stage("windows", _windows_seconds, _solve_windows, proves=True))
