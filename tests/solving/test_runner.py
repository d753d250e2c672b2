"""Every command that runs a user's code gives it the same limits, seeds and captured output."""

import json
import shlex
import sys
from pathlib import Path

import pytest

import caching_opt as co

pytestmark = pytest.mark.spawns

MINE = """
import random, time
import numpy as np

def sleep(instance):
    time.sleep(10**6)

def hog(instance):
    kept = []
    while len(kept) < 100:
        kept.append(np.ones(10**7))
        time.sleep(0.01)

def draw(instance):
    print("drawn", random.random(), np.random.random())
    return [[0]] * 3
"""
CELL = ["--users", 3, "--files", 4, "--cache-size", 1]
# The arguments, and the exit status if the method fails.
COMMANDS = {
    "bench": (["cell.json", "--seeds", 1], 0),
    "explain": (["cell.json"], 1),
    "simulate": ([*CELL, "--cycles", 1, "--demand", "true"], 1),
    "worst-case": ([*CELL, "-o", "bad.json"], 2),
}


@pytest.fixture
def run(cli):
    Path("mine.py").write_text(MINE)
    co.save(co.generate(3, 4, 1), "cell.json")

    def command(name, method, *flags, fails=True):
        arguments, status = COMMANDS[name]
        return cli(name, *arguments, "-m", method, *flags, status=status * fails)

    return command


@pytest.mark.parametrize("command", COMMANDS)
def test_a_method_that_sleeps_for_ever_is_stopped(run, command):
    assert "ran past the time limit" in run(command, "mine.py:sleep", "--time-limit", 0.1).err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_method_that_allocates_without_end_is_stopped(run, command):
    ran = run(command, "mine.py:hog", "--memory-limit", "500M", "--time-limit", 2)
    assert "memory limit of 500 MB" in ran.err


def test_the_global_generators_are_seeded_alike_and_output_is_kept_apart(run):
    run("bench", "mine.py:draw", fails=False)
    stored = [json.loads(path.read_text())["output"] for path in Path().glob("results/runs/*")]
    (line,) = filter(None, stored)
    for command in ("explain", "simulate"):
        ran = run(command, "mine.py:draw", fails=False)
        assert line in ran.err and "drawn" not in ran.out


def test_random_numbers_in_a_users_kernels_follow_the_seed(run):
    Path("compiled.py").write_text(
        "import numba, numpy as np\n"
        "draw = numba.njit(lambda: np.random.random())\n"
        "def f(instance):\n    print(draw())\n    return [[0]] * 3\n"
    )
    drawn = [run("explain", "compiled.py:f", "--seed", s, fails=False).err for s in (1, 1, 2)]
    assert drawn[0].split()[0] == drawn[1].split()[0] != drawn[2].split()[0]


def test_a_programs_output_is_plain_text(run):
    Path("p.py").write_text(r"import os; os.write(1, b'a\0\0b\x1b[31mc\n'); exit(3)")
    run("bench", f"program:{shlex.quote(sys.executable)} p.py")
    stored = [json.loads(path.read_text())["output"] for path in Path().glob("results/runs/*")]
    assert "abc" in stored
    assert all(b"\0" not in path.read_bytes() for path in Path("results").glob("re*.*"))
