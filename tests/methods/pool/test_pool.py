"""Each file's optimum and the pool's bound against enumeration, and what the pool is for."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.engine.pace import in_steps
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.pool.alike import SharedSets
from caching_opt.methods.pool.branching import branch_and_bound
from caching_opt.methods.pool.elimination import eliminate, plan_steps
from caching_opt.methods.pool.terms import files_as_terms, terms_of
from caching_opt.methods.pool.unalike import OwnSets
from caching_opt.runtime.clock import Clock
from tests.support import irregular, optimum_by_enumeration

SEEDS = st.integers(0, 2**32)
KINDS = st.sampled_from(("real", "whole", "tenths", "wide", "cover"))
FILES = st.sampled_from((2, 3, 4, 5, 30))
CELLS = {"scenario": "coverage", "users": 200, "cells": 24, "overlap": 4, "files": 30}


@st.composite
def one_file(draw):
    """Its terms, prices, and a function that gives the cost of sets by the definition."""
    rng, caches = np.random.default_rng(draw(SEEDS)), draw(st.integers(1, 13))
    customers, spread = rng.integers(1, 60), rng.choice([0, 1, 6])
    base, rate = 10 ** rng.uniform(-spread, spread, (2, customers))
    links = base[:, None] * rng.integers(0, rng.choice([1, 3, 99]), (customers, caches)) / 99
    links = np.where(rng.random(links.shape) < rng.uniform(0.1, 0.6), links, base[:, None])
    assume(found := terms_of(links, base, rate))
    terms = found[0]
    price = terms.worth * rng.uniform(0, 0.5) * rng.choice([0, 1, 1, 1, 1, 1.2], caches)

    def costs(sets):
        delays = np.where(sets[:, None], links, base[:, None]).min(axis=2)
        return delays @ rate + sets @ price

    return terms, price, costs, costs(np.array(list(product([False, True], repeat=caches)))).min()


@given(one_file())
def test_elimination_finds_the_best_set(file):
    terms, price, costs, least = file
    value, held = eliminate(terms, plan_steps(terms), price)
    assert value == pytest.approx(least, rel=1e-12, abs=0)
    assert costs(held[None])[0] == pytest.approx(least, rel=1e-12, abs=0)


@given(one_file(), st.sampled_from([0, 3, 30]))
def test_branching_finds_the_best_set_and_is_a_bound_when_cut_short(file, nodes):
    terms, price, costs, least = file
    empty = np.zeros(terms.caches, bool)
    assert branch_and_bound(terms, price, empty, 0, nodes, Clock())[0] <= least * (1 + 1e-12)
    value, held = branch_and_bound(terms, price, empty, 0, 10**6, Clock())
    assert value == pytest.approx(least, rel=1e-12, abs=0)
    assert costs(held[None])[0] == pytest.approx(least, rel=1e-12, abs=0)


def test_both_agree_where_enumeration_cannot():
    instance = co.generate(scenario="femto", spacing=70, files=1, cache_size=1, seed=5)
    terms = files_as_terms(Incumbent(instance, Clock()).tables).terms
    assert terms.caches > 70
    for share in (0.05, 0.3, 0.6):
        price, empty = np.full(terms.caches, share * terms.worth.mean()), terms.worth < 0
        found = branch_and_bound(terms, price, empty, 0, 10**6, Clock())[0]
        assert found == pytest.approx(eliminate(terms, plan_steps(terms), price)[0], rel=1e-12)


@given(SEEDS, st.integers(2, 4), FILES, KINDS, st.tuples(*[st.booleans()] * 3))
def test_the_pools_bound_follows_from_its_prices(seed, users, files, kind, traits):
    is_sized, is_wide, is_alike = traits
    instance, rng = irregular(seed, users, files, kind), np.random.default_rng(seed)
    demand = np.outer(instance.demand.sum(axis=1), instance.demand.sum(axis=0))
    instance = replace(instance, demand=demand) if is_alike else instance
    if is_sized:
        room = rng.choice([0, 3, 4, 5], users)
        instance = replace(instance, file_size=rng.integers(1, 4, files), cache_size=room)
    incumbent = Incumbent(instance, Clock())
    assume(found := files_as_terms(incumbent.tables))
    kind = SharedSets if found.weight is None else OwnSets
    pool = kind(incumbent, found, rng.random(incumbent.tables.caches) * incumbent.delay / files)
    if is_wide:
        pool.steps = None
    pool.search(in_steps(rng.integers(4), Clock()), rng)
    incumbent.offer_placement(dealt := pool.deal(rng))
    pool.prove(allowed := rng.choice([0, 0.1]) * incumbent.delay, 100)

    bound, prices = incumbent.bound, incumbent.answer().prices
    assert bound <= co.evaluate(instance, incumbent.tables.outward(dealt))
    if files < 6:
        assert bound <= optimum_by_enumeration(instance)
    lost = co.priced_bound(instance, prices) - bound
    rounding = 1e-9 * (instance.delay.diagonal().max() + prices @ instance.cache_size)
    assert lost >= -rounding
    # Two files, or unalike ones, need no chord. A cache with room for all loses its price.
    is_solved = files == 2 or (kind is OwnSets and pool.steps is not None)
    if is_solved and bound > 0 and np.count_nonzero(prices) == np.count_nonzero(pool.price):
        slack = allowed if kind is OwnSets else 0.1 * allowed  # The rest is for the chords.
        assert lost <= rounding + (slack if pool.steps is None else 0)


def test_only_files_that_differ_in_popularity_alone_share_their_sets():
    def files_of(instance):
        return files_as_terms(Incumbent(instance, Clock()).tables)

    instance = co.generate(**CELLS, cache_size=4)
    assert files_of(instance).weight is None
    assert not files_of(co.generate(**CELLS, cache_size=4, update_budget=2))
    demand = instance.demand.copy()
    demand[0, -1] *= 1.001
    assert files_of(co.Instance(demand, instance.delay, instance.cache_size)).weight is not None


@pytest.mark.parametrize("requests", [None, 100_000])
def test_exact_proves_by_prices_what_no_certificate_can(requests, monkeypatch):
    monkeypatch.setattr("caching_opt.methods.proof.prover._MOST_ARCS", -1)  # No solver is called.
    instance = co.generate(**CELLS, cache_size=4, seed=1)
    if requests:
        counts = np.random.default_rng(0).poisson(requests * instance.weights)
        instance = replace(instance, demand=counts)
    result, alone = (co.solve(instance, gap=1e-3, threads=threads) for threads in (2, 1))
    assert result.status == "optimal"
    assert result.checkable_bound <= co.priced_bound(instance, result.prices) * (1 + 1e-9)
    assert result.mean_delay <= 1.001 * result.checkable_bound
    assert result.mean_delay > 1.003 * co.solve(instance, "lagrangian").lower_bound
    assert (result.placement == alone.placement).all()
    assert result.lower_bound == alone.lower_bound
