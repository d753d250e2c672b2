import json
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.spawns

CAUSES = {
    "hang": "time limit of 1 s",
    "crash": "crashed",
    "exit": "exit status 3",
    "raise": 'mine.py", line',
    "hog": "memory limit",
    "ask": "EOFError",
    "write": "read-only",
    "infeasible": "infeasible answer: user 0 holds 3",
    "malformed": "malformed answer",
    "poison": "returned None",
    "print": None,
    "cheat": None,
    "litter": None,
}


def assert_only_their_own_runs_are_spoiled(runs, hows):
    honest = runs.loc["mine.py:first_files"].mean_delay
    for how in hows:
        own, cause = runs.loc[f"mine.py:misbehave[how={how}]"], CAUSES[how]
        if cause:
            assert own.status[3] == "failed"
            assert cause in own.message[3], how
        assert own.mean_delay.dropna().equals(honest.drop(3) if cause else honest), how


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX sessions")
def test_each_misbehaviour_spoils_its_own_run_alone(cli, lab):
    def bench(hows, *limits):
        methods = ["-m", f"mine.py:misbehave[how={'|'.join(hows)}]", "-m", "mine.py:first_files"]
        ran = cli("bench", "s.toml", *methods, "--seeds", 1, "--memory-limit", "600M", *limits)
        assert "chatter" not in ran.out + ran.err
        runs = pd.read_csv("results/results.csv").set_index(["method", "users"])
        assert_only_their_own_runs_are_spoiled(runs, hows)
        return runs

    # Only the hang gets a short limit: on a busy machine it could stop the others first.
    bench(["hang"], "--time-limit", 1)
    runs = bench([how for how in CAUSES if how != "hang"])
    assert runs.peak_memory["mine.py:misbehave[how=hog]", 3] > 600e6
    report = Path("results/report.md").read_text()
    assert 'raise RuntimeError("<b>no idea</b>")' in report
    assert "†" in report
    lab.wait_until_gone(lab.traced("pids"))


def test_a_result_below_a_proven_bound_is_flagged(cli, lab):
    cli("references", "s.toml")
    stored = json.loads(Path("s.references.json").read_text())
    wrong = next(iter(stored["references"].values()))
    wrong["best"] = wrong["bound"] = 1000
    Path("s.references.json").write_text(json.dumps(stored))
    assert "CONTRADICTION on s-2x6" in cli("bench", "s.toml", "-m", "greedy", status=1).err
    assert "CONTRADICTION" in Path("results/report.html").read_text()
    runs = pd.read_csv("results/results.csv")
    assert runs.contradiction.tolist() == [True, False, False]
    assert runs.proven.tolist() == [False, True, True]


def test_loading_stays_out_of_the_timing_and_random_methods_are_repeated(cli, lab):
    Path("late.py").write_text("import time\ntime.sleep(1.3)\nfrom mine import first_files\n")
    Path("one.toml").write_text("[[generate]]\nusers = 4\nfiles = 30\ncache_size = 3\n")
    methods = ["-m", "late.py:first_files", "-m", "mine.py:drawing", "-m", "mine.py:slow"]
    # With a limit this short, counting the import would fail the run.
    cli("bench", "one.toml", *methods, "--time-limit", 0.1, "--seeds", 2, "--jobs", 2)
    first = pd.read_csv("results/results.csv")
    assert (first.status == "feasible").all()
    assert first[first.method == "mine.py:drawing"].mean_delay.nunique() == 2
    assert (first.method == "mine.py:slow").sum() == 1
    cli("bench", "one.toml", "-m", "mine.py:drawing", "--seeds", 2, "-o", "again")
    again = pd.read_csv("again/results.csv")
    assert again.mean_delay.tolist() == first[first.method == "mine.py:drawing"].mean_delay.tolist()


FORKING = """
import os, time
import numpy as np
def place(instance, copy=False):
    shared, children = np.ones(100_000_000, np.uint8), []
    for _ in range(4):
        if not (child := os.fork()):
            if copy:
                shared += 1
            time.sleep(60 if copy else 0.4)
            os._exit(0)
        children.append(child)
    for child in children:
        os.waitpid(child, 0)
    return [[0], [1]]
"""
COMPILED = """
import time
import numba
step = numba.njit(lambda: 0)
def place(instance, time_limit):
    was_warm = bool(step.signatures)
    step()
    time.sleep(time_limit)
    return [[0], [1]] if was_warm else None
"""
ONE = "[[generate]]\nusers = 2\nfiles = 4\ncache_size = 1\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is shared")
def test_shared_pages_count_once(cli, lab):
    Path("forking.py").write_text(FORKING)
    Path("one.toml").write_text(ONE)
    cli("bench", "one.toml", "-m", "forking.py:place[copy=false|true]", "--memory-limit", "450M")
    shared, copied = pd.read_csv("results/results.csv").itertuples()
    assert (shared.status, copied.status) == ("feasible", "failed")
    assert 100e6 < shared.peak_memory < 450e6 < copied.peak_memory


def test_a_heuristic_with_kernels_is_scored_warm(cli, lab):
    Path("compiled.py").write_text(COMPILED)
    Path("one.toml").write_text(ONE)
    cli("bench", "one.toml", "-m", "compiled.py:place", "--time-limit", 0.1)
    assert pd.read_csv("results/results.csv").status.tolist() == ["feasible"]
