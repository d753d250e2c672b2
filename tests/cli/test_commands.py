import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from tests.support import CASES

TRAP = CASES / "small/greedy-trap.json"


def test_generate_solve_check(cli):
    cli("generate", "--users", 5, "--files", 9, "--cache-size", 2, "--radius", 1, "-o", "x.npz")
    assert co.load("x.npz").digest == co.generate(5, 9, 2, radius=1).digest
    ran = cli("solve", "x.npz", "-m", "ortools", "--time-limit", "1m", "--json", "-o", "s.json")
    result = json.loads(ran.out)
    assert result == json.loads(Path("s.json").read_text())
    assert result["status"] == "optimal"
    checked = cli("check", "x.npz", "s.json")
    assert float(checked.field("mean delay")) == pytest.approx(result["mean_delay"])


@pytest.mark.parametrize(
    ("solution", "status", "message"),
    [
        ("[[0, 1], [1], [], []]", 1, "user 0 holds 2"),
        ('{"placement": [[1], [0], [], []], "mean_delay": 0.5}', 1, "states a mean delay of 0.5"),
        ("[[0], [7], [], []]", 2, "no file 7"),
        ("{}", 2, "placement"),
    ],
)
def test_check_refuses(cli, solution, status, message):
    Path("s.json").write_text(solution)
    assert message in cli("check", TRAP, "s.json", status=status).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "gone.json"], "gone.json: no such file"),
        (["solve", "."], "directory"),
        (["solve", TRAP, "-m", "best"], "unknown method"),
        (["solve", TRAP, "--time-limit", "soon"], "not a positive time"),
        (["solve", TRAP, "-o", TRAP], "already uses that file"),
        (["generate", "-o", "x.txt"], ".json or .npz"),
        (["export", TRAP, "-o", "x.txt"], ".mps or .lp"),
        (["bench", "quik"], 'Did you mean "quick"'),
        (["bench", TRAP, "-m", "best"], "unknown method"),
    ],
)
def test_bad_usage_exits_with_2(cli, arguments, message):
    ran = cli(*arguments, status=2)
    assert message in ran.err
    assert not ran.out


def test_list(cli):
    out = cli("list").out
    assert all(word in out for word in ("greedy-reference", "solver=highs|scip|cp-sat", "quick"))


def test_help_loads_no_solver():
    command = [sys.executable, "-X", "importtime", "-m", "caching_opt", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "ortools", "pulp", "pandas"}


def test_bench_reports_gaps_against_the_optimum(cli):
    ran = cli("bench", TRAP, "-m", "greedy", "-m", "exhaustive", "-o", "out")
    runs = pd.read_csv("out/results.csv").set_index("method")
    assert runs.gap.greedy == pytest.approx(5.477611940 / 1.050248756 - 1)
    assert (runs.gap.exhaustive, runs.proven.all()) == (0, True)
    assert "422%" in ran.out
    assert "greedy" in Path("out/report.md").read_text()


def test_bench_on_real_input_finds_the_published_optima(cli, outside):
    folder = outside / "data/ufl_orlib"
    files = sorted(folder.glob("cap[0-9]*.txt"))
    cli("bench", outside / "cases/real/nasa-planetlab.json", *files, "-m", "greedy")
    runs = pd.read_csv("results/results.csv").set_index("instance")
    assert (len(runs), runs.proven.all(), (runs.gap >= 0).all()) == (13, True, True)
    assert runs.reference["nasa-planetlab"] == pytest.approx(29.614841779, rel=1e-6)
    published = pd.read_csv(folder / "optima.csv").set_index("name").optimum
    for file in files:
        total = runs.reference[file.stem] * co.load(file).demand.sum()
        assert total == pytest.approx(published[file.stem], abs=1.001e-3, rel=0)


def test_a_loose_gap_is_not_shown_as_a_plain_optimum(cli, tmp_path):
    cell, answer = tmp_path / "cell.json", tmp_path / "answer.json"
    cli("generate", "--seed", 1, "-o", cell)
    shown = cli("solve", cell, "-m", "lagrangian", "--gap", "20%", "-o", answer).out
    assert "optimal (within the gap asked for)" in shown
    assert "this is a solution" in cli("check", answer, cell, status=2).err
    assert "this is an instance" in cli("check", cell, cell, status=2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-m", "naive", "-m", "greedy"], '"naive" and "greedy"'),
        (["-mnaive", "--method=greedy"], '"naive" and "greedy"'),
        (
            ["-m", "greedy", "--seed", 1, "--seed", 2],
            '--seed takes one value here, but was given "1"',
        ),
        (["-m", "greedy", "-m", "greedy", "--json", "--json"], None),
    ],
)
def test_a_flag_with_two_values_is_refused(cli, words, cause):
    assert (cause or "") in cli("solve", TRAP, *words, status=2 if cause else 0).err


def test_a_solver_with_no_time_is_reported_as_having_fallen_back(cli):
    cli("bench", TRAP, "-m", "greedy", "-m", "pulp[time_limit=1e-9]")
    runs = pd.read_csv("results/results.csv")
    assert runs.fell_back.tolist() == [False, True]
    report = Path("results/report.md").read_text()
    assert "greedy is the only method that answered" in report
    assert "No run failed" not in report


def test_generate_refuses_a_json_file_that_could_not_be_read(cli):
    ran = cli("generate", "--users", 1, "--files", 200_000_000, "-o", "g.json", status=2)
    assert "use .npz" in ran.err
