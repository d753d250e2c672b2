"""`foresight`, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from caching_opt.methods.anytime.loop import follow
from caching_opt.online.foresight.check import measured_requests
from caching_opt.online.foresight.plan import Holdings, holdings_of, policy_of, within_budgets
from caching_opt.online.foresight.search import CHECKABLE, STAGES, Planning
from caching_opt.online.foresight.stays import timetable_of
from caching_opt.online.play import play
from caching_opt.online.serving import TOTALS
from caching_opt.online.stream import Stream, without_budgets
from caching_opt.problem.errors import MethodError
from caching_opt.problem.result import BOUND_TOLERANCE, SMALLEST_GAP, relative_gap
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import Team, thread_count
from caching_opt.solving.lookup import find_method
from caching_opt.solving.options import checked_limits

_PAST_BUDGETS = (
    "the plan's cost and gap ignore the update budgets. The bound holds with them too, and the "
    "policy leaves out the fetches that they forbid"
)


@dataclass(frozen=True, eq=False)
class Foresight:
    """The best plan found for a stream, and a bound that no policy can beat.

    Attributes
    ----------
    status
        `optimal` if `gap` is within that asked for, else `feasible`; or `relaxed`, if the plan
        breaks the stream's update budgets.
    mean_cost, mean_delay, prefetches
        As the referee counts them when it plays the plan.
    lower_bound, gap
        A proven bound on any policy's mean cost, and (`mean_cost` − bound) / bound.
    prices, checkable_bound
        A sparse table of the rent for a unit of each cache's room at each request, and what it
        proves. That is below `lower_bound` where a search then proved more.
    policy
        The plan, for `simulate` and `bench`.
    """

    status: Literal["optimal", "feasible", "relaxed"]
    mean_cost: float
    mean_delay: float
    prefetches: int
    lower_bound: float
    gap: float
    checkable_bound: float
    seconds: float
    message: str | None
    prices: sparse.csr_array = field(repr=False)
    policy: Callable[..., Any] = field(repr=False)


def foresight(
    stream: Stream, time_limit: float | None = 60, gap: float = 1e-4, threads: int | None = None
) -> Foresight:
    """The least mean cost of any policy on this stream, even one that knows every request.

    It prefetches only if the stream has a `fetch_cost`. It stops at the `gap`, at the time limit,
    or at Ctrl-C.
    """
    limits = checked_limits({"time_limit": time_limit, "gap": gap, "threads": threads})
    return _planned(stream, **limits, is_brief=False)


def brief_foresight(stream: Stream, time_limit: float | None, threads: int | None) -> Foresight:
    """For a reference: with no MILP solver, and only for as long as the gap falls quickly."""
    return _planned(stream, time_limit, 1e-3, threads, is_brief=True)


def _planned(
    stream: Stream, time_limit: float | None, gap: float, threads: int | None, is_brief: bool
) -> Foresight:
    count, gap = measured_requests(stream), max(gap, SMALLEST_GAP)
    with Clock(time_limit) as clock:
        timetable = timetable_of(stream)
        search = Planning(timetable, gap * (1 - 1e-6), Team(thread_count(threads)), clock)
        stages = CHECKABLE if is_brief else STAGES
        follow(stages, search, search, time_limit is not None and not is_brief)
    holdings = holdings_of(stream, timetable, search.plan)
    allowed = within_budgets(stream, holdings)
    is_relaxed = len(allowed.file) < len(holdings.file)
    delay, prefetches = _played(without_budgets(stream) if is_relaxed else stream, holdings)
    cost = delay + prefetches * (stream.fetch_cost or 0)
    bound = max(search.bound or 0, search.known_bound)
    if bound > cost * (1 + BOUND_TOLERANCE) + search.rounding:
        raise MethodError(f"foresight's bound {bound!r} exceeds its own plan's cost {cost!r}.")
    bound = min(bound, cost)
    is_proven = relative_gap(cost, bound) <= gap
    stop = "interrupted" if clock.interrupted else "stopped at the time limit, with no proof"
    cause = None if is_proven else stop if clock.expired() else "the gap has stopped falling"
    return Foresight(
        status="relaxed" if is_relaxed else "optimal" if is_proven else "feasible",
        mean_cost=cost / count,
        mean_delay=delay / count,
        prefetches=prefetches,
        lower_bound=bound / count,
        gap=relative_gap(cost, bound),
        checkable_bound=min(max(timetable.base - search.rents.most - search.rounding, 0), bound)
        / count,
        seconds=clock.elapsed(),
        message="; ".join(filter(None, [cause, _PAST_BUDGETS * is_relaxed])) or None,
        prices=_prices(search),
        policy=policy_of(stream, allowed),
    )


def _played(stream: Stream, holdings: Holdings) -> tuple[float, int]:
    """The total delay, and the prefetches."""
    totals = play(stream, find_method(policy_of(stream, holdings)), 0).totals.sum(axis=0)
    return float(totals[0]), int(totals[TOTALS.index("prefetches")])


def _prices(search: Planning) -> sparse.csr_array:
    stays, rent = search.stays, np.diff(search.rents.best, prepend=0)
    point = np.flatnonzero(rent > 0)
    entries = rent[point], search.timetable.request[point], point.searchsorted(stays.opening)
    return sparse.csr_array(entries, (len(stays.opening) - 1, len(stays.size)))
