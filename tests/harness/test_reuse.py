"""A stored run is reused only if it still holds, and a method is random if it draws."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from tests.support import TWO_USERS

PAIR = co.Instance(**TWO_USERS)
# The total delays of these placements.
GOOD, POOR = ([[0], [2]], 70), ([[1], [1]], 132)
COUNTED = "import json, os\ndef count():\n    open('calls', 'a').write('.')\n"


def total(method, **options):
    return co.bench(PAIR, method, seeds=1, **options).runs.total_delay.round(6).item()


def calls():
    return len(Path("calls").read_text())


def test_each_way_to_read_a_file_is_tracked(lab, monkeypatch):
    """No name stands whole in the code, so only watching the run can find these."""
    Path("lib").mkdir()
    sources = {
        "a1": "json.load(open('a' + '1'))",
        "b1": "AT_LOAD",
        "c1": "json.load(open(os.path.join(os.path.dirname(__file__), 'c' + '1')))",
        "lib/d1.py": "__import__('d' + '1').value",
    }
    code = "import sys\nsys.path.append('l' + 'ib')\nAT_LOAD = json.load(open('b' + '1'))\n"
    code += f"def place(instance):\n    count()\n    found = [{', '.join(sources.values())}]\n"
    Path("own.py").write_text(f"{COUNTED}{code}    return max(found)\n")

    def store(name, value):
        Path(name).write_text("value = " * name.endswith(".py") + json.dumps(value))

    for name in sources:
        store(name, [])
    store("a1", GOOD[0])
    assert total("own.py:place") == GOOD[1]
    Path("other.txt").write_text("nothing to do with it")
    store("a1", GOOD[0])
    made = calls()
    assert total("own.py:place") == GOOD[1] and calls() == made
    (stored,) = (json.loads(p.read_text()) for p in lab.stored() if "own.py" in p.read_text())
    tracked = {name.removeprefix("<method>/") for name, one in stored["inputs"].items() if one}
    assert tracked == set(sources)

    # A copy of the project looks at its own files.
    shutil.copytree(lab.folder, copy := lab.folder.with_name(f"{lab.folder.name}-copy"))
    monkeypatch.chdir(copy)
    store("c1", POOR[0])
    assert total("own.py:place") == POOR[1]


@pytest.mark.parametrize("kind", ["program", "matlab"])
def test_a_file_that_unseen_code_names_is_tracked(lab, kind):
    if kind == "matlab" and not shutil.which("octave-cli"):
        pytest.skip("Octave is missing")
    Path("place.m").write_text("function h = place(instance)\nh = load(sprintf('p%d.txt', 1)) + 1;")
    Path("helper.py").write_text("value = [[int(n)] for n in open('p1.txt')]")
    Path("run.py").write_text("import helper, sys\nopen(sys.argv[2], 'w').write(str(helper.value))")
    method = "place.m" if kind == "matlab" else f"program:'{sys.executable}' run.py"
    Path("p1.txt").write_text("0\n2\n")
    assert total(method) == GOOD[1]
    before = lab.stored()
    assert total(method) == GOOD[1] and lab.stored() == before
    Path("p1.txt").write_text("2\n0\n")
    assert total(method) == co.evaluate(PAIR, [[2], [0]]) * 18


def test_a_new_file_and_a_variable_count(lab, monkeypatch):
    def place(instance):
        import os

        return POOR[0] if Path("switch.txt").exists() or os.environ.get("SWITCH") else GOOD[0]

    assert total(place) == GOOD[1]
    monkeypatch.setenv("SWITCH", "1")
    assert total(place) == POOR[1]
    monkeypatch.delenv("SWITCH")
    assert total(place) == GOOD[1]
    Path("switch.txt").touch()
    assert total(place) == POOR[1]


def test_a_report_does_not_mix_two_versions_of_a_file(cli, lab):
    Path("own.py").write_text("def f(i):\n    return [eval(open('p').read())] * i.n_users\n")
    for files, suite, folder in (("0,1", "s.toml", "a"), ("2,3", "s.toml:s-2x6", "a")):
        Path("p").write_text(files)
        cli("bench", suite, "-m", "own.py:f", "-o", folder)
    cli("report", "a")
    assert pd.read_csv("a/results.csv").instance.tolist() == ["s-2x6"]


def test_a_failure_is_tried_again_unless_it_met_a_limit(lab):
    code = "def place(instance, hangs=False):\n    count()\n    while hangs: pass\n"
    code += "    assert len(os.popen('cat ca*').read()) > 2\n    return [[0], [2]]\n"
    Path("own.py").write_text(COUNTED + code)
    assert pd.isna(total("own.py:place")) and total("own.py:place") == GOOD[1]
    assert pd.isna(total("own.py:place[hangs=true]", time_limit=0.01))
    made = calls()
    assert pd.isna(total("own.py:place[hangs=true]", time_limit=0.01)) and calls() == made


def test_an_earlier_run_is_kept_only_if_the_method_reads_nothing(lab):
    Path("p").write_text(json.dumps(GOOD[0]))
    code = "def a(i):\n    return [[0], [2]]\ndef b(i):\n    return eval(open('p').read())\n"
    Path("own.py").write_text(code)
    co.bench(PAIR, ["own.py:a", "own.py:b"])
    shutil.rmtree("results/plans/repeats")
    for path in lab.stored():
        kept = {
            k: v for k, v in json.loads(path.read_text()).items() if k not in ("inputs", "drew")
        }
        path.write_text(json.dumps(kept))
    Path("p").write_text(json.dumps(POOR[0]))
    before = lab.stored()
    runs = co.bench(PAIR, ["own.py:a", "own.py:b"], seeds=1).runs
    assert runs.total_delay.tolist() == pytest.approx([GOOD[1], POOR[1]])
    assert len(lab.stored().items() - before.items()) == 1


def test_any_change_of_our_code_redoes_our_methods(tmp_path, monkeypatch):
    from caching_opt.solving import recipe

    copy = tmp_path / "caching_opt"
    shutil.copytree(co.__path__[0], copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(recipe, "__file__", str(copy / "solving/recipe.py"))
    before = recipe.package_hash.__wrapped__()
    with (copy / "demand/mixture.py").open("a") as file:
        file.write("\n")
    assert recipe.package_hash.__wrapped__() != before


def test_a_method_is_random_by_what_it_does(lab):
    Path("own.py").write_text(
        "import numpy as np\n"
        "def sampled(i):\n    import pandas as pd\n"
        "    return [pd.Series(range(i.n_files)).sample(n).tolist() for n in i.slots]\n"
        "def wordy(i):\n    random = 0\n    return [range(random, n) for n in i.slots]\n"
        "def loose(i):\n"
        "    return [np.random.default_rng().permutation(i.n_files)[:n] for n in i.slots]\n"
    )
    methods = {name: f"own.py:{name}" for name in ("sampled", "wordy", "loose")}
    outcome = co.bench(co.generate(3, 40, 3), methods)
    assert outcome.runs.groupby("method").total_delay.nunique().to_dict() == {
        "sampled": 3,
        "wordy": 1,
        "loose": 3,
    }
    assert len(outcome.runs) == 7
    assert outcome.verdict.count("does not repeat") == 1
    assert "loose does not repeat under its own seed" in outcome.verdict


def test_enough_streams_are_drawn_for_a_clean_sweep(lab, capfd):
    Path("t.toml").write_text("[[stream]]\nusers = 2\nfiles = 30\ncache_size = [2, 3]\ncycles = 99")
    rivals = ["lru", "fifo", "random", "lazy-lru", "multi-lru"]
    outcome = co.bench("t.toml", ["perfect-lfu", *rivals])
    assert outcome.runs.seed.nunique() == 8 and "No lead" not in capfd.readouterr().err
    assert "perfect-lfu is best." in outcome.verdict and "p = 0.039" in outcome.verdict


def test_too_few_instances_are_told_before_the_first_run(lab, capfd):
    def stop(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        co.bench("s.toml", ["greedy", "naive"], progress=stop)
    assert "takes at least 6" in capfd.readouterr().err and not lab.stored()


def test_the_usual_methods_suit_the_network(lab):
    network = co.network([[3, 1]] * 2, [[1], [2]], 9, 1)
    assert set(co.bench(network).runs.method) == {"greedy", "popular", "local-search"}
