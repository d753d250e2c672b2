"""One method on one instance, as a job of the runner. The answer is checked outside the worker."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from caching_opt.problem.errors import CachingOptError
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.result import DEFAULT_GAP, Answer, Result
from caching_opt.solving.journal import Journal
from caching_opt.solving.limits import Limits, too_large
from caching_opt.solving.lookup import Method
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.runner import Finished, Job, Runner, printable
from caching_opt.solving.solve import call_method, judge, refusal, without_proofs


class Solved(NamedTuple):
    """`trace` has a row of (seconds, delay, bound) for each improvement."""

    result: Result
    trace: list[list[Any]]
    finished: Finished


def solve_isolated(
    runner: Runner,
    recipe: Recipe,
    instance: Instance,
    limits: Limits,
    seed: int,
    *,
    reload: bool = True,
    told: float | None = None,
) -> Solved:
    """`told` is a shorter time limit to give the method than the one that it is held to."""
    offered = {"time_limit": told or limits.time, "threads": limits.threads, "seed": seed}
    path = runner.folder / "journal"
    with path.open("w+b", buffering=0) as stream:
        arguments = instance, offered | {"gap": DEFAULT_GAP, "progress": None}, limits.time, path
        finished = runner.run(Job(recipe, limits, seed, _answer, arguments, reload))
        stopped = Answer(None, message=str(finished.error)), finished.seconds
        journal = Journal(instance, limits.time, stream)
        answer, seconds, trace = journal.settle(*(finished.value or stopped))
    gap = DEFAULT_GAP
    if recipe.kind == "built-in":
        gap = float(recipe.options.get("gap", gap))
    else:  # The worker ran the user's code, so no bound from it is trusted.
        answer = without_proofs(answer)
        trace = [[at, delay, None] for at, delay, _ in trace]
    if finished.peak_memory > finished.memory_limit:
        answer = Answer(None, message=too_large(finished.memory_limit))
    result = judge(instance, recipe.label, answer, seconds, gap)
    last = [result.mean_delay, result.lower_bound]
    if result.placement is None or result.fell_back:
        return Solved(result, [], finished)
    return Solved(
        result, trace + [[seconds, *last]] * (not trace or trace[-1][1:] != last), finished
    )


def _answer(
    method: Method, instance: Instance, offered: dict[str, Any], limit: float | None, journal: Path
) -> tuple[Answer, float]:
    """In the worker. Of what a user's method returned, only booleans and text go back."""
    with journal.open("a+b", buffering=0) as stream:
        submitted = Journal(instance, limit, stream)
        answer, seconds = call_method(instance, method, offered, journal=submitted)
    try:
        held = None if answer.placement is None else feasible_placement(instance, answer.placement)
    except CachingOptError as error:
        answer, held = Answer(None, message=refusal(error)), None
    message = answer.message and printable(answer.message)
    return replace(answer, placement=held, certificate=None, message=message), seconds
