"""The methods that hand the whole MILP to a solver."""

from typing import Literal

from caching_opt.methods.greedy import greedy
from caching_opt.methods.milp.model import RESCALE_BELOW, build_model, check_size, free_pairs
from caching_opt.methods.milp.solver import solve_model, start_solver
from caching_opt.problem.delay import evaluate
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, SMALLEST_GAP, Answer
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import thread_count


def ortools(
    instance: Instance,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    solver: Literal["highs", "scip", "cp-sat"] = "highs",
) -> Answer:
    """The whole MILP, solved through OR-Tools."""
    return _solve(instance, solver, time_limit, gap, seed, thread_count(threads))


def pulp(
    instance: Instance, time_limit: float | None = None, gap: float = DEFAULT_GAP, seed: int = 0
) -> Answer:
    """The whole MILP, solved by CBC through PuLP."""
    return _solve(instance, "cbc", time_limit, gap, seed, 1)


def _solve(
    instance: Instance, solver: str, time_limit: float | None, gap: float, seed: int, threads: int
) -> Answer:
    check_size(instance)
    start_solver(solver, threads)
    gap = max(gap, SMALLEST_GAP)
    with Clock(time_limit) as clock:
        best, free = greedy(instance), free_pairs(instance)
        delay, bound = evaluate(instance, best), None
        building, message = 0.0, None
        # The solver's gap is absolute, so it needs a guess of the optimum from below.
        guess = 0.9 * delay
        while delay > 0:
            started = clock.elapsed()
            model = build_model(instance, best, free)
            building += clock.elapsed() - started
            outcome = solve_model(
                model, clock, solver=solver, gap=gap * guess / (1 + gap), threads=threads, seed=seed
            )
            building, message, before = building + outcome.build_seconds, outcome.message, delay
            if outcome.chosen is not None:
                found = best.copy()
                found[free] = outcome.chosen
                if (found_delay := evaluate(instance, found)) < delay:
                    best, delay = found, found_delay
            if delay >= RESCALE_BELOW * before:
                bound = max(outcome.bound, bound or 0) if outcome.bound > 0 else bound
                if delay >= guess or delay <= (bound or 0) * (1 + gap):
                    break
            guess = 0.9 * delay
    return Answer(
        best,
        lower_bound=0.0 if delay == 0 else bound,
        build_seconds=building,
        message=message,
        interrupted=clock.interrupted,
    )
