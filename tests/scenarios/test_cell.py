import numpy as np
import pytest

import caching_opt as co


def test_delays_follow_from_the_positions_and_every_channel_parameter():
    channel = {"base_power": 20, "user_power": 9, "file_bits": 30, "path_loss": 3, "radius": 2}
    instance = co.generate(3, 4, 1, bandwidth=2, frame_time=3, noise=0.25, **channel)
    a, b, _ = np.array(instance.meta["positions"])
    for k, power, distance in [(0, 20, np.hypot(*a)), (1, 9, np.hypot(*(a - b)))]:
        snr = 10 ** (power / 10) * distance**-3 / (2 * 0.25)
        expected = co.expected_delay(10 * np.log10(snr), 30 / (2 * 3))
        assert instance.delay[0, k] == pytest.approx(expected, rel=2e-5)


def test_users_are_uniform_in_the_disc():
    radii = np.hypot(*np.array(co.generate(1000, 1, 1, setting="b").meta["positions"]).T)
    assert radii.max() <= 1.8
    assert np.mean(radii < 0.9) == pytest.approx(0.25, abs=0.05)


def test_popularity_models():
    zipf = np.arange(1, 21) ** -0.7 / (np.arange(1, 21) ** -0.7).sum()
    identical = co.generate(5, 20, 2, 0.7, "identical").demand
    independent = co.generate(5, 20, 2, 0.7, "independent").demand
    assert identical == pytest.approx(np.tile(zipf, (5, 1)), rel=1e-6)
    assert np.array_equal(-np.sort(-independent), identical)
    assert len(np.unique(independent, axis=0)) == 5


def test_a_budget_comes_with_full_previous_caches():
    instance = co.generate(6, 20, 4, update_budget=1, helpers=2)
    assert instance.previous.sum(axis=1).tolist() == [4, 4, 0, 0, 0, 0]
    assert instance.update_budget.tolist() == [1] * 6


@pytest.mark.parametrize(
    "bad",
    [
        {"users": 0},
        {"zipf": -1},
        {"setting": "c"},
        {"popularity": "x"},
        {"radius": 0},
        {"raduis": 1},
    ],
)
def test_bad_arguments(bad):
    with pytest.raises(co.CachingOptError, match=next(iter(bad))):
        co.generate(**bad)


def test_requests_are_counted_by_zipfs_law():
    log = co.generate(50, 20, 2, 1, "identical", requests=4000).demand
    assert log.sum() == pytest.approx(200_000, rel=1e-3) and (log == log.round()).all()
    shares = 1 / np.arange(1, 21)
    assert log.sum(axis=0) / log.sum() == pytest.approx(shares / shares.sum(), abs=3e-3)
    assert log.sum(axis=1).max() / log.sum(axis=1).min() == pytest.approx(50**0.6, rel=0.01)


def test_a_long_file_keeps_its_released_numbers():
    assert co.generate(25, 10, 2, file_bits=1500).digest == "819404e3fb4622b58034"
    assert co.generate(25, 10, 2, file_bits=12_000).digest == "e51860b4c6e53c21f41f"
