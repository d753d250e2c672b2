"""The four methods that always have an answer."""

from typing import Any

from caching_opt.methods.anytime.loop import follow
from caching_opt.methods.anytime.search import Search
from caching_opt.methods.anytime.stages import ANNEALING, EXACT, LAGRANGIAN
from caching_opt.methods.incumbent import Incumbent, Progress, Submit
from caching_opt.methods.search.local import improve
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
        follow(EXACT, Search(incumbent, seed), incumbent, time_limit is not None)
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
        follow(LAGRANGIAN, Search(incumbent, seed), incumbent, time_limit is not None)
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
        incumbent.tells_bound = False
        follow(ANNEALING, Search(incumbent, seed), incumbent, time_limit is not None)
    # Reaching the limit is this method's normal end.
    placement, cause = (
        incumbent.tables.outward(incumbent.held),
        "interrupted" if clock.interrupted else None,
    )
    return Answer(placement, message=cause, interrupted=clock.interrupted)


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
        improve(incumbent, incumbent.held)
    return incumbent.answer()
