import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import caching_opt as co
from caching_opt.demand.bandwidth import criterion
from caching_opt.demand.intensity import Intensities

PERIOD = 24.0


def direct(at, times, periods, width, shifts=(-PERIOD, 0, PERIOD)):
    """The defining sum."""
    x = (np.reshape(at, (-1, 1, 1)) % PERIOD - (times % PERIOD)[:, None] + shifts) / width
    return (0.75 * np.maximum(1 - x * x, 0)).sum(axis=(1, 2)) / (periods * width)


def direct_criterion(times, periods, width):
    """The paper's formula, with its integral by Gauss's rule between the kinks, which is exact."""
    n = len(times)
    edges = np.unique(np.r_[0, PERIOD, (times - width) % PERIOD, (times + width) % PERIOD])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    values = direct(edges[:-1, None] + half * (1 + nodes), times, periods, width).reshape(-1, 3)
    left_out = sum(direct(t, np.delete(times, a), periods, width)[0] for a, t in enumerate(times))
    square = (values**2 * half * weights).sum()
    return periods**2 / (9 * n * n) * square - 2 * periods / (3 * n * (3 * n - 1)) * left_out


def draw(seed, count, spread):
    rng = np.random.default_rng(seed)
    return rng.normal(rng.choice([0, 7, 23.5], count), spread) + PERIOD * rng.integers(0, 5, count)


samples = st.builds(draw, st.integers(0, 10**6), st.integers(2, 40), st.sampled_from([1e-3, 1, 30]))
widths = st.floats(1e-4, 23.99)


@given(samples, widths, st.floats(-100, 100))
def test_matches_the_definition_and_integrates_to_the_count(times, width, begin):
    at = np.r_[np.linspace(-30, 50, 37), times]
    rate = co.estimate_intensity(times, PERIOD, 5, width)
    assert rate(at) == pytest.approx(direct(at, times, 5, width), rel=1e-8, abs=1e-9)
    assert rate.integral(begin, begin + 3 * PERIOD) == pytest.approx(3 * len(times) / 5, abs=1e-9)
    plain = co.estimate_intensity(times, PERIOD, 5, width, end_correction=False)
    assert plain(at) == pytest.approx(direct(at, times, 5, width, [0]), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize("ends", [(1, 5), (20, 27), (-3, 2), (22, 75), (9, 2), (30, 1), (4, 4)])
def test_integrals_that_wrap_and_span(ends, corrected):
    rate = co.estimate_intensity(draw(0, 9, 2), PERIOD, 2, 3, end_correction=corrected)
    grid = np.linspace(*ends, 200_001)
    assert rate.integral(*ends) == pytest.approx(integrate.trapezoid(rate(grid), grid), abs=2e-4)


@given(samples, widths)
def test_the_fast_criterion_is_the_papers(times, width):
    fast = criterion(np.sort(times % PERIOD / PERIOD), width / PERIOD)[0] / PERIOD
    assert fast == pytest.approx(direct_criterion(times, 5, width), rel=1e-7, abs=1e-11)


@pytest.mark.parametrize("count", [2, 3, 10, 60, 1500])
@pytest.mark.parametrize("spread", [1e-3, 0.3, 3, 30])
def test_the_bandwidth_is_no_worse_than_a_fine_grid(count, spread):
    grid = np.r_[np.geomspace(1e-6, 0.9999, 1500), np.linspace(1e-3, 0.9999, 1500)]
    for seed in range(4):
        times = draw(seed, count, spread)
        phases = np.sort(times % PERIOD / PERIOD)
        found = criterion(phases, co.estimate_intensity(times, PERIOD, 5).bandwidth / PERIOD)[0]
        assert found <= min(criterion(phases, width)[0] for width in grid) + 1e-10 * abs(found)


def test_few_and_tied_samples():
    empty = co.estimate_intensity([], PERIOD, 3)
    assert (empty(5), empty.integral(0, 100)) == (0, 0)
    for times in ([5], [5, 5, 29]):
        rate = co.estimate_intensity(times, PERIOD, 1)
        assert PERIOD * 0.999 < rate.bandwidth < PERIOD
        assert rate.integral(0, PERIOD) == pytest.approx(len(times))
    ticks = 1.7e9 + np.round(draw(0, 2000, 1), 1)
    assert co.estimate_intensity(ticks, PERIOD, 5).bandwidth >= 0.1 - 1e-6
    assert co.estimate_intensity(ticks, PERIOD, 5, resolution=2).bandwidth == pytest.approx(2)


def test_all_pairs_at_once_agree_with_one_by_one():
    requests = co.Arrivals([[30, 0, 1], [9, 80, 0.2]], PERIOD, [0.2, 0.9]).sample(3)
    learned = Intensities(requests, PERIOD, 3)
    assert learned.integral(5, 5 + PERIOD) == pytest.approx(requests.counts() / 3)
    for pair, width in zip(learned.pairs, learned.widths, strict=True):
        times = requests.time[requests.pair == pair]
        rate = co.estimate_intensity(times, PERIOD, 3, width * PERIOD)
        assert learned.integral(22, 27).flat[pair] == pytest.approx(rate.integral(22, 27))
        best = co.estimate_intensity(times, PERIOD, 3).bandwidth
        assert direct_criterion(times, 3, rate.bandwidth) == pytest.approx(
            direct_criterion(times, 3, best), rel=1e-2
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan], 24, 1), r"times\[1\]"),
        (([[1]], 24, 1), "flat list"),
        ((np.array(["2020-01-01"], "M8[D]"), 24, 1), "numbers"),
        (([1], 0, 1), "period"),
        (([1], 24, 0), "periods"),
        (([1], 24, 1, 24), "less than the period"),
        (([1], 24, 1, 0), "bandwidth"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(co.CachingOptError, match=message):
        co.estimate_intensity(*arguments)


def test_arrivals_are_poisson_with_the_stated_intensity():
    arrivals = co.Arrivals([[40, 10], [0, 20]], PERIOD, [0.25, 0.7], depth=0.8)
    grid = np.linspace(3, 11, 1001)
    shape = integrate.trapezoid(1 + 0.8 * np.cos(2 * np.pi * (grid / PERIOD - 0.25)), grid) / PERIOD
    assert arrivals.expected(3, 11)[0] == pytest.approx([40 * shape, 10 * shape], rel=1e-5)
    requests = arrivals.sample(1500)
    counts = np.array([requests.between(3 + 24 * n, 11 + 24 * n).counts() for n in range(1500)])
    assert counts.mean(axis=0) == pytest.approx(arrivals.expected(3, 11), rel=0.06)
    assert counts.var(axis=0) == pytest.approx(arrivals.expected(3, 11), rel=0.15)
