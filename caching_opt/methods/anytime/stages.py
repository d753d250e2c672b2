"""What the stages do. `schedules.py` says when."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np

from caching_opt.engine.pace import Pace, in_final_time, in_steps, in_time
from caching_opt.methods.anytime.run import MOST_EFFORT, RoundStart, Run
from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.bounds.knapsack_bound import knapsack_bound
from caching_opt.methods.bounds.prices import Prices
from caching_opt.methods.bounds.relaxation import ITERATIONS
from caching_opt.methods.pool.alike import SharedSets
from caching_opt.methods.pool.unalike import OwnSets
from caching_opt.methods.proof.branching import Branching
from caching_opt.methods.search.annealing import COLD, HOT, anneal
from caching_opt.methods.search.hardening import harden
from caching_opt.methods.search.local import improve, polish
from caching_opt.methods.search.tabu import tabu_search

_EPOCHS = (8, 4, 8, 14, 24, 40, 60, 90, 140, 256)
_EPOCHS_BETWEEN_BOUNDS = 8
_KNAPSACK_STEPS = 400
# About a second, as the tree counts work.
_FIRST_BRANCHING = 5 * 10**8


def _anneal(run: Run, heats: tuple[float, float], pace: Pace, polishing: float = math.inf) -> None:
    """A hot run starts from the rounded relaxation, and a cold one from the incumbent."""
    if not run.incumbent.finished():
        relaxation = run.ascent.relaxation
        start = relaxation.rounded() if heats == HOT else run.incumbent.held
        polish(run.incumbent, anneal(relaxation, start, heats, pace, run.rng), polishing)


def _harden(run: Run, pace: Pace) -> np.ndarray:
    return harden(run.ascent.relaxation, pace, run.rng)


def _run_epochs(run: Run, epochs: Iterable[float], iterations: int) -> None:
    for count, _ in enumerate(epochs):
        if count and count % _EPOCHS_BETWEEN_BOUNDS == 0:
            run.ascent.certify()
            if not (run.is_large or run.incumbent.finished()):
                run.incumbent.offer_placement(run.ascent.relaxation.rounded())
        if run.incumbent.finished():
            break
        run.ascent.run_epoch(iterations)
    run.ascent.certify()


# The opening


def search_locally(run: Run, rounds: float = math.inf) -> None:
    improve(run.incumbent, run.incumbent.held.copy(), rounds)


def start_relaxation(run: Run) -> None:
    run.ascent = Ascent(run.incumbent)


def find_first_bound(run: Run) -> None:
    start_relaxation(run)
    run.ascent.consider(run.ascent.relaxation.pooled())
    run.ascent.certify()


# A round


def raise_bound(run: Run) -> None:
    epochs, before = _EPOCHS[min(run.rounds, len(_EPOCHS) - 1)], run.ascent.certified
    if not (run.is_small() or run.is_rising()):
        epochs = min(epochs, run.effort // 4)
    # At first the pairs that matter change quickly, so the epochs are short.
    iterations = min(16 << min(run.rounds, 2), ITERATIONS)
    run.round = RoundStart(run.clock.elapsed(), run.incumbent.delay, epochs * iterations)
    # The first round has no earlier one to tell whether it fits, so it keeps to half the time.
    deadline = math.inf if run.rounds else 0.5 * run.clock.limit
    in_good_time = takewhile(lambda _: run.clock.elapsed() <= deadline, range(epochs))
    _run_epochs(run, in_good_time, iterations)
    run.rounds += 1
    if run.clock.elapsed() <= deadline:  # One that was cut short says nothing of the rise.
        run.rise = run.ascent.certified - before


def round_and_improve(run: Run) -> None:
    # A round of local search costs about as much as N / 20 iterations.
    rounds = 1 + 10 * run.round.iterations // run.tables.holders
    improve(run.incumbent, run.ascent.relaxation.rounded(), rounds)


def harden_and_improve(run: Run) -> None:
    improve(run.incumbent, _harden(run, in_steps(run.effort, run.clock)))


def anneal_hot(run: Run) -> None:
    steps = max(run.round.iterations // 10, 8 * run.rounds)
    _anneal(run, HOT, in_steps(steps, run.clock), 6 * steps)


def harden_and_anneal(run: Run) -> None:
    polish(run.incumbent, _harden(run, in_steps(run.effort, run.clock)), ITERATIONS * run.effort)
    _anneal(run, COLD, in_steps(6 * run.effort, run.clock), 36 * run.effort)


def anneal_with_sizes(run: Run) -> None:
    steps = 6 * run.effort if run.is_settled() else 12 * run.rounds
    for heats, count in ((HOT, steps), (COLD, steps // 3)):
        _anneal(run, heats, in_steps(count, run.clock), 3 * count)


def search_with_tabu(run: Run, calls: int | None = None) -> None:
    tabu_search(run.incumbent, calls or run.effort, run.rng)


def review_round(run: Run) -> None:
    """Once the bound has settled, each round searches twice as long as the last."""
    if run.is_settled() or (run.is_crowded() and run.rounds > 2):
        run.effort = min(2 * run.effort, MOST_EFFORT)
    closed = run.round.delay - run.incumbent.delay + (0 if run.pool else run.rise)
    run.idle_rounds = run.idle_rounds + 1 if run.is_settled() and closed <= run.of_gap(0.1) else 0
    run.round_seconds = run.clock.elapsed() - run.round.seconds


# The pool. Each turn is longer than the last, up to a point.


def fill_pool(run: Run) -> None:
    assert run.files
    assert run.ascent.bound
    kind = SharedSets if run.files.weight is None else OwnSets
    run.pool = run.pool or kind(run.incumbent, run.files, run.ascent.bound.prices.new)
    if not (run.pool.searches or run.pool.has_time()):
        run.pool = run.files = None
        return
    run.pool.search(in_steps(min(16 + 12 * run.pool.searches, 80), run.clock), run.rng)


def deal_sets(run: Run) -> None:
    assert run.pool
    improve(run.incumbent, run.pool.deal(run.rng))
    if run.is_sized:  # Whole sets leave gaps in the caches.
        _anneal(run, COLD, in_steps(4 * run.effort, run.clock))


def solve_files(run: Run) -> None:
    assert run.pool
    run.pool.prove(run.of_gap(0.01), 150 << min(run.pool.searches, 12))
    run.pool.review()


# The proof


def _branch(run: Run) -> None:
    """The tree keeps each cache whole. If that is not soon enough, whole files get a turn."""
    assert run.ascent.bound
    branching = Branching(run.incumbent, run.ascent.bound.v, run.rng)
    branching.search(_FIRST_BRANCHING)
    if not run.incumbent.finished():
        run.prover.bound_with_whole_files(run.ascent.bound, branching.tree.root_bound)
    branching.search()


def bound_with_knapsacks(run: Run) -> None:
    assert run.ascent.bound
    knapsack_bound(run.incumbent, run.ascent.bound, in_steps(_KNAPSACK_STEPS, run.clock))


def prove(run: Run) -> None:
    assert run.ascent.bound
    if run.can_branch():
        _branch(run)
    elif run.is_sized:
        run.prover.attempt_with_sizes(run.ascent.bound)
    else:
        bound = run.ascent.bound
        if run.pool and run.incumbent.prices:
            bound = replace(bound, prices=Prices(*run.incumbent.prices))
        run.prover.attempt(bound, run.is_worth_searching() and run.needs_tabu())


# Stages that share out the time that is left, so that each ends before the limit does


def raise_bound_by_clock(run: Run) -> None:
    epochs = in_time(0.25 if run.is_large else 0.6, run.clock)
    _run_epochs(run, epochs, 32 if run.rounds > 1 else 16)


def search_by_clock(run: Run) -> None:
    """One long run: of hardening where that is needed and there is time, or else of annealing."""
    if run.has_time_to_harden(14 * ITERATIONS):
        polish(run.incumbent, _harden(run, in_final_time(run.clock)), math.inf)
    elif run.is_sized or not run.is_settled():
        anneal_by_clock(run, HOT)


def anneal_by_clock(run: Run, heats: tuple[float, float]) -> None:
    _anneal(run, heats, in_final_time(run.clock))


def anneal_half_the_rest(run: Run) -> None:
    _anneal(run, COLD, in_time(0.5, run.clock))


# For annealing alone, which needs prices but no bound


def set_prices(run: Run, epochs: int, iterations: int, share: float = 0.25) -> None:
    """It stops once this share of the time is gone."""
    for _ in range(epochs):
        if run.may_gain() and run.clock.elapsed() < share * run.clock.limit:
            run.ascent.relaxation.run_epoch(iterations)


def anneal_at_prices(run: Run, steps: int) -> None:
    _anneal(run, HOT, in_steps(steps, run.clock), 6 * steps)
    run.rounds += 1
