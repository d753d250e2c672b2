import json
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from tests.support import CASES, TWO_USERS

EXAMPLES = Path(__file__).parents[2] / "examples"
BUDGET = CASES / "small/irregular-2.json"
PYTHON = f"program:{shlex.quote(sys.executable)}"


def test_the_worked_examples(cli):
    sweep = f"{EXAMPLES}/avoid_neighbours.py:place[altruism=0|1]"
    program = f"{PYTHON} {shlex.quote(str(EXAMPLES / 'most_wanted_program.py'))}"
    cli("bench", "quick", "-m", sweep, "-m", program, "-m", "popular")
    runs = pd.read_csv("results/results.csv")
    selfish, altruist, external, popular = runs.groupby("method", sort=False).gap.mean()
    assert (runs.status == "feasible").all()
    assert selfish != altruist
    assert max(selfish, altruist) < popular == external


def test_a_module_and_an_entry_point(cli, tmp_path, monkeypatch):
    Path("plugin_x.py").write_text("def f(instance):\n    print('hi')\n    return [[0], [2]]\n")
    Path("plugin_x-1.dist-info").mkdir()
    Path("plugin_x-1.dist-info/METADATA").write_text("Name: plugin_x\nVersion: 1\n")
    Path("plugin_x-1.dist-info/entry_points.txt").write_text(
        "[caching_opt.methods]\nx = plugin_x:f"
    )
    Path("x.json").write_text(json.dumps(TWO_USERS))
    assert json.loads(cli("solve", "x.json", "-m", "plugin_x:f", "--json").out)["total_delay"] == 70
    monkeypatch.syspath_prepend(tmp_path)
    assert "plugin_x:f" in cli("list").out
    cli("bench", "x.json", "-m", "x")
    assert pd.read_csv("results/results.csv").total_delay.tolist() == [pytest.approx(70)]


def test_a_program_gets_its_options_as_text_and_no_shell(tmp_path):
    script = tmp_path / "my program.py"
    script.write_text(
        "import sys\nassert sys.argv[1:3] == ['$(false);x', '4']\n"
        "open(sys.argv[-1], 'w').write('{\"placement\": [0, 2]}')"
    )
    method = f"{PYTHON} {shlex.quote(str(script))} {{word}} {{seed}}[word=$(false);x]"
    assert co.solve(co.Instance(**TWO_USERS), method, seed=4).total_delay == pytest.approx(70)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("exit(4)", "exit status 4"),
        ("pass", "no solution file"),
        ("import sys; open(sys.argv[2], 'w').write('[[')", "malformed solution file: line 1"),
    ],
)
def test_a_program_that_fails(cli, code, message):
    Path("p.py").write_text(code)
    assert message in cli("solve", BUDGET, "-m", f"{PYTHON} p.py", status=1).out


@pytest.mark.parametrize("command", ["solve", "bench"])
@pytest.mark.parametrize(
    ("code", "method", "message"),
    [
        ("def place(i): ...", "m.py:plaec", 'Did you mean "place"'),
        ("def place(i): ...", "m.py", "name the function"),
        ("def place(i): ...", "gone.py:place", "no such file"),
        ("def place(i): ...", "gone:place", "no module"),
        ("def place(i): ...", "program:./gone", "not a program"),
        ("def place(i, depth=1): ...", "m.py:place[dept=2]", 'Did you mean "depth"'),
        ("def place(i, depth: int = 1): ...", "m.py:place[depth=x]", "whole number"),
        ("def place(i, depth): ...", "m.py:place", "no default"),
        ("\ndef place(i:", "m.py:place", "m.py: line 2"),
        ("\nimport nothing_here", "m.py:place", "m.py, line 2: loading it raised ModuleNotFound"),
    ],
)
def test_a_mistake_is_reported_before_any_run(cli, command, code, method, message):
    Path("m.py").write_text(code)
    assert message in cli(command, BUDGET, "-m", method, status=2).err
    assert not Path("results").exists()
