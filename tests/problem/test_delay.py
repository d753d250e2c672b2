import pytest
from hypothesis import given

import caching_opt as co
from tests.support import TWO_USERS, caches_of, delay_by_definition, instances


def test_tables_of_a_small_case():
    instance = co.Instance(**TWO_USERS)
    delay, source = co.delay_tables(instance, [[0], [2]])
    assert delay.tolist() == [[0, 10, 2], [2, 12, 0]]
    assert source.tolist() == [[0, -1, 1], [0, -1, 1]]
    assert co.evaluate(instance, [{0}, (2,)]) == pytest.approx(70 / 18)


@given(instances(users=7, files=7))
def test_agrees_with_the_definition(layout, instance):
    result = co.solve(instance, "probabilistic")
    expected = delay_by_definition(instance, caches_of(result))
    assert result.mean_delay == pytest.approx(expected, rel=1e-12, abs=0)
    delay, source = co.delay_tables(instance, result.placement)
    for i, row in enumerate(source):
        for j, k in enumerate(row):
            assert k == -1 or result.placement[k, j]
            assert delay[i, j] == (0 if k == i else instance.delay[i, i if k == -1 else k])


@pytest.mark.parametrize(
    ("placement", "message"),
    [([[0, 1], [1]], "user 0 holds 2"), ([[0], []], "user 1 holds 0"), ([[2], [2]], "budget is 0")],
)
def test_infeasible_placements_raise(placement, message):
    instance = co.Instance(**TWO_USERS, previous=[[0], [1]], update_budget=[1, 0])
    with pytest.raises(co.InfeasibleError, match=message):
        co.evaluate(instance, placement)
