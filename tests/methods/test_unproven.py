"""What is reported when a solver stops short or is wrong."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import caching_opt as co
from caching_opt.formats.solution_file import result_json
from caching_opt.methods.exact import prover as exact
from caching_opt.methods.milp import direct
from caching_opt.methods.milp.job import Outcome
from caching_opt.methods.milp.solver import solve_model
from caching_opt.solving.lookup import find_method
from caching_opt.solving.solve import warm_up
from tests.support import CASES, TWO_USERS, irregular, optimum_by_enumeration

SOLVERS = ["ortools", "ortools[solver=scip]", "ortools[solver=cp-sat]", "pulp"]
TRAP = co.load(CASES / "small/greedy-trap.json")
# Its relaxation has a gap.
ODD = co.Instance([[1, 2]] * 4, [[9, 1, 1, 9], [9, 9, 1, 1], [1, 1, 9, 1], [1, 9, 9, 9]], 1)


def tamper(monkeypatch, module, change):
    def solve(model, clock, **options):
        return change(solve_model(model, clock, **options), model, options)

    monkeypatch.setattr(module, "solve_model", solve)


def infeasible(outcome, model, _):
    return replace(outcome, chosen=np.ones(model.binaries, bool))


def crashed(*_):
    return Outcome(message="the solver crashed")


def start_at_limit(_, model, __):
    return Outcome(model.start[: model.binaries] > 0.5, 1e-3, message="it reached the time limit")


@pytest.mark.parametrize("gap", [1e-6, 1e-9])
@pytest.mark.parametrize("method", SOLVERS)
def test_with_no_limit_every_solver_ends_with_a_proof(method, gap):
    instance = co.load(CASES / "solvers/stops-unproven.json")
    result = co.solve(instance, method, gap=gap)
    assert (result.status, result.message, result.fell_back) == ("optimal", None, False)
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance), rel=gap)


@pytest.mark.parametrize(("gap", "time_limit"), [(1e-6, 1), (1e-2, None)])
def test_the_bound_of_cp_sat_is_not_above_the_optimum(gap, time_limit):
    instance = co.generate(20, 30, 3, popularity="identical", zipf=0.1, seed=1)
    result = co.solve(instance, "ortools[solver=cp-sat]", gap=gap, time_limit=time_limit)
    assert (result.lower_bound or 0) <= co.solve(instance, "ortools").mean_delay * (1 + 1e-12)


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


@pytest.mark.parametrize("method", [*SOLVERS, "lagrangian", "exact"])
def test_a_time_limit_is_named(method):
    instance = co.load(CASES / "paper/a-identical.json")
    result = co.solve(instance, method, time_limit=0.2 if method in SOLVERS else 1e-4)
    assert result.status == "feasible"
    assert "time limit" in result.message
    is_greedy = np.array_equal(result.placement, co.solve(instance, "greedy").placement)
    assert result.fell_back == (is_greedy and method in SOLVERS)


def test_lagrangian_says_that_it_stalled():
    result = co.solve(ODD, "lagrangian")
    assert (result.status, "stalled" in result.message) == ("feasible", True)


@pytest.mark.parametrize(("change", "cause"), [(infeasible, "infeasible"), (crashed, "crashed")])
def test_exact_says_when_and_why_its_core_solver_gave_up(monkeypatch, change, cause):
    warm_up(find_method("exact"))
    tamper(monkeypatch, exact, change)
    instance = irregular(3, 10, 5, "cover", largest_cache=2)
    result, optimum = co.solve(instance, "exact"), co.solve(instance, "ortools").mean_delay
    assert re.search(rf"core solver gave up after [\d.]+ s: .*{cause}", result.message)
    assert not result.fell_back
    assert result.lower_bound <= optimum <= result.mean_delay * (1 + 1e-6)
