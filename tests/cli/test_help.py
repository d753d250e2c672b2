import re
import runpy
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from caching_opt.cli.app import app
from caching_opt.cli.help import page_of
from caching_opt.radio.cell import SETTINGS
from caching_opt.scenarios.catalogue import _NETWORKS, SCENARIOS

PAGES = {name: page_of(one) for name, one in typer.main.get_command(app).commands.items()}
LOG = "time,user,file\n" + "".join(f"{n},{('Bonn', 'Rome')[n % 2]},f{n % 5}\n" for n in range(20))


def defaults(command):
    rows = (row for rows in PAGES[command].groups.values() for row in rows)
    return {row.form.split()[0].strip("-,").replace("-", "_"): row.default for row in rows}


@pytest.mark.parametrize("name", PAGES)
def test_help_is_plain_and_whole(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    text, page = cli(name, "--help").out, PAGES[name]
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"[<>]", text)
    assert any(example.startswith(f"caching-opt {name}") for example in page.examples)
    assert page.paragraphs[0] in " ".join(cli("--help").out.split())
    for rows in page.groups.values():
        assert len(rows) <= 10
        for row in rows:
            assert row.text
            takes_a_value = re.search(r"^-.* (?!FILE|DIR)[A-Z]", row.form)
            assert not takes_a_value or row.is_required or row.default or "[default" in row.text


def test_the_examples_run_in_their_order(cli):
    Path("log.csv").write_text(LOG)
    Path("map.csv").write_text("source,target,delay_ms\nOslo,Bonn,6\nBonn,Rome,7\n")
    Path("cells.toml").write_text("[[generate]]\nusers = 3\nfiles = 5\ncache_size = 1\n")
    for page in PAGES.values():
        for example in page.examples:
            ran = cli(*shlex.split(example)[1:])
            assert "failed" not in ran.err and " failed on " not in ran.out


def test_the_stated_defaults_are_the_scenarios_own():
    stated = defaults("generate")
    for scenario, own in SCENARIOS.items():
        if scenario == "cell":
            units = {"radius": "km", "base_power": "dB", "user_power": "dB"}
            own = own | {key: vars(SETTINGS["a"])[key] for key in [*units, "bandwidth"]}
        else:
            units = {one.name: one.metadata.get("unit") for one in fields(_NETWORKS[scenario])}
        for key, value in own.items():
            if type(value) in (int, float) and key != "seed":
                words = " ".join(filter(None, [scenario, f"{value:g}", units.get(key)]))
                assert re.search(rf"\b{words}($|,| \()", stated[key]), key
    for key, text in defaults("import").items():
        if key in vars(SETTINGS["a"]):
            values = dict.fromkeys(vars(channel)[key] for channel in SETTINGS.values())
            assert list(map(float, re.findall(r"[\d.]+", text))) == list(values)


def test_the_longest_help_loads_no_solver():
    command = [sys.executable, "-X", "importtime", "-m", "caching_opt", "generate", "--help"]
    assert "numpy" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_a_suite_warns_as_a_command_does(cli):
    Path("log.csv").write_text(LOG + LOG.partition("\n")[2] * 9 + "never,Bonn,f1\n")
    Path("own.toml").write_text('[[stream]]\nlog = "log.csv"\ncache_size = [1, 2]\n')
    flags = "--log log.csv --time-column time --setting a --cache-size 1 -o a.json"
    direct = cli("import", *flags.split()).err
    (warning,) = (line for line in direct.splitlines() if line.startswith("warning: log.csv: "))
    assert cli("list", "own.toml").err.splitlines().count(warning) == 1


def test_the_generated_pages_are_current():
    pages = runpy.run_path(str(Path(__file__).parents[2] / "docs/generate.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `python docs/generate.py`"
