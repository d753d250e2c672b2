import numpy as np
import pytest

import caching_opt as co


def numpy_greedy(instance):
    """The baseline: vectorised, and redoing one column of gains in each step."""
    link, demand = instance.service_delay, instance.demand.T.copy()
    delay = np.tile(instance.base_delay, (instance.n_files, 1))
    gains = (instance.base_delay[:, None] - link).T @ instance.demand
    held, room = np.zeros(gains.shape, bool), instance.slots.copy()
    scratch = np.empty_like(link)
    for _ in range(room.sum()):
        k, j = divmod(gains.argmax(), instance.n_files)
        held[k, j] = True
        room[k] -= 1
        np.minimum(delay[j], link[:, k], out=delay[j])
        np.maximum(np.subtract(delay[j, :, None], link, out=scratch), 0, out=scratch)
        gains[:, j] = np.where(held[:, j] | (room == 0), -1, demand[j] @ scratch)
        if room[k] == 0:
            gains[k] = -1
    return held


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_greedy_against_numpy(seed, sized, timed, figure):
    instance = co.generate(*sized((300, 3000, 30), (10, 20, 3)), seed=seed)
    slow, results = np.inf, []
    for _ in range(5):  # In turns, so that both meet the machine's quiet moments.
        seconds, placement = timed(lambda: numpy_greedy(instance))
        slow = min(slow, seconds)
        results += [co.solve(instance, "greedy") for _ in range(10)]
    fast = min(result.seconds for result in results)
    assert results[0].mean_delay == pytest.approx(co.evaluate(instance, placement), rel=1e-4)
    figure(f"{1000 * fast:.1f} ms against {slow:.2f} s: {slow / fast:.0f} times faster")


def test_greedy_memory(sized, fresh, figure):
    size = sized((1000, 10_000, 50), (10, 20, 3))
    code = f"import caching_opt as co; print(co.solve(co.generate(*{size}), 'greedy').seconds)"
    fresh(code)  # Compiling is not part of it.
    seconds, peak = fresh(code)
    figure(f"{float(seconds):.2f} s, {peak:.2f} GB for the whole process")
