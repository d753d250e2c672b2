import numpy as np
import pytest

import caching_opt as co
from caching_opt.demand.bandwidth import criterion


def sample(count):
    return np.sort(co.Arrivals([[2 * count]], 1, [0.3]).sample(1).time[::2][:count])


def direct_criteria(times, grid):
    """The baseline: NumPy sums over all pairs, whose distances are found once."""
    n, values = len(times), []
    apart = np.abs(times[:, None] - times)[np.triu_indices(n, 1)]
    distances = np.concatenate([apart, 1 - apart])  # Enough for widths up to half a period.
    for width in grid:
        z = distances[distances < 2 * width] / width
        overlap = 0.6 * n + 2 * (0.6 + z * z * (z * (0.375 - 0.01875 * z * z) - 0.75)).sum()
        fit = 1.5 * (1 - np.square(z[z < 1])).sum()
        values.append((overlap / (9 * n * n) - 2 * fit / (3 * n * (3 * n - 1))) / width)
    return values


def test_against_the_direct_sum(sized, timed, figure):
    times, grid = sample(sized(5000, 50)), np.geomspace(1e-3, 0.5, 40)
    slow, expected = timed(lambda: direct_criteria(times, grid))
    fast, values = timed(lambda: [criterion(times, width)[0] for width in grid], repeats=5)
    assert values == pytest.approx(expected, rel=1e-8)
    figure(
        f"on 40 widths, {1000 * fast:.1f} ms against {slow:.1f} s: {slow / fast:.0f} times faster"
    )


def test_ten_times_the_samples(sized, timed, figure):
    few, many = sample(sized(5000, 50)), sample(sized(50_000, 500))
    first, second = (timed(lambda t=t: co.estimate_intensity(t, 1, 1), 5)[0] for t in (few, many))
    figure(
        f"whole search {1000 * first:.0f} ms, then {1000 * second:.0f} ms: "
        f"{second / first:.1f} times"
    )
