import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from caching_opt.harness.suite import gather


def checked(cli, *words):
    """What the command that `export` suggests prints."""
    ran = cli(*shlex.split(cli("export", *words).out.partition("them: caching-opt ")[2]))
    assert "do not reach" not in ran.err
    return ran


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("quick:budget-25x100-budget2", "a.json"),
        ("quick:tiny-4x8-identical", "a.b.mat"),
        ("networks:tree-budget", "in here/a.npz"),
    ],
)
def test_an_instance_comes_with_its_evidence(cli, name, file):
    ran, instance = checked(cli, name, "-o", file), co.load(name)
    known = co.reference(instance)
    assert co.load(file).digest == instance.digest
    assert float(ran.field("mean delay")) == pytest.approx(known.mean_delay)
    assert float(ran.field("certified bound")) == pytest.approx(known.checkable_bound)


@pytest.mark.parametrize(("name", "seed"), [("own", 0), ("shots", 2), ("moving", 1)])
def test_a_stream_is_a_suite_its_requests_and_its_static_instance(cli, name, seed):
    ran = checked(cli, f"online:{name}", "--seed", seed, "-o", "s.toml")
    shipped, written = (
        replace(gather([one]).entries[0], draw=seed).load() for one in (f"online:{name}", "s.toml")
    )
    known = co.reference(shipped)
    assert written.digest == shipped.digest
    assert pd.read_csv("s.requests.csv").file.tolist() == shipped.requests.file.tolist()
    assert float(ran.field("mean delay")) == pytest.approx(known.mean_delay)
    assert float(ran.field("certified bound")) == pytest.approx(known.checkable_bound)


def test_an_instance_with_no_reference_is_only_converted(cli):
    co.save(co.generate(3, 5, 1), "a.json")
    assert "No best placement" in cli("export", "a.json", "-o", "b.npz").out
    assert sorted(path.name for path in Path().iterdir()) == ["a.json", "b.npz"]
    assert "already uses" in cli("export", "a.json", "-o", "a.json", status=2).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("online:own -o a.json", "end a.json in .toml"),
        ("online:own -o a.mps", "is a stream"),
        ("networks:tree -o a.toml", "are for streams"),
        ("networks:tree -o a.json --seed 1", "are for streams"),
        ("networks:tree -o a.lp --seed 1", "is for a stream"),
    ],
)
def test_refusals(cli, words, message):
    assert message in cli("export", *words.split(), status=2).err
    assert not list(Path().iterdir())
