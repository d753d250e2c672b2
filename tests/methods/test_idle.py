"""Customers who ask for nothing change no answer and no proof."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from tests.networks import padded, small_networks
from tests.support import optimum_by_enumeration

METHODS = ["exact", "greedy", "probabilistic", "local-search", "pipage", "exhaustive"]


@settings(max_examples=30)
@given(small_networks(), st.sampled_from([3, 2100, 10_001]), st.sampled_from(METHODS))
def test_padding_changes_nothing(arguments, idle, method):
    plain, wide = co.network(**arguments), padded(arguments, idle)
    expected, result = co.solve(plain, method), co.solve(wide, method)
    rows, files = result.placement.nonzero()
    assert np.array_equal([rows - idle, files], expected.placement.nonzero())
    assert result.status == expected.status
    if method == "exact":
        assert result.status == "optimal"
        assert result.mean_delay == pytest.approx(optimum_by_enumeration(plain))
        assert result.checkable_bound <= co.priced_bound(wide, result.prices) + 1e-9
        shown = co.certified_bound(plain, expected.certificate)
        assert co.certified_bound(wide, result.certificate) == pytest.approx(shown, abs=1e-9)


def test_a_start_and_a_trace_speak_of_the_whole_instance(cli):
    knapsack = {"demand": [[2, 9]], "links": [[0]], "base_delay": 1, "cache_size": 10}
    co.save(padded(knapsack | {"file_size": [1, 10]}, 10_001), "wide.npz")
    cli("solve", "wide.npz", "-m", "greedy", "-o", "start.json")
    runs = co.bench("wide.npz", ["exact[start=start.json]", "greedy"]).runs
    assert runs.mean_delay.tolist() == pytest.approx([2 / 11, 9 / 11])
