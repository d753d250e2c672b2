from pathlib import Path

import pandas as pd
import pytest

from caching_opt.paper.experiments import EXPERIMENTS


def read(name, *index):
    return pd.read_csv(f"out/{name}.csv").set_index(list(index)).sort_index()


@pytest.mark.draws
def test_the_quick_run(cli, monkeypatch):
    monkeypatch.setattr("caching_opt.paper.lab.Lab.layouts", lambda *_, **__: range(1, 3))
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
        assert delays.ge(delays["optimum (certified bound)"] * (1 - 1e-9), axis=0).all().all()

    stored = {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}
    cli("paper", "delay-vs-cache", "error-vs-periods", "--quick", "-o", "out")
    assert stored == {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}


def test_an_unknown_experiment(cli):
    assert 'Did you mean "broadcast"' in cli("paper", "cache-states", "brodcast", status=2).err
    assert not Path("results").exists()


def test_an_own_method_gets_its_curve(cli):
    cli("paper", "delay-vs-users", "--quick", "-m", "Mine=local-search", "-o", "out")
    delays = pd.read_csv("out/delay-vs-users.csv").query("users == 25")
    delays = delays.groupby("curve").mean_delay.mean()
    assert delays["optimum (certified bound)"] <= delays["Mine"] < delays["greedy"]
