"""We touch only what we wrote."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import caching_opt as co
from caching_opt.formats.folder import Folder
from caching_opt.report import escape
from tests.support import CASES

TRAP = CASES / "small/greedy-trap.json"
SWEEP = "[[generate]]\nusers = [2, 3]\nfiles = 4\ncache_size = 1\nlayouts = 2\n"
SIMULATE = ["simulate", "--users", 2, "--files", 4, "--cache-size", 1, "--cycles", 2]


def write(*names, text="mine"):
    for path in (Path("results", name) for name in names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def files():
    found = (path for path in Path("results").rglob("*") if path.name != ".report.lock")
    return {path.as_posix(): path.read_bytes() for path in found if path.is_file()}


def test_files_that_only_have_our_names_stay(cli):
    write("sweeps.csv", "regret.csv", "figures/convergence.pdf", "plans/notes.json")
    before = files()
    cli("bench", TRAP, "-m", "greedy")
    cli("report", "results")
    assert before.items() <= files().items()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["bench", TRAP], "results.csv"),
        (["bench", TRAP], "tables/costs.tex"),
        (["bench", TRAP], "figures/convergence.pdf"),
        (["bench", "s.toml"], "figures/sweep-s-users-gap.png"),
        (SIMULATE, "cycles.csv"),
        (["paper", "broadcast"], "broadcast.csv"),
        (["paper"], "report.html"),
    ],
)
def test_a_collision_is_refused_before_the_first_run(cli, command, name):
    Path("s.toml").write_text(SWEEP)
    write(name)
    assert Path(name).name in cli(*command, "-o", "results", status=2).err
    assert files() == {f"results/{name}": b"mine"}


def test_what_was_edited_is_neither_replaced_nor_removed(cli):
    Path("s.toml").write_text(SWEEP)
    cli("bench", "s.toml", "-m", "greedy")
    write("sweeps.csv", "tables/costs.tex")
    before = files()
    assert "costs.tex" in cli("report", "results", status=2).err
    assert files() == before
    Path("results/tables/costs.tex").unlink()
    cli("bench", TRAP, "-m", "greedy")
    assert Path("results/sweeps.csv").read_text() == "mine"


def test_every_file_of_a_report_was_checked_beforehand(cli, monkeypatch):
    patterns, drawn = [], []
    monkeypatch.setattr(Folder, "check", lambda _, names: patterns.append(names))
    monkeypatch.setattr(
        "caching_opt.report.render.save_picture", lambda one, _: drawn.append(one.name) or b""
    )
    streams = "[[stream]]\nusers = 2\nfiles = 4\ncache_size = [1, 2]\ncycles = 2\n"
    Path("s.toml").write_text(f"{SWEEP}objective = ['delay', 'hit-ratio']\n{streams}")
    cli("bench", "s.toml", TRAP, "-m", "greedy", "-m", "local-search", "--seeds", 1)
    names = [name.removeprefix("results/") for name in files() if not name.endswith(".json")]
    names += [f"figures/{name}.png" for name in drawn]
    assert len(drawn) > 15 and "convergence" in drawn
    assert [name for name in names if not re.fullmatch(patterns[0], name)] == []


def test_a_folder_with_no_record_resumes_and_loses_nothing(cli):
    Path("s.toml").write_text(SWEEP)
    cli("bench", "s.toml", "-m", "greedy")
    Path("results/.written.json").unlink()
    write("regret.csv")
    with Path("results/tables/costs.tex").open("a") as table:
        table.write("% My remark.")
    before = files()
    for _ in range(2):
        cli("bench", TRAP, "-m", "greedy")
    assert before.keys() <= files().keys() and set(before.values()) <= set(files().values())
    cli("bench", "s.toml", "-m", "naive")
    assert "naive" in Path("results/sweeps.csv").read_text()


def test_what_a_killed_report_left_is_cleared(cli):
    cli("bench", TRAP, "-m", "greedy")
    before = files()
    code = (
        "import os; from caching_opt.cli.app import main; from caching_opt.report import render\n"
    )
    code += "render.save_picture = lambda *_: os._exit(9); main()"
    assert subprocess.call([sys.executable, "-c", code, "report", "results"]) == 9
    assert any(name.endswith(".partial") for name in files())
    cli("report", "results")
    assert files().keys() == before.keys()


@pytest.mark.parametrize(
    "command",
    [
        "import --demand data.mat:W --setting a --cache-size 1 -o data.mat",
        "import --demand data.mat:W --setting a --cache-size 1 -o same.mat",
        "solve s.toml:s-2x4-seed0 -m greedy -o s.toml",
        "solve cell.json -m mine.py:place -o mine.py",
        "solve cell.json -m mine.py:place -o params.json",
        "worst-case -m mine.py:place -o params.json",
    ],
)
def test_no_command_replaces_its_own_input(cli, command):
    savemat("data.mat", {"W": np.eye(2)})
    Path("same.mat").hardlink_to("data.mat")
    shutil.copy(TRAP, "cell.json")
    Path("s.toml").write_text(SWEEP)
    Path("params.json").write_text("[[0], [1]]")
    Path("mine.py").write_text("def place(instance):\n    return eval(open('params.json').read())")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "already uses that file" in cli(*command.split(), status=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_csv_keeps_its_header_and_its_rows(tmp_path):
    table = pd.DataFrame({"=1+1": ["a\rb", 'c"\r\nd'], "n": [-1, 2]})
    (tmp_path / "t.csv").write_bytes((text := escape.csv(table)).encode())
    assert text.startswith("'=1+1,n\n")
    assert pd.read_csv(tmp_path / "t.csv").to_numpy().tolist() == table.to_numpy().tolist()


def test_a_result_says_what_its_delay_is(cli):
    co.save(co.generate(3, 5, 1, objective="hit-ratio"), "hits.json")
    assert '"objective": "hit-ratio"' in cli("solve", "hits.json", "-m", "greedy", "--json").out
    cli("solve", TRAP, "-m", "greedy", "-o", "answer.mat")
    cli("check", TRAP, "answer.mat")
    assert '"objective": "delay"' in cli("solve", TRAP, "-m", "greedy", "--json").out
