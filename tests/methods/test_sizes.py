"""Every method on files of unequal size."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from tests.methods.faults import SOLVERS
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


@settings(max_examples=settings().max_examples // 2)
@given(sized_instances(users=3, files=4))
def test_against_enumeration(layout, instance):
    optimum, greedy = optimum_by_enumeration(instance), co.solve(instance, "greedy").mean_delay
    for method in HEURISTICS + SEARCHES:
        result = co.solve(instance, method)
        caches = caches_of(result)
        assert all(cache in feasible_caches(instance, k) for k, cache in enumerate(caches)), method
        assert result.mean_delay == pytest.approx(delay_by_definition(instance, caches))
        if method in ("lagrangian", "exhaustive", "exact"):
            assert result.lower_bound <= optimum * (1 + 1e-12), method
        assert method in HEURISTICS or result.mean_delay <= greedy * (1 + 1e-12)
        if method in ("lagrangian", "exact"):
            bound = co.certified_bound(instance, result.certificate)
            assert bound <= optimum
            if method == "lagrangian":
                assert bound == pytest.approx(result.lower_bound, rel=1e-8, abs=1e-9 * greedy)
        if method in ("exhaustive", "exact"):
            assert result.status == "optimal", result.message
            assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", SOLVERS)
@settings(max_examples=settings().max_examples // 2)
@given(sized_instances(users=4, files=5))
def test_solvers_neither_bend_a_cache_nor_miss_a_fit(method, instance):
    result, optimum = co.solve(instance, method), co.solve(instance, "exhaustive").mean_delay
    assert result.status == "optimal", result.message
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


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
