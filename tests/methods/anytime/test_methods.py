"""local-search, annealing, lagrangian and exact, as a user calls them."""

import json
import math
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.methods.anytime.search import Search
from caching_opt.methods.anytime.stages import EXACT
from caching_opt.methods.incumbent import Incumbent
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.machine import available_cores
from tests.methods.faults import ODD
from tests.support import (
    CASES,
    COMMAND,
    EXPECTED,
    caches_of,
    instances,
    irregular,
    optimum_by_enumeration,
    sized_instances,
)

ANYTIME = ["local-search", "annealing", "lagrangian", "exact"]


@given(instances(users=5, files=4), st.sampled_from([1e-9, 1, 1e9]))
def test_against_enumeration(layout, instance, scale):
    instance = replace(instance, delay=instance.delay * scale)
    optimum, greedy = optimum_by_enumeration(instance), co.solve(instance, "greedy").mean_delay
    for method in ANYTIME:
        result = co.solve(instance, method)
        assert result.mean_delay <= greedy * (1 + 1e-12)
        if method in ("lagrangian", "exact"):
            assert result.lower_bound <= optimum * (1 + 1e-12)
            bound = co.certified_bound(instance, result.certificate)
            assert bound <= optimum
            if method == "lagrangian":
                assert bound == pytest.approx(result.lower_bound, rel=1e-8, abs=1e-9 * greedy)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0)


@settings(max_examples=settings().max_examples // 2)
@given(instances(users=4, files=4) | sized_instances(users=3, files=4), st.sampled_from(EXACT))
def test_each_stage_alone_against_enumeration(layout, instance, stage):
    """From a poor placement and barely any prices, so that no proof hides a wrong bound."""
    start, optimum = co.solve(instance, "probabilistic").placement, optimum_by_enumeration(instance)
    search = Search(incumbent := Incumbent(instance, Clock(), start, 1e-6), 0)
    search.ascent.run_epoch(2)
    search.ascent.certify()
    if not incumbent.finished() and stage.seconds(search, 0) < math.inf:
        stage.run(search, 0)
    answer = incumbent.answer()
    assert co.evaluate(instance, answer.placement) == pytest.approx(incumbent.delay)
    assert incumbent.bound <= optimum * (1 + 1e-9)
    rounding = 1e-9 * instance.base_delay.max()
    assert answer.checkable_bound <= co.priced_bound(instance, answer.prices) + rounding


@given(instances(users=5, files=4))
def test_a_gap_of_zero_is_below_float32_yet_ends_with_a_proof(instance):
    assert co.solve(instance, "lagrangian", gap=0).status != "failed"
    result = co.solve(instance, "exact", gap=0)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance), rel=2e-9, abs=0)


@pytest.mark.parametrize("budgets", [False, True])
@pytest.mark.parametrize("seed", range(1, 4))
def test_exact_agrees_with_a_solver_beyond_enumeration(seed, budgets):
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


@pytest.mark.skipif(available_cores() < 2, reason="needs two cores")
@pytest.mark.parametrize("method", ANYTIME)
def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(method):
    """The instance is large enough for every stage to share out its work."""
    instance = co.generate(160, 160, 24, 0.6, "identical", seed=3)
    one, two = (co.solve(instance, method, gap=2e-3, seed=5, threads=n) for n in (1, 2))
    assert caches_of(one) == caches_of(two)
    assert one.lower_bound == two.lower_bound
    assert one.mean_delay < co.solve(instance, "greedy").mean_delay


@pytest.mark.parametrize("method", ANYTIME)
@pytest.mark.parametrize("sizes", [None, (1, 9)])
def test_time_may_run_out_at_any_moment(method, sizes, ticking):
    instance = co.generate(12, 30, 20 if sizes else 4, 0.3, "identical", file_sizes=sizes)
    greedy = co.solve(instance, "greedy").mean_delay
    for looks in (0.5, *range(2, 60, 3), 90, 150):
        result = co.solve(instance, method, time_limit=looks)
        assert result.mean_delay <= greedy * (1 + 1e-12)
        if method in ("lagrangian", "exact") and result.status != "optimal":
            assert "time limit" in result.message


def test_lagrangian_says_that_it_stalled():
    result = co.solve(ODD, "lagrangian")
    assert (result.status, "stalled" in result.message) == ("feasible", True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_hands_back_the_best_so_far(tmp_path):
    instance = co.generate(200, 1000, 20, 0.1, "identical")
    co.save(instance, tmp_path / "x.npz")
    greedy = co.solve(instance, "greedy").mean_delay
    arguments = ["solve", "x.npz", "--time-limit", "5m", "-o", "s.json"]
    with subprocess.Popen(
        [*COMMAND, *arguments, "--certificate", "v.npy"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # However slow the machine is, it has then improved on the greedy, and has a bound.
        lines = (line.split() for line in process.stderr if "bound" in line)
        next(words for words in lines if float(words[3]) < 0.9999 * greedy and float(words[5]))
        os.kill(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    result = json.loads((tmp_path / "s.json").read_text())
    assert co.evaluate(instance, result["placement"]) < greedy
    assert co.certified_bound(instance, np.load(tmp_path / "v.npy")) > 0


@pytest.mark.parametrize("method", ["exact", "annealing"])
def test_a_start_is_never_lost(method):
    instance = co.generate(20, 60, 8, 0.3, "identical", seed=3)
    best = co.solve(instance, "local-search")
    result = co.solve(instance, method, start=best, time_limit=1e-9)
    assert result.mean_delay == pytest.approx(best.mean_delay, rel=1e-12)
