"""The `lagrangian` method."""

from caching_opt.methods.ascent import Ascent
from caching_opt.methods.greedy import greedy
from caching_opt.methods.search import Progress, Search, Submit
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock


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
        search = Search(instance, greedy(instance), clock, gap, threads, progress, submit)
        ascent = Ascent(search, seed)
        while not search.finished() and (time_limit is not None or not ascent.stalled):
            ascent.run_round()
    return search.answer("the bound stalled short of a proof; exact goes further")
