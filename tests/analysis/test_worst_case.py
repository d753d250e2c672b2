import re
from pathlib import Path

import numpy as np
import pytest

import caching_opt as co
from caching_opt.analysis.cells import Cells
from caching_opt.analysis.subject import Subject
from caching_opt.analysis.worst_case import Hunt
from caching_opt.radio.cell import Channel
from caching_opt.solving.lookup import find_method
from caching_opt.solving.runner import Runner
from caching_opt.solving.solve import solve_once
from tests.support import caches_of, delay_by_definition, optimum_by_enumeration

DOCS = Path(__file__).parents[2] / "docs"
TINY = {"users": 3, "files": 4, "cache_size": 1}
FLAGS = ["--users", 3, "--files", 4, "--cache-size", 1, "-o", "x.json"]


def check_model(instance, arguments):
    """The cell is one that the generator could have given."""
    drawn, positions = co.generate(**arguments), np.array(instance.meta["positions"])
    assert instance.meta["channel"] == drawn.meta["channel"]
    channel = Channel(**drawn.meta["channel"])
    assert np.hypot(*positions.T).max() <= channel.radius
    assert np.array_equal(instance.delay, channel.delays(positions))
    assert np.array_equal(np.sort(instance.demand), np.sort(drawn.demand))
    assert np.array_equal(instance.slots, drawn.slots)
    assert np.array_equal(instance.max_new, drawn.max_new)
    if arguments.get("popularity") == "identical":
        assert (instance.demand == instance.demand[0]).all()
    for first in range(clusters := arguments.get("clusters", 0)):
        members = positions[first::clusters]
        assert np.linalg.norm(members[:, None] - members, axis=2).max() <= 0.3 * channel.radius


def true_gap(instance, method, **options):
    caches = caches_of(co.solve(instance, method, **options))
    return delay_by_definition(instance, caches) / optimum_by_enumeration(instance) - 1


class InProcess:
    """A subject without a process of its own, which has Ctrl-C pressed in one of its runs."""

    label = "it"

    def __init__(self, method, runs):
        self.method, self.runs = find_method(method), runs

    def run(self, instance, seed, *_):
        self.runs -= 1
        if self.runs == 0:
            raise KeyboardInterrupt
        return solve_once(instance, self.method, None, seed)


@pytest.mark.parametrize(
    "more",
    [
        {"setting": "b", "radius": 0.7, "zipf": 1.3},
        {"popularity": "identical", "helpers": 2},
        {"users": 6, "clusters": 2, "cache_size": 2, "update_budget": 1},
        {"users": 1, "files": 1},
    ],
)
def test_steps_stay_in_the_model(more):
    cells = Cells(TINY | more)
    cell, seen = cells.random(), set()
    for _ in range(60):
        cell = cells.near(cell, None, 0)
        check_model(cell.instance, TINY | more)
        seen.add(cell.instance.digest)
    assert len(seen) > 30


def test_ctrl_c_hands_back_the_record():
    tried = []

    def first_files(instance):
        tried.append(instance)
        return [[0]] * 3

    hunt = Hunt(InProcess(first_files, 40), Cells(TINY), 1000, 0)
    worst = hunt.search()
    early = tried[0]
    found = hunt.confirm(worst)
    assert hunt.interrupted and found.repeats
    assert found.gap == pytest.approx(true_gap(worst, first_files))
    assert found.gap > true_gap(early, first_files)


def test_the_search_beats_random_cells():
    size = {"users": 6, "files": 8, "cache_size": 2}
    hunt = Hunt(InProcess("greedy", 600), Cells(size), 1000, 0)
    # Random cells seldom reach 10%.
    assert hunt.confirm(hunt.search()).gap > 0.12


def test_a_method_that_always_fails():
    with pytest.raises(co.InputError, match=r"(?s)no placement on any cell.*ZeroDivisionError"):
        Hunt(InProcess(lambda instance: 1 / 0, -1), Cells(TINY), 1000, 0).search()


def test_command_with_a_random_method_that_prints_and_sometimes_fails(cli):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "open('loads', 'a').write('.')\n"
        "calls = []\n"
        "def place(instance, seed, time_limit):\n"
        "    print('noise')\n"
        "    calls.append(time_limit)\n"
        "    assert len(calls) != 1, 'the first call'\n"
        "    return np.random.default_rng(seed).integers(4, size=(3, 1)).tolist()\n"
    )
    ran = cli("worst-case", "-m", "mine.py:place", "--time-limit", 1.5, "--seed", 4, *FLAGS)
    assert Path("loads").read_text() == "."
    saved = co.load("x.json")
    check_model(saved, TINY)
    gap = true_gap(saved, drawn_with(4))
    assert ran.field("gap").startswith(f"{100 * gap:.3g}% in one run with seed 4")
    assert "on average" in ran.field("other seeds")
    assert "the first call" in ran.err and "noise" not in ran.out
    cli("solve", "x.json", "-m", "greedy", "--plot", "x.png")


def drawn_with(seed):
    return lambda instance: np.random.default_rng(seed).integers(4, size=(3, 1)).tolist()


def test_a_hanging_method_is_stopped_and_loaded_again(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def place(instance, seed):\n    while seed: pass\n    return [[0]] * 3\n"
    )
    with Runner() as runner:
        tested = Subject(runner, f"{tmp_path / 'mine.py'}:place", 1, None)
        assert "time limit of 0.1 s" in tested.run(co.generate(**TINY), 1, 0.1).message
        assert tested.run(co.generate(**TINY), 0, 60).status == "feasible"


def test_bad_arguments_are_refused(cli):
    assert "helpers" in cli("worst-case", "-m", "greedy", "--helpers", 9, *FLAGS, status=2).err
    assert not Path("x.json").exists()


def test_the_documented_worst_cell():
    cell = co.load(DOCS / "greedy-worst.json")
    check_model(cell, {"users": 6, "files": 8, "cache_size": 2})
    greedy, optimum = (co.solve(cell, method) for method in ("greedy-reference", "exact"))
    assert optimum.status == "optimal"
    said = re.search(
        r"greedy's delay is\s+([\d.]+)\s+and the proven optimum\s+([\d.]+),"
        r"\s+a gap of\s+\*\*(\d+)%",
        (DOCS / "paper.md").read_text(encoding="utf-8"),
    )
    gap = 100 * (greedy.mean_delay / optimum.mean_delay - 1)
    assert said.groups() == (f"{greedy.mean_delay:.2f}", f"{optimum.mean_delay:.2f}", f"{gap:.0f}")
