from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.problem import sparsity
from tests.support import CASES, EXPECTED, caches_of, instances


@pytest.mark.parametrize("case", [c for c in EXPECTED if c["greedy"]], ids=lambda c: c["instance"])
def test_expected_values(case):
    result = co.solve(co.load(CASES / case["instance"]), "greedy")
    assert result.mean_delay == pytest.approx(float(case["greedy"]), rel=1e-8)
    assert (result.status, result.lower_bound) == ("feasible", None)


@settings(max_examples=200)
@given(instances(users=20, files=9), st.sampled_from([1e-60, 1e-9, 1, 1e9, 1e60]))
def test_equals_the_reference(layout, instance, scale):
    instance = replace(instance, demand=instance.demand * scale, delay=instance.delay * scale)
    assert caches_of(co.solve(instance, "greedy")) == caches_of(
        co.solve(instance, "greedy-reference")
    )


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([1e-5, 1e-7, 1e-9]), st.booleans())
def test_equals_the_reference_where_float32_cannot_tell(layout, seed, noise, has_budget):
    rng = np.random.default_rng(seed)
    users, files = rng.integers(2, 7), rng.choice([2, 3, 5, 70])

    def nearly(values):
        return values * (1 + noise * rng.random(values.shape))

    demand = nearly(np.outer(rng.random(users), rng.integers(1, 3, files)))
    delay = nearly(rng.integers(1, 4, (users, users)) + 3 * np.eye(users))
    budget = (rng.random(demand.shape) < 0.3, rng.integers(0, 3, users)) if has_budget else ()
    instance = co.Instance(demand, delay, rng.integers(1, 4, users), *budget)
    assert caches_of(co.solve(instance, "greedy")) == caches_of(
        co.solve(instance, "greedy-reference")
    )


@pytest.mark.parametrize("zipf", [0, 0.8])
def test_both_layouts_agree_where_the_kernel_pauses_for_ctrl_c(zipf, monkeypatch):
    instance = co.generate(1000, 16, 11, zipf, "identical")
    dense = co.solve(instance, "greedy")
    monkeypatch.setattr(sparsity, "SPARSE_SHARE", 1)
    monkeypatch.setattr(sparsity, "SPARSE_ENTRIES", 0)
    assert caches_of(co.solve(instance, "greedy")) == caches_of(dense)


@pytest.mark.parametrize("method", ["greedy", "greedy-reference"])
def test_ties_go_to_the_lowest_user_then_file_whatever_the_rounding(layout, method):
    flat = co.Instance(np.ones((3, 4)), np.ones((3, 3)) + np.eye(3), 1)
    assert caches_of(co.solve(flat, method)) == [(0,), (1,), (2,)]
    # 0.1 + 0.2 exceeds 0.3 in floating point, yet it is a tie.
    delay = [[1, None, None], [0, 1, None], [0, None, 1]]
    tie = co.Instance([[0.3, 0], [0, 0.1], [0, 0.2]], delay, [1, 0, 0])
    assert caches_of(co.solve(tie, method))[0] == (0,)


@pytest.mark.parametrize("budget", [None, 1])
def test_a_log_gets_the_same_placement_in_both_layouts(budget, monkeypatch):
    instance = co.generate(150, 400, 4, 1, "identical", requests=12, update_budget=budget)
    assert sparsity.is_sparse(instance)
    sparse = co.solve(instance, "greedy")
    monkeypatch.setattr(sparsity, "SPARSE_SHARE", 0)
    dense = co.solve(instance, "greedy")
    assert caches_of(sparse) == caches_of(dense)
    assert sparse.mean_delay == pytest.approx(dense.mean_delay, rel=1e-12)
