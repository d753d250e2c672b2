from collections import Counter

import pytest
from hypothesis import given

import caching_opt as co
from tests.support import caches_of, feasible_caches, instances


@pytest.mark.parametrize("method", ["naive", "probabilistic", "greedy"])
@given(instances(users=6, files=7))
def test_every_placement_is_feasible(method, instance):
    for k, cache in enumerate(caches_of(co.solve(instance, method))):
        assert cache in feasible_caches(instance, k)


@given(instances(users=3, files=7))
def test_naive_holds_the_most_demand_that_each_user_can(instance):
    for k, cache in enumerate(caches_of(co.solve(instance, "naive"))):
        most = max(instance.demand[k, list(other)].sum() for other in feasible_caches(instance, k))
        assert instance.demand[k, list(cache)].sum() == pytest.approx(most)


def test_probabilistic_draws_without_replacement_in_proportion():
    instance = co.Instance([[6, 3, 1, 0]], [[1]], 2)
    draws = [caches_of(co.solve(instance, "probabilistic", seed=s))[0] for s in range(2000)]
    shares = {cache: count / 2000 for cache, count in Counter(draws).items()}
    expected = {
        (0, 1): 0.6 * 3 / 4 + 0.3 * 6 / 7,
        (0, 2): 0.6 / 4 + 0.6 / 9,
        (1, 2): 0.3 / 7 + 0.3 / 9,
    }
    assert shares == pytest.approx(expected, abs=0.03)
    assert draws[7] == caches_of(co.solve(instance, "probabilistic", seed=7))[0]
