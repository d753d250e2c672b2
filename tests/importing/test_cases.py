"""Small files in the layouts of real logs, traces and tables, each with its right result."""

import json
import shutil
from itertools import permutations

import numpy as np
import pytest

import caching_opt as co
from tests.support import CASES

FILES = CASES / "files"


@pytest.mark.parametrize(
    "case", json.loads((FILES / "expected.json").read_text()), ids=lambda case: case["file"]
)
def test_a_case(cli, case):
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    command = case["command"].split()
    if "total_delay" in case:
        assert json.loads(cli(*command).out)["total_delay"] == pytest.approx(case["total_delay"])
        return
    if "refused_naming" in case:
        assert case["refused_naming"] in cli(*command, "-o", "x.json", status=2).err
        if "with_flags" not in case:
            command[command.index("--demand")] = "--log"
            case = case | {"demand": [[8, 4], [4, 4], [4, 0]]}
    assert "warning" not in cli(*command, *case.get("with_flags", "").split(), "-o", "x.json").err
    instance = co.load("x.json")
    if "delay" in case:
        assert np.where(np.isinf(instance.delay), None, instance.delay).tolist() == case["delay"]
    else:
        orders = permutations(range(instance.n_files))
        assert sorted(case["demand"]) in [sorted(instance.demand[:, o].tolist()) for o in orders]
