"""How time grows with size, fitted only where the runs can carry a fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from caching_opt.harness.statistics import LEVEL

# Shorter times are mostly the clock's noise and the cost of a call.
SHORTEST_SECONDS = 0.005
FEWEST_SIZES, LEAST_SPAN = 3, 2


@dataclass(frozen=True)
class Fit:
    """time ∝ size^exponent on the `points`; NaN if they are too few. The counts are of instances.

    Sizes are left out whole, since dropping only their slow or fast runs would bias the slope.
    """

    exponent: float
    margin: float
    points: pd.DataFrame
    too_fast: int
    too_large: int


@dataclass(frozen=True)
class Growth:
    """Times against one measure of size. A point is `finished` if it ended by itself."""

    family: str
    size: str
    points: pd.DataFrame
    fits: dict[str, Fit]


def growths(pairs: pd.DataFrame) -> list[Growth]:
    """One for each family of three or more sizes; without any, one for all instances."""
    found = [_growth(str(name), group) for name, group in pairs.groupby("family", sort=False)]
    found = [growth for growth in found if growth.points["size"].nunique() >= FEWEST_SIZES]
    overall = _growth("all instances", pairs)
    return found if 0 < len(found) <= 6 else [overall] * (overall.points["size"].nunique() >= 2)


def _growth(family: str, pairs: pd.DataFrame) -> Growth:
    sizes = {"users": pairs.users, "files": pairs.files, "cache size": pairs.cache_size}
    if pairs.caches.notna().all():
        sizes["cache size"] = pairs.size_per_cache
        if (pairs.customers != pairs.users).any() and (pairs.caches != pairs.users).any():
            del sizes["users"]
            sizes = {"customers": pairs.customers, "caches": pairs.caches} | sizes
    varying = [key for key in sizes if sizes[key].nunique() > 1]
    if len(varying) == 1 and sizes[varying[0]].min() > 0:
        name, size = varying[0], sizes[varying[0]].astype(float)
    else:
        rows = next(iter(sizes))
        name, size = f"{rows} × files", sizes[rows].astype(float) * pairs.files
    points = pairs.assign(size=size, finished=pairs.answered & ~pairs.cut_off)
    # A constant start-up flattens the line, so that its slope says nothing about the method.
    timed = points[points.start_up == "left out"]
    fits = {str(method): _fit(own) for method, own in timed.groupby("method", sort=False)}
    return Growth(family, name, points, fits)


def _fit(points: pd.DataFrame) -> Fit:
    too_large = points["size"] >= points["size"][~points.finished].min()
    too_fast = ~too_large & (points.groupby("size").seconds.transform("min") < SHORTEST_SECONDS)
    kept, exponent, margin = points[~too_large & ~too_fast], np.nan, np.nan
    size = kept["size"].astype(float)
    if size.nunique() >= FEWEST_SIZES and size.max() >= LEAST_SPAN * size.min():
        line = stats.linregress(np.log(size), np.log(kept.seconds))
        exponent, margin = line.slope, line.stderr * stats.t.ppf(1 - LEVEL / 2, len(kept) - 2)
    return Fit(exponent, margin, kept, int(too_fast.sum()), int(too_large.sum()))
