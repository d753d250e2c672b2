"""A results folder is an artefact: moved, and without its author's files, it gives its numbers."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from tests.support import CASES

SAMPLES = Path(__file__).parents[1] / "samples"
# These instances have shipped references, which saves solving them.
SUITE = "[[generate]]\nusers = 4\nfiles = 8\ncache_size = 2\nseed = 1\n"
MINE = """
import sys
from pathlib import Path
import helper
sys.path.insert(0, str(Path(__file__).parent / "lib"))
import far

def place(instance, weights, seed):
    first = int(Path(weights).read_text().split()[0]) + helper.STEP + far.STEP + seed
    print(__file__)
    return [[first % instance.n_files]] * instance.n_users
"""
SCRIPT = """
import functools
import caching_opt as co

PRIVATE = "not for readers"
FILES = [0]
FILES.append(3)

def place(instance, which=0):
    return [[FILES[which]]] * instance.n_users

cell = co.load("quick:tiny-4x8-identical")
methods = {"Kept": functools.partial(place, which=1), "Lost": lambda one: [[0]] * 4}
co.bench({"cell": cell}, methods)
"""


@pytest.fixture
def project(cli, tmp_path, monkeypatch):
    """The current folder, in its author's home."""
    folder = tmp_path / "alice/project"
    folder.mkdir(parents=True)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder.parent))
    monkeypatch.chdir(folder)
    write({"s.toml": SUITE})
    return folder


@pytest.fixture
def hand_over(project, tmp_path, monkeypatch):
    """Only the results and the named data reach the reader. Returns all that the results say."""

    def move(*data):
        (reader := tmp_path / "reader/data").mkdir(parents=True)
        for name in data:
            shutil.copy(name, reader)
        shutil.move("results", reader.parent / "theirs")
        monkeypatch.chdir(reader.parent)
        shutil.rmtree(project)
        files = filter(Path.is_file, Path("theirs").rglob("*"))
        return b"".join(path.read_bytes() for path in files).decode(errors="replace")

    return move


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def numbers(folder):
    runs = pd.read_csv(f"{folder}/results.csv").set_index(["instance", "method", "seed"])
    return runs[["mean_delay", "gap", "time_limit", "mean_cost"]].sort_index()


def test_a_moved_folder_gives_its_numbers_and_nothing_private(cli, project, hand_over, monkeypatch):
    write({"src/mine.py": MINE, "src/helper.py": "STEP = 1", "src/lib/far.py": "STEP = 2"})
    write({"../w.txt": "1 secret", "src/other.py": "unrelated"})
    co.save(co.load("quick:tiny-4x8-identical"), "cell.json")
    mine = f"{project}/src/mine.py:place[weights={project.parent / 'w.txt'}]"
    cli("bench", project / "s.toml", project / "cell.json", "-m", mine, "--seeds", 2)
    cli("bench", "s.toml", "-m", "Plain=naive", "--time-limit", 7, "-o", project / "results")
    cli("report", "results")
    said = hand_over("../w.txt", "cell.json")
    assert not [word for word in ("alice", "secret", "unrelated") if word in said]
    assert not list(Path("theirs").rglob("cell.json"))

    ran = cli("rerun", "theirs", "-o", "new", status=1)
    assert ran.err.startswith("This runs the code") and "Not repeated: 4 of 5" in ran.out
    assert "../w.txt (hash " in ran.err and "cell.json (hash " in ran.err

    write({"helper.py": "STEP = 0"})  # The reader's own module must not stand in.
    monkeypatch.syspath_prepend(".")
    ran = cli("rerun", "theirs", "-o", "new", "--data", "data")
    assert ran.out.endswith("The new numbers equal the old in 5 of 5 repeated runs.\n")
    pd.testing.assert_frame_equal(numbers("new"), numbers("theirs"))

    write({"data/w.txt": "2"})
    co.save(co.generate(users=2, files=6, cache_size=1, seed=9), "data/cell.json")
    ran = cli("rerun", "new", "-o", "third", "--data", "data", status=1)
    assert "w.txt has changed" in ran.err and "cell.json has changed" in ran.err
    assert "holds other runs" in cli("rerun", "theirs", "-o", "theirs", status=2).err


def test_a_rival_of_an_earlier_command_stays_out_of_the_new_report(cli, project):
    cli("bench", "s.toml", "-m", "naive", "-m", "greedy", "-m", "popular")
    cli("bench", "s.toml", "-m", "@mine=greedy", "-m", "naive")
    ran = cli("rerun", "results", "-o", "new")
    assert "own report: 1 of its stored runs" in ran.out and "in 2 of 2 repeated" in ran.out
    pd.testing.assert_frame_equal(numbers("new"), numbers("results"))


def test_a_merged_report_is_not_said_to_be_repeated(cli, project):
    cli("bench", "s.toml", "-m", "Base=naive", "-o", "a")
    cli("bench", "s.toml", "-m", "Base=greedy", "-o", "b")
    cli("report", "a", "b")
    assert set(pd.read_csv("a/results.csv").method) == {"Base (a)", "Base (b)"}
    ran = cli("rerun", "a", "-o", "new", status=1)
    assert "as after a merge" in ran.err and "Not repeated: the report" in ran.out


def test_a_label_that_changes_its_method_loses_its_old_runs(cli, project):
    write({"t.toml": SUITE.replace("seed = 1", "seed = 2")})
    cli("bench", "s.toml", "-m", "Base=naive")
    cli("bench", "t.toml", "-m", "Base=greedy")
    latest = numbers("results")
    cli("report", "results")
    pd.testing.assert_frame_equal(numbers("results"), latest)


def test_no_draw_at_an_earlier_fetch_cost_is_reported(cli, project):
    write({"s.toml": "[[stream]]\nusers = 2\nfiles = 5\ncache_size = 1\ncycles = 2\nrequests = 9"})
    cli("bench", "s.toml", "-m", "lfu", "-m", "lru", "--fetch-cost", 1, "--seeds", 2)
    cli("bench", "s.toml", "-m", "lru", "--fetch-cost", 5, "--seeds", 1)
    cli("report", "results")
    assert pd.read_csv("results/results.csv").fetch_cost.tolist() == [5]


def test_streams_keep_their_draws_and_their_fetch_cost(cli, project, hand_over):
    log = "time,user,file\n" + "".join(f"{n},u{n % 2},f{n * n % 5}\n" for n in range(30))
    drawn = "[[stream]]\nusers = 2\nfiles = 5\ncache_size = 1\ncycles = 2\nrequests = 9\n"
    write(
        {"logs/day.csv": log, "s.toml": f'{drawn}[[stream]]\nlog = "logs/day.csv"\ncache_size = 1'}
    )
    cli("bench", project / "s.toml", "-m", "lru", "--fetch-cost", 3, "--seeds", 2)
    assert "alice" not in hand_over("logs/day.csv")
    assert "equal the old in 3 of 3" in cli("rerun", "theirs", "-o", "new", "--data", "data").out
    pd.testing.assert_frame_equal(numbers("new"), numbers("theirs"))


def test_a_program_is_kept_without_its_data(cli, hand_over):
    program = "import sys, helper\nopen(sys.argv[3], 'w').write(helper.caches(sys.argv[1]))"
    helper = "def caches(path):\n    return open(path).readline()"
    write({"p.py": program, "helper.py": helper, "a.txt": "[[1], [2], [3], [4]]\nsecret"})
    cli("bench", "s.toml", "-m", f'P=program:"{sys.executable}" p.py a.txt')
    assert "secret" not in hand_over("a.txt")
    assert "equal the old in 1 of 1" in cli("rerun", "theirs", "-o", "new", "--data", "data").out


def test_a_script_keeps_its_function_and_names_its_lambda(cli, hand_over):
    write({"study.py": SCRIPT})
    runpy.run_path("study.py", run_name="__main__")
    assert "not for readers" not in hand_over()
    ran = cli("rerun", "theirs", "-o", "new", status=1)
    assert "Lost cannot be repeated: it existed only in memory" in ran.err
    assert "1 of 2 runs (Lost)" in ran.out and "equal the old in 1 of 1" in ran.out


def test_an_old_folder_is_repeated_and_a_difference_is_named(cli):
    shutil.copytree(SAMPLES / "format-1/results", "old")
    assert "greedy-trap.json is missing" in cli("rerun", "old", "-o", "new", status=2).err
    assert "equal the old" in cli("rerun", "old", "-o", "new", "--data", CASES / "small").out
    run = Path("old/runs/c4a1dc7f162806107dc72a44.json")
    run.write_text(json.dumps(json.loads(run.read_text()) | {"mean_delay": 5.25}))
    ran = cli("rerun", "old", "-o", "new", "--data", CASES / "small", status=1)
    assert "greedy-trap greedy 0 mean_delay 5.25 5.47761194" in " ".join(ran.out.split())
    ran = cli("rerun", SAMPLES / "format-3/stream", "-o", "other", status=2)
    assert "3x5-stationary cannot be repeated: a release before 0.4.0" in ran.err


@pytest.mark.parametrize("way", ["{}/out.py", "../" * 40 + "{}/out.py"])
def test_a_path_in_a_plan_writes_nothing_outside(cli, tmp_path, way):
    shutil.copytree(SAMPLES / "format-1/results", "old")
    (path,) = Path("old/plans").glob("*.json")
    write({"old/out.py": ""})
    method = {"name": "out.py:f", "files": {way.format(tmp_path.as_posix()): "e3b0c44298fc1c14"}}
    setup = {"limits": {"time": 1}, "seeds": 1, "reference_time": 1, "methods": [method]}
    setup["instances"] = {"greedy-trap": {"data": {}}}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"setup": setup}))
    assert "leads out of the experiment" in cli("rerun", "old", "-o", "new", status=2).err
    assert not Path("out.py").exists()


def test_loaded_and_imported_instances_stay_out_of_the_folder(cli, hand_over):
    write({"asked.csv": "user,news,film\nprivate-ann,3,1\nprivate-bo,1,2\n"})
    imported = co.import_instance(demand="asked.csv", setting="a", cache_size=1)
    co.save(co.Instance([[1, 2]], [[5]], 1, users=["private-cy"]), "mine.json")
    loaded = co.load("mine.json")
    co.bench({"imported": imported, "loaded": loaded, "made": co.generate(2, 3, 1)}, ["greedy"])
    assert [co.load(path).n_files for path in Path("results/instances").iterdir()] == [3]
    assert "private-" not in hand_over("mine.json")
    ran = cli("rerun", "theirs", "-o", "new", "--data", "data", status=1)
    assert "imported cannot be repeated: it was imported in Python" in ran.err
    assert pd.read_csv("new/results.csv").instance.tolist() == ["loaded", "made"]
