"""The total cost of runs on streams, and their gaps to the second reference: foresight.

What is known of foresight on a stream is a record of its proven `bound`, the cost of its `best`
plan, and whether that plan `is_relaxed`, which means that it ignores the update budgets.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from caching_opt.harness.store import Record
from caching_opt.harness.sweeps import sweep_table
from caching_opt.problem.result import BOUND_TOLERANCE, relative_gap

BOUND = "foresight bound"
_OF_DELAY = ["mean_delay", "low", "high", "gap", "gap_low", "gap_high"]
SWEPT = [key + end for key in ("mean_cost", "foresight_gap") for end in ("", "_low", "_high")]


def best_of(known: Iterable[Record | None]) -> Record | None:
    """The highest bound, with the cheapest plan."""
    if not (found := [one for one in known if one]):
        return None
    return min(found, key=lambda one: one["best"]) | {"bound": max(one["bound"] for one in found)}


def add_costs(runs: list[Record]) -> None:
    """For all the runs on one stream. With no fetch cost, foresight never prefetches, so it
    bounds only the runs that do not either.
    """
    price, known = runs[0]["fetch_cost"], best_of(run["with_foresight"] for run in runs)
    for run in (run for run in runs if run["mean_delay"] is not None):
        paid = price * run["prefetches"] / run["stream_requests"] if price else 0
        run["mean_cost"] = run["mean_delay"] + paid
    if known is None:
        return
    bound, floor = known["bound"], known["bound"] * (1 - BOUND_TOLERANCE)
    bounded = [r for r in runs if "mean_cost" in r and (price is not None or r["prefetches"] == 0)]
    best = min([known["best"], *(run["mean_cost"] for run in bounded)])
    for run in runs:
        run["foresight"], run["plan_cost"] = bound, best
        run["plan_gap"] = relative_gap(best, bound)
        run["plan_is_relaxed"] = known["is_relaxed"] and best == known["best"]
        run["beats_foresight"] = known["best"] < floor
    for run in bounded:
        run["foresight_gap"] = relative_gap(run["mean_cost"], bound)
        run["beats_foresight"] |= run["mean_cost"] < floor


def cost_sweeps(runs: pd.DataFrame) -> pd.DataFrame:
    """The sweeps of streams, with the columns `SWEPT` and a curve for foresight's bound."""
    table = sweep_table(runs)
    if table.empty:
        return table
    lacks_gap = runs.foresight_gap.isna().groupby([runs.method, runs.digest]).transform("any")
    gap = runs.foresight_gap.mask(lacks_gap)
    costs = sweep_table(runs.assign(mean_delay=runs.mean_cost, gap=gap, reference=runs.foresight))
    costs[SWEPT] = costs[_OF_DELAY]
    # The two tables differ only in which points have a reference.
    is_static, is_bound = table.method == table.against, costs.method == costs.against
    table[SWEPT] = np.nan
    table.loc[~is_static, SWEPT] = costs.loc[~is_bound, SWEPT].to_numpy(float)
    table.loc[is_static, SWEPT[:3]] = table.loc[is_static, _OF_DELAY[:3]].to_numpy(float)
    # A bound on the total cost is none on the delay, unless the two are one.
    unknown = _OF_DELAY if runs.fetch_cost.notna().any() else _OF_DELAY[3:]
    unknown = [*unknown, "hit_ratio", "hit_ratio_low", "hit_ratio_high"]
    bounds = costs[is_bound].assign(method=BOUND, **dict.fromkeys(unknown, np.nan))
    return pd.concat([table, bounds], ignore_index=True) if len(bounds) else table
