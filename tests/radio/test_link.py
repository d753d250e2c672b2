import numpy as np
import pytest

import caching_opt as co
from caching_opt.radio.cell import SETTINGS
from caching_opt.radio.link import node_delay


def test_reference_table():
    snr = [-10, 0, 10, 20, 40, 0, 10, 30, 60]
    frames = [86.394, 13.8705, 4.48538, 2.41191, 1.22160, 112.482, 33.6763, 11.0331, 5.52985]
    assert co.expected_delay(snr, [11.29] * 5 + [96.13] * 4) == pytest.approx(frames, rel=1e-5)


@pytest.mark.parametrize(("snr_db", "bits"), [(3.3, 0.4), (17.17, 11.29), (-21.3, 0.1), (87.1, 96)])
def test_agrees_with_sampling_between_nodes(snr_db, bits):
    fading = np.random.default_rng(0).exponential(size=(100_000, 50))
    frames = 1 + (np.log2(1 + 10 ** (snr_db / 10) * fading).cumsum(axis=1) < bits).sum(axis=1)
    assert co.expected_delay(snr_db, bits) == pytest.approx(frames.mean(), abs=frames.std() / 80)


def by_inversion(snr_db, bits):
    """Σ_n P(n frames carry less than the file), each by Gil-Pelaez's inversion formula."""
    log_z = np.arange(-45, 4, 0.02)
    mass = np.exp(log_z - np.exp(log_z))
    mass, rate = mass / mass.sum(), np.log2(1 + 10 ** (snr_db / 10) * np.exp(log_z))
    mean = mass @ rate
    deviation = np.sqrt(mass @ (rate - mean) ** 2 * bits / mean)
    reach = 9 * deviation + 40 + mean
    counts = np.arange(max(int((bits - reach) / mean), 1), (bits + reach) / mean)[:, None]
    step = 1 / reach
    t = np.arange(step / 2, 30 / deviation, step)
    one = np.exp(1j * t[:, None] * (rate - mean)) @ mass
    waves = (one**counts * np.exp(1j * t * (counts * mean - bits))).imag
    return counts[0, 0] + (0.5 - (waves / t).sum(axis=1) * step / np.pi).sum()


@pytest.mark.parametrize("bits", [1000, 2001, 12_000, 50_000, 1e6])
def test_real_units_agree_with_fourier_inversion(bits):
    snr = np.linspace(20.07, 299.9, 24)
    expected = [by_inversion(value, bits) for value in snr]
    assert co.expected_delay(snr, bits) == pytest.approx(
        expected, rel=1e-6 if bits > 2000 else 3e-5
    )


def test_limits():
    assert co.expected_delay([np.inf, -np.inf], 5).tolist() == [1, np.inf]
    # At a low SNR the bits of a frame are exponential, so the frames are 1 + Poisson.
    assert co.expected_delay(-70, 3e-7) == pytest.approx(1 + 3 * np.log(2), rel=1e-5)
    assert isinstance(co.expected_delay(0, 1), float)


@pytest.mark.parametrize("arguments", [(np.nan, 1), (0, 0), (0, -1), ("x", 1), ([1, 2], [1, 2, 3])])
def test_bad_arguments(arguments):
    with pytest.raises(co.CachingOptError):
        co.expected_delay(*arguments)


@pytest.mark.parametrize("setting", SETTINGS)
def test_no_node_is_near_enough_to_a_rounding_boundary_to_differ_between_machines(setting):
    for node in range(-40, 300):
        value = node_delay(node / 2, SETTINGS[setting].file_bits)
        assert f"{value * (1 - 1e-12):.6e}" == f"{value * (1 + 1e-12):.6e}"
