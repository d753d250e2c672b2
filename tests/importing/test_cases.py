"""Small files in the layouts of real logs, traces and tables, each with its right result."""

import json
import shutil
from itertools import permutations

import numpy as np
import pytest

import caching_opt as co
from tests.support import CASES

FILES = CASES / "files"
# Of the files that may be asked about, these are read as they are.
KNOWN = {"headerless-dotted-files.csv", "contacts-first-last.csv", "sizes-numbered-from-one.csv"}
WAYS_OUT = {"demand-sum-column.csv": "--totals drop"}


@pytest.mark.parametrize(
    "case", json.loads((FILES / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_a_case(cli, case):
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    command = case["command"].split()
    if "total_delay" in case:
        assert json.loads(cli(*command).out)["total_delay"] == pytest.approx(case["total_delay"])
        return
    command += ["-o", "x.json"]
    named = case.get("refused_naming", case.get("may_ask"))
    if named and case["file"] not in KNOWN:
        assert named in cli(*command, status=2).err
        if not (flags := WAYS_OUT.get(case["file"], case.get("with_flags"))):
            return
        command += flags.split()
    assert not cli(*command).err
    instance = co.load("x.json")
    if "cache_size" in case:
        assert instance.cache_size.tolist() == case["cache_size"]
    elif "delay" in case:
        expected = np.nan_to_num(np.array(case["delay"], float), nan=np.inf)
        assert instance.delay == pytest.approx(expected, rel=1e-9)
    else:
        orders = permutations(range(instance.n_files))
        found = [sorted(instance.demand[:, order].round(9).tolist()) for order in orders]
        assert sorted(case["demand"]) in found
