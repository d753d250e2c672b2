"""How large a gap `worst-case` finds for the greedy."""

import subprocess
import sys

import pytest

import caching_opt as co


@pytest.mark.parametrize("seed", range(3))
def test_the_greedys_worst_cell(seed, sized, figure, tmp_path):
    if seed >= sized(3, 1):
        pytest.skip("one seed shows that it runs")
    flags = f"-m greedy --users 6 --files 8 --cache-size 2 --time-limit {sized('1m', '1s')}"
    command = [sys.executable, "-m", "caching_opt", "worst-case", *flags.split()]
    out = subprocess.check_output([*command, f"--seed={seed}", "-o", tmp_path / "x.json"])
    cell = co.load(tmp_path / "x.json")
    second = co.solve(cell, "ortools")
    gap = co.solve(cell, "greedy").mean_delay / second.mean_delay - 1
    (said,) = (line.split()[1] for line in out.splitlines() if line.startswith(b"gap "))
    assert second.status == "optimal"
    assert float(said.rstrip(b"%")) == pytest.approx(100 * gap, rel=0.006, abs=1e-3)
    figure(f"{gap:.1%}, confirmed by ortools (the target is 25%)")
