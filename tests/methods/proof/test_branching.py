"""The proof with sizes, against enumeration: each rule by itself, and then all together."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.proof import tree
from caching_opt.methods.proof.branching import Branching
from caching_opt.methods.proof.node_bound import Subgradient, penalties, scratch_for
from caching_opt.methods.proof.subproblem import IN, OPEN, OUT, restrict, whole_problem
from caching_opt.runtime.clock import Clock
from tests.support import feasible_caches, irregular

KINDS = st.sampled_from(("real", "whole", "tenths", "wide", "cover"))
SEEDS = st.integers(0, 2**32)


def tight(seed, users, files, kind, budgets):
    """Caches of a few files each, in a unit that may be huge and need not divide them."""
    instance, rng = irregular(seed, users, files, kind, budgets), np.random.default_rng([seed, 2])
    largest, unit = rng.choice([2, 6, 40]), rng.choice([1, 7, 10**11])
    size = unit * rng.integers(1, largest + 1, files)
    cache, budget = rng.integers(0, unit * largest * np.array([[2], [1.5]]), (2, users))
    return replace(
        instance, file_size=size, cache_size=cache, update_budget=budget if budgets else None
    )


def from_empty_caches(instance):
    """Their delay is too high to hide a wrong bound."""
    return Incumbent(instance, Clock(), np.zeros(instance.demand.shape, bool), 1e-6, threads=1)


def every_placement(instance):
    files = np.arange(instance.n_files)
    rows = [
        [np.isin(files, cache) for cache in feasible_caches(instance, k)]
        for k in range(instance.n_users)
    ]
    return np.array(list(product(*rows)))


@given(st.builds(tight, SEEDS, st.just(3), st.just(4), KINDS, st.booleans()), SEEDS)
def test_bounds_and_penalties_hold_for_any_multipliers(layout, instance, seed):
    tables, rng = from_empty_caches(instance).tables, np.random.default_rng(seed)
    base = np.resize(tables.f64.base[tables.f64.user], len(tables.f64.weight))
    whole = whole_problem(tables, base * rng.uniform(0, 1.2, len(base)))
    placements = every_placement(instance)
    delays = co.evaluate_many(instance, placements)
    holds = (
        placements[:, tables.order[: tables.caches]].transpose(0, 2, 1).reshape(len(placements), -1)
    )

    decided = rng.choice([IN, OUT, OPEN], len(whole.pair), p=[0.1, 0.1, 0.8]).astype(np.int8)
    node = restrict(whole, decided)
    is_inside = ((holds[:, whole.pair] == (decided == IN)) | (decided == OPEN)).all(axis=1)
    assert is_inside.any() == (node.offset < math.inf)
    if is_inside.any():
        bound, penalty = penalties(node, scratch_for(whole)[1], 1e-13)
        against = holds[is_inside][:, node.pair] == (penalty > 0)
        raised = bound + (np.abs(penalty) * against).max(axis=1, initial=0)
        assert (raised <= delays[is_inside]).all()
        assert len(node.pair) or bound == pytest.approx(delays[is_inside].min())


@pytest.mark.parametrize("steps", [1, 50])
@given(st.builds(tight, SEEDS, st.integers(3, 5), st.integers(4, 6), KINDS, st.booleans()))
def test_the_tree_alone_finds_the_optimum(layout, monkeypatch, steps, instance):
    """With one step at each node, the bounds are poor and all rests on the branching."""
    monkeypatch.setattr(tree, "_STEPS", tree._STEPS._replace(number=steps))
    monkeypatch.setattr(tree, "_ROOT_STEPS", [Subgradient(steps, 1.0, 0.1, 0.5)])
    incumbent, optimum = from_empty_caches(instance), co.solve(instance, "exhaustive").mean_delay
    v = np.zeros(len(incumbent.tables.f64.weight))
    Branching(incumbent, v, np.random.default_rng(0)).search()
    assert incumbent.proven
    assert incumbent.bound <= optimum * (1 + 1e-12)
    assert incumbent.delay == pytest.approx(optimum, rel=1e-6, abs=0)
    co.Caches(instance, incumbent.tables.outward(incumbent.held))  # Raises unless it fits.


def test_any_number_of_threads_proves_a_stored_optimum_alike():
    instance = co.suite("sizes")["wide-sizes-10x100-cache500-zipf0.4"]
    one, two = (co.solve(instance, threads=threads) for threads in (1, 2))
    assert (one.status, one.lower_bound) == ("optimal", two.lower_bound)
    assert np.array_equal(one.placement, two.placement)
    assert one.mean_delay == pytest.approx(co.reference(instance).mean_delay, rel=1e-6)


def test_a_tree_that_is_cut_short_claims_no_proof(ticking):
    instance = co.suite("sizes")["wide-sizes-10x100-cache250-zipf0.4"]
    result = co.solve(instance, time_limit=4000, threads=1)
    assert (result.status, result.seconds < 4100) == ("feasible", True)
    knapsacks = co.certified_bound(instance, result.certificate) * 1.001
    assert knapsacks < result.lower_bound <= co.reference(instance).mean_delay
