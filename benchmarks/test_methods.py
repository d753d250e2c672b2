"""Every method on the scaled sizes that it can handle."""

import pytest

import caching_opt as co
from caching_opt.solving.registry import BUILT_IN

SIZES = [(3, 6, 2), (10, 20, 3), (25, 100, 10), (50, 200, 20), (100, 1000, 30), (300, 3000, 30)]
SIZES += [(1000, 10_000, 50)]
MOST_USERS = {
    "annealing": 300,
    "best-response": 300,
    "pipage": 300,
    "exhaustive": 3,
    "greedy-reference": 25,
    "ortools": 50,
    "pulp": 25,
}
CASES = [(m, size) for m in BUILT_IN for size in SIZES if size[0] <= MOST_USERS.get(m, 1000)]


@pytest.mark.parametrize(("method", "size"), CASES, ids=str)
def test_method(benchmark, method, size):
    instance = co.generate(*size, seed=1)
    co.solve(co.generate(*SIZES[0]), method)  # Loads its kernels and its solver.
    benchmark.group = "×".join(map(str, size))
    result = benchmark.pedantic(
        lambda: co.solve(instance, method, gap=1e-3), rounds=3 if size[0] < 50 else 1
    )
    benchmark.extra_info |= {"mean_delay": result.mean_delay, "gap": result.gap}
    assert result.status != "failed"
