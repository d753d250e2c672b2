"""The kit among many idle customers, against the kit without them and the definition."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import caching_opt as co
from caching_opt.methods.simple.best_response import best_response
from tests.networks import as_table, padded, small_networks
from tests.support import delay_by_definition, feasible_caches


def outcome(call, *arguments):
    try:
        return call(*arguments)
    except co.InfeasibleError as error:
        return str(error).split(" cannot ")[1]


@settings(max_examples=30)
@given(small_networks(), st.sampled_from([2001, 10_001]))
def test_any_series_of_moves_agrees_with_the_tables(arguments, idle):
    table, wide, rng = as_table(arguments), padded(arguments, idle), np.random.default_rng(0)
    theirs, ours, files = co.Caches(table), co.Caches(wide), np.arange(table.n_files)
    empty, delay = ours.copy(), ours.mean_delay
    for _ in range(30):
        k, (a, b) = rng.integers(len(arguments["demand"]), table.n_users), rng.choice(files, 2)
        name, move = [("add", [b]), ("drop", [a]), ("swap", [a, b])][rng.choice([0, 0, 1, 2])]
        assert ours.swap_change(idle + k, a, b) == pytest.approx(theirs.swap_change(k, a, b))
        refusal = outcome(getattr(theirs, name), k, *move)
        assert outcome(getattr(ours, name), idle + k, *move) == refusal
        assert ours.mean_delay == pytest.approx(theirs.mean_delay)
    users = np.arange(table.n_users)[:, None, None]
    changes = ours.swap_change(idle + users, files[:, None], files)
    assert changes == pytest.approx(theirs.swap_change(users, files[:, None], files))
    assert np.array_equal(ours.room[idle:], theirs.room)
    assert sparse.issparse(ours.placement) == (idle > 10_000)
    assert np.array_equal(sparse.csr_array(ours.placement)[idle:].toarray(), theirs.placement)
    assert ours.gains()[idle:] == pytest.approx(theirs.gains())
    assert pickle.loads(pickle.dumps(ours)).mean_delay == ours.mean_delay
    assert empty.mean_delay == delay and not empty.placement.sum()


@settings(max_examples=20)
@given(small_networks(), st.sampled_from([0, 2001, 10_001]))
def test_a_row_for_each_cache_will_do(arguments, idle):
    table, wide = as_table(arguments), padded(arguments, idle)
    population = np.array([co.solve(table, "probabilistic", seed=s).placement for s in range(3)])
    delays = pytest.approx([co.evaluate(table, placement) for placement in population])
    if len(table.caches):
        own = population[:, table.caches]
        lists = [[np.flatnonzero(row).tolist() for row in one] for one in own]
        for form in (own, own * 1.0, [sparse.csr_array(one) for one in own]):
            assert co.evaluate_many(wide, form) == delays
        # With one file or two, a list may read as a row of 0 and 1.
        assert table.n_files <= 2 or co.evaluate_many(wide, lists) == delays
        assert [co.Caches(wide, one).mean_delay for one in lists] == delays


def test_a_table_that_cannot_fit_is_refused():
    demand = sparse.csr_array(([3.0, 1], ([0, 99_999], [0, 99_999])))
    links = sparse.csr_array(([1.0, 2], ([0, 99_999], [0, 0])))
    instance = co.network(demand, links, 5, 1)
    caches = co.Caches(instance, [[99_999]])
    assert caches.swap_change(100_000, 99_999, 0) == pytest.approx(0.25 * 3 - 0.75 * 4)
    with pytest.raises(co.CachingOptError, match=r"gains.*swap_change"):
        caches.gains()
    with pytest.raises(co.InfeasibleError, match=r"population\[1\]"):
        co.evaluate_many(instance, [[[0]], [[0, 1]]])


@given(small_networks(6, 4, 6), st.sampled_from([0, 10_001]))
def test_after_best_responses_no_cache_could_do_better_alone(arguments, idle):
    table, held = as_table(arguments), best_response(padded(arguments, idle)).placement
    assert sparse.issparse(held) == (idle > 10_000)
    caches = [tuple(np.flatnonzero(row)) for row in sparse.csr_array(held)[idle:].toarray()]
    delay = delay_by_definition(table, caches)
    for k in table.caches:
        choices = feasible_caches(table, k)
        assert caches[k] in choices
        others = (delay_by_definition(table, [*caches[:k], c, *caches[k + 1 :]]) for c in choices)
        assert delay <= min(others) + 1e-11
