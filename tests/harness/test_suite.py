from pathlib import Path

import numpy as np
import pytest

import caching_opt as co
from caching_opt.harness.references import read_references
from caching_opt.harness.suite import gather, read_suite, shipped_suites
from caching_opt.online.hindsight import hindsight
from tests.support import CASES


@pytest.mark.parametrize(
    "name",
    ["quick", "paper", "scaling", "hard", "sweeps", "crowded", "sparse", "sizes", "networks"],
)
def test_every_shipped_instance_matches_its_reference(name):
    suite, references = gather([name]), read_references([shipped_suites()[name]])
    unused = set(references)
    for entry in suite.entries:
        instance = entry.load()
        reference = references[instance.digest]
        unused.discard(instance.digest)
        assert co.evaluate(instance, reference["placement"]) == pytest.approx(reference["best"])
        assert reference["bound"] <= reference["best"]
        assert 0.9 * reference["bound"] <= reference["checkable_bound"] <= reference["bound"]
        assert np.shape(reference["prices"])[-1] == instance.n_users
        is_proven = reference["best"] <= reference["bound"] * (1 + 1e-6)
        assert is_proven == (reference["status"] == "optimal")
        assert is_proven or name not in ("quick", "paper", "sweeps", "sizes")
    assert not unused


@pytest.mark.parametrize("name", ["quick", "online"])
def test_a_references_prices_prove_what_it_says(name):
    for problem in list(co.suite(name).values())[::4]:
        known = co.reference(problem)
        instance = hindsight(problem) if name == "online" else problem
        shown = co.priced_bound(instance, known.prices)
        assert known.checkable_bound * (1 - 1e-9) <= shown <= known.mean_delay * (1 + 1e-9)


def test_a_shipped_suite_needs_no_solver(cli):
    cli("bench", "-m", "naive")
    assert len(list(Path("results/runs").iterdir())) == 12


def test_a_users_suite(tmp_path):
    (tmp_path / "s.toml").write_text(
        f"time_limit = 5\nmethods = ['naive']\n[[file]]\npath = '{CASES}/small/irregular-*.json'\n"
        "[[generate]]\nfamily = 'mine'\nusers = 3\nzipf = [0.1, 0.5]\nfirst_seed = 7\n",
        encoding="utf-16",
    )
    suite = read_suite(tmp_path / "s.toml")
    assert (suite.time_limit, suite.methods, len(suite.entries)) == (5, ["naive"], 6)
    assert suite.entries[-1].name == "mine-3x100-zipf0.5"
    assert suite.entries[-1].load().digest == co.generate(3, zipf=0.5, seed=8).digest


def test_a_name_is_that_of_one_instance_or_starts_those_of_several(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[[generate]]\nname = 'my cell'\nusers = 3\n[[generate]]\nname = 'b'\nusers = [2, 3]\n"
    )
    entries = read_suite(tmp_path / "s.toml").entries
    assert [entry.load().name for entry in entries] == ["my cell", "b-2x100", "b-3x100"]
    assert entries[0].load().digest == co.generate(3).digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[generate]]\nuser = 3", '[[generate]] 1: unknown key "user". Did you mean "users"'),
        ("[[generate]]\n[[generate]]\nusers = 2.5", "[[generate]] 2: users: 2.5"),
        ("[[generate]]\nusers = []", "empty list"),
        ("[generate]\nusers = 2", "[[generate]] blocks"),
        ("[[file]]\npath = 'gone.json'", "gone.json: no such file"),
        ("description = 'x'", "no instances"),
        ("[[generate]]\nmethods = ['naive']", '"methods" is for the whole suite; move it above'),
        ("[[generate]]\ntime_limit = 1", "above the first block"),
        ("[[file]]\npath = 'a'\ndescription = 'x'", "above the first block"),
        ("[[generate]]\nname = 3", "name must be text"),
        ("users = ", "not valid TOML"),
    ],
)
def test_bad_suites(cli, text, message):
    Path("s.toml").write_text(text)
    error = cli("bench", "s.toml", status=2).err
    assert error.startswith("error: s.toml: ")
    assert message in error
    assert not Path("results").exists()
