"""The one door: call a method, time it, and check its answer."""

import traceback
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

from caching_opt.methods.idle import Active
from caching_opt.problem import sparsity
from caching_opt.problem.errors import CachingOptError, InfeasibleError, InputError, MethodError
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.result import DEFAULT_GAP, Answer, Result, checked_result, mishaps_of
from caching_opt.runtime.clock import Stopwatch, untimed
from caching_opt.runtime.compiling import watch_compiler
from caching_opt.solving.journal import NO_ANSWER, Journal, TimeUp
from caching_opt.solving.limits import USED_UP, time_limited
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.options import checked_limits
from caching_opt.solving.program import ProgramError
from caching_opt.solving.seeding import remember_generators
from caching_opt.solving.warming import warm_up

# A call that loses more than this share of its time limit to compiling is made again.
_COMPILING_SHARE = 0.02
# A call that ran out of time may not have reached all its kernels, so two are not always enough.
_MAX_CALLS = 4
_INFEASIBLE = "infeasible answer"


def solve(
    instance: Instance,
    method: str | Callable[..., Any] = "exact",
    *,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[float, float | None], None] | None = None,
    **options: Any,
) -> Result:
    """Run one method on one instance, and check its answer.

    Parameters
    ----------
    method
        A function of the instance, or what `-m` takes on the command line.
    time_limit, gap, seed, threads
        Passed to the methods that take them. The status is `optimal` once the relative gap to
        a proven bound is at most `gap`.
    progress
        Called with the best delay and the best bound, by the methods that improve them.
    **options
        The method's own options.

    Returns
    -------
    Result
        `failed`, with a message, if your own method raises or gives an infeasible answer.

    Notes
    -----
    If Numba's compiler uses up part of your own method's time limit, the method is called again,
    and the last call is the run.
    """
    check_instance(instance)
    limits = checked_limits(
        {
            "time_limit": time_limit,
            "gap": gap,
            "seed": seed,
            "threads": threads,
            "progress": progress,
        }
    )
    with untimed():
        found = find_method(method, **options)
    answer, seconds = call_method(instance, found, limits)
    return judge(instance, found.label, answer, seconds, found.options.get("gap", gap))


def solve_once(instance: Instance, method: Method, time_limit: float | None, seed: int) -> Result:
    """As `solve`, for a loaded method that may remember its calls: it gets exactly one."""
    limits = {"time_limit": time_limit, "seed": seed, "gap": DEFAULT_GAP}
    limits = checked_limits(limits | {"threads": None, "progress": None})
    answer, seconds = call_method(instance, method, limits, may_repeat=False)
    return judge(instance, method.label, answer, seconds, method.options.get("gap", DEFAULT_GAP))


def answered(result: Result) -> Result:
    """For callers that cannot go on without a placement."""
    if result.interrupted:
        raise KeyboardInterrupt
    if result.status == "failed":
        is_infeasible = str(result.message).startswith(_INFEASIBLE)
        kind = InfeasibleError if is_infeasible else MethodError
        raise kind(f"{result.method} failed: {result.message}")
    return result


def call_method(
    instance: Instance,
    method: Method,
    limits: dict[str, Any],
    may_repeat: bool = True,
    journal: Journal | None = None,
) -> tuple[Answer, float]:
    """The method's unchecked answer and its time. After a failure the placement is `None`.

    With `may_repeat`, a call that lost time to compiling is made again. A caller that brings a
    `journal` for what the method submits must settle it too; its limit is then the hard one.
    """
    parameters, own = (
        method.for_instances().parameters,
        journal or Journal(instance, limits.get("time_limit")),
    )
    # Without a limit from the caller, the method's own default stands.
    offered = {
        key: value
        for key, value in limits.items()
        if key in parameters
        and (value is not None or parameters[key].default is parameters[key].empty)
    }
    default = parameters["time_limit"].default if "time_limit" in parameters else None
    limit = (offered | method.options).get("time_limit", default)
    limit = float(limit) if isinstance(limit, Real) else None
    if method.built_in:
        active = Active(instance)
        kind = sparsity.is_sparse(active.instance), instance.file_size is not None
        warm_up(method, *kind, threads=(offered | method.options).get("threads"))
        if journal and "submit" in parameters:
            offered["submit"] = journal.write
            journal.begin()
        stopwatch = Stopwatch()
        with time_limited(own.limit):
            answer = active.answer(method.function, offered | method.options)
        return _timed(answer, stopwatch.seconds(), limit)

    arguments = offered | method.options
    if (submit := parameters.get("submit")) and submit.default is submit.empty:
        arguments.setdefault("submit", own.submit)
    call = partial(_call_own, instance, method, arguments, own)
    answer, seconds = call() if limit is None else _call_until_warm(call, limit, may_repeat)
    answer, seconds = _timed(answer, seconds, limit)
    if journal or "submit" not in arguments or own.is_empty:
        return answer, seconds
    return own.settle(answer, seconds)[:2]


def _timed(answer: Answer, seconds: float, limit: float | None) -> tuple[Answer, float]:
    """`limit` is the one that the method was told, which its own options may have set."""
    is_used_up = limit is not None and seconds >= USED_UP * limit
    return replace(answer, met_time_limit=answer.met_time_limit or is_used_up), seconds


def _call_until_warm(
    call: Callable[[], tuple[Answer, float]], limit: float, may_repeat: bool
) -> tuple[Answer, float]:
    """Our stopwatch stops for the compiler, but the clock that a heuristic watches does not."""
    restore_generators = remember_generators()
    compiled: set[Any] = set()
    for calls in range(1, _MAX_CALLS + 1):
        with watch_compiler() as lost:
            answer, seconds = call()
        if lost.seconds <= _COMPILING_SHARE * limit:
            return answer, seconds
        compiles_every_time = lost.kernels and lost.kernels <= compiled
        if compiles_every_time or calls == _MAX_CALLS or not may_repeat:
            break
        compiled |= lost.kernels
        restore_generators()
    if answer.placement is None and not answer.message:
        return answer, seconds  # `judge` names the cause.
    note = (
        f"compiling took {lost.seconds:.2g} s of the time limit of {limit:g} s; define Numba "
        "kernels outside the function, so that they are compiled once."
    )
    return replace(answer, message="\n".join(filter(None, [answer.message, note]))), seconds


def _call_own(
    instance: Instance, method: Method, arguments: dict[str, Any], journal: Journal
) -> tuple[Answer, float]:
    copy = deepcopy(instance)  # Read-only flags can be switched off.
    journal.begin()
    stopwatch = Stopwatch()
    try:
        with time_limited(journal.limit):
            placement = method.function(copy, **arguments)
            if isinstance(placement, Iterator):
                placement = list(placement)
    except TimeUp:
        return Answer(None), stopwatch.seconds()
    except ProgramError as error:
        return Answer(None, message=str(error)), stopwatch.seconds()
    except (Exception, SystemExit) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        lines = traceback.format_exception(type(error), error, frames)
        return Answer(None, message="".join(lines).strip()), stopwatch.seconds()
    answer = without_proofs(placement) if isinstance(placement, Result) else Answer(placement)
    return answer, stopwatch.seconds()


def without_proofs(told: Answer | Result) -> Answer:
    """A bound from someone else's method is a claim, not a proof, so only the placement counts."""
    return Answer(
        told.placement, message=told.message, fell_back=told.fell_back, **mishaps_of(told)
    )


def judge(instance: Instance, label: str, answer: Answer, seconds: float, gap: float) -> Result:
    """The result of an answer: checked, or failed with the cause."""
    if answer.placement is None:
        message = answer.message or NO_ANSWER
    else:
        try:
            return checked_result(instance, label, answer, seconds, gap)
        except CachingOptError as error:
            message = refusal(error)
    return Result(label, "failed", seconds=seconds, message=message, **mishaps_of(answer))


def refusal(error: CachingOptError) -> str:
    return f"{'malformed answer' if isinstance(error, InputError) else _INFEASIBLE}: {error}"
