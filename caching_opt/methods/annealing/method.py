"""The `annealing` method."""

import math
from typing import Any

import numpy as np

from caching_opt.methods.annealing.cooling import COLD, HOT, anneal
from caching_opt.methods.lagrangian.relaxation import Relaxation
from caching_opt.methods.local_search.method import polish
from caching_opt.methods.pace import in_final_time, in_steps
from caching_opt.methods.search import Progress, Search, Submit, first_placement
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock

# Before each run of so many steps, the prices get so many epochs of so many iterations.
_RUNS = ((12, 8, 16), (60, 6, 32), (300, 8, 64))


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
    rng = np.random.default_rng(seed)
    with Clock(time_limit) as clock:
        search = Search(
            instance, first_placement(instance, start), clock, 0, threads, progress, submit
        )
        relaxation = Relaxation(search.tables, search.held, clock)

        def is_over() -> bool:
            """The estimate proves nothing, but shows when there is nothing left to find."""
            current = relaxation.current
            return (
                not current
                or search.finished()
                or search.delay <= current.estimate * (1 + DEFAULT_GAP)
            )

        for number, (steps, epochs, iterations) in enumerate(_RUNS):
            for _ in range(epochs):
                if not is_over() and clock.elapsed() < (0.25 if number else 0.5) * clock.limit:
                    relaxation.run_epoch(iterations)
            if is_over() or clock.elapsed() > 0.1 * clock.limit:
                break
            held = relaxation.rounded()
            polish(search, anneal(relaxation, held, HOT, in_steps(steps, clock), rng), 6 * steps)
        held, heats = relaxation.rounded(), HOT
        while time_limit is not None and not is_over():
            polish(search, anneal(relaxation, held, heats, in_final_time(clock), rng), math.inf)
            held, heats = search.held, COLD
    return Answer(
        search.tables.outward(search.held),
        message="interrupted" if clock.interrupted else None,
        interrupted=clock.interrupted,
    )
