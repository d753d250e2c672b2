"""What has been released keeps working, and what was stored with it opens whole."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import caching_opt as co
from caching_opt.harness.references import read_references
from caching_opt.harness.suite import shipped_suites
from tests.support import CASES
from tests.surface import RELEASED, surface

SAMPLES = Path(__file__).parent / "samples"
TRAP_GAP = 5.477611940 / 1.050248756 - 1


def test_the_released_surface_only_grows():
    released, today = RELEASED.read_text(encoding="utf-8").splitlines(), surface()
    assert not set(released) - set(today), "a promise is broken"
    assert not set(today) - set(released), "record the additions with `python -m tests.surface`"


@pytest.mark.parametrize("suite", shipped_suites())
def test_shipped_instances_keep_their_digests(suite):
    """The suite's own test shows that its references are of the instances that it generates."""
    rows = csv.DictReader((SAMPLES / "digests.csv").read_text().splitlines())
    released = {row["digest"]: row["instance"] for row in rows if row["suite"] == suite}
    references = read_references([shipped_suites()[suite]])
    assert {digest: known["name"] for digest, known in references.items()} == released


def test_a_format_1_solution_opens(cli):
    ran = cli("check", SAMPLES / "format-1/instance.json", SAMPLES / "format-1/solution.json")
    assert float(ran.field("total delay")) == 78


def test_format_1_runs_merge_into_a_new_report(cli):
    shutil.copytree(SAMPLES / "format-1/results", "old")
    cli("bench", CASES / "small/greedy-trap.json", "-m", "exhaustive", "-o", "new")
    cli("report", "old", "new", "-o", "both")
    runs = pd.read_csv("both/results.csv").set_index("method")
    assert runs.gap.to_dict() == {"greedy": pytest.approx(TRAP_GAP), "exhaustive": 0}
    assert runs.proven.all() and not runs.fell_back.any()
    stored = json.loads(Path("old/runs/c4a1dc7f162806107dc72a44.json").read_text())
    for key in ("mean_delay", "total_delay", "seconds", "peak_memory", "digest", "source_hash"):
        assert runs[key].greedy == pytest.approx(stored[key])
    assert "numpy 2.4.6" in runs.versions.greedy


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_a_format_3_instance_opens(suffix):
    instance = co.load(SAMPLES / f"format-3/instance.{suffix}")
    assert (instance.name, instance.digest) == ("wide", "c7c5ab4244972c546bdd")
    assert instance.previous[120:].nonzero()[1].tolist() == [0, 7]
    # User 0 asks 5 times for a file that nobody holds. The other requests have links of 2, 0 and 3.
    delay = co.evaluate(instance, [[1_999_999], [7]])
    assert delay == pytest.approx((5 * 10 + 1 * 2 + 4 * 0 + 2 * 3) / 12)


def test_the_runs_of_a_stream_open(cli):
    shutil.copytree(SAMPLES / "format-3/stream", "old")
    cli("report", "old", "-o", "new")
    run = pd.read_csv("new/results.csv").iloc[0]
    assert (run.method, run.stream_requests, run.fetches, run.proven) == ("lru", 12, 11, True)
    assert run.regret == pytest.approx(222.82072757594793 - 107.90405304613083)
    assert pd.read_csv("new/regret.csv").regret.iloc[-1] == pytest.approx(run.regret)
