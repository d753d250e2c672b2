import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from caching_opt.paper.estimation import cell_arrivals
from caching_opt.paper.experiments import EXPERIMENTS
from caching_opt.paper.lab import open_lab


def read(name, *index):
    return pd.read_csv(f"out/{name}.csv").set_index(list(index)).sort_index()


@pytest.mark.draws
def test_the_quick_run(cli):
    cli("paper", "--quick", "-o", "out")
    page = Path("out/report.html").read_text()
    assert len(EXPERIMENTS) == page.count("<img") == 10
    assert all(
        Path(f"out/{name}.{kind}").exists()
        for name in EXPERIMENTS
        for kind in ("csv", "pdf", "png")
    )

    assert read("cache-states", "cycle").to_numpy().tolist() == [
        ["{1,2,3}", "{8,9,10}", "{15,16,17}"],
        ["{1,2,3}", "{4,5,18}", "{15,16,17}"],
        ["{11,12,13}", "{8,9,10}", "{1,2,14}"],
    ]
    ends = read("end-correction", "time", "curve").intensity[0.0]
    assert ends.corrected == pytest.approx(ends.true, rel=0.1)
    assert ends.plain < 0.7 * ends.true
    for _, curve in read("error-vs-periods", "periods").groupby("curve"):
        assert curve.error.is_monotonic_decreasing
    for name, x in [
        ("delay-vs-zipf", "zipf"),
        ("delay-vs-users", "users"),
        ("learned-vs-cache", "cache_size"),
    ]:
        keys = [x] if name.startswith("learned") else ["popularity", x]
        delays = read(name, *keys, "curve").mean_delay.unstack()
        assert (delays["optimum (certified bound)"] > 0).all()
        assert delays.ge(delays["optimum (certified bound)"] * (1 - 1e-9), axis=0).all().all()

    stored = {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}
    cli("paper", "delay-vs-cache", "error-vs-periods", "--quick", "-o", "out")
    assert stored == {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}

    cli("paper", "delay-vs-users", "--quick", "-m", "Mine=local-search", "-o", "out")
    delays = read("delay-vs-users", "users").loc[25].groupby("curve").mean_delay.mean()
    assert delays["optimum (certified bound)"] <= delays["Mine"] < delays["greedy"]


def test_stored_answers_go_with_the_code_that_gave_them(tmp_path):
    lab, source = open_lab(tmp_path, True, [], 1, None, lambda *_: None), tmp_path / "step.py"

    def answer(factor, x):
        source.write_text(f"import time\ndef step(x): return [{factor} * x, time.time()]")
        return lab.each(runpy.run_path(str(source))["step"], [(x,)])[0]

    first = answer(2, 5)
    assert answer(2, 5) == first
    assert (first[0], answer(3, 5)[0], answer(2, 6)[0]) == (10, 15, 12)


def test_phases_do_not_repeat_the_draws_of_the_positions():
    """On one stream, the first phase was the first user's x, unless that fell off the disc."""
    seeds = range(200)
    x = [co.generate(1, 1, 0, seed=seed).meta["positions"][0][0] for seed in seeds]
    phase = [cell_arrivals(1, 1, 1, seed).phase[0] for seed in seeds]
    assert abs(np.corrcoef(x, phase)[0, 1]) < 0.25


def test_an_unknown_experiment(cli):
    assert 'Did you mean "broadcast"' in cli("paper", "cache-states", "brodcast", status=2).err
    assert not Path("results").exists()
