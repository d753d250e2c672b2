import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.support import WITHOUT_FIGURES

SLOW = ["bench", "many.toml", "-m", "mine.py:slow"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_same_command_does_only_what_is_left(cli, lab, name, status):
    with subprocess.Popen(
        [*WITHOUT_FIGURES, *SLOW], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        lab.wait_for(lambda: len(lab.traced("calls")) >= 4)
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == status
    lab.wait_until_gone(family)
    before = lab.stored()
    assert 12 + 3 <= len(before) < 24

    cli(*SLOW)
    assert before.items() <= lab.stored().items()
    assert len(lab.traced("calls")) <= 12 + 2  # One was cut off, and one is made twice.
    assert pd.read_csv("results/results.csv").status.tolist() == ["feasible"] * 12


def test_only_what_changed_is_run_again(cli, lab):
    def made_by(*arguments):
        before = lab.stored()
        cli("bench", "s.toml", "--seeds", 1, *(word for name in arguments for word in ("-m", name)))
        new = lab.stored().items() - before.items()
        return {json.loads(path.read_text())["method"] for path, _ in new}

    Path("helper.py").write_text("from mine import first_files as place\n")
    Path("two.py").write_text(
        "import helper\ndef a(i):\n    return helper.place(i)\ndef b(i):\n    return a(i)\n"
        "def c(i):\n    return [[0, 1]] * i.n_users\n"
    )
    names = ["two.py:a", "two.py:b", "two.py:c", "naive"]
    assert made_by(*names) == {*names, "exact"}
    assert made_by(*reversed(names)) == set()
    Path("two.py").write_text(Path("two.py").read_text().replace("[0, 1]", "[4, 5]"))
    assert made_by(*names) == {"two.py:c"}
    Path("helper.py").write_text("def place(i):\n    return [[2, 3]] * i.n_users\n")
    assert made_by("two.py:b", "naive") == {"two.py:b"}

    latest = pd.read_csv("results/results.csv").query("method == 'two.py:b'")
    cli("report", "results")
    rebuilt = pd.read_csv("results/results.csv")
    assert len(rebuilt) == 12
    assert rebuilt.query("method == 'two.py:b'").gap.tolist() == latest.gap.tolist()


def test_two_commands_share_a_folder(cli, lab):
    commands = [[*WITHOUT_FIGURES, *SLOW, "-m", other] for other in ("greedy", "naive")]
    assert [process.wait() for process in [subprocess.Popen(c) for c in commands]] == [0, 0]
    cut, hollow, *_ = lab.stored()
    cut.write_text('{"format": 1, "meth')  # As after a power cut.
    hollow.write_text('{"format": 1}')
    said = cli("report", "results").err, Path("results/report.md").read_text()
    assert all(path.name in text for path in (cut, hollow) for text in said)
    cli(*SLOW, "-m", "greedy", "-m", "naive")
    cli("report", "results")
    runs = pd.read_csv("results/results.csv")
    assert runs.method.value_counts().to_dict() == {"mine.py:slow": 12, "greedy": 12, "naive": 12}
    assert runs.proven.all()


def test_merging_keeps_apart_what_only_shares_a_name(cli, lab):
    for folder, files in (("old", [0, 1]), ("new", [2, 3])):
        Path("x.py").write_text(f"def f(i):\n    return [{files}] * i.n_users\n")
        cli("bench", "s.toml", "-m", "x.py:f", "-m", "naive", "-o", folder)
    cli("report", "old", "new", "-o", "both")
    counts = pd.read_csv("both/results.csv").method.value_counts().to_dict()
    assert counts == {"x.py:f (old)": 3, "x.py:f (new)": 3, "naive": 3}
    assert "no stored runs" in cli("report", "nowhere", status=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="uses a shell script")
def test_an_installed_program_that_changes_is_run_again(cli, lab):
    program = lab.folder / "program"
    for files in ("[0, 1]", "[4, 5]"):
        program.write_text(f"#!/bin/sh\necho '{{\"placement\": [{files}, {files}]}}' > $2\n")
        program.chmod(0o700)
        cli("bench", "s.toml:s-2x6", "-m", f"program:{program}")
    assert len(lab.stored()) == 1 + 2
