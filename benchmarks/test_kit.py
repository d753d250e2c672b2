import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import caching_opt as co

EVALUATE_IN_A_LOOP = """
import time
import numpy as np
import caching_opt as co

instance, population = co.load("cell.npz"), np.load("population.npy")
started = time.perf_counter()
delays = [co.evaluate(instance, placement) for placement in population]
print(time.perf_counter() - started, co.__file__)
np.save("delays.npy", delays)
"""


@pytest.fixture
def instance(sized):
    return co.generate(*sized((25, 100, 10), (5, 10, 2)), seed=1)


def numpy_swap_change(instance, placement):
    """The baseline: it keeps each file's cost, and redoes only the two files that change."""
    link = np.vstack([instance.service_delay.T, instance.base_delay])
    weights = instance.weights.T.copy()
    holders = np.vstack([placement, np.ones(instance.n_files, bool)]).T.copy()
    costs = [w @ link[sources].min(axis=0) for w, sources in zip(weights, holders, strict=True)]

    def change(user, drop, add):
        fewer, more = holders[drop].copy(), holders[add].copy()
        fewer[user], more[user] = False, True
        after = weights[drop] @ link[fewer].min(axis=0) + weights[add] @ link[more].min(axis=0)
        return after - costs[drop] - costs[add]

    return change


def test_swap_change_against_numpy(instance, sized, timed, figure):
    rng, held = np.random.default_rng(0), co.solve(instance, "greedy").placement
    moves = [
        (k, int(rng.choice(np.flatnonzero(held[k]))), int(rng.choice(np.flatnonzero(~held[k]))))
        for k in rng.integers(instance.n_users, size=1000).tolist()
    ]
    caches, baseline = co.Caches(instance, held), numpy_swap_change(instance, held)
    arrays = np.array(moves).T
    ways = [
        lambda: [baseline(*move) for move in moves],
        lambda: [caches.swap_change(*move) for move in moves],
        lambda: caches.swap_change(*arrays),
    ]
    for way in ways[1:]:
        assert way() == pytest.approx(ways[0](), abs=1e-12 * caches.mean_delay)
    # In turns, so that all meet the machine's quiet moments.
    times = [[timed(way)[0] for way in ways] for _ in range(sized(30, 1))]
    slow, single, batch = np.min(times, axis=0) * 1e6 / len(moves)
    figure(f"one call: {single:.2f} µs against {slow:.1f} µs: {slow / single:.1f} times faster")
    figure(f"in arrays of 1,000: {batch:.3f} µs a move: {slow / batch:.0f} times faster")


def test_evaluate_many_against_a_loop(instance, sized, timed, figure, tmp_path):
    release = sized(os.environ.get("CACHING_OPT_RELEASE"), None)
    root = Path(release or Path(co.__file__).parents[1]).resolve()
    keys = np.random.default_rng(0).random((sized(1000, 10), *instance.demand.shape))
    population = keys.argsort(axis=2) < instance.slots[:, None]
    co.save(instance, tmp_path / "cell.npz")
    np.save(tmp_path / "population.npy", population)

    slow = fast = np.inf
    for _ in range(sized(5, 1)):
        seconds, source = subprocess.check_output(
            [sys.executable, "-c", EVALUATE_IN_A_LOOP],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(root)},
            text=True,
        ).split(maxsplit=1)
        assert Path(source).is_relative_to(root), f"{root} does not hold the package"
        ours, delays = timed(lambda: co.evaluate_many(instance, population), 10)
        slow, fast = min(slow, float(seconds)), min(fast, ours)
    assert delays == pytest.approx(np.load(tmp_path / "delays.npy"), rel=1e-12)
    whose = "the released evaluate" if release else "today's evaluate (not the release's)"
    figure(
        f"{1000 * fast:.2f} ms against {1000 * slow:.0f} ms for a loop over {whose}: "
        f"{slow / fast:.0f} times faster"
    )


def test_pipage(sized, figure):
    instance = co.generate(*sized((100, 1000, 20), (5, 10, 2)), seed=1)
    result, greedy = co.solve(instance, "pipage"), co.solve(instance, "greedy")
    figure(f"{result.seconds:.2f} s, {result.mean_delay / greedy.mean_delay:.4f} of greedy's delay")
