import re
import subprocess
import tempfile
from dataclasses import replace

import pulp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ortools.linear_solver.python import model_builder

import caching_opt as co
from tests.methods.faults import SOLVERS
from tests.support import CASES, EXPECTED, TWO_USERS, instances, irregular, optimum_by_enumeration

# Solvers need 5 to 10 s for this one. They are tried on it with a time limit, and `exact` in full.
QUICK = [case for case in EXPECTED if case["instance"] != "paper/a-identical.json"]


@pytest.mark.parametrize("method", ["ortools", "pulp"])
@pytest.mark.parametrize("case", QUICK, ids=lambda case: case["instance"])
def test_expected_optima(case, method):
    result = co.solve(co.load(CASES / case["instance"]), method)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(float(case["optimum"]), rel=1e-6)


@pytest.mark.parametrize("method", ["ortools", "exact"])
def test_expected_optimum_on_real_data(outside, method):
    result = co.solve(co.load(outside / "cases/real/nasa-planetlab.json"), method)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(29.614841779, rel=1e-6)


@given(instances())
def test_enumeration_and_all_four_solvers_agree(instance):
    optimum = optimum_by_enumeration(instance)
    for method in ["exhaustive", *SOLVERS]:
        result = co.solve(instance, method)
        assert result.status == "optimal", (method, result)
        assert result.mean_delay == pytest.approx(optimum, rel=1e-6, abs=0), method
        assert result.lower_bound <= optimum * (1 + 1e-9), method


@given(
    instances(),
    st.sampled_from(["demand", "delay"]),
    st.sampled_from([1e-9, 1e9]),
    st.sampled_from(["exhaustive", *SOLVERS]),
)
def test_scale_does_not_change_the_quality_of_the_optimum(instance, key, factor, method):
    result = co.solve(replace(instance, **{key: getattr(instance, key) * factor}), method)
    assert result.status == "optimal"
    expected = optimum_by_enumeration(instance)
    assert co.evaluate(instance, result.placement) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", SOLVERS)
def test_an_optimum_far_below_the_greedy(method):
    far = 1e12
    delay = [[9, 9, 9, 9], [9, 9, 9, 9], [1, 1.1, far, None], [1, None, None, far]]
    instance = co.Instance([[0, 0], [0, 0], [1.01, 0], [0, 1]], delay, [1, 1, 0, 0])
    result = co.solve(instance, method)
    assert (result.status, result.mean_delay) == ("optimal", pytest.approx(2.111 / 2.01))


@pytest.mark.parametrize("method", SOLVERS)
def test_a_loose_gap_still_gives_a_true_bound(method):
    for seed in range(3):
        instance = irregular(seed, 10, 5, "cover", largest_cache=2)
        optimum = co.solve(instance, "ortools").mean_delay
        assert co.solve(instance, method, gap=0.2).lower_bound <= optimum * (1 + 1e-9)


def test_cbc_works_with_a_space_in_the_scratch_path(tmp_path, monkeypatch):
    (tmp_path / "a é").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "a é"))
    assert co.solve(co.Instance(**TWO_USERS), "pulp").status == "optimal"


@pytest.mark.parametrize("method", ["exhaustive", "ortools", "pulp", "greedy-reference"])
def test_what_cannot_finish_is_refused_naming_a_method_that_can(method):
    with pytest.raises(co.CachingOptError, match=r"(Use|;) (greedy|exact)"):
        co.solve(co.generate(200, 1000, 30), method)


def test_the_exported_model_has_the_same_optimum(cli, tmp_path):
    case = CASES / "small/irregular-2.json"
    factor = float(re.search(r"× (\S+)\.\n", cli("export", case, "-o", "m.mps").out)[1])
    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file("m.mps")
    solver.solve(model)
    assert solver.objective_value / factor == pytest.approx(3.049913531)

    cli("export", case, "-o", "m.lp")
    subprocess.run([pulp.PULP_CBC_CMD.pulp_cbc_path, "m.lp", "solve", "solu", "m.txt"], check=True)
    first_line = (tmp_path / "m.txt").read_text().splitlines()[0]
    assert float(first_line.split()[-1]) / factor == pytest.approx(3.049913531)
