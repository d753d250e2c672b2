from dataclasses import replace

import numpy as np
import pytest

import caching_opt as co
from caching_opt.radio.cell import SETTINGS
from caching_opt.radio.fading import seed_fading, send


def cell(positions, demand, cache_size):
    channel = SETTINGS["a"]
    meta = {"positions": positions, "channel": vars(channel)}
    return co.Instance(demand, channel.delays(np.array(positions)), cache_size, meta=meta)


@pytest.mark.parametrize(("snr", "equivalent"), [([[10.0]], 10), ([[30.0, 15.0]], 10)])
def test_a_broadcast_from_one_holder_is_a_link(snr, equivalent):
    """The worse of two Rayleigh links is a Rayleigh link, with the inverse SNRs added."""
    seed_fading(0)
    frames = [send(np.array(snr), 11.29, np.zeros(1, bool)) for _ in range(20_000)]
    expected = co.expected_delay(10 * np.log10(equivalent), 11.29)
    assert np.mean(frames) == pytest.approx(expected, abs=3 * np.std(frames) / np.sqrt(20_000))


def test_unicast_agrees_with_the_evaluator_when_nobody_is_contended():
    two = cell([[1, 0], [1.2, 0.3]], [[5, 3, 1], [0.5, 1, 2]], 1)
    many = co.generate(12, 30, 4)
    for instance, rule in ((two, True), (many, False)):
        result = co.solve(instance, "greedy")
        runs = [
            co.deliver(instance, result.placement, one_file_a_slot=rule, seed=s) for s in range(40)
        ]
        assert sum(abs(run.felt - result.mean_delay) <= run.felt_margin for run in runs) >= 34
        assert np.mean([run.felt for run in runs]) == pytest.approx(result.mean_delay, rel=0.01)
        assert all(run.diverted == 0 and run.counted == run.felt for run in runs)


@pytest.mark.parametrize("broadcast", [False, True])
def test_a_device_sends_one_file_in_a_slot(broadcast):
    instance = cell([[1, 0], [1, 0.2], [1, -0.2]], [[0, 0], [1, 0], [0, 1]], [2, 0, 0])
    run = co.deliver(instance, [[0, 1], [], []], broadcast=broadcast)
    assert run.diverted == 0.5
    assert run.felt == pytest.approx((instance.delay[1, 0] + instance.delay[1, 1]) / 2, rel=0.01)


def test_a_broadcast_is_counted_once_but_felt_by_all():
    instance = cell([[1, 0], [0, 1], [-1, 0]], [[1]] * 3, 0)
    run = co.deliver(instance, [[]] * 3, broadcast=True, slots=4000)
    assert run.felt == pytest.approx(3 * run.counted)
    assert run.felt == pytest.approx(co.expected_delay(16.9 - 10 * np.log10(3), 96.13), rel=0.01)


def test_it_needs_the_cell_that_the_delays_came_from():
    instance = co.generate(2, 2, 0)
    for changed in (replace(instance, meta=None), replace(instance, delay=2 * instance.delay)):
        with pytest.raises(co.CachingOptError, match="positions"):
            co.deliver(changed, [[], []])
