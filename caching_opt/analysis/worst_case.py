"""Annealing over cells, for the one on which a method is furthest above the proven optimum.

A step changes a cell little, so the last optimal placement stays a good one. The gap to it costs
one evaluation and is never more than the true gap. Steps are judged by that, and only a share of
the time goes to proofs: of the best candidate if there is one, and else of the current cell.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from caching_opt.analysis.cells import Cell, Cells
from caching_opt.analysis.subject import Subject
from caching_opt.harness.bench import REFERENCE_METHOD
from caching_opt.problem.delay import evaluate
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result, relative_gap
from caching_opt.runtime.clock import Stopwatch
from caching_opt.solving.lookup import find_method
from caching_opt.solving.seeding import derived_seed
from caching_opt.solving.solve import solve_once
from caching_opt.solving.warming import warm_up

# Of the whole time: for each run of a method that takes a limit, and for proofs.
RUN_SHARE, _PROOF_SHARE = 1 / 200, 0.25
_OTHER_SEEDS, _MOST_FAILURES_AT_FIRST = 10, 50
# A round cools from this loss of gap, as a share of the current gap, to none.
_HEAT, _STEPS_A_USER = 0.03, 100
# The other steps may lead the method to a different mistake.
_SCREENED_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Trial:
    """The method's placement on a cell and the best one known there, each with its delay."""

    cell: Cell
    placement: np.ndarray
    delay: float
    best: np.ndarray
    best_delay: float

    @property
    def gap(self) -> float:
        return relative_gap(self.delay, self.best_delay)


@dataclass(frozen=True)
class Confirmation:
    """The method run again. `repeats` is whether it gave the delay that the search had seen."""

    delay: float
    optimum: float
    repeats: bool
    failure: str | None
    other_gaps: list[float]

    @property
    def gap(self) -> float:
        return relative_gap(self.delay, self.optimum)


class Hunt:
    """One search. Loading, since `started`, costs it a fifth of its time at most."""

    def __init__(
        self,
        subject: Subject,
        cells: Cells,
        time_limit: float,
        seed: int,
        started: float | None = None,
    ) -> None:
        self.subject, self._cells, self._limit, self._seed = subject, cells, time_limit, seed
        self.record: Trial | None = None
        self.tried = self.failed = self.proven = self.unproven = 0
        self.first_failure: str | None = None
        self.interrupted = False
        self._candidate: Trial | None = None
        self._exact = find_method(REFERENCE_METHOD)
        warm_up(self._exact)
        self._rng = np.random.default_rng(derived_seed(seed, 1))
        self._patience = time_limit / 5
        self._running = self._proving = 0.0
        if started is not None:
            self._limit -= min(time.perf_counter() - started, time_limit / 5)
        self._watch = Stopwatch()

    def search(self, show: Callable[[float, str], None] = lambda *_: None) -> Instance:
        """The worst cell found when the time is up, or at Ctrl-C."""
        try:
            while self._left() > 0:
                self._round(show)
        except KeyboardInterrupt:
            self.interrupted, self._limit = True, min(self._limit, self._watch.seconds() + 3)
        if self._candidate:
            self._prove(self._candidate, max(self._limit - self._watch.seconds(), 1) / 2)
        if self.record:
            return self.record.cell.instance
        if self.interrupted:
            raise KeyboardInterrupt
        if self.tried and self.failed == self.tried:
            raise self._always_fails()
        raise InputError(
            "no cell's optimum was proven in time; give a longer --time-limit, or "
            "fewer --users and --files."
        )

    def confirm(self, saved: Instance) -> Confirmation:
        """Run the method and the proof again, on the record as it was read back."""
        assert self.record and saved.digest == self.record.cell.instance.digest
        # The search's proof holds for these very numbers, should this one run out of time.
        proof = self._solve(saved, max(self._limit - self._watch.seconds(), 1))
        best = proof.placement if proof.status == "optimal" else self.record.best
        again = self.subject.run(saved, self._seed, self._last_patience())
        failure, others = _failure(again), list[float]()
        delay = self.record.delay if failure or again.mean_delay is None else again.mean_delay
        optimum = min(evaluate(saved, best), delay)
        deadline = max(self._limit, self._watch.seconds()) + 0.5
        for seed in range(self._seed + 1, self._seed + 1 + _OTHER_SEEDS):
            if failure or self._watch.seconds() + again.seconds > deadline:
                break
            result = self.subject.run(saved, seed, self._last_patience())
            if result.mean_delay is not None and not result.fell_back:
                others.append(max(relative_gap(result.mean_delay, optimum), 0))
        return Confirmation(delay, optimum, delay == self.record.delay, failure, others)

    def _round(self, show: Callable[[float, str], None]) -> None:
        """Cool once: from a new cell, or from the record, which has the last third to itself."""
        is_late = self._watch.seconds() > 2 / 3 * self._limit
        current = self.record if is_late and self.record else self._try(self._cells.random(), None)
        if current is None:
            return
        steps, is_fresh = _STEPS_A_USER * current.cell.instance.n_users, True
        started, available = self._watch.seconds(), self._left()
        for step in range(steps):
            now = self._watch.seconds()
            if self._left() <= 0:
                return
            if self._proving <= _PROOF_SHARE * now and (self._candidate or is_fresh):
                chosen = self._candidate or current
                proven = self._prove(chosen, max(min(self._limit - now, self._limit / 3), 0.5))
                if chosen is current or proven.gap > current.gap > 0.9 * chosen.gap:
                    current, is_fresh = proven, False
                if self.record:
                    show(now, f"{self.tried:,} cells, largest gap {100 * self.record.gap:.3g}%")
                if self._left() <= 0:
                    return
            heat = _HEAT * max(1 - max(step / steps, (now - started) / available), 0)
            loss = heat * self._rng.exponential()
            is_screened = current.gap > 0 and self._rng.random() < _SCREENED_SHARE
            placements = np.array([current.placement, current.best]) if is_screened else None
            trial = self._try(self._cells.near(current.cell, placements, loss), current.best)
            if trial and trial.gap >= (1 - loss) * current.gap:
                current, is_fresh = trial, True

    def _try(self, cell: Cell, rival: np.ndarray | None) -> Trial | None:
        started = self._watch.seconds()
        # A first run may have much of its own to set up.
        patience = self._patience if self.tried else self._limit / 2
        left = max(self._limit - started, 0.1)
        result = self.subject.run(cell.instance, self._seed, min(patience, left))
        failure = _failure(result)
        if failure and self.tried and self._watch.seconds() >= self._limit:
            return None  # We cut it short, so this says nothing about the method.
        self.tried += 1
        if failure:
            self.failed, self.first_failure = self.failed + 1, self.first_failure or failure
            if self.failed == self.tried == _MOST_FAILURES_AT_FIRST:
                raise self._always_fails()
            return None
        self._running += result.seconds
        assert result.placement is not None and result.mean_delay is not None
        trial = Trial(
            cell, result.placement, result.mean_delay, result.placement, result.mean_delay
        )
        if rival is not None and (delay := evaluate(cell.instance, rival)) < trial.delay:
            trial = replace(trial, best=rival, best_delay=delay)
        leader = self._candidate or self.record
        if leader is None or trial.gap > leader.gap:
            self._candidate = trial
        return trial

    def _prove(self, trial: Trial, seconds: float) -> Trial:
        """The trial with a better placement, if there is one. Only a proof can make a record."""
        started = self._watch.seconds()
        result = self._solve(trial.cell.instance, seconds)
        self._proving += self._watch.seconds() - started
        assert result.placement is not None and result.mean_delay is not None
        if result.mean_delay < trial.best_delay:
            trial = replace(trial, best=result.placement, best_delay=result.mean_delay)
        if result.status == "optimal":
            self.proven += 1
            if self.record is None or trial.gap > self.record.gap:
                self.record = trial
        else:
            self.unproven += 1
        self._candidate = None
        return trial

    def _solve(self, instance: Instance, seconds: float) -> Result:
        result = solve_once(instance, self._exact, seconds, 0)
        if result.interrupted:
            raise KeyboardInterrupt
        return result

    def _left(self) -> float:
        """Less the time to prove the last candidate, and to confirm the record."""
        run = self._running / max(self.tried - self.failed, 1)
        proof = self._proving / max(self.proven + self.unproven, 1)
        kept = min((1 + _OTHER_SEEDS) * run + 3 * proof, self._limit / 3)
        return self._limit - kept - self._watch.seconds()

    def _last_patience(self) -> float:
        return 3 * self._running / max(self.tried - self.failed, 1) + 0.1

    def _always_fails(self) -> InputError:
        return InputError(
            f"{self.subject.label} gave no placement on any cell ({self.tried} tried). "
            f"On the first: {self.first_failure}"
        )


def _failure(result: Result) -> str | None:
    """A fall-back counts too, for its gap would be the greedy's."""
    if result.fell_back:
        return f"it fell back to the greedy's placement: {result.message}"
    return (result.message or "it failed") if result.status == "failed" else None
