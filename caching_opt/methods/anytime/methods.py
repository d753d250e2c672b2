"""The four methods that follow a schedule."""

from dataclasses import replace
from typing import Any

from caching_opt.methods.anytime.run import Run
from caching_opt.methods.anytime.schedules import ANNEALING, EXACT, LAGRANGIAN, LOCAL_SEARCH
from caching_opt.methods.incumbent import Incumbent, Progress, Submit
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock


def exact(
    instance: Instance,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    start: Any = None,
    submit: Submit = None,
) -> Answer:
    """The Lagrangian bound, then a proof of optimality to the gap asked for."""
    with Clock(time_limit) as clock:
        incumbent = Incumbent(instance, clock, start, gap, threads, progress, submit)
        incumbent.build_seconds = 0.0
        EXACT.follow(Run(incumbent, seed))
    return incumbent.answer("no proof is within reach; give a time limit to keep improving")


def lagrangian(
    instance: Instance,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    submit: Submit = None,
) -> Answer:
    """A lower bound with a certificate, and a placement rounded from it. No MILP solver."""
    with Clock(time_limit) as clock:
        incumbent = Incumbent(instance, clock, None, gap, threads, progress, submit)
        LAGRANGIAN.follow(Run(incumbent, seed))
    return incumbent.answer("the bound stalled short of a proof; exact goes further")


def annealing(
    instance: Instance,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    start: Any = None,
    submit: Submit = None,
) -> Answer:
    """Simulated annealing with a price on each place in a cache, for all of the time limit."""
    with Clock(time_limit) as clock:
        incumbent = Incumbent(instance, clock, start, 0, threads, progress, submit)
        ANNEALING.follow(Run(incumbent, seed))
    # Reaching the limit is this method's normal end.
    return replace(incumbent.answer(), message="interrupted" if clock.interrupted else None)


def local_search(
    instance: Instance,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
    start: Any = None,
    submit: Submit = None,
) -> Answer:
    """Improves the greedy, or the solution `start`, by exchanging files."""
    with Clock(time_limit) as clock:
        incumbent = Incumbent(instance, clock, start, 0, threads, progress, submit)
        LOCAL_SEARCH.follow(Run(incumbent, 0))
    return incumbent.answer()
