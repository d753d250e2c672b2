"""The methods that hand the whole MILP to a solver."""

from typing import Literal

from caching_opt.methods.greedy import greedy
from caching_opt.methods.milp.model import build_model, check_size, free_pairs, with_choice
from caching_opt.methods.milp.solver import solve_model, start_solver
from caching_opt.methods.milp.vetting import vet
from caching_opt.problem.delay import evaluate
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.result import (
    BOUND_TOLERANCE,
    DEFAULT_GAP,
    SMALLEST_GAP,
    Answer,
    relative_gap,
)
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import thread_count

# A solver's own arithmetic can leave it a little short of the gap. It then gets a smaller share.
_SHARES_OF_GAP = (1, 0.1, 0.001)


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
        best = start = feasible_placement(instance, greedy(instance))
        delay, free = evaluate(instance, best), free_pairs(instance)
        bound, building, message = 0.0, 0.0, None
        shares = list(_SHARES_OF_GAP)
        while shares and not message and relative_gap(delay, bound) > gap:
            started = clock.elapsed()
            model = build_model(instance, best, free)
            building += clock.elapsed() - started
            # The solver's gap is absolute, so it needs a guess of the optimum from below.
            guess = 0.9 * delay
            allowed = shares[0] * gap * guess / (1 + gap)
            output = solve_model(
                model, clock, solver=solver, gap=allowed, threads=threads, seed=seed
            )
            building += output.build_seconds
            found = None if output.chosen is None else with_choice(best, free, output.chosen)
            vetted = vet(instance, solver, output, found, delay)
            message = vetted.message
            if vetted.placement is not None and vetted.delay < delay:
                best, delay = vetted.placement, vetted.delay
            if bound > delay * (1 + BOUND_TOLERANCE):  # An earlier round's, now disproved.
                bound = 0.0
            bound = max(bound, vetted.bound)
            if delay >= guess:
                del shares[0]

    is_proven = relative_gap(delay, bound) <= gap
    fell_back = not is_proven and message is not None and best is start
    if is_proven:
        message = None
    elif fell_back:
        message = f"{message}; the placement is the greedy's"
    elif message:
        message = f"{message}; the placement is the best that it found, with no proof"
    else:
        message = f"{solver} could not close the gap within its own tolerances"
    return Answer(
        best,
        lower_bound=bound if bound > 0 or delay == 0 else None,
        build_seconds=building,
        message=message,
        interrupted=clock.interrupted,
        fell_back=fell_back,
    )
