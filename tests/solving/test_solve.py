import subprocess
import sys
import time

import numba
import pytest

import caching_opt as co
from caching_opt.solving.options import sweep
from tests.support import TWO_USERS

INSTANCE = co.Instance(**TWO_USERS)


def test_a_callable_gets_what_it_asks_for():
    seen = []

    def mine(instance, seed, time_limit, depth=1):
        seen.append((seed, time_limit, depth))
        return [row.argsort()[::-1][:1] for row in instance.demand]

    result = co.solve(INSTANCE, mine, seed=4, depth=2)
    assert seen == [(4, None, 2)]
    assert (result.method, result.status, result.total_delay) == (
        "mine",
        "feasible",
        pytest.approx(70),
    )


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: None, "returned None"),
        (lambda _: [[0, 1], [2]], "infeasible answer: user 0"),
        (lambda _: [[0.5], [2]], "malformed answer"),
    ],
)
def test_a_bad_callable_fails(method, message):
    result = co.solve(INSTANCE, method)
    assert (result.status, result.mean_delay) == ("failed", None)
    assert message in result.message


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("gredy", {}, 'Did you mean "greedy"'),
        ("ortools[solvr=scip]", {}, 'Did you mean "solver"'),
        ("ortools[solver=gurobi]", {}, "highs, scip, cp-sat"),
        ("ortools[threads=x]", {}, "whole number"),
        ("ortools[scip]", {}, "name=value"),
        ("greedy", {"time_limit": 0}, "time_limit"),
        ("greedy", {"gap": float("nan")}, "gap"),
        ("greedy", {"seed": -1}, "seed"),
    ],
)
def test_bad_methods_and_options(method, options, message):
    with pytest.raises(co.CachingOptError, match=message):
        co.solve(INSTANCE, method, **options)


def test_sweeps():
    assert sweep("m[a=1|2, b=x]") == ["m[a=1,b=x]", "m[a=2,b=x]"]


def test_compilation_is_not_counted():
    compiling = []

    def mine(_):
        started = time.perf_counter()
        first = numba.njit(lambda: 0)()
        compiling.append(time.perf_counter() - started)
        return [[first], [2]]

    assert 0 <= co.solve(INSTANCE, mine).seconds < compiling[0] / 2


def test_a_script_needs_no_main_guard_and_finds_the_kernels_cached(tmp_path):
    co.solve(INSTANCE, "greedy")
    script = (
        f"import caching_opt as co\nprint(co.solve(co.Instance(**{TWO_USERS}), 'ortools').status)"
    )
    (tmp_path / "script.py").write_text(script)
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("optimal\n", "")
