"""The `exact` method."""

from typing import Any

from caching_opt.methods.ascent import Ascent
from caching_opt.methods.exact.prover import Prover
from caching_opt.methods.exact.sized_prover import SizedProver
from caching_opt.methods.search import Progress, Search, Submit, first_placement
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock

_WORTH_SEARCHING = 2e-4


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
        search = Search(
            instance, first_placement(instance, start), clock, gap, threads, progress, submit
        )
        ascent = Ascent(search, seed)
        prover = (SizedProver if search.tables.limits.is_sized else Prover)(search, seed)
        while not search.finished():
            # With a limit the answer matters as well as the proof, so a wide gap gets both.
            is_wide = time_limit is not None and ascent.gap > _WORTH_SEARCHING
            if not ascent.stalled or prover.exhausted or is_wide:
                ascent.run_round()
            if is_wide and ascent.settled and prover.is_hopeless(ascent):
                continue
            if (
                prover.is_due(ascent)
                and ascent.bound
                and not (prover.exhausted or search.finished())
            ):
                prover.attempt(ascent.bound, is_capped=is_wide and ascent.needs_tabu)
            if prover.exhausted and ascent.stalled and time_limit is None:
                break
    return search.answer("no proof is within reach; give a time limit to keep improving")
