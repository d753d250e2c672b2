"""Small networks among 10,001 idle customers, which are not set aside: nothing may change."""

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
def test_exact_proves_the_optimum(arguments):
    table, large = as_table(arguments), padded(arguments, IDLE)
    optimum, result = optimum_by_enumeration(table), co.solve(large, "exact", threads=1)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(delay_of(table, result))
    assert result.mean_delay == pytest.approx(optimum)
    assert result.lower_bound <= optimum * (1 + 1e-12)
    assert co.certified_bound(large, result.certificate) <= result.lower_bound * (1 + 1e-9)


@settings(max_examples=20)
@given(small_networks())
def test_the_other_methods_give_what_they_give_on_tables(arguments):
    table, large = as_table(arguments), padded(arguments, IDLE)
    simple = "greedy", "naive", "probabilistic", "popular", "best-response", "pipage[steps=3]"
    for method in (*simple, "exhaustive"):
        assert delay_of(table, co.solve(large, method)) == pytest.approx(
            co.solve(table, method).mean_delay
        )
    greedy = co.solve(table, "greedy").mean_delay
    assert co.solve(large, "local-search").mean_delay <= greedy * (1 + 1e-12)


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
def test_where_ranges_overlap_the_proofs_agree(more):
    arguments = overlapping(**more)
    ours, again = (co.solve(padded(arguments, IDLE), gap=1e-3, threads=n) for n in (1, 2))
    theirs = co.solve(co.network(**arguments), gap=1e-3)
    assert ours.status == theirs.status == "optimal"
    assert ours.lower_bound <= theirs.mean_delay and theirs.lower_bound <= ours.mean_delay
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

    def mine(instance, submit):
        submit([range(6)] * len(instance.caches))

    runs = co.bench("wide.npz", [mine, "local-search"], reference_time=0.5).runs
    assert (runs.status == "feasible").all() and runs.gap[0] > runs.gap[1] > 0
    assert len(pd.read_csv("results/traces.csv")) >= 3
