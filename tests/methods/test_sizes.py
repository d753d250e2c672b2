"""Every method on files of unequal size."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import caching_opt as co
from caching_opt.engine.knapsack import STATES, pack
from caching_opt.methods.ascent import Ascent
from caching_opt.methods.exact import sized_prover
from caching_opt.methods.exact.whole import whole_bound
from caching_opt.methods.pace import in_steps
from caching_opt.methods.search import Search
from caching_opt.runtime.clock import Clock
from tests.support import (
    caches_of,
    delay_by_definition,
    feasible_caches,
    optimum_by_enumeration,
    sized,
    sized_instances,
)

HEURISTICS = ["naive", "probabilistic", "greedy", "best-response", "pipage[steps=5]"]
SEARCHES = ["local-search", "annealing", "lagrangian", "exhaustive", "exact"]


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.integers(1, 13), st.sampled_from([4, 50, 10**12]))
def test_a_knapsack_against_enumeration(seed, count, largest):
    rng = np.random.default_rng(seed)
    size, is_new = rng.integers(1, largest, count), rng.random(count) < rng.random()
    value = [rng.random(count), size * 1.0, size + largest / 10, rng.integers(-1, 3, count) * 1.0]
    value, (budget, room) = value[seed % 4], np.sort(rng.integers(0, size.sum() + 1, 2))
    budget = room if seed % 3 == 0 else budget
    every = np.array(list(product([0, 1], repeat=count)))
    best = (every @ value)[(every @ size <= room) & (every @ (size * is_new) <= budget)].max()
    for states in (3, 30, STATES):
        chosen, bound = pack(value, size, is_new, room, budget, states)
        assert size[chosen].sum() <= room and size[chosen & is_new].sum() <= budget
        assert bound >= best
    assert (value[chosen].sum(), bound) == pytest.approx((best, best), rel=1e-12)


def test_a_knapsack_of_many_bytes_ends_near_its_bound():
    size = np.random.default_rng(0).integers(1, 10**12, 5000)
    room = size.sum() // 3
    chosen, bound = pack(size + 1e10, size, size > 0, room, room, STATES)
    assert size[chosen].sum() <= room
    assert 1 - 1e-4 < (size + 1e10)[chosen].sum() / bound <= 1


@settings(max_examples=80)
@given(sized_instances(users=3, files=4))
def test_against_enumeration(layout, instance):
    optimum, greedy = optimum_by_enumeration(instance), co.solve(instance, "greedy").mean_delay
    for method in HEURISTICS + SEARCHES:
        result = co.solve(instance, method)
        caches = caches_of(result)
        assert all(cache in feasible_caches(instance, k) for k, cache in enumerate(caches)), method
        assert result.mean_delay == pytest.approx(delay_by_definition(instance, caches))
        assert (result.lower_bound or 0) <= optimum * (1 + 1e-12), method
        assert method in HEURISTICS or result.mean_delay <= greedy * (1 + 1e-12)
        if result.certificate is not None:
            bound = co.certified_bound(instance, result.certificate)
            assert bound <= optimum
            if method == "lagrangian":
                assert bound == pytest.approx(result.lower_bound, rel=1e-8, abs=1e-9 * greedy)
        if method in ("exhaustive", "exact"):
            assert result.status == "optimal", result.message
            assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "method", ["ortools", "ortools[solver=scip]", "ortools[solver=cp-sat]", "pulp"]
)
@settings(max_examples=30)
@given(sized_instances(users=4, files=5))
def test_solvers_neither_bend_a_cache_nor_miss_a_fit(method, instance):
    result, optimum = co.solve(instance, method), co.solve(instance, "exhaustive").mean_delay
    assert result.status == "optimal", result.message
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("solvable", [True, False], ids=["core", "prices"])
@settings(max_examples=40)
@given(sized_instances(users=4, files=6))
def test_the_proof_alone_finds_the_optimum(solvable, monkeypatch, instance):
    co.solve(co.generate(2, 2, 1), "exact")  # Loads the kernels before they are crippled.

    def one_short_epoch(self):
        self.relaxation.run_epoch(8)
        self._best, self._idle_rounds = self.relaxation.current, 2
        self._certify()

    with monkeypatch.context() as patch:
        if not solvable:
            patch.setattr(sized_prover, "find_core", lambda *_: None)
        patch.setattr(sized_prover, "whole_bound", lambda *_: None)
        patch.setattr(Ascent, "run_round", one_short_epoch)
        patch.setattr("caching_opt.methods.ascent.improve", lambda *_, **__: None)
        bounds, empty = [], np.zeros(instance.demand.shape, bool)
        result = co.solve(instance, start=empty, progress=lambda _, b: bounds.append(b or 0))
    optimum = co.solve(instance, "exhaustive").mean_delay
    assert max(bounds) <= optimum * (1 + 1e-9)
    if solvable:
        assert (result.status, result.mean_delay) == ("optimal", pytest.approx(optimum, rel=1e-6))


def with_whole_files(instance):
    """From empty caches, whose delay is too high to hide a wrong bound."""
    search = Search(instance, np.zeros(instance.demand.shape, bool), Clock(), 0, 1, None)
    return whole_bound(search, Ascent(search, 0).bound, in_steps(150, search.clock))


@given(sized_instances(users=4, files=6))
def test_whole_knapsacks_give_a_true_bound(layout, instance):
    assert with_whole_files(instance) <= co.solve(instance, "exhaustive").mean_delay * (1 + 1e-12)


def test_whole_knapsacks_close_what_the_certificate_cannot():
    instance = co.Instance([[5, 4, 3]], [[12]], 5, file_size=[3, 3, 3])
    assert co.solve(instance, "lagrangian").lower_bound == pytest.approx(7 - 4 * 2 / 3)
    assert with_whole_files(instance) == pytest.approx(7)


@given(sized_instances(users=5, files=8))
def test_the_greedy_is_the_plain_one(instance):
    compiled, plain = (
        co.solve(instance, name).placement for name in ("greedy", "greedy-reference")
    )
    assert np.array_equal(compiled, plain)


def test_the_greedy_goes_by_gain_for_size_and_naive_by_demand():
    instance = co.Instance([[9, 6, 6, 1, 50]], [[1]], 5, file_size=[4, 2, 2, 1, 6])
    assert caches_of(co.solve(instance, "greedy")) == [(1, 2, 3)]
    assert caches_of(co.solve(instance, "naive")) == [(0, 3)]


@pytest.mark.parametrize("method", ["best-response", "local-search"])
@given(sized_instances(users=4, files=5))
def test_no_user_can_do_better_alone(method, instance):
    result = co.solve(instance, method)
    for k in range(instance.n_users):
        caches = caches_of(result)
        for cache in feasible_caches(instance, k):
            caches[k] = cache
            assert delay_by_definition(instance, caches) >= result.mean_delay * (1 - 1e-9)


def test_free_space_is_gathered_for_a_file_more():
    """Two caches that serve alike hold the library only if it is split exactly."""
    delay = [[9, 1, 1], [np.inf, 0, np.inf], [np.inf, np.inf, 0]]
    demand = [[9, 9, 9, 9, 1], [0] * 5, [0] * 5]
    instance = co.Instance(demand, delay, [0, 10, 10], file_size=[5, 4, 5, 4, 2])
    assert co.solve(
        instance, "local-search", start=[[], [0, 1], [2, 3]]
    ).mean_delay == pytest.approx(1)


def test_equal_sizes_are_the_problem_without_sizes():
    plain = co.generate(8, 30, 4, popularity="identical", update_budget=2, seed=3)
    scaled = replace(plain, file_size=[7] * 30, cache_size=4 * 7 + 6, update_budget=2 * 7)
    optimum, result = co.solve(plain).mean_delay, co.solve(scaled)
    assert (result.status, result.mean_delay) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("seed", range(4))
def test_the_exported_model_has_the_same_optimum(cli, seed):
    instance = sized(seed, 4, 6, budgets=True)
    co.save(instance, "sized.json")
    factor = float(re.search(r"× (\S+)\.\n", cli("export", "sized.json", "-o", "m.mps").out)[1])
    _, problem = pulp.LpProblem.fromMPS(str(Path("m.mps").resolve()))
    problem.solve(pulp.PULP_CBC_CMD(msg=False, gapRel=0))
    optimum = co.solve(instance, "exhaustive").mean_delay
    assert pulp.value(problem.objective) / factor == pytest.approx(optimum, rel=1e-6)


def test_exhaustive_refuses_a_large_instance():
    with pytest.raises(co.InputError, match="too many placements"):
        co.solve(co.generate(30, 2000, 500, file_sizes=(1, 100)), "exhaustive")


@given(sized_instances(users=4, files=5), st.integers(0, 2**32))
def test_the_kit_allows_just_the_moves_that_fit(instance, seed):
    rng, caches, seen = np.random.default_rng(seed), co.Caches(instance), []
    for _ in range(25):
        k, (drop, add) = rng.integers(instance.n_users), rng.integers(instance.n_files, size=2)
        own, before = set(np.flatnonzero(caches.placement[k])), caches.mean_delay
        after = tuple(sorted(own - {drop} | {add}))
        move = (caches.swap, k, drop, add) if drop in own else (caches.add, k, add)
        change = caches.swap_change(k, drop, add)
        if add not in own and after in feasible_caches(instance, k):
            move[0](*move[1:])
            assert drop not in own or change == pytest.approx(caches.mean_delay - before, abs=1e-9)
        else:
            assert change == np.inf
            with pytest.raises(co.InfeasibleError):
                move[0](*move[1:])
        seen.append((caches.placement, delay_by_definition(instance, caches_of(caches))))
        assert caches.mean_delay == pytest.approx(seen[-1][1])
    placements, delays = zip(*seen, strict=True)
    assert co.evaluate_many(instance, placements) == pytest.approx(delays)
    assert (caches.room >= 0).all()


def test_a_heuristic_that_counts_files_is_told_what_to_use():
    instance = co.generate(3, 8, 9, file_sizes=(1, 5))
    result = co.solve(instance, lambda instance: [range(count) for count in instance.slots])
    assert result.status == "failed"
    assert "instance.file_size" in result.message and "instance.cache_size" in result.message
    with pytest.raises(co.InputError, match=r"instance\.update_budget"):
        _ = instance.max_new


def test_caches_that_serve_alike_get_the_bound_of_one_large_cache():
    size, wanted = np.random.default_rng(0).integers(1, 50, (2, 300))
    delay = np.full((9, 9), 1.0) + 9 * np.eye(9)
    instance = co.Instance([wanted, *np.zeros((8, 300))], delay, [0] + [500] * 8, file_size=size)
    saved = -linprog(-9 * wanted, [size], [8 * 500], bounds=(0, 1)).fun / wanted.sum()
    search = Search(instance, np.zeros((9, 300), bool), Clock(), 0, 1, None)
    assert Ascent(search, 0).bound.value == pytest.approx(10 - saved, rel=1e-6)
