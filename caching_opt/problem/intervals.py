"""Confidence intervals of a mean."""

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.05
# The tolerance of a proof.
_ZERO = 1e-6
_MOST_STRETCH = 2.5


def half_width(values: np.ndarray, cells: np.ndarray | None = None) -> float:
    """Of the 95% Student-t interval of the mean; NaN for fewer than two values.

    Values of one of the `cells` are not independent, so their deviations are summed first.
    """
    if (count := len(sums := _deviations(values, cells))) < 2:
        return np.nan
    error = np.sqrt(sums @ sums * count / (count - 1)) / len(values)
    return float(stdtrit(count - 1, 1 - LEVEL / 2) * error)


def gap_interval(gaps: np.ndarray, cells: np.ndarray | None = None) -> tuple[float, float]:
    """A 95% interval of the mean of gaps, of which most are small and a few large.

    A small sample often lacks the large ones, so Student's interval ends too low. Here the side of
    the longer tail gains Johnson's term for the skew and, where no gap is below 0, the upper end
    is taken on the scale of logarithms. Gaps that are all 0 say nothing of how large one can be,
    and get no interval.
    """
    margin, sums = half_width(gaps, cells), _deviations(gaps, cells)
    if np.isnan(margin) or np.abs(gaps).max() <= _ZERO:
        return np.nan, np.nan
    mean, t = float(gaps.mean()), stdtrit(len(sums) - 1, 1 - LEVEL / 2)
    skew = (sums**3).sum() / (sums @ sums) ** 1.5 if margin > 1e-50 else 0.0
    shift = float(margin * skew * (2 * t * t + 1) / (6 * t))
    low, high = mean - margin + min(shift, 0), mean + margin + max(shift, 0)
    if gaps.min() < -_ZERO or mean <= 0:
        return low, high
    # With two or three samples the exponent can be large, and it is then no longer a correction.
    stretch = min(high / mean - 1, _MOST_STRETCH)
    return max(low, 0.0), high + mean * float(np.expm1(stretch) - stretch)


def _deviations(values: np.ndarray, cells: np.ndarray | None) -> np.ndarray:
    if not len(values) or not np.isfinite(values).all():
        return np.empty(0)
    codes = np.arange(len(values)) if cells is None else np.unique(cells, return_inverse=True)[1]
    return np.bincount(codes, values - values.mean())
