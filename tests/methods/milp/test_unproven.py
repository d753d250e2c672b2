"""What is reported when a solver stops short or is wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest

import caching_opt as co
from caching_opt.formats.solution_file import result_json
from caching_opt.methods.milp import direct
from caching_opt.methods.milp.job import SolverOutput
from tests.methods.faults import SOLVERS, crashed, infeasible, tamper
from tests.support import (
    CASES,
    TWO_USERS,
    optimum_by_enumeration,
)

TRAP = co.load(CASES / "small/greedy-trap.json")


def start_at_limit(_, model, __):
    return SolverOutput(
        model.start[: model.binaries] > 0.5, 1e-3, message="it reached the time limit"
    )


@pytest.mark.parametrize("gap", [1e-6, 1e-9])
@pytest.mark.parametrize("method", SOLVERS)
def test_with_no_limit_every_solver_ends_with_a_proof(method, gap):
    instance = co.load(CASES / "solvers/stops-unproven.json")
    result = co.solve(instance, method, gap=gap)
    assert (result.status, result.message, result.fell_back) == ("optimal", None, False)
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance), rel=gap)


def test_the_bound_of_cp_sat_is_not_above_the_optimum():
    instance = co.generate(20, 30, 3, popularity="identical", zipf=0.1, seed=1)
    result = co.solve(instance, "ortools[solver=cp-sat]", gap=1e-2, threads=1)
    assert result.lower_bound <= co.solve(instance, gap=0).mean_delay * (1 + 1e-12)


def test_a_solver_that_ends_outside_its_gap_gets_a_tighter_one(monkeypatch):
    tamper(monkeypatch, direct, lambda o, _, given: replace(o, bound=o.bound - 3 * given["gap"]))
    result = co.solve(TRAP, "ortools")
    assert (result.status, result.message) == ("optimal", None)


def test_a_solver_that_never_closes_the_gap_says_so(monkeypatch):
    tamper(monkeypatch, direct, lambda o, *_: replace(o, bound=0.99 * o.bound))
    result = co.solve(TRAP, "ortools")
    assert (result.status, result.fell_back) == ("feasible", False)
    assert "tolerances" in result.message


@pytest.mark.parametrize(
    ("change", "cause", "bound"),
    [(infeasible, "infeasible", None), (crashed, "crashed", None), (start_at_limit, "limit", 1e-3)],
)
def test_no_answer_falls_back_on_the_greedy(monkeypatch, change, cause, bound):
    tamper(monkeypatch, direct, change)
    result = co.solve(TRAP, "pulp")
    assert (result.status, result.fell_back, result.lower_bound) == ("feasible", True, bound)
    assert cause in result.message
    assert np.array_equal(result.placement, co.solve(TRAP, "greedy").placement)
    assert json.loads(result_json(TRAP, result))["fell_back"] is True


@pytest.mark.parametrize("factor", [1.001, np.inf, np.nan])
def test_a_false_bound_is_dropped_and_the_placement_kept(monkeypatch, factor):
    tamper(monkeypatch, direct, lambda o, *_: replace(o, bound=factor * o.bound))
    result = co.solve(TRAP, "ortools")
    assert (result.status, result.lower_bound, result.fell_back) == ("feasible", None, False)
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(TRAP))
    assert "bound" in result.message


@pytest.mark.parametrize("method", SOLVERS)
def test_proving_the_greedy_optimal_is_not_falling_back(method):
    instance = co.Instance(**TWO_USERS)
    result = co.solve(instance, method)
    assert result.mean_delay == co.solve(instance, "greedy").mean_delay
    assert (result.status, result.fell_back, result.message) == ("optimal", False, None)


@pytest.mark.parametrize("limit", [1e-9, 0.2])
@pytest.mark.parametrize("method", SOLVERS)
def test_a_time_limit_is_named_and_leaves_the_greedy_or_better(method, limit):
    instance, optimum = co.load(CASES / "paper/a-identical.json"), 7.018256138
    result, greedy = co.solve(instance, method, time_limit=limit), co.solve(instance, "greedy")
    assert result.mean_delay <= greedy.mean_delay
    assert result.fell_back == np.array_equal(result.placement, greedy.placement)
    if result.status == "optimal":  # A fast machine may get there.
        assert result.mean_delay == pytest.approx(optimum, rel=1e-6)
    else:
        assert "time limit" in result.message
    if limit < 1e-3:
        assert result.lower_bound is None


@pytest.mark.parametrize("method", SOLVERS)
def test_a_solver_that_stops_early_has_a_true_bound(method):
    result = co.solve(instance := co.generate(4, 6, 2, 0.1, "identical"), method, gap=0.2)
    assert 0 < result.lower_bound <= optimum_by_enumeration(instance) * (1 + 1e-9)
