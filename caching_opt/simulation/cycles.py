"""Operation cycles: forecast, place within the budget, and meet the requests that come."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.pooled import pooled_forecast
from caching_opt.problem import fields
from caching_opt.problem.delay import BASE_STATION, delay_tables
from caching_opt.problem.errors import InputError, UnknownKeyError, located, unknown
from caching_opt.problem.instance import Instance
from caching_opt.problem.requests import Requests
from caching_opt.problem.result import DEFAULT_GAP, Result, relative_gap
from caching_opt.simulation.reactive import ReactiveCaches
from caching_opt.solving.limits import time_limited
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.options import checked_limits
from caching_opt.solving.seeding import derived_seed, seeded
from caching_opt.solving.solve import answered, solve_once

OPTIMUM_SECONDS = 60.0
_MET = ("realised_delay", "own_cache", "neighbour", "base_station")
_NO_GAP = {"reference": np.nan, "proven": False, "gap": np.nan}

# For each cycle: its columns from `predicted_delay` on, and the caches at its end.
_Steps = Iterator[tuple[dict[str, Any], np.ndarray]]


@dataclass(frozen=True, eq=False)
class Cycle:
    """Its length, its N × N delays, and how much each user may newly fetch, if limited."""

    length: float
    delay: Any
    update_budget: Any = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """`cycles` has a row for each cycle, and `placements` the N × M caches at its end."""

    cycles: pd.DataFrame
    placements: list[np.ndarray]

    def mean(self, column: str = "realised_delay") -> float:
        """A column's mean over all requests, in the cycles where it has a value.

        If there are no such requests, it warns and gives NaN.
        """
        if not isinstance(column, str) or column not in self.cycles:
            hint = " It needs optimum=True." * (str(column) in _NO_GAP)
            raise UnknownKeyError(f"{unknown('column', column, self.cycles)}{hint}")
        if np.isnan(mean := mean_over_requests(self.cycles, column)):
            where = f" in which {column} has a value" * bool(self.cycles.requests.any())
            message = f"no request came in any cycle{where}, so the mean is NaN."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return mean


def mean_over_requests(cycles: pd.DataFrame, column: str) -> float:
    table = cycles.dropna(subset=column)
    total = table.requests.sum()
    return float((table[column] * table.requests).sum() / total) if total else np.nan


def simulate(
    requests: Requests,
    cycles: Sequence[Cycle],
    cache_size: Any,
    forecast: Forecast | None,
    method: Any = "greedy",
    *,
    start: float = 0.0,
    optimum: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
    file_size: Any = None,
) -> Simulation:
    """Run `cycles` one after another from time `start`, beginning with empty caches.

    Parameters
    ----------
    requests
        All requests, those before `start` included.
    forecast
        `forecast(past, begin, end)` gives a cycle's N × M demand. It is shown only the requests
        before `begin`. If it expects none at all, the method is not called in that cycle, and the
        caches keep what they hold.
    method
        As for `solve`. It is loaded once and called once a cycle, so it can learn as it goes.
        Or `lru` or `lfu`, whose forecast may be None: they learn from the requests before
        `start`, and then react to each request, within the cycle's budget.
    optimum
        Also solve each cycle with `exact`, and add the method's gap on the forecast demand.
        `lru` and `lfu` have none.
    seed
        Seeds the global generators for the run, and gives each cycle's call a seed of its own.
    file_size
        As in `Instance`. Without it, those of the `requests` count, if they have any.
    """
    begin, seed = fields.number(start, "start"), fields.whole_number(seed, "seed")
    _check(requests, cycles, cache_size)
    if file_size is not None:
        requests = replace(requests, file_size=file_size)
    checked_limits({"time_limit": time_limit, "progress": progress})
    edges = list(accumulate((cycle.length for cycle in cycles), initial=begin))
    setting = requests, cycles, edges, cache_size
    rows, placements = [], []
    with seeded(seed):
        found = find_method(method)
        if forecast is not None or not found.is_policy:
            _check_forecast(forecast)
        if found.is_policy:
            steps = _reacting(*setting, found, optimum)
        else:
            assert forecast is not None
            steps = _planning(*setting, forecast, found, optimum, time_limit, seed)
        for n, (row, held) in enumerate(steps):
            rows.append({"cycle": n + 1, "begin": edges[n], "length": cycles[n].length} | row)
            placements.append(held)
            if progress:
                progress(n + 1)
    return Simulation(pd.DataFrame(rows), placements)


def _planning(
    requests: Requests,
    cycles: Sequence[Cycle],
    edges: Sequence[float],
    cache_size: Any,
    forecast: Forecast,
    policy: Method,
    optimum: bool,
    time_limit: float | None,
    seed: int,
) -> _Steps:
    held, naive = np.zeros(requests.shape, bool), find_method("naive")
    for n, (cycle, (begin, end)) in enumerate(zip(cycles, pairwise(edges), strict=True)):
        with located(f"cycle {n + 1}"):
            demand = fields.matrix(
                forecast(requests.between(-np.inf, begin), begin, end), "the forecast"
            )
            if demand.shape != requests.shape:
                raise InputError(f"the forecast has shape {demand.shape}, not {requests.shape}.")
            is_blank, budget = not demand.any(), cycle.update_budget
            instance = Instance(
                (held if held.any() else 1 - held) + demand if is_blank else demand,
                cycle.delay,
                cache_size,
                None if budget is None else held,
                budget,
                users=requests.users,
                files=requests.files,
                file_size=requests.file_size,
            )
            planner = naive if is_blank else policy
            result = answered(solve_once(instance, planner, time_limit, derived_seed(seed, n)))
        if is_blank and requests.file_size is not None:  # Nothing need be fetched to fill up.
            result = replace(result, placement=held)
        assert result.placement is not None
        row = {"predicted_delay": np.nan if is_blank else result.mean_delay or 0.0}
        row |= _realised(instance, result.placement, requests.between(begin, end))
        row |= _replaced((result.placement & ~held).sum(axis=1)) | {"seconds": result.seconds}
        if optimum:
            row |= _gap(None if is_blank else instance, result, time_limit or OPTIMUM_SECONDS)
        held = result.placement
        yield row | {"fell_back": result.fell_back}, held


def _reacting(
    requests: Requests,
    cycles: Sequence[Cycle],
    edges: Sequence[float],
    cache_size: Any,
    rule: Method,
    optimum: bool,
) -> _Steps:
    """Nothing is planned, so there is no prediction, time to plan or gap."""
    users = requests.shape[0]
    budgets = [
        None if budget is None else fields.per_user(budget, "update_budget", users)
        for budget in (cycle.update_budget for cycle in cycles)
    ]
    sizes = fields.per_user(cache_size, "cache_size", users)
    caches: ReactiveCaches = rule.function((sizes, requests.between(-np.inf, edges[0]), budgets[0]))
    for cycle, budget, (begin, end) in zip(cycles, budgets, pairwise(edges), strict=True):
        came = requests.between(begin, end)
        delay = Instance(np.ones((users, 1)), cycle.delay, cache_size).delay
        totals, fetched = caches.serve(came, delay, budget)
        row = {"predicted_delay": np.nan, "requests": len(came)}
        row |= dict(zip(_MET, totals / (len(came) or np.nan), strict=True))
        row |= _replaced(fetched) | {"seconds": np.nan} | (_NO_GAP if optimum else {})
        yield row | {"fell_back": False}, caches.held


def _replaced(fetched: np.ndarray) -> dict[str, float]:
    return {"replaced": int(fetched.sum()), "most_replaced": int(fetched.max())}


def _check(requests: Requests, cycles: Sequence[Cycle], cache_size: Any) -> None:
    if not isinstance(requests, Requests):
        raise InputError(f"requests must be Requests, not a {type(requests).__name__}.")
    if (
        not isinstance(cycles, Sequence)
        or not cycles
        or not all(isinstance(c, Cycle) for c in cycles)
    ):
        raise InputError("cycles must be a list of one Cycle or more.")
    users = requests.shape[0]
    for number, cycle in enumerate(cycles, start=1):
        with located(f"cycle {number}"):
            fields.number(cycle.length, "length", positive=True)
            Instance(np.ones((users, 1)), cycle.delay, cache_size)
            if cycle.update_budget is not None:
                fields.per_user(cycle.update_budget, "update_budget", users)


def _check_forecast(forecast: Any) -> None:
    try:
        is_maker = forecast is kernel_forecast or forecast is pooled_forecast
        signature(forecast).bind("past", "begin", "end")
    except (TypeError, ValueError):
        is_maker = True
    if is_maker:
        raise InputError(
            "forecast must be a function of (past, begin, end), such as the one that "
            "kernel_forecast(period, history) returns."
        )


def _realised(instance: Instance, held: np.ndarray, requests: Requests) -> dict[str, float]:
    """What the requests that came met: each at the mean delay of its link."""
    tables, at = delay_tables(instance, held), (requests.user, requests.file)
    own, base = held[at], tables.source[at] == BASE_STATION
    columns = zip(_MET, (tables.delay[at], own, ~own & ~base, base), strict=True)
    means = {name: float(values.mean()) if len(requests) else np.nan for name, values in columns}
    return {"requests": len(requests), **means}


def _gap(instance: Instance | None, result: Result, seconds: float) -> dict[str, Any]:
    if instance is None:
        return _NO_GAP
    with time_limited(None):  # Only the method under test is ever stopped.
        best = result if result.gap == 0 else solve_once(instance, find_method("exact"), seconds, 0)
    if answered(best).lower_bound is None:
        return _NO_GAP
    assert (
        result.mean_delay is not None
        and best.mean_delay is not None
        and best.lower_bound is not None
    )
    proven = best.gap is not None and best.gap <= DEFAULT_GAP
    reference = min(best.mean_delay, result.mean_delay) if proven else best.lower_bound
    return {
        "reference": reference,
        "proven": proven,
        "gap": relative_gap(result.mean_delay, reference),
    }
