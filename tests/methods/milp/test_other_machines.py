"""Machines without OR-Tools, or on which PuLP's own CBC does not run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pulp
import pytest

import caching_opt as co
from caching_opt.methods.milp.with_pulp import find_cbc
from tests.methods.faults import ODD
from tests.support import irregular, sized


def test_without_or_tools_exact_still_proves_and_ortools_says_why_not(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(co.CachingOptError, match=r"not installed.* Use exact"):
        co.solve(ODD, "ortools")
    plain = [irregular(seed, 7, 4, "cover", seed % 2, largest_cache=2) for seed in range(30)]
    needed_a_solver = 0
    for instance in [ODD, *plain, *(sized(seed, 4, 5, budgets=seed % 2) for seed in range(12))]:
        result, optimum = co.solve(instance), co.solve(instance, "exhaustive").mean_delay
        assert (result.status, result.message) == ("optimal", None)
        assert result.lower_bound <= optimum * (1 + 1e-9)
        assert result.mean_delay <= optimum * (1 + 1e-6)
        needed_a_solver += result.build_seconds > 0
    assert needed_a_solver > 3


@pytest.mark.parametrize(
    ("solver", "module", "code", "expected"),
    [
        ("highs", "ortools", "raise ImportError('no build')", "OR-Tools .*no build.* Use exact"),
        ("cbc", "pulp", "class PULP_CBC_CMD: pulp_cbc_path = ''\nLpProblem = 0", "Install CBC"),
    ],
    ids=["ortools", "pulp"],
)
def test_a_solver_that_is_installed_but_broken_is_named(tmp_path, solver, module, code, expected):
    (tmp_path / f"{module}.py").write_text(code)
    path = os.pathsep.join([str(tmp_path), str(Path(co.__file__).parents[1])])
    start = f"from caching_opt.methods.milp import solver; solver.start_solver({solver!r}, 1)"
    environment = os.environ | {"PYTHONPATH": path, "PATH": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", start], env=environment, capture_output=True)
    assert re.search(f"MissingSolverError: .*{expected}", ran.stderr.decode())


@pytest.mark.skipif(sys.platform == "win32", reason="makes a symbolic link")
def test_a_cbc_that_does_not_start_gives_way_to_one_on_the_path(tmp_path, monkeypatch):
    (tmp_path / "cbc").symlink_to(find_cbc())
    (foreign := tmp_path / "foreign").write_bytes(b"\xcf\xfa\xed\xfe for another processor")
    foreign.chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(foreign))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_cbc.__wrapped__() == str(tmp_path / "cbc")
