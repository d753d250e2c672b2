import pytest

import caching_opt as co


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_share_of_model_building(seed, sized, figure):
    result = co.solve(co.generate(*sized((50, 200, 20), (5, 10, 2)), seed=seed), "ortools")
    assert result.status == "optimal"
    solving = result.seconds - result.build_seconds
    figure(f"{result.build_seconds:.2f} s, {result.build_seconds / solving:.1%} of HiGHS's time")
