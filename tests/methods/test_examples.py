"""The searches that users start from."""

import runpy
from pathlib import Path

import pytest
from hypothesis import given, settings

import caching_opt as co
from tests.support import instances

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", ["genetic", "tabu"])
def test_the_examples(name, ticking):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text().splitlines()) < 60
    search = runpy.run_path(str(path))["search"]

    def against_greedy(instance, limit):
        submitted = []
        best = search(instance, lambda held: submitted.append(held.copy()), time_limit=limit)
        assert co.evaluate(instance, best) == pytest.approx(co.evaluate(instance, submitted[-1]))
        return co.evaluate(instance, best) - co.solve(instance, "greedy").mean_delay

    @settings(max_examples=25)
    @given(instances(users=5, files=6))
    def never_worse(instance):
        assert against_greedy(instance, 60) <= 1e-11 * instance.base_delay.max()

    never_worse()
    for size in (0, 5):
        assert against_greedy(co.generate(3, 5, size), 60) == 0
    assert against_greedy(co.generate(10, 40, 4, seed=1), 400) < -1e-6
