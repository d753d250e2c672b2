import numpy as np
import pytest
from scipy.stats import chisquare

import caching_opt as co

CELL = co.generate(3, 8, 2, popularity="identical")


def test_stationary_requests_are_draws_from_the_demand():
    stream = co.generate_stream(CELL, cycles=200, requests=100, seed=2, shuffle=False)
    assert np.bincount(stream.requests.time.astype(int)).tolist() == [100] * 200
    assert chisquare(stream.requests.counts().ravel(), 20_000 * CELL.weights.ravel()).pvalue > 0.01


def test_drift_swaps_two_files_at_a_time_as_often_as_asked():
    steep = co.Instance([[8, 4, 2, 1]], [[1]], 1)
    requests = co.generate_stream(steep, "drift", cycles=300, requests=2000, swaps=0.25).requests
    ranks = [requests.between(n, n + 1).counts()[0].argsort() for n in range(300)]
    changed = np.count_nonzero(np.diff(ranks, axis=0), axis=1)
    assert set(changed) == {0, 2}
    assert (changed > 0).mean() == pytest.approx(0.25, abs=0.07)


def first_and_last_times(requests, files):
    first, last = np.full(files, np.inf), np.zeros(files)
    np.minimum.at(first, requests.file, requests.time)
    np.maximum.at(last, requests.file, requests.time)
    return first, last


def test_a_shot_lasts_for_one_of_the_published_lifespans():
    cell = co.generate(2, 300, 2)
    requests = co.generate_stream(cell, "shots", cycles=1000, requests=1500, days=100).requests
    first, last = first_and_last_times(requests, 300)
    days = (last - first)[(first > 1) & (last < 999) & (last > 0)] / 10
    error = np.abs(days[:, None] - [1.14, 3.36, 6.40, 10.53, 24.61])
    assert error.min(axis=1).max() < 0.15 and len(set(error.argmin(axis=1))) == 5


def test_most_shots_are_of_the_class_that_lives_longest():
    cell = co.generate(1, 3000, 2)
    requests = co.generate_stream(cell, "shots", cycles=1500, requests=1500, days=600).requests
    first, last = first_and_last_times(requests, 3000)
    days = 0.4 * (last - first)[(first > 1) & (last < 1499) & (last > 0)]
    kinds = np.abs(days[:, None] - [1.14, 3.36, 6.40, 10.53, 24.61]).argmin(axis=1)
    shares = np.bincount(kinds) / len(kinds)
    # Only whole lives are seen, and a long one is the likelier to be cut by an end.
    assert shares == pytest.approx([0.03, 0.05, 0.03, 0.04, 0.85], abs=0.03)


@pytest.mark.parametrize(
    ("files", "given", "swaps"),
    [(400, "2%", 8), (400, " 0.25 %", 1), (400, None, 2), (60, None, 0.5)],
)
def test_drift_as_a_share_of_the_library(files, given, swaps):
    cell = co.generate(2, files, 2)
    one, other = (co.generate_stream(cell, "drift", swaps=rate) for rate in (given, swaps))
    assert one.digest == other.digest != co.generate_stream(cell, "drift", swaps=2 * swaps).digest


@pytest.mark.parametrize("traffic", ["stationary", "drift", "shots"])
def test_seeds_share_no_cycle(traffic):
    def cycles(seed):
        requests = co.generate_stream(CELL, traffic, cycles=30, requests=40, seed=seed).requests
        return {row.tobytes() for row in requests.pair.reshape(30, 40)}

    assert cycles(0) == cycles(0) and not cycles(0) & cycles(1)


def test_a_stream_has_the_instances_sizes_and_budget_and_may_move():
    cell = co.generate(3, 8, 9, update_budget=4, file_sizes=(1, 5))
    stream = co.generate_stream(cell, cycles=3, move=0.1, warm_up=2)
    assert np.array_equal(stream.file_size, cell.file_size[list(map(int, stream.requests.files))])
    assert [cycle.update_budget.tolist() for cycle in stream.cycles] == [[4] * 3] * 3
    assert [np.array_equal(cycle.delay, cell.delay) for cycle in stream.cycles] == [
        True,
        False,
        False,
    ]
    assert len(stream.requests.between(0, stream.start)) == 40


def test_the_digest_follows_the_numbers_alone():
    requests = co.generate_stream(CELL, cycles=2).requests
    given = {"requests": requests, "cycles": [co.Cycle(1, CELL.delay)] * 2, "cache_size": 2}
    digest = co.Stream(**given).digest
    same = {"name": "x", "cycles": [co.Cycle(1.0, CELL.delay.tolist()) for _ in range(2)]}
    assert co.Stream(**given | same).digest == digest
    changes = [
        {"cache_size": 3},
        {"start": 0.5},
        {"file_size": [1] * 8},
        {"requests": requests.between(0.1, 2)},
        {"cycles": [co.Cycle(1, CELL.delay), co.Cycle(1, CELL.delay, 1)]},
        {"cycles": [co.Cycle(1, CELL.delay), co.Cycle(1, 2 * CELL.delay)]},
    ]
    assert len({digest, *(co.Stream(**given | change).digest for change in changes)}) == 7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"traffic": "drifting"}, 'Did you mean "drift"'),
        ({"swaps": 0.1}, "for the traffic drift"),
        ({"traffic": "drift", "swaps": "many"}, "a share"),
        ({"cycles": 0}, "cycles"),
        ({"cycles": 10**6, "requests": 10**6}, "limit"),
        ({"traffic": "shots", "days": 0}, "days"),
        ({"instance": co.Instance([[1]], [[1]], 1), "move": 1}, "positions"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(co.InputError, match=cause):
        co.generate_stream(**{"instance": CELL} | arguments)
