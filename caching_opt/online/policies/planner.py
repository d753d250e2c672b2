"""The paper's policy: forecast the cycle's demand, and give that instance to a method."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.demand.forecasts import Forecast, kernel_forecast
from caching_opt.demand.pooled import pooled_forecast
from caching_opt.online.view import Network
from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import is_past_tables
from caching_opt.problem.requests import Requests, listed_counts
from caching_opt.problem.result import DEFAULT_GAP, Result, relative_gap
from caching_opt.solving.limits import time_limited
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.recipe import read_recipe
from caching_opt.solving.seeding import derived_seed
from caching_opt.solving.solve import answered, solve_once

NO_GAP = {"reference": math.nan, "proven": False, "gap": math.nan}
_OPTIMUM_SECONDS = 60.0


def planner(forecast: Forecast, method: Any = "greedy") -> Callable[..., Any]:
    """The policy that runs `method` on `forecast(past, begin, end)` before each cycle.

    Give it to `bench`, beside other policies. `simulate` takes the forecast and the method as such.
    """
    check_forecast(forecast)
    find_method(method).for_instances()
    if not isinstance(method, str):
        return partial(Planner, forecast=forecast, method=method)
    # With its code in it, a stored run is made again when the method changes.
    recipe = read_recipe(method)
    policy = partial(Planner, forecast=forecast, method=recipe)
    vars(policy)["code"] = recipe.code
    return policy


def as_policy(
    method: Method,
    time_limit: float | None,
    forecast: Forecast | None = None,
    optimum: bool = False,
) -> Method:
    """A method for instances plans each cycle. `time_limit` is for each call of one that plans."""
    if not method.is_policy:
        options = {"forecast": forecast, "time_limit": time_limit, "optimum": optimum}
        return Method(method.label, method.name, Planner, {"method": method} | options, False)
    if getattr(method.function, "func", None) is Planner:
        return replace(method, options={"time_limit": time_limit} | method.options)
    return method


def check_forecast(forecast: Any) -> None:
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


class Planner:
    """Without a `forecast`, the demand is the counts so far. `plans` has a row for each cycle."""

    def __init__(
        self,
        network: Network,
        seed: int,
        method: Any,
        forecast: Forecast | None = None,
        time_limit: float | None = None,
        optimum: bool = False,
    ) -> None:
        self._method, self._forecast, self._seed = find_method(method), forecast, seed
        self._naive, self._limit, self._optimum = find_method("naive"), time_limit, optimum
        shape = network.n_users, network.n_files
        if forecast:
            fields.check_size(*shape)
        self._is_listed = is_past_tables(*shape)
        self._counts: Any = sparse.csr_array(shape) if self._is_listed else np.zeros(shape)
        self._past = _Past(network)
        self.plans: list[dict[str, Any]] = []

    def observe(self, requests: Requests) -> None:
        if self._forecast:
            self._past.extend(requests)
        else:
            self._counts += listed_counts(requests) if self._is_listed else requests.counts()

    def place(self, network: Network) -> np.ndarray:
        demand, held = self._counts, network.previous
        if self._forecast:
            demand = self._forecast(self._past.requests, network.begin, network.end)
            demand = fields.matrix(demand, "the forecast")
            if demand.shape != held.shape:
                raise InputError(f"the forecast has shape {demand.shape}, not {held.shape}.")
        # With nothing to plan for, the caches keep what they hold, and are filled up.
        is_blank = not demand.max()
        if is_blank and self._is_listed:  # No table could say that all files are alike.
            row: dict[str, Any] = {"predicted_delay": math.nan} | (NO_GAP if self._optimum else {})
            self.plans.append(row | {"seconds": 0.0, "fell_back": False})
            return held
        instance = network.with_demand(
            (held if held.any() else ~held) + demand if is_blank else demand
        )
        method, seed = (
            self._naive if is_blank else self._method,
            derived_seed(self._seed, network.cycle - 1) if "seed" in self._method.parameters else 0,
        )
        result = answered(solve_once(instance, method, self._limit, seed))
        row = {"predicted_delay": math.nan if is_blank else result.mean_delay}
        if self._optimum:
            row |= NO_GAP if is_blank else _gap(instance, result, self._limit or _OPTIMUM_SECONDS)
        self.plans.append(row | {"seconds": result.seconds, "fell_back": result.fell_back})
        assert result.placement is not None
        return held if is_blank and network.file_size is not None else result.placement


class _Past:
    """All that has been served, in arrays that double when they are full."""

    def __init__(self, network: Network) -> None:
        nothing: Any = []
        labels = network.users, network.files, network.file_size
        self.requests = Requests(nothing, nothing, nothing, network.previous.shape, *labels)
        self._columns = {key: getattr(self.requests, key) for key in ("time", "user", "file")}

    def extend(self, more: Requests) -> None:
        first, stop = len(self.requests), len(self.requests) + len(more)
        if first == stop:
            return
        for key, column in self._columns.items():
            if stop > len(column):
                self._columns[key] = np.zeros(2 * stop, column.dtype)
                self._columns[key][:first] = column[:first]
            self._columns[key][first:stop] = getattr(more, key)
        self.requests = self.requests._with(**{k: v[:stop] for k, v in self._columns.items()})


def _gap(instance: Instance, result: Result, seconds: float) -> dict[str, Any]:
    with time_limited(None):  # Only the method under test is ever stopped.
        best = result if result.gap == 0 else solve_once(instance, find_method("exact"), seconds, 0)
    if (bound := answered(best).lower_bound) is None:
        return NO_GAP
    assert result.mean_delay is not None and best.mean_delay is not None
    proven = best.gap is not None and best.gap <= DEFAULT_GAP
    reference = min(best.mean_delay, result.mean_delay) if proven else bound
    return {
        "reference": reference,
        "proven": proven,
        "gap": relative_gap(result.mean_delay, reference),
    }
