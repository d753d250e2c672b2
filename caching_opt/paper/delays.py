"""The experiments on the mean delay."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import caching_opt as co
from caching_opt.demand.zipf import POPULARITIES
from caching_opt.paper.estimation import CYCLES_IN_A_PERIOD, ZIPF, cell_arrivals, learned_from
from caching_opt.paper.lab import BOUND, Findings, Lab, averaged
from caching_opt.paper.plots import BOUND_CURVE, curves, intervals
from caching_opt.problem.delay import evaluate
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import relative_gap
from caching_opt.report.document import percent
from caching_opt.report.sweeps import AXES
from caching_opt.scenarios.cell import generate

_DELAY = "mean delay η, in frames"
_CELL: dict[str, Any] = {"users": 25, "files": 100}
_LEAST_INTENSITY, _HISTORY, _FIRST_CYCLE = 40, 10, (0, 1 / CYCLES_IN_A_PERIOD)


def known(x: str, full: list[Any], quick: list[Any], lab: Lab) -> Findings:
    """Setting b, with the demand known. `x` runs over `full`, or in a quick run over `quick`."""
    fixed = _CELL | {"cache_size": 30, "zipf": 0.1, "setting": "b"}
    cells = [
        fixed | {"popularity": popularity, x: value, "seed": seed}
        for popularity, value, seed in product(POPULARITIES, lab.scale(full, quick), lab.layouts())
    ]
    methods = ["greedy", "naive", "probabilistic", *lab.methods]
    results, rows = lab.solve(cells, [*methods, BOUND]), []
    for cell, runs in zip(cells, results, strict=True):
        delays = {method: run["mean_delay"] for method, run in runs.items() if method != BOUND}
        delays[BOUND_CURVE] = runs[BOUND]["lower_bound"] or 0.0
        rows += [cell | {"curve": curve, "mean_delay": delay} for curve, delay in delays.items()]
    table = averaged(rows, ["popularity", "curve", x], "mean_delay")
    figure = curves(table, x, "mean_delay", (AXES[x], _DELAY), panel="popularity")
    return Findings(table, _caption(fixed, x, results), figure)


def learned(x: str, full: list[int], quick: list[int], lab: Lab) -> Findings:
    """Setting a. Placements made for the estimated demand are scored on the true one."""
    fixed: dict[str, Any] = _CELL | {"cache_size": 25, "zipf": ZIPF, "setting": "a"}
    values = lab.scale(full, quick)
    most, history = max(values) if x == "users" else 25, lab.scale(_HISTORY, 3)
    estimates = lab.each(_estimated_demand, [(most, history, seed) for seed in lab.layouts()])
    points, true, guessed = [], [], []
    for seed, estimate in zip(lab.layouts(), estimates, strict=True):
        delay = generate(most, 1, 0, seed=seed).delay
        demand = cell_arrivals(most, 100, _LEAST_INTENSITY, seed).expected(*_FIRST_CYCLE)
        for point in (fixed | {x: value} for value in values):
            n, cache_size = point["users"], np.full(point["users"], point["cache_size"])
            points.append(point)
            true.append(Instance(demand[:n], delay[:n, :n], cache_size))
            # A lone user may be silent in every observed period.
            guessed.append(replace(true[-1], demand=np.array(estimate)[:n] + 1e-12))
    methods, rows = ["greedy", "naive", *lab.methods], []
    results = lab.solve(true, [*methods, BOUND])
    for point, instance, runs, guesses in zip(
        points, true, results, lab.solve(guessed, methods), strict=True
    ):
        delays = {}
        for method in guesses:
            delays[f"{method}, true demand"] = runs[method]["mean_delay"]
            delays[f"{method}, estimated"] = evaluate(instance, guesses[method]["placement"])
        delays[BOUND_CURVE] = runs[BOUND]["lower_bound"] or 0.0
        rows += [point | {"curve": curve, "mean_delay": value} for curve, value in delays.items()]
    table = averaged(rows, ["curve", x], "mean_delay")
    caption = _caption(fixed, x, results) + (
        f" Demand is estimated from {history} periods, with {_LEAST_INTENSITY} requests for the "
        "least popular file in each."
    )
    return Findings(table, caption, curves(table, x, "mean_delay", (AXES[x], _DELAY)))


def _estimated_demand(users: int, periods: int, seed: int) -> list[list[float]]:
    arrivals = cell_arrivals(users, 100, _LEAST_INTENSITY, seed)
    return learned_from(arrivals, periods, seed).integral(*_FIRST_CYCLE).tolist()


def _caption(fixed: dict[str, Any], x: str, results: list[dict[str, Any]]) -> str:
    symbols = {"users": "N", "files": "M", "cache_size": "μ", "zipf": "β"}
    values = ", ".join(f"{symbol} = {fixed[key]}" for key, symbol in symbols.items() if key != x)
    loosest = max(
        relative_gap(r[BOUND]["mean_delay"], r[BOUND]["lower_bound"] or 0) for r in results
    )
    bounds = f"Every bound is within {percent(loosest)} of its optimum."
    return f"Setting {fixed['setting']}, {values}. {bounds}"


def broadcast(lab: Lab) -> Findings:
    cells = [generate(25, 100, 30, ZIPF, seed=seed) for seed in lab.layouts()]
    names, rows = {"greedy": "greedy", "naive": "naive", BOUND: "optimum of P1, to 0.01%"}, []
    for seed, cell, runs in zip(lab.layouts(), cells, lab.solve(cells, list(names)), strict=True):
        for method, curve in names.items():
            delays = {"η of P1": runs[method]["mean_delay"]}
            for rule, words in ((False, "no sender busy"), (True, "one file a slot")):
                placement = runs[method]["placement"]
                run = partial(co.deliver, cell, placement, one_file_a_slot=rule, seed=seed)
                shared = run(broadcast=True)
                delays[f"{words}: unicast"] = run().felt
                delays[f"{words}: broadcast, counted"] = shared.counted
                delays[f"{words}: broadcast, felt"] = shared.felt
            rows += [{"curve": curve, "delivery": k, "mean_delay": v} for k, v in delays.items()]
    table = averaged(rows, ["curve", "delivery"], "mean_delay")
    caption = "Setting a, N = 25, M = 100, μ = 30, β = 0.25, and 1000 requests from each user."
    figure = intervals(table, "delivery", "mean_delay", "mean delay, in frames")
    return Findings(table, caption, figure, _with_margins(table))


def _with_margins(table: pd.DataFrame) -> list[list[str]]:
    rows = [["Delivery", *table.curve.unique()]]
    for delivery, own in table.groupby("delivery", sort=False):
        cells = [
            f"{row.mean_delay:.2f} ± {row.high - row.mean_delay:.2f}" for row in own.itertuples()
        ]
        rows.append([delivery, *cells])
    return rows
