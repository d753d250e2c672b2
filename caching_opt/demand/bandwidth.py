"""The cross-validated bandwidth. Times are sorted and folded into a period of length 1.

With K the Epanechnikov kernel, d the distances between samples on the circle, and K∗K the kernel's
convolution with itself, the paper's criterion is

    W·CV(W) = Σ over all pairs of K∗K(d / W) / 9n²
              − 2·Σ over distinct pairs of K(d / W) / 3n(3n − 1)

Both kernels are polynomials in d, so the power sums of a sliding window give CV in O(n).
"""

import math

import numpy as np

from caching_opt.runtime.kernel import inner_kernel, kernel

# The bandwidth must stay below the period.
WIDEST = 1 - 1e-9
# Times closer than this share of the period are tied.
_TIE = 1e-9
_LOG_WIDTH, _VALUE, _NEAR, _FAR, _NEXT, _FLOOR = range(6)
TABLE_COLUMNS = 6


@kernel
def criterion(times: np.ndarray, width: float) -> tuple[float, float, float]:
    """CV, with Σ (d / W)² over the pairs within W and the number of pairs within 2W."""
    n, scale = len(times), 1 / width
    overlap = near_count = near_squares = far_count = 0.0
    first = 0
    while first < n:
        # Power sums are taken about an origin at most 2W away, or they would cancel badly.
        origin = times[first]
        near = far = first
        a0 = a1 = a2 = b0 = b1 = b2 = b3 = b4 = b5 = 0.0
        while first < n and times[first] - origin <= 2 * width:
            x = (times[first] - origin) * scale
            while (_unrolled(times, far) - origin) * scale < x + 2:
                z = (_unrolled(times, far) - origin) * scale
                zz = z * z
                b0, b1, b2 = b0 + 1, b1 + z, b2 + zz
                b3, b4, b5 = b3 + zz * z, b4 + zz * zz, b5 + zz * zz * z
                far += 1
            while (_unrolled(times, near) - origin) * scale < x + 1:
                z = (_unrolled(times, near) - origin) * scale
                a0, a1, a2 = a0 + 1, a1 + z, a2 + z * z
                near += 1
            # The sample itself leaves both windows, which then hold only later ones.
            xx = x * x
            a0, a1, a2 = a0 - 1, a1 - x, a2 - xx
            b0, b1, b2 = b0 - 1, b1 - x, b2 - xx
            b3, b4, b5 = b3 - xx * x, b4 - xx * xx, b5 - xx * xx * x
            squares = b2 - x * (2 * b1 - x * b0)
            cubes = b3 - x * (3 * b2 - x * (3 * b1 - x * b0))
            fifths = b5 - x * (5 * b4 - x * (10 * b3 - x * (10 * b2 - x * (5 * b1 - x * b0))))
            overlap += 0.6 * b0 - 0.75 * squares + 0.375 * cubes - 0.01875 * fifths
            near_squares += a2 - x * (2 * a1 - x * a0)
            near_count += a0
            far_count += b0
            first += 1
    fit = 1.5 * (near_count - near_squares)
    value = (0.6 * n + 2 * overlap) / (9 * n * n) - 2 * fit / (3 * n * (3 * n - 1))
    return value * scale, near_squares, far_count


@inner_kernel
def _unrolled(times: np.ndarray, index: int) -> float:
    """The samples, repeated period after period."""
    laps = 0.0
    while index >= len(times):
        index, laps = index - len(times), laps + 1
    return times[np.uint64(index)] + laps


@kernel
def best_width(times: np.ndarray, resolution: float, noise: float, table: np.ndarray) -> float:
    """Minimise CV from the clock's resolution to the period, in at most len(table) evaluations.

    CV has many local minima, but its kinks all bend downward and its curvature has a bound from
    above. So each interval has a floor, and the search keeps splitting the one with the lowest.
    A `resolution` of 0 means the least gap between samples that exceeds `noise`.
    """
    narrowest = resolution if resolution > 0 else _least_gap(times, max(noise, _TIE))
    if len(times) < 2 or narrowest >= WIDEST:
        return WIDEST
    for row in range(2):
        _evaluate(times, math.log(WIDEST if row else narrowest), table[row])
    table[0, _NEXT], table[1, _NEXT], table[1, _FLOOR] = 1, -1, np.inf
    table[0, _FLOOR] = _floor(len(times), table[0], table[1])
    best = int(table[1, _VALUE] < table[0, _VALUE])
    for new in range(2, len(table)):
        lowest, beside, longest = 0, 0, 0.0
        for row in range(new):
            if table[row, _FLOOR] < table[lowest, _FLOOR]:
                lowest = row
            following = int(table[row, _NEXT])
            if following >= 0 and (row == best or following == best):
                length = table[following, _LOG_WIDTH] - table[row, _LOG_WIDTH]
                if length > longest:
                    beside, longest = row, length
        if table[lowest, _FLOOR] >= table[best, _VALUE] - 1e-12 * abs(table[best, _VALUE]):
            break
        # Every fifth step refines the best so far, in case the evaluations run out.
        left = beside if new % 5 == 4 and longest > 1e-6 else lowest
        right = int(table[left, _NEXT])
        _evaluate(times, (table[left, _LOG_WIDTH] + table[right, _LOG_WIDTH]) / 2, table[new])
        table[left, _NEXT], table[new, _NEXT] = new, right
        table[left, _FLOOR] = _floor(len(times), table[left], table[new])
        table[new, _FLOOR] = _floor(len(times), table[new], table[right])
        if table[new, _VALUE] < table[best, _VALUE]:
            best = new
    return min(max(math.exp(table[best, _LOG_WIDTH]), narrowest), WIDEST)


@inner_kernel
def _least_gap(times: np.ndarray, noise: float) -> float:
    least = 1.0
    for index in range(len(times)):
        gap = _unrolled(times, index + 1) - times[index]
        if noise < gap < min(least, 1 - noise):
            least = gap
    return least


@inner_kernel
def _evaluate(times: np.ndarray, log_width: float, row: np.ndarray) -> None:
    row[_LOG_WIDTH] = log_width
    row[_VALUE], row[_NEAR], row[_FAR] = criterion(times, math.exp(log_width))


@inner_kernel
def _floor(n: int, left: np.ndarray, right: np.ndarray) -> float:
    """A lower bound on CV between two evaluated widths.

    In log W, a pair at z = d / W adds at most 6.75·z² / W to the curvature through K, and at most
    1.1 / W through K∗K. The parabola of that curvature through both ends lies below CV.
    """
    length = right[_LOG_WIDTH] - left[_LOG_WIDTH]
    through_fit = 27 * max(right[_NEAR], 0.0) * math.exp(2 * length) / (3 * n * (3 * n - 1))
    through_overlap = (0.6 * n + 2.2 * right[_FAR]) / (9 * n * n)
    sag = (through_fit + through_overlap) * math.exp(-left[_LOG_WIDTH]) * length * length / 2
    rise = right[_VALUE] - left[_VALUE]
    at = min(max(0.5 - rise / (2 * sag), 0.0), 1.0) if sag > 0 else 0.0
    return left[_VALUE] + rise * at - sag * at * (1 - at)
