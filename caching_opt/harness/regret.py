"""How regret and the hit ratio go over the cycles of a stream."""

from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["instance", "method", "seed", "cycle", "regret"]


def regret_curve(run: Any) -> np.ndarray | None:
    """For each cycle: the run's total delay so far, less that of the best static placement.

    Where that is not proven, its delays are scaled down to the bound, so that the curve ends at
    the run's `regret`.
    """
    if not (isinstance(run.by_cycle, dict) and isinstance(run.best_by_cycle, dict)):
        return None
    scale = run.reference / run.best_known if run.best_known else 1
    return np.cumsum(np.array(run.by_cycle["delay"]) - scale * np.array(run.best_by_cycle["delay"]))


def regret_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each cycle of each run that has a reference."""
    curves = [regret_curve(run) for run in runs.itertuples()]
    lengths = [0 if curve is None else len(curve) for curve in curves]
    if not any(lengths):
        return pd.DataFrame(columns=COLUMNS)
    table = runs[COLUMNS[:3]].iloc[np.arange(len(runs)).repeat(lengths)].reset_index(drop=True)
    cycle = np.concatenate([np.arange(length) + 1 for length in lengths])
    return table.assign(cycle=cycle, regret=np.concatenate([c for c in curves if c is not None]))


def hit_ratios(by_cycle: dict[str, list[int]], firsts: np.ndarray) -> np.ndarray:
    """In each span of cycles that starts at one of `firsts`; NaN where no request came."""
    hits, requests = (np.add.reduceat(by_cycle[key], firsts) for key in ("hits", "requests"))
    return hits / np.where(requests, requests, np.nan)
