"""What a method answers, and what is reported once the answer has been checked."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from caching_opt.problem.delay import mean_delay
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.sparsity import total_demand

DEFAULT_GAP = 1e-6
# Solvers work in floating point, so a smaller gap than this means nothing.
SMALLEST_GAP = 1e-9
# A bound further above a real placement's delay than this is wrong, not rounded.
BOUND_TOLERANCE = 1e-8
MISHAPS = ("overran", "refused", "met_time_limit")


@dataclass(frozen=True)
class Answer:
    """A placement with what a built-in method knows about it."""

    placement: Any
    lower_bound: float | None = None
    certificate: np.ndarray | None = None
    build_seconds: float | None = None
    message: str | None = None
    interrupted: bool = False
    fell_back: bool = False
    prices: np.ndarray | None = None
    checkable_bound: float | None = None
    overran: bool = False
    refused: bool = False
    met_time_limit: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """A checked answer, as `solve` returns it.

    Attributes
    ----------
    status
        `optimal` if `gap` is within the tolerance asked for, else `feasible`; or `failed`, with
        the cause in `message`.
    placement
        N × M booleans.
    mean_delay, total_delay
        η and Σ demand·D, recomputed from the placement.
    lower_bound, gap
        A proven bound on η, and (η − bound) / bound.
    seconds, build_seconds
        The method's wall time without imports and compilation, and the part spent on building
        models.
    certificate
        The N × M multipliers behind a Lagrangian bound.
    interrupted
        Whether Ctrl-C ended the run early.
    fell_back
        Whether a solver gave no answer of its own, so that the placement is the greedy's.
        `message` then says why.
    prices
        The best prices that `exact` or `lagrangian` found: N of them, for a unit of each cache's
        space, in units of η. With update budgets they are 2 × N, and the second row prices a unit
        of the budget.
    checkable_bound
        What those prices prove, at least. It is below `lower_bound` where a search proved more.
    overran, refused, met_time_limit
        Whether the method ran past its time limit and counts with what it had submitted by then,
        whether infeasible submissions were left out, and whether it used up its time.
    """

    method: str
    status: Literal["optimal", "feasible", "failed"]
    placement: np.ndarray | None = field(default=None, repr=False)
    mean_delay: float | None = None
    total_delay: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    build_seconds: float | None = None
    message: str | None = None
    certificate: np.ndarray | None = field(default=None, repr=False)
    interrupted: bool = False
    fell_back: bool = False
    prices: np.ndarray | None = field(default=None, repr=False)
    checkable_bound: float | None = None
    overran: bool = False
    refused: bool = False
    met_time_limit: bool = False


def mishaps_of(told: Answer | Result) -> dict[str, Any]:
    return {key: getattr(told, key) for key in MISHAPS}


def relative_gap(delay: float, reference: float) -> float:
    """(delay − reference) / reference. Against 0, that is 0 or infinite."""
    if reference > 0:
        return (delay - reference) / reference
    return 0.0 if delay == 0 else math.inf


def checked_result(
    instance: Instance, method: str, answer: Answer, seconds: float, tolerance: float = DEFAULT_GAP
) -> Result:
    """Pass an answer through the evaluator. The status follows from the bound and nothing else."""
    placement = feasible_placement(instance, answer.placement)
    delay = mean_delay(instance, placement)
    bound, checkable, gap = answer.lower_bound, None, math.inf
    if bound is not None:
        if not bound <= delay * (1 + BOUND_TOLERANCE):
            raise InfeasibleError(f"the lower bound {bound!r} exceeds the delay {delay!r}.")
        bound = float(min(max(bound, 0.0), delay))
        gap = relative_gap(delay, bound)
        if answer.checkable_bound is not None:
            checkable = min(max(answer.checkable_bound, 0.0), bound)
    return Result(
        method=method,
        status="optimal" if gap <= max(tolerance, SMALLEST_GAP) else "feasible",
        placement=placement,
        mean_delay=delay,
        total_delay=delay * total_demand(instance),
        lower_bound=bound,
        gap=gap if math.isfinite(gap) else None,
        seconds=seconds,
        build_seconds=answer.build_seconds,
        message=answer.message,
        certificate=answer.certificate,
        interrupted=answer.interrupted,
        fell_back=answer.fell_back,
        prices=answer.prices,
        checkable_bound=checkable,
        **mishaps_of(answer),
    )
