import shlex
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from caching_opt.solving.recipe import function_recipe
from tests.support import TWO_USERS

CELL = """
import dataclasses, functools, numba, numpy as np
NAMES, TABLE = {"a", "b", "c"}, np.arange(3)
@dataclasses.dataclass
class Plan:
    first: int = 0
    @functools.cached_property
    def files(self): return [self.first, 1]
@numba.njit
def kernel(): return 4
@functools.cache
def helper(n): return Plan().files if n < len(NAMES) + TABLE[2] else helper(n - 1)
def one(instance): return [helper(9)] * instance.n_users
def two(instance): return [[kernel(), 5]] * instance.n_users
"""


def notebook(text, cell="<cell 1>"):
    variables = {"__name__": "__main__"}
    exec(compile(text, cell, "exec"), variables)
    return {name: variables[name] for name in ("one", "two")}


def test_editing_a_function_reruns_only_that_one(lab):
    first = co.bench("s.toml", notebook(CELL))
    assert first.runs.status.tolist() == ["feasible"] * 6
    before = lab.stored()
    co.bench("s.toml", notebook("\n# Run again.\n" + CELL, "<cell 7>"))
    assert lab.stored() == before
    second = co.bench("s.toml", notebook(CELL.replace("return 4", "return 3")))
    assert len(lab.stored().items() - before.items()) == 3
    changed = second.runs.mean_delay != first.runs.mean_delay
    assert set(second.runs.method[changed]) == {"two"}


@pytest.mark.parametrize(
    "edit", [("arange(3)", "arange(4)"), ("int = 0", "int = 2"), ('"c"', '"d"')]
)
def test_all_that_a_function_reaches_is_part_of_it(edit):
    old, new = (
        {name: function_recipe(None, f).source_hash for name, f in notebook(text).items()}
        for text in (CELL, CELL.replace(*edit))
    )
    assert (old["one"] != new["one"], old["two"] == new["two"]) == (True, True)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("import aid", "aid.py"),
        ("import kit.aid", "kit/aid.py"),
        ("from kit import aid", "kit/aid.py"),
        ("from kit.aid import X", "kit/aid.py"),
    ],
)
def test_a_module_imported_inside_a_function_is_part_of_it(tmp_path, monkeypatch, line, file):
    (tmp_path / "kit").mkdir()
    (tmp_path / file).write_text("X = 1")
    monkeypatch.syspath_prepend(tmp_path)
    function = notebook(f"def one(instance):\n    {line}\ntwo = one")["one"]
    old = function_recipe(None, function)
    assert old.files == {file: b"X = 1"}
    (tmp_path / file).write_text("X = 2")
    assert function_recipe(None, function).source_hash != old.source_hash


def test_a_function_is_the_same_after_a_restart():
    code = f"{CELL}\nfrom caching_opt.solving.recipe import function_recipe as r\n"
    code += "print(r(None, one).source_hash, r(None, two).source_hash)"
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_a_run_that_submits_and_hangs_is_scored_traced_and_explained(cli, lab):
    def stuck(instance, submit):
        submit([[1], [1]])
        submit([[2], [0]])
        submit([[0, 1], [1]])
        submit([[0], [1]])
        threading.Event().wait()

    instance = co.Instance(**TWO_USERS)
    outcome = co.bench(instance, {"My $ξ": stuck, "Best": "exact"}, time_limit="0.5s")
    mine = outcome.runs.set_index("method").loc["My $ξ"]
    assert (mine.status, mine.total_delay, mine.seconds) == ("feasible", pytest.approx(78), 0.5)
    shares = mine.own_cache, mine.neighbour, mine.base_station, mine.hit_ratio
    assert shares == pytest.approx((8 / 18, 4 / 18, 6 / 18, 12 / 18))
    steps = pd.read_csv("results/traces.csv").groupby("method")
    assert (18 * steps.get_group("My $ξ").mean_delay).tolist() == pytest.approx([132, 86, 78])
    assert steps.get_group("Best").lower_bound.iloc[-1] == pytest.approx(70 / 18)
    assert outcome.summary.set_index("method").mean_gap.to_dict() == pytest.approx(
        {"Best": 0, "My $ξ": 8 / 70}
    )
    assert "Best ranks first" in outcome.verdict and "srcdoc" in outcome._repr_html_()
    assert "My $ξ ran past the time limit" in outcome.verdict
    assert "My $ξ submitted infeasible placements" in outcome.verdict
    (command,) = (
        line for line in Path("results/report.md").read_text().splitlines() if "opt explain" in line
    )
    assert "11.4%" in cli(*shlex.split(command)[1:]).out


def test_the_kit_is_loaded_before_the_first_run_is_timed(lab):
    def first(instance):
        assert {"caching_opt.kit.caches", "numpy.ma"} <= sys.modules.keys()
        return co.Caches(instance, [[0], [1]]).placement

    assert co.bench(co.Instance(**TWO_USERS), first).runs.status.tolist() == ["feasible"]


def test_a_new_label_makes_no_new_run(cli, lab):
    cli("bench", "s.toml", "-m", "Old=greedy")
    before = lab.stored()
    cli("bench", "s.toml", "-m", "New=greedy")
    cli("report", "results")
    assert lab.stored() == before
    assert pd.read_csv("results/results.csv").method.tolist() == ["New"] * 3


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["A=greedy", "A=naive"], 'two methods are called "A"'),
        ([lambda i: 1, lambda i: 2], "its own label"),
        ({"optimum": "naive"}, "name of the reference"),
        ({"lower bound": "naive"}, "name of the reference"),
        ({"P": lambda i, lock=threading.Lock(): 1}, "P: it cannot be sent"),  # noqa: B008
    ],
)
def test_bad_methods(lab, methods, message):
    with pytest.raises(co.InputError, match=message):
        co.bench("s.toml", methods)


def test_a_sweep_agrees_with_direct_solves(lab):
    Path("w.toml").write_text(
        "[[generate]]\nusers = 3\nfiles = 5\ncache_size = [1, 2]\nradius = [1, 2]\nlayouts = 3\n"
    )
    outcome = co.bench(co.suite("w.toml"), ["naive"])
    assert outcome.runs.layout_seed.tolist() == [0, 1, 2] * 4
    assert outcome.runs.radius.tolist() == [1, 1, 1, 2, 2, 2] * 2
    assert "12 instances as 3 independent samples" in outcome.verdict
    table = pd.read_csv("results/sweeps.csv")
    assert len(table) == 16
    point = table.query("parameter == 'cache_size' and value == 2 and radius == 1").set_index(
        "method"
    )
    cells = [co.generate(3, 5, 2, radius=1, seed=seed) for seed in range(3)]
    naive, best = (
        np.array([co.solve(c, m).mean_delay for c in cells]) for m in ("naive", "exhaustive")
    )
    assert point.mean_delay.to_dict() == pytest.approx(
        {"naive": naive.mean(), "optimum": best.mean()}
    )
    assert point.gap.naive == pytest.approx((naive / best - 1).mean())
    assert point.high.naive == pytest.approx(naive.mean() + 4.302653 * naive.std(ddof=1) / 3**0.5)


def test_an_instance_by_name_beside_its_optimum(cli):
    name, instance = next(iter(co.suite("quick").items()))
    assert co.load(f"quick:{name}").digest == instance.digest
    known = co.reference(instance)
    assert known.proven and known.mean_delay == pytest.approx(co.evaluate(instance, known))
    assert float(cli("solve", f"quick:{name}").field("mean delay")) == pytest.approx(
        known.mean_delay
    )
    assert f"{known.mean_delay:.9g}" in cli("list", "quick").out
    assert co.reference(co.Instance(**TWO_USERS)) is None
    assert f'Did you mean "{name}"' in cli("solve", f"quick:{name}x", status=2).err


def test_a_reference_does_not_depend_on_what_was_opened_before(cli, lab, monkeypatch):
    cli("references", "s.toml")
    by_name, listed = co.load("s.toml:s-2x6"), co.suite("s.toml")["s-2x6"]
    co.save(listed, "copy.json")
    assert co.reference(co.load("copy.json")) is None
    assert "no reference" not in cli("list", "s.toml").out

    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    optimum = pytest.approx(co.solve(listed, "exhaustive").mean_delay)
    assert co.reference(by_name).mean_delay == co.reference(listed).mean_delay == optimum
    assert co.bench(listed, "greedy").runs.reference.item() == optimum
    assert len(list(Path("results/runs").iterdir())) == 1
