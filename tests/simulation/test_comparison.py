import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from caching_opt.report import render

SMALL = ["simulate", "--users", 4, "--files", 12, "--cache-size", 1, "--cycles", 3, "-o", "out"]
RELEASED = (
    "forecast,cycle,begin,length,predicted_delay,requests,realised_delay,own_cache,neighbour,"
    "base_station,replaced,most_replaced,prefetches,seconds,reference,proven,gap"
)


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    """By their names. Saving them is most of the command's time."""
    drawn = {}

    def keep(figure, path):
        drawn[path.stem] = figure
        return b""

    monkeypatch.setattr(render, "save_figure", keep)
    return drawn


@pytest.mark.draws
def test_methods_meet_the_same_requests_as_they_would_alone(cli, figures):
    flags = [*SMALL, "--optimum", "--update-budget", 1]
    cli(*flags)
    alone = pd.read_csv("out/cycles.csv")
    assert {name.removesuffix("-column") for name in figures} == {
        "forecasts",
        "cycles-true",
        "cycles-estimated",
    }
    figures.clear()
    ran = cli(*flags, "-m", "../A.b=lru", "-m", "greedy", "-m", "a b=lfu")
    table = pd.read_csv("out/cycles.csv")
    assert ",".join(table) == RELEASED + ",fell_back,method"
    assert table.forecast.tolist()[::3] == ["none", "true", "estimated", "none"]
    assert table.method.tolist()[::3] == ["../A.b", "greedy", "greedy", "a b"]
    assert table.requests.tolist() == alone.requests.tolist() * 2
    assert table.realised_delay[3:9].tolist() == alone.realised_delay.tolist()
    assert table.gap.isna().tolist() == (table.forecast == "none").tolist()
    assert table.most_replaced.max() == 1
    own = table[table.method == "a b"]
    delay = (own.realised_delay * own.requests).sum() / own.requests.sum()
    assert ran.field("a b").split()[:3] == ["none", "–", f"{delay:.4g}"]
    names = ["a-b", "greedy-true", "greedy-estimated", "a-b-2"]
    assert [name for name in figures if "-column" not in name] == [
        "methods",
        *(f"cycles-{name}" for name in names),
    ]
    for axes in figures["methods"].axes:
        assert list(axes.lines[2].get_ydata())[-1] == pytest.approx(delay)


def test_a_log_with_no_planner_chooses_no_forecast(cli):
    rows = (f"u{n % 2},f{n % 3},{1_600_000_000 + 7200 * n}" for n in range(60))
    Path("log.csv").write_text("\n".join(["user,file,time", *rows]))
    ran = cli("simulate", "--log", "log.csv", "-m", "lru", "-m", "lfu", "-o", "out")
    assert "Chosen" not in ran.out
    assert pd.read_csv("out/cycles.csv").own_cache.dropna().eq(1).all()


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        (["X=lru", "X=lfu"], '"X"'),
        (["naive", "naive=lru"], '"naive"'),
        (["lru[a=1]"], "option"),
        (["LRU"], 'Did you mean "lru"'),
    ],
)
def test_bad_methods_are_refused(cli, methods, cause):
    assert cause in cli(*SMALL, *(f"--method={method}" for method in methods), status=2).err
    assert not Path("out").exists()


@pytest.mark.draws
def test_fall_backs_are_counted_and_marked(cli, figures):
    Path("mine.py").write_text(
        "import dataclasses, caching_opt as co\n"
        "falls = iter([False, True, False])\n"
        "f = lambda cell: dataclasses.replace(co.solve(cell, 'naive'), fell_back=next(falls))\n"
    )
    ran = cli(*SMALL, "--demand", "true", "-m", "greedy=mine.py:f", "-m", "naive")
    assert pd.read_csv("out/cycles.csv").fell_back.tolist() == [False, True] + [False] * 4
    assert ran.field("greedy").endswith("1 of 3") and ran.field("naive").endswith("0 of 3")
    assert "fell back in 1 of 3 cycles" in Path("out/report.html").read_text()
    for name in ("methods", "cycles-greedy-true"):
        (marks,) = (line for line in figures[name].axes[0].lines if line.get_marker() == "x")
        assert list(marks.get_xdata()) == [2]


@pytest.mark.parametrize("method", ["learner:place", "learner.py:place"])
def test_no_run_remembers_another(cli, method):
    Path("memory.py").write_text("calls = []")
    Path("learner.py").write_text(
        "calls = __import__('mem' + 'ory').calls\n"
        "def place(instance):\n"
        "    calls.append(0)\n"
        "    print(f'<{len(calls)}>', end='')\n"
        "    return [[0]] * 4\n"
    )
    ran = cli(*SMALL, "--requests", 200, "--history", 1, "-m", method)
    assert "".join(re.findall(r"<(\d)>", ran.err)) == "123" * 2


def test_each_method_imports_from_its_own_folder(cli):
    for file, folder in enumerate("ab"):
        Path(folder).mkdir()
        Path(folder, "choice.py").write_text(f"FILE = {file}")
        Path(folder, "mine.py").write_text("from choice import FILE\nf = lambda _: [[FILE]] * 4")
    cli(*SMALL, "--demand", "true", "-m", "a/mine.py:f", "-m", "b/mine.py:f")
    hits = pd.read_csv("out/cycles.csv").own_cache.tolist()
    assert hits[:3] != hits[3:]


def test_the_interval_is_that_of_a_ratio_over_the_seeds(cli):
    ran = cli(*SMALL, "--requests", 50, "-m", "lru", "-m", "lfu", "--seeds", 4)
    own = pd.read_csv("out/cycles.csv").query("method == 'lru'")
    delay = (own.realised_delay * own.requests).groupby(own.seed).sum()
    requests = own.requests.groupby(own.seed).sum()
    mean = delay.sum() / requests.sum()
    weights = np.array([1, -mean]) / requests.mean()  # The delta method.
    error = np.sqrt(weights @ np.cov(delay, requests) @ weights / 4)
    low, high = stats.t.interval(0.95, 3, mean, error)
    assert ran.field("lru").split()[2:6] == [f"{mean:.4g}", f"{low:.4g}", "to", f"{high:.4g}"]


def test_a_simulation_with_no_requests_has_no_delay(cli):
    ran = cli(*SMALL, "--requests", 1e-6, "--seeds", 2)
    assert pd.read_csv("out/cycles.csv").requests.eq(0).all()
    assert ran.field("true").split()[1:5] == ["–"] * 4


SLOW = """
import itertools, time
import caching_opt as co

calls = itertools.count(1)

def steady(instance):
    time.sleep(0.25)
    return [[0]] * 4

def stuck(instance):
    time.sleep(10**6 * (next(calls) == 2))
    return [[0]] * 4

policy = co.planner(lambda *_: [[1] * 12] * 4, stuck)
"""


def test_the_time_limit_is_for_each_call(cli):
    Path("slow.py").write_text(SLOW)
    flags = ["--users", 4, "--cache-size", 1, "--cycles", 12, "--demand", "true", "-o", "out"]
    cli("simulate", *flags, "-m", "slow.py:steady", "--time-limit", 0.5)
    assert pd.read_csv("out/cycles.csv").seconds.sum() > 2.9


@pytest.mark.parametrize("method", ["slow.py:stuck", "slow.py:policy"])
def test_a_call_that_hangs_ends_the_command_in_its_cycle(cli, method):
    Path("slow.py").write_text(SLOW)
    said = cli(*SMALL, "-m", method, "--time-limit", 0.1, status=1).err
    assert f"cycle 2: {method} failed: it ran past the time limit of 0.1 s" in said
