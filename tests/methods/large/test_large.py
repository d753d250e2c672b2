"""Small networks among 10,001 idle customers, which the methods on lists then solve."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import sparse

import caching_opt as co
from tests.networks import as_table, padded, small_networks
from tests.support import delay_by_definition, optimum_by_enumeration

pytestmark = pytest.mark.usefixtures("idle_rows_count")
IDLE = 10_001


def delay_of(table, result):
    return delay_by_definition(
        table, [row.nonzero()[0].tolist() for row in result.placement[IDLE:].toarray()]
    )


@settings(max_examples=40)
@given(small_networks())
def test_against_enumeration(arguments):
    table, large = as_table(arguments), padded(arguments, IDLE)
    optimum, result = optimum_by_enumeration(table), co.solve(large, "exact", gap=1e-3, threads=1)
    assert result.mean_delay == pytest.approx(delay_of(table, result))
    assert result.lower_bound <= optimum * (1 + 1e-12) and optimum <= result.mean_delay * (
        1 + 1e-12
    )
    assert co.certified_bound(large, result.certificate) == pytest.approx(
        result.lower_bound, abs=1e-9
    )
    # The best certificate is as good as that of the methods on tables.
    best = co.certified_bound(table, co.solve(table, "lagrangian").certificate)
    assert result.lower_bound >= 0.99 * best - 1e-4


@settings(max_examples=30)
@given(small_networks())
def test_the_simple_methods_give_what_they_give_on_tables(arguments):
    table, large = as_table(arguments), padded(arguments, IDLE)
    for method in ("greedy", "naive", "popular"):
        assert delay_of(table, co.solve(large, method)) == pytest.approx(
            co.solve(table, method).mean_delay
        )
    greedy = co.solve(table, "greedy").mean_delay
    assert co.solve(large, "local-search").mean_delay <= greedy * (1 + 1e-12)
    assert "failed" not in {
        co.solve(large, method).status for method in ("probabilistic", "best-response")
    }


def overlapping(**more):
    rng = np.random.default_rng(1)
    distance = np.linalg.norm(rng.random((150, 1, 2)) - rng.random((8, 2)), axis=2)
    return {
        "demand": rng.poisson(5 / np.arange(1, 61), (150, 60)),
        "links": np.where(distance < 0.45, 1 + 4 * distance, np.inf),
        "base_delay": 8,
        "cache_size": 6,
    } | more


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"previous": [range(k, k + 6) for k in range(8)], "update_budget": 3},
        {"file_size": 1 + np.arange(60) % 3, "cache_size": 12},
    ],
    ids=["plain", "budgets", "sizes"],
)
def test_where_ranges_overlap_it_comes_near_the_methods_on_tables(more):
    arguments = overlapping(**more)
    ours, again = (co.solve(padded(arguments, IDLE), "exact", threads=n) for n in (1, 2))
    theirs, greedy = (
        co.solve(co.network(**arguments), method) for method in ("lagrangian", "greedy")
    )
    assert ours.mean_delay < min(1.003 * theirs.mean_delay, greedy.mean_delay)
    assert 0.998 * theirs.lower_bound < ours.lower_bound <= theirs.mean_delay
    assert (ours.placement != again.placement).nnz == 0


def test_from_a_file_to_a_checked_certificate_and_a_report(cli):
    co.save(padded(overlapping(), IDLE), "wide.npz")
    assert "must end in .npz" in cli("solve", "wide.npz", "--certificate", "v.npy", status=2).err
    solved = json.loads(
        cli(
            "solve", "wide.npz", "--gap", "1%", "-o", "x.json", "--certificate", "v.npz", "--json"
        ).out
    )
    checked = cli("check", "wide.npz", "x.json", "--certificate", "v.npz")
    assert float(checked.field("certified bound")) == pytest.approx(solved["lower_bound"])
    assert sparse.load_npz("v.npz").shape == (IDLE + 158, 60)
    assert "needs tables" in cli("solve", "wide.npz", "-m", "pipage", status=2).err

    def mine(instance, submit):
        submit([range(6)] * len(instance.caches))

    runs = co.bench("wide.npz", [mine, "local-search"], reference_time=0.5).runs
    assert (runs.status == "feasible").all() and runs.gap[0] > runs.gap[1] > 0
    assert len(pd.read_csv("results/traces.csv")) >= 3
