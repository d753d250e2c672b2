"""The experiments on learning the demand."""

from itertools import pairwise, product

import numpy as np
import pandas as pd

from caching_opt.demand.arrivals import Arrivals
from caching_opt.demand.intensity import Intensities, estimate_intensity
from caching_opt.paper.lab import Findings, Lab, averaged
from caching_opt.paper.plots import curves
from caching_opt.scenarios.cell import generate
from caching_opt.solving.seeding import derived_seed

# The paper gives β only for its broadcast table. It serves for all of setting a.
ZIPF = 0.25
CYCLES_IN_A_PERIOD = 20
# On a layout's own seed, these would repeat the draws of its positions and rankings.
_PHASES, _REQUESTS = range(2)
_ERROR = "The error is the relative root-mean-square error of the expected requests of every pair"


def cell_arrivals(users: int, files: int, least: float, seed: int) -> Arrivals:
    """Zipf demand in which the least popular file gets `least` requests in a period of length 1."""
    demand = generate(users, files, 0, ZIPF, seed=seed).demand
    phases = np.random.default_rng(derived_seed(seed, _PHASES)).random(users)
    return Arrivals(least * demand / demand.min(), 1.0, phases)


def learned_from(arrivals: Arrivals, periods: int, seed: int) -> Intensities:
    return Intensities(arrivals.sample(periods, derived_seed(seed, _REQUESTS)), 1.0, periods)


def end_correction(lab: Lab) -> Findings:
    arrivals, periods = Arrivals(np.array([[100.0]]), 1.0, np.array([0.1]), depth=0.6), 10
    times, layouts = np.linspace(0, 1 - 1e-9, 101), []
    for seed in lab.layouts():
        sample = arrivals.sample(periods, seed).time
        values = {
            "true": 100 * arrivals.activity(times, 0),
            "corrected": estimate_intensity(sample, 1, periods)(times),
            "plain": estimate_intensity(sample, 1, periods, end_correction=False)(times),
        }
        layouts.append(pd.DataFrame(values | {"time": times.round(2)}))
    rows = pd.concat(layouts).melt("time", var_name="curve", value_name="intensity")
    table = averaged(rows, ["curve", "time"], "intensity")
    figure = curves(table, "time", "intensity", ("time, in periods", "requests in a period"))
    caption = "One intensity, estimated from 10 periods with and without the end correction."
    return Findings(table, caption, figure)


def error_vs_intensity(lab: Lab) -> Findings:
    least = lab.scale([0.5, 1, 2, 4, 8, 16, 32], [0.25, 0.5, 1])
    table = _errors(lab, 25, 100, least, [1, 10, 100], lab.layouts(5))
    table.insert(0, "curve", "N_T = " + table.periods.astype(str))
    labels = "requests for the least popular file in a period", "estimation error"
    figure = curves(table, "least_intensity", "error", labels, log=True)
    caption = f"25 users and 100 files. {_ERROR} in each of 20 cycles."
    return Findings(table, caption, figure)


def error_vs_periods(lab: Lab) -> Findings:
    table = _errors(
        lab, 7, 15, [40, 100, 400], lab.scale([1, 2, 5, 10, 20, 50], [1, 2, 4]), lab.layouts(10)
    )
    table.insert(0, "curve", "least intensity " + table.least_intensity.astype(str))
    figure = curves(table, "periods", "error", ("periods observed, N_T", "estimation error"))
    caption = f"7 users and 15 files. {_ERROR} in each of 20 cycles."
    return Findings(table, caption, figure)


def _errors(
    lab: Lab, users: int, files: int, least: list, periods: list[int], seeds: range
) -> pd.DataFrame:
    calls = list(product([users], [files], least, periods, seeds))
    rows = pd.DataFrame(calls, columns=["users", "files", "least_intensity", "periods", "seed"])
    rows["error"] = lab.each(_estimation_error, calls)
    return averaged(rows, ["least_intensity", "periods"], "error")


def _estimation_error(users: int, files: int, least: float, periods: int, seed: int) -> float:
    arrivals = cell_arrivals(users, files, least, seed)
    learned = learned_from(arrivals, periods, seed)
    cycles = list(pairwise(np.linspace(0, 1, CYCLES_IN_A_PERIOD + 1)))
    true = np.array([arrivals.expected(*cycle) for cycle in cycles])
    estimated = np.array([learned.integral(*cycle) for cycle in cycles])
    return float(np.linalg.norm(estimated - true) / np.linalg.norm(true))
