"""local-search, annealing, lagrangian and exact."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.methods import ascent, tables
from caching_opt.methods.annealing import cooling
from caching_opt.methods.ascent import Ascent
from caching_opt.methods.covering import as_cover, search_covers
from caching_opt.methods.exact import core, prover
from caching_opt.methods.search import Search
from caching_opt.methods.tabu import tabu_search
from caching_opt.runtime.clock import Clock
from tests.support import (
    CASES,
    COMMAND,
    EXPECTED,
    caches_of,
    delay_by_definition,
    feasible_caches,
    instances,
    irregular,
    optimum_by_enumeration,
)

ANYTIME = ["local-search", "annealing", "lagrangian", "exact"]


@settings(max_examples=100)
@given(instances(users=5, files=4), st.sampled_from([1e-9, 1, 1e9]))
def test_against_enumeration(layout, instance, scale):
    instance = replace(instance, delay=instance.delay * scale)
    optimum, greedy = optimum_by_enumeration(instance), co.solve(instance, "greedy").mean_delay
    for method in ANYTIME:
        result = co.solve(instance, method)
        assert result.mean_delay <= greedy * (1 + 1e-12)
        assert (result.lower_bound or 0) <= optimum * (1 + 1e-12)
        if result.certificate is not None:
            bound = co.certified_bound(instance, result.certificate)
            assert bound <= optimum
            if method == "lagrangian":
                assert bound == pytest.approx(result.lower_bound, rel=1e-8, abs=1e-9 * greedy)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "limits", [core.LIMITS, (3, 10**6), (1, 0)], ids=["sets", "mixed", "pairs"]
)
@given(instances(users=7, files=4, kinds=("cover", "real", "whole", "wide"), largest_cache=2))
@settings(max_examples=40)
def test_the_proof_alone_finds_the_optimum(layout, limits, monkeypatch, instance):
    """With poor multipliers and no rounding, everything rests on the core and its margin."""
    co.solve(co.generate(2, 2, 1), "exact")  # Loads the kernels before they are crippled.

    def one_short_epoch(self):
        self.relaxation.run_epoch(8)
        self._best, self.settled = self.relaxation.current, True
        self._certify()

    with monkeypatch.context() as patch:
        patch.setattr(core, "LIMITS", limits)
        patch.setattr(Ascent, "run_round", one_short_epoch)
        patch.setattr("caching_opt.methods.ascent.improve", lambda *_, **__: None)
        bounds = []
        result = co.solve(instance, "exact", progress=lambda _, bound: bounds.append(bound or 0))
    optimum = co.solve(instance, "exhaustive").mean_delay
    assert max(bounds) <= optimum * (1 + 1e-9)
    assert (result.status, result.mean_delay) == ("optimal", pytest.approx(optimum, rel=1e-6))


@given(instances(users=5, files=4))
def test_a_gap_of_zero_is_below_float32_yet_ends_with_a_proof(instance):
    assert co.solve(instance, "lagrangian", gap=0).status != "failed"
    result = co.solve(instance, "exact", gap=0)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance), rel=2e-9, abs=0)


@pytest.mark.parametrize("budgets", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_exact_agrees_with_a_solver_beyond_enumeration(layout, seed, budgets):
    instance = irregular(seed, 12, 7, "real", budgets, largest_cache=3)
    result, solver = co.solve(instance, "exact"), co.solve(instance, "ortools[solver=scip]")
    assert (result.status, solver.status) == ("optimal", "optimal")
    assert result.mean_delay == pytest.approx(solver.mean_delay, rel=1e-6)


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["instance"])
def test_expected_optima(case):
    result = co.solve(co.load(CASES / case["instance"]), "exact")
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(float(case["optimum"]), rel=1e-6)


@pytest.mark.parametrize("name", ["capa", "capb", "capc"])
def test_published_optima(outside, name):
    published = pd.read_csv(outside / "data/ufl_orlib/optima.csv").set_index("name").optimum[name]
    result = co.solve(co.load(outside / f"data/ufl_orlib/{name}.txt"), "exact")
    assert (result.status, result.total_delay) == ("optimal", pytest.approx(published, rel=1e-9))


@given(instances(users=5, files=6, kinds=("real", "whole")))
def test_local_search_ends_where_no_cache_or_exchange_helps(layout, instance):
    start = co.solve(instance, "probabilistic")
    result = co.solve(instance, "local-search", start=start.placement)
    assert result.mean_delay <= start.mean_delay
    caches = caches_of(result)
    choices = [feasible_caches(instance, k) for k in range(instance.n_users)]
    changes = [{k: cache} for k, options in enumerate(choices) for cache in options]
    for a, b in combinations(range(instance.n_users), 2):
        for j in set(caches[a]) - set(caches[b]):
            for m in set(caches[b]) - set(caches[a]):
                swap = {k: tuple(sorted(set(caches[k]) ^ {j, m})) for k in (a, b)}
                changes += [swap] * all(swap[k] in choices[k] for k in swap)
    for change in changes:
        changed = [change.get(k, cache) for k, cache in enumerate(caches)]
        assert delay_by_definition(instance, changed) >= result.mean_delay * (1 - 1e-5)


@pytest.mark.parametrize("method", ANYTIME)
def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(method, monkeypatch):
    monkeypatch.setattr(tables, "_TERMS_PER_THREAD", 1)
    monkeypatch.setattr(tables, "thread_count", lambda asked: asked or 1)
    instance = co.generate(20, 60, 8, 0.3, "identical", seed=3)
    one, three = (co.solve(instance, method, seed=5, threads=n) for n in (1, 3))
    assert caches_of(one) == caches_of(three)
    assert one.lower_bound == three.lower_bound
    assert one.mean_delay < co.solve(instance, "greedy").mean_delay


@pytest.mark.parametrize("method", ANYTIME)
@pytest.mark.parametrize("limit", [1e-6, 0.3])
def test_a_time_limit_leaves_a_feasible_placement(method, limit):
    instance = co.generate(100, 1000, 30, popularity="identical")
    result = co.solve(instance, method, time_limit=limit)
    assert result.status == "feasible"
    assert result.mean_delay <= co.solve(instance, "greedy").mean_delay


def test_a_proof_that_does_not_fit_is_not_claimed(monkeypatch):
    instance = irregular(1, 14, 8, "cover", largest_cache=2)
    co.solve(co.generate(2, 2, 1), "exact")
    monkeypatch.setattr(prover, "variable_limit", lambda: 3)
    result = co.solve(instance, "exact")
    assert (result.status, "no proof" in result.message) == ("feasible", True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("method", ["lagrangian", "exact"])
def test_ctrl_c_hands_back_the_best_so_far(tmp_path, method):
    instance = co.generate(200, 1000, 20, 0.1, "identical")
    co.save(instance, tmp_path / "x.npz")
    arguments = ["solve", "x.npz", "-m", method, "--time-limit", "5m", "-o", "s.json"]
    with subprocess.Popen(
        [*COMMAND, *arguments, "--certificate", "v.npy"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "bound" in line)
        os.kill(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    result = json.loads((tmp_path / "s.json").read_text())
    assert co.evaluate(instance, result["placement"]) < co.solve(instance, "greedy").mean_delay
    assert co.certified_bound(instance, np.load(tmp_path / "v.npy")) > 0


@pytest.fixture
def large(monkeypatch):
    """Small instances take the path of large ones, in two lanes."""
    monkeypatch.setattr(ascent, "_LARGE_USERS", 1)
    monkeypatch.setattr(cooling, "_PAIRS_PER_LANE", 1)
    monkeypatch.setattr(cooling, "_CACHES_PER_LANE", 1)


@settings(max_examples=40)
@given(instances(users=5, files=4))
def test_the_path_of_large_instances_against_enumeration(large, layout, instance):
    result = co.solve(instance, "exact")
    optimum = optimum_by_enumeration(instance)
    assert (result.status, result.mean_delay) == (
        "optimal",
        pytest.approx(optimum, rel=1e-6, abs=0),
    )


@pytest.mark.parametrize("method", ["annealing", "lagrangian"])
def test_lanes_walk_alike_on_any_number_of_threads(large, method, monkeypatch):
    monkeypatch.setattr(tables, "_TERMS_PER_THREAD", 1)
    monkeypatch.setattr(tables, "thread_count", lambda asked: asked or 1)
    instance = co.generate(40, 12, 2, 0.3, "identical", seed=3)
    one, three = (co.solve(instance, method, seed=5, threads=n) for n in (1, 3))
    assert caches_of(one) == caches_of(three)


@pytest.mark.parametrize("budgets", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_many_vectors_of_users_agree_with_the_checker_and_a_solver(layout, seed, budgets):
    instance = irregular(seed, 37, 3, "wide", budgets, largest_cache=1)
    relaxed, result = co.solve(instance, "lagrangian"), co.solve(instance, "exact")
    assert relaxed.lower_bound == pytest.approx(co.certified_bound(instance, relaxed.certificate))
    assert result.mean_delay == pytest.approx(co.solve(instance, "ortools").mean_delay, rel=2e-6)


@pytest.mark.parametrize("zipf", [0, 0.8])
def test_files_that_are_not_ranked_cannot_spoil_the_bound(layout, zipf):
    instance = co.generate(20, 60, 2, zipf, "identical")
    result = co.solve(instance, "lagrangian", gap=1e-3)
    checked = co.certified_bound(instance, result.certificate)
    assert result.lower_bound == pytest.approx(checked, rel=1e-9)


@pytest.mark.parametrize("budget", [None, 2])
def test_annealing_alone_comes_near_the_optimum(layout, budget, monkeypatch):
    monkeypatch.setattr(
        "caching_opt.methods.annealing.method.polish", lambda s, held, _: s.offer_placement(held)
    )
    instance = co.generate(40, 30, [2, 6] * 20, 0.6, "identical", seed=1, update_budget=budget)
    greedy, annealed = (co.solve(instance, method).mean_delay for method in ("greedy", "annealing"))
    bound = co.solve(instance, "lagrangian", gap=1e-3).lower_bound
    assert annealed - bound < 0.3 * (greedy - bound)


@pytest.mark.parametrize("seed", range(3))
def test_both_searches_solve_a_set_cover(layout, seed):
    rng, delay = np.random.default_rng(seed), np.full((50, 50), np.inf)
    delay[25:, :25] = np.where(rng.random((25, 25)) < 0.2, rng.integers(0, 5, (25, 25)), np.inf)
    np.fill_diagonal(delay, [3000] * 25 + [6000] * 25)
    instance = co.Instance([[0, 1]] * 25 + [[1, 0]] * 25, delay, [1] * 25 + [0] * 25)
    search = Search(instance, co.solve(instance, "naive").placement, Clock(), 0, None, None)
    tables, optimum = search.tables, co.solve(instance, "ortools").mean_delay
    held, cover = (
        tables.inward(np.array([[True, False]] * 25 + [[False] * 2] * 25)),
        as_cover(tables),
    )
    for fewer in (1, 0):
        held = search_covers(tables, cover, held, fewer, np.uint64(seed))
    assert optimum * (1 - 1e-9) <= co.evaluate(instance, tables.outward(held)) <= optimum * 1.001
    tabu_search(search, 1, rng)
    assert search.delay == pytest.approx(optimum)


@pytest.mark.parametrize("method", ["exact", "annealing"])
def test_a_start_is_never_lost(method):
    instance = co.generate(20, 60, 8, 0.3, "identical", seed=3)
    best = co.solve(instance, "local-search")
    result = co.solve(instance, method, start=best, time_limit=1e-9)
    assert result.mean_delay == pytest.approx(best.mean_delay, rel=1e-12)
