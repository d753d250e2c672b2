"""Machines without OR-Tools, or on which PuLP's own CBC does not run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pulp
import pytest

import caching_opt as co
from tests.methods.faults import ODD
from tests.support import irregular

WITHOUT_OR_TOOLS = """
import caching_opt as co
from tests.methods.faults import ODD
from tests.support import irregular, sized

try:
    co.solve(ODD, "ortools")
except co.CachingOptError as error:
    print(error)
plain = [irregular(seed, 7, 4, "cover", seed % 2, largest_cache=2) for seed in range(30)]
needed_a_solver = 0
for instance in [ODD, *plain, *(sized(seed, 4, 5, budgets=seed % 2) for seed in range(12))]:
    result, optimum = co.solve(instance), co.solve(instance, "exhaustive").mean_delay
    assert (result.status, result.message) == ("optimal", None), result
    assert result.lower_bound <= optimum * (1 + 1e-9) and result.mean_delay <= optimum * (1 + 1e-6)
    needed_a_solver += result.build_seconds > 0
assert needed_a_solver > 3
"""
WITH_PULP = """
import caching_opt as co
from tests.methods.faults import ODD

try:
    print(co.solve(ODD, "pulp").status)
except co.CachingOptError as error:
    print(error)
"""


def python(code, folder, **environment):
    """Its output, with `folder` first on the path of the process and of its solvers."""
    path = os.pathsep.join([str(folder), str(Path(__file__).parents[3])])
    environment = os.environ | environment | {"PYTHONPATH": path}
    return subprocess.check_output([sys.executable, "-c", code], text=True, env=environment)


def test_without_or_tools_exact_still_proves_and_ortools_says_why_not(tmp_path):
    (tmp_path / "ortools.py").write_text("raise ImportError('no build here')")
    message = python(WITHOUT_OR_TOOLS, tmp_path)
    assert re.search(r"OR-Tools cannot be imported \(.*no build here\).* Use exact", message)


def test_a_library_that_is_not_installed_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(co.CachingOptError, match=r"not installed.* Use exact"):
        co.solve(ODD, "ortools")
    assert co.solve(irregular(3, 10, 5, "cover", largest_cache=2)).status == "optimal"


@pytest.mark.skipif(sys.platform == "win32", reason="makes a symbolic link")
@pytest.mark.parametrize(("on_path", "expected"), [(True, "^optimal"), (False, "Install CBC")])
def test_a_cbc_that_does_not_start_gives_way_to_one_on_the_path(tmp_path, on_path, expected):
    (foreign := tmp_path / "foreign").write_bytes(b"\xcf\xfa\xed\xfe for another processor")
    foreign.chmod(0o755)
    (tmp_path / "sitecustomize.py").write_text(
        f"import pulp\npulp.PULP_CBC_CMD.pulp_cbc_path = {str(foreign)!r}"
    )
    if on_path:
        (tmp_path / "cbc").symlink_to(pulp.PULP_CBC_CMD.pulp_cbc_path)
    assert re.search(expected, python(WITH_PULP, tmp_path, PATH=str(tmp_path)))
