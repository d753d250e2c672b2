"""Confidence intervals of a mean."""

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.05


def half_width(values: np.ndarray, cells: np.ndarray | None = None) -> float:
    """Of the 95% Student-t interval of the mean; NaN for fewer than two values.

    Values of one of the `cells` are not independent, so their deviations are summed first.
    """
    codes = np.arange(len(values)) if cells is None else np.unique(cells, return_inverse=True)[1]
    count = codes.max(initial=-1) + 1
    if count < 2 or not np.isfinite(values).all():
        return np.nan
    sums = np.bincount(codes, values - values.mean())
    error = np.sqrt(sums @ sums * count / (count - 1)) / len(values)
    return float(stdtrit(count - 1, 1 - LEVEL / 2) * error)
