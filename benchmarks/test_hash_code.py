"""`exact` on Hash Code 2017, with two threads and nothing but a time limit."""

import json
from pathlib import Path

import pytest

from tests.formats.contest import contest_input, contest_score, published_bound

# Each leaves time to start, read and write within 1, 5, 5 and 10 minutes.
LIMITS = {"me_at_the_zoo": 50, "trending_today": 280, "videos_worth_spreading": 200, "kittens": 570}
SOLVE = """import time
started = time.perf_counter()
from contextlib import suppress
from caching_opt.cli.app import main
with suppress(SystemExit):
    main({arguments})
print(time.perf_counter() - started)"""


@pytest.mark.parametrize("name", LIMITS)
def test_the_record(name, outside, sized, fresh, figure, tmp_path):
    path, submission = outside / f"data/hashcode_2017/{name}.in", tmp_path / "submission.txt"
    if sized(False, True):
        (path := tmp_path / "small.in").write_text(contest_input(0, 12, 4, 25, 3, 150))
    arguments = ["solve", str(path), "--threads", "2", "--time-limit", str(LIMITS[name])]
    out, peak = fresh(
        SOLVE.format(arguments=[*arguments, "--json", "--submission", str(submission)])
    )
    result, seconds = map(json.loads, out.splitlines())
    assert contest_score(path.read_text(), submission.read_text()) == result["score"]
    figure(
        f"{result['score']:,}, at most {result['score_bound']:,}, {result['status']}, "
        f"{seconds:.0f} s in all, {peak:.2f} GB"
    )


@pytest.mark.parametrize("name", LIMITS)
def test_the_shipped_prices(name, outside, fresh, figure, tmp_path):
    (nothing := tmp_path / "submission.txt").write_text("0")
    prices = Path(__file__).parents[1] / f"instances/hash-code/{name}.prices.csv"
    files = outside / f"data/hashcode_2017/{name}.in", nothing, "--prices", prices
    out, _ = fresh(SOLVE.format(arguments=["check", *map(str, files)]))
    *_, bound, seconds = out.splitlines()
    assert bound.split() == ["upper", "bound", str(published_bound(name))]
    assert "rests on" not in out
    figure(f"at most {published_bound(name):,}, checked in {float(seconds):.0f} s")
