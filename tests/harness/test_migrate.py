"""What the first release stored is read in today's form."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from caching_opt.harness.store import Store

SAMPLE = Path(__file__).parents[1] / "samples/format-1/results"
RUN, PLAN = "c4a1dc7f162806107dc72a44", "4890df180aa56fa8bc604f3b"
FLAGS = ("fell_back", "overran", "refused", "from_one", "met_time_limit")
OVERRAN = (
    "it ran past the time limit of 1 s, and counts with the best that it had submitted by then"
)


def old_folder(part, **changes):
    shutil.copytree(SAMPLE, "old")
    path = Path("old", part, f"{RUN if part == 'runs' else PLAN}.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return Store(Path("old"))


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({}, set()),
        ({"message": "highs gave no answer"}, {"fell_back"}),
        ({"message": OVERRAN}, {"overran", "met_time_limit"}),
        ({"message": "2 submission(s) were left out: too many files"}, {"refused"}),
        ({"message": "the answer looks numbered from 1."}, {"from_one"}),
        ({"message": "the answer looks numbered from 1.", "status": "failed"}, set()),
        ({"message": "no time limit suits me", "met_time_limit": False}, set()),
    ],
)
def test_what_only_a_message_told_becomes_a_field(lab, changes, flags):
    run = old_folder("runs", **changes).get(RUN)
    assert {flag for flag in FLAGS if run[flag]} == flags


def test_the_answer_of_a_run_with_no_trace_is_its_one_step(lab, cli):
    run = old_folder("runs", message=OVERRAN).get(RUN)
    assert "greedy ran past the time limit" in cli("report", "old").out
    (step,) = pd.read_csv("old/traces.csv").itertuples()
    assert (step.seconds, step.mean_delay) == pytest.approx((run["seconds"], run["mean_delay"]))


@pytest.mark.parametrize(
    ("label", "start_up"),
    [("program:a", "counted"), ("a.py:f", "left out"), ("naive", "left out"), ("A", "unknown")],
)
def test_a_label_tells_whether_the_start_up_was_timed(lab, cli, label, start_up):
    old_folder("plans", methods=[{"label": label, "source_hash": "493af04aedf05415"}])
    cli("report", "old")
    assert pd.read_csv("old/results.csv").start_up.tolist() == [start_up]


@pytest.mark.parametrize("changes", [{"methods": [{}]}, {"instances": [3]}, {"methods": None}])
def test_an_altered_plan_is_named(lab, cli, changes):
    old_folder("plans", **changes)
    assert f"{PLAN}.json: this plan was altered" in cli("report", "old", status=2).err
