"""Small files in the layouts of real logs, traces and tables, each with its right result."""

import json
import shutil
from itertools import permutations

import numpy as np
import pytest

import caching_opt as co
from tests.support import CASES

FILES = CASES / "files"
IN_DOUBT = {"headerless-referrer.csv"}


@pytest.mark.parametrize(
    "case", json.loads((FILES / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_a_case(cli, case):
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    command = case["command"].split()
    if "total_delay" in case:
        assert json.loads(cli(*command).out)["total_delay"] == pytest.approx(case["total_delay"])
        return
    if named := case.get("refused_naming"):
        assert named in cli(*command, "-o", "x.json", status=2).err
        if named == "--log":
            command[command.index("--demand")] = "--log"
            case = case | {"demand": [[8, 4], [4, 4], [4, 0]]}
        elif named == "--links":
            command[command.index("--delay")] = "--links"
            cli(*command, "-o", "x.json")
            assert co.load("x.json").links[:3].toarray().tolist() == [[2, 6], [3, 4], [7, 5]]
            return
        elif "with_flags" not in case:
            return
    ran = cli(*command, *case.get("with_flags", "").split(), "-o", "x.json")
    assert ("warning" in ran.err) == (case["file"] in IN_DOUBT)
    instance = co.load("x.json")
    if "delay" in case:
        expected = np.nan_to_num(np.array(case["delay"], float), nan=np.inf)
        assert instance.delay == pytest.approx(expected, rel=1e-9)
    else:
        orders = permutations(range(instance.n_files))
        assert sorted(case["demand"]) in [sorted(instance.demand[:, o].tolist()) for o in orders]
