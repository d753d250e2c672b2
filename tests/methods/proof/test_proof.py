"""The proof by itself: with poor multipliers and no search, all rests on the core."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.proof import prover
from caching_opt.methods.proof.core import FILE_EFFORT, find_core
from caching_opt.methods.proof.prover import Prover
from caching_opt.runtime.clock import Clock
from tests.methods.faults import ODD, crashed, infeasible, tamper
from tests.support import instances, irregular, sized_instances


def poor_start(instance, start=None):
    incumbent = Incumbent(instance, Clock(), start, 1e-6)
    ascent = Ascent(incumbent)
    ascent.run_epoch(8)
    ascent.certify()
    return incumbent, ascent.bound


@pytest.mark.parametrize(
    "effort", [FILE_EFFORT, (3, 10**6), (1, 0)], ids=["sets", "mixed", "pairs"]
)
@settings(max_examples=settings().max_examples // 2)
@given(instances(users=7, files=4, kinds=("cover", "real", "whole", "wide"), largest_cache=2))
def test_the_proof_alone_finds_the_optimum(layout, effort, instance):
    (incumbent, bound), optimum = poor_start(instance), co.solve(instance, "exhaustive").mean_delay
    attempts = Prover(incumbent, 0, effort)
    while not (incumbent.proven or attempts.exhausted):
        attempts.attempt(bound)
    assert incumbent.proven
    assert incumbent.bound <= optimum * (1 + 1e-9)
    assert incumbent.delay == pytest.approx(optimum, rel=1e-6)


@given(sized_instances(users=4, files=6), st.booleans())
def test_the_proof_alone_finds_the_optimum_with_sizes(instance, prices_first):
    incumbent, bound = poor_start(instance, np.zeros(instance.demand.shape, bool))
    attempts, optimum = Prover(incumbent, 0), co.solve(instance, "exhaustive").mean_delay
    if prices_first and not incumbent.proven:  # Only a large instance does that by itself.
        attempts.improve_prices(bound)
    while not (incumbent.proven or attempts.exhausted):
        attempts.attempt_with_sizes(bound)
    assert incumbent.proven
    assert incumbent.bound <= optimum * (1 + 1e-9)
    assert incumbent.delay == pytest.approx(optimum, rel=1e-6)


def test_a_proof_that_does_not_fit_is_not_claimed(monkeypatch):
    co.solve(ODD, "exact")
    monkeypatch.setattr("caching_opt.methods.milp.model.MAX_VARIABLES", 3)
    monkeypatch.setattr("caching_opt.methods.anytime.stages.open_pool", lambda *_: None)
    result = co.solve(irregular(1, 14, 8, "cover", largest_cache=2), "exact")
    assert (result.status, "no proof" in result.message) == ("feasible", True)


@pytest.mark.parametrize(("change", "cause"), [(infeasible, "infeasible"), (crashed, "crashed")])
def test_exact_says_when_and_why_its_core_solver_gave_up(monkeypatch, change, cause):
    co.solve(ODD, "exact")
    tamper(monkeypatch, prover, change)
    instance = irregular(3, 10, 5, "cover", largest_cache=2)
    result, optimum = co.solve(instance, "exact"), co.solve(instance, "ortools").mean_delay
    assert re.search(rf"core solver gave up after [\d.]+ s: .*{cause}", result.message)
    assert not result.fell_back
    assert result.lower_bound <= optimum <= result.mean_delay * (1 + 1e-6)


def test_spare_room_does_not_swell_the_core():
    """As in the reference of a short log: most places are free, and any file would do for them."""
    cell, demand = co.generate(users=40, files=300, cache_size=4, seed=1), np.zeros((40, 300))
    demand[0, :9], demand[1, 5:12] = 1, 2
    instance = co.Instance(demand, cell.delay, 4)
    incumbent, bound = poor_start(instance)
    core = find_core(
        incumbent.tables, bound, bound.prices, incumbent.held, 1e-6, 10**6, Clock(), FILE_EFFORT
    )
    assert core.size < 1000
    assert co.solve(instance, "exact").mean_delay == pytest.approx(
        co.solve(instance, "ortools").mean_delay, rel=1e-6
    )
