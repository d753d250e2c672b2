"""What befell a run is stored as fields, whatever the words of its message."""

import json
from pathlib import Path

import pytest

import caching_opt as co

MINE = """
import time
import caching_opt as co

FITS, OVERFULL = [[0], [1]], [[0, 1], [1]]

def late(instance, submit):
    submit(FITS)
    time.sleep(10**6)

def careless(instance, submit):
    submit(OVERFULL)
    submit(FITS)

def patient(instance, time_limit):
    time.sleep(time_limit)
    return FITS

def wrapper(instance):
    return co.solve(instance, patient, time_limit=0.01)

def talker(instance):
    raise ValueError("no time limit suits me, and 2 submission(s) were left out")
"""


@pytest.mark.parametrize(
    ("method", "limit", "flags"),
    [
        ("mine.py:late", 0.2, {"overran", "met_time_limit"}),
        ("mine.py:careless", 60, {"refused"}),
        ("mine.py:patient[time_limit=0.01]", 60, {"met_time_limit"}),
        ("mine.py:wrapper", 60, {"met_time_limit"}),
        ("mine.py:talker", 60, set()),
        ("local-search[time_limit=1e-9]", 60, {"met_time_limit"}),
        ("local-search", 60, set()),
    ],
)
def test_a_new_run_stores_what_befell_it(lab, method, limit, flags):
    Path("mine.py").write_text(MINE)
    co.bench(co.generate(2, 4, 1), method, seeds=1, time_limit=limit)
    runs = (json.loads(path.read_text()) for path in lab.stored())
    (run,) = (run for run in runs if run["method"] == method)
    assert {key for key in ("overran", "refused", "met_time_limit") if run[key]} == flags
