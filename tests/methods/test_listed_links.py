"""Networks whose links are listed, against the same ones as tables."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import caching_opt as co
from caching_opt.methods.greedy import greedy
from caching_opt.methods.milp.model import build_model, free_pairs
from tests.networks import as_table, padded, small_networks

pytestmark = pytest.mark.usefixtures("idle_rows_count")
IDLE = 2001


def scattered(customers, caches, files, asked, seed=0, **more):
    """Each customer reaches three caches, and asks for so many files."""
    rng, every = np.random.default_rng(seed), np.arange(customers)
    file = (files * rng.random(customers * asked) ** 2).astype(int)
    wanted = rng.random(len(file)), (every.repeat(asked), file)
    near = (rng.integers(caches, size=(customers, 1)) + np.array([0, 1, 3])).ravel() % caches
    links = sparse.csr_array((rng.random(len(near)), (every.repeat(3), near)), (customers, caches))
    return co.network(sparse.csr_array(wanted, (customers, files)), links, 3, 3, **more)


@settings(max_examples=25)
@given(small_networks())
def test_idle_customers_change_no_answer(arguments):
    table, wide = as_table(arguments), padded(arguments, IDLE)
    for method in ("greedy", "naive"):
        placement = co.solve(wide, method).placement
        assert np.array_equal(placement[IDLE:], co.solve(table, method).placement)
    optimum = co.solve(table, "exhaustive").mean_delay
    best = co.solve(wide, "exact")
    assert best.status == "optimal" and best.mean_delay == pytest.approx(optimum)
    for method, options in (("best-response", {}), ("pipage", {"steps": 3})):
        delays = (co.solve(one, method, **options).mean_delay for one in (wide, table))
        assert next(delays) == pytest.approx(next(delays))
    assert "view" not in vars(vars(wide)["delay"])


@settings(max_examples=30)
@given(small_networks())
def test_the_milp_is_the_same(arguments):
    table, wide = as_table(arguments), padded(arguments, IDLE)
    free = free_pairs(wide)
    free &= np.random.default_rng(0).random(free.shape) < 0.7
    ours, theirs = (
        build_model(wide, greedy(wide), free),
        build_model(table, greedy(table), free[IDLE:]),
    )
    assert ours.cost == pytest.approx(theirs.cost) and ours.offset == pytest.approx(theirs.offset)
    assert np.array_equal(ours.start, theirs.start)
    ours, theirs = ours.matrix[2 * wide.n_users :], theirs.matrix[2 * table.n_users :]
    assert np.array_equal(ours.toarray(), theirs.toarray())


@pytest.mark.parametrize("files", [8, 12], ids=["dense", "sparse"])
def test_a_proof_agrees_with_that_on_tables(files):
    rng = np.random.default_rng(1)
    links = np.where(rng.random((25, 18)) < 0.2, rng.random((25, 18)), np.inf)
    demand = rng.random((25, files)) / np.arange(1, files + 1)
    arguments = {"demand": demand, "links": links, "base_delay": 3, "cache_size": [2] * 18}
    table, wide = as_table(arguments), padded(arguments, IDLE)
    ours, theirs = (co.solve(one, "exact", gap=1e-4) for one in (wide, table))
    assert "view" not in vars(vars(wide)["delay"])
    # Idle rows change the last bits of a sum, so both placements are scored on one instance.
    rival = co.evaluate(wide, theirs.placement[table.caches])
    assert ours.status == "optimal" and ours.lower_bound <= rival
    assert ours.mean_delay == pytest.approx(theirs.mean_delay, rel=1e-4)
    proven = co.certified_bound(table, ours.certificate[IDLE:])
    assert 0.95 * ours.lower_bound <= proven <= ours.lower_bound * (1 + 1e-9)


@pytest.mark.parametrize(
    "method", ["greedy", "probabilistic", "best-response", "pipage", "local-search"]
)
def test_no_table_of_users_by_users_is_made(method):
    instance, options = scattered(9000, 20, 100, 2), {"steps": 2} if method == "pipage" else {}
    co.solve(instance, method, **options)  # Tracing would slow the compiler.
    instance = scattered(9000, 20, 100, 2)
    tracemalloc.start()
    try:
        co.solve(instance, method, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < instance.n_users**2 / 2


def test_a_table_of_delays_too_large_to_copy_gives_the_same_bound():
    rng, active, users = np.random.default_rng(0), 30, 5001
    delay = np.full((users, users), 9.0)
    delay[:active, :active] = rng.uniform(1, 12, (active, active)) + 5 * np.eye(active)
    demand = sparse.csr_array(rng.integers(4, size=(active, 8)) * rng.random((active, 8)))
    delay[active:, :active] = np.inf
    small = co.Instance(demand, delay[:active, :active], 1)
    demand.resize(users, 8)
    large = co.Instance(demand, delay, [1] * active + [0] * (users - active))
    ours, theirs = co.solve(large, "lagrangian", gap=0.2), co.solve(small, "greedy")
    assert ours.status == "optimal" and ours.lower_bound <= ours.mean_delay <= theirs.mean_delay
    assert co.certified_bound(small, ours.certificate[:active]) == pytest.approx(ours.lower_bound)


def test_only_its_count_of_variables_refuses_a_model(cli):
    co.save(scattered(10_001, 5, 10, 1), "wide.npz")
    cli("export", "wide.npz", "-o", "wide.lp")
    assert "y_10005_9" in Path("wide.lp").read_text()
    co.save(scattered(10_001, 500, 5000, 1), "wider.npz")
    assert "variables" in cli("export", "wider.npz", "-o", "wider.lp", status=2).err


@pytest.mark.parametrize("file_sizes", [None, (1, 5)])
@pytest.mark.parametrize("requests", [3, 300])
def test_the_greedy_on_short_lists_gives_the_placement_of_the_table(requests, file_sizes):
    """Each customer reaches a few of many caches, and each cache a few of many customers."""
    listed = co.generate(scenario="coverage", cells=120, users=2000, files=30, cache_size=3)
    rng = np.random.default_rng(requests)
    demand = rng.poisson(requests * listed.demand / listed.demand.sum(axis=1).max())
    sizes = file_sizes and rng.integers(*file_sizes, 30)
    table = co.Instance(demand, listed.delay, listed.cache_size, file_size=sizes)
    links = listed.links[:2000]
    listed = co.network(demand[:2000], links, listed.base_delay[:2000], 3, file_size=sizes)
    assert np.array_equal(*(co.solve(one, "greedy").placement for one in (listed, table)))
