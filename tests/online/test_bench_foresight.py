"""The total cost and the second reference, in the harness and its report."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import caching_opt as co
from caching_opt.harness.bench import Settings, plan_benchmark
from caching_opt.harness.regenerate import regenerate
from caching_opt.harness.results import folder_rows
from caching_opt.harness.store import Store
from caching_opt.harness.suite import Entry, Suite
from caching_opt.report.benchmark import publish
from caching_opt.solving.limits import Limits
from tests.online.foreseen import beladys_misses, by_milp

FILES = [0, 1, 0, 2, 0, 0, 1, 0, 0, 2, 2, 0]
SETTINGS = Settings(Limits(20), seeds=1)


class Holds:
    """It prefetches file 0 once, and holds it."""

    def place(self, network):
        return [[0], []]


def alone(fetch_cost=None, files=FILES, budget=None):
    """One cache of one file, where a hit costs 1 and a miss 10."""
    at = np.arange(len(files))
    cycles = [co.Cycle(len(files), [[10, 1], [1, 10]], budget)]
    requests = co.Requests(at, 0 * at + 1, files, (2, 3))
    return co.Stream(requests, cycles, [1, 0], fetch_cost=fetch_cost)


def drawn(seed, **options):
    return co.generate_stream(co.generate(3, 8, 1, seed=seed), seed=seed, **{"cycles": 8} | options)


def priced_at(cost):
    """The report on the stored runs, as if their prefetches had been paid for."""
    rows = folder_rows(Store(Path("results")))
    return publish([row | {"fetch_cost": cost} for row in rows], Path("priced"))


def stored():
    return {path: path.stat().st_mtime_ns for path in Path("results/runs").iterdir()}


def test_with_no_cost_foresight_is_beladys_and_bounds_those_that_never_prefetch(cli):
    outcome = co.bench(alone(), {"Holds": Holds, "multi-lru": "multi-lru"}, seeds=1)
    holds, lru = outcome.runs.itertuples()
    best = 1 + 9 * beladys_misses(FILES, 1) / 12
    assert (holds.prefetches, lru.prefetches) == (1, 0)
    assert (holds.mean_cost, lru.mean_cost) == (holds.mean_delay, lru.mean_delay)
    assert holds.foresight == lru.foresight == pytest.approx(best)
    assert np.isnan(holds.foresight_gap) and not outcome.runs.contradiction.any()
    assert lru.foresight_gap == pytest.approx(lru.mean_delay / best - 1)
    # It misses 5 times and its rival 9, which saves 36 with one prefetch.
    assert "over multi-lru is gone at a fetch cost of 36." in outcome.verdict


def test_a_cost_turns_the_ranking_and_leaves_the_static_reference_alone(cli):
    methods = {"Holds": Holds, "multi-lru": "multi-lru"}
    free = co.bench(alone(), methods, seeds=1).runs
    before = stored()
    outcome = co.bench(alone(37), methods, seeds=1)
    runs, kept = outcome.runs, ["fetches", "regret", "reference", "gap", "mean_delay"]
    assert runs[kept].equals(free[kept])
    assert len(stored()) == len(before) + 3 and before.items() <= stored().items()
    assert runs.mean_cost.tolist() == pytest.approx([(57 + 37) / 12, 93 / 12])
    assert runs.foresight[0] == pytest.approx(by_milp(alone(37)))
    assert runs.foresight_gap.tolist() == pytest.approx(runs.mean_cost / runs.foresight - 1)
    assert outcome.summary.method.tolist() == ["multi-lru", "Holds"]
    assert "follow the total cost" in outcome.verdict and "is gone" not in outcome.verdict
    for name in ("policies-foresight", "comparisons", "families"):
        assert "total cost" in " ".join(Path(f"results/tables/{name}.tex").read_text().split())

    assert re.search(r"<th[^>]*>Total cost</th>", Path("results/report.html").read_text())

    said = " ".join(cli("report", "results").out.split())
    assert "Mean cost" in said and "with prefetches at 37" in said


def test_streams_with_and_without_a_cost_are_judged_apart(cli):
    outcome = co.bench([alone(), alone(37)], {"Holds": Holds, "LRU": "multi-lru"}, seeds=1)
    assert outcome.summary[["method", "ranked_by"]].to_numpy().tolist() == [
        *(["Holds", "mean_delay"], ["LRU", "mean_delay"]),
        *(["LRU", "mean_cost"], ["Holds", "mean_cost"]),
    ]


def test_on_several_streams_the_lead_is_gone_at_the_cost_that_the_verdict_names(cli):
    streams = [drawn(seed, cycles=30) for seed in range(3)]
    outcome = co.bench(streams, ["greedy", "lru"])
    cost = float(re.search(r"is gone at a fetch cost of ([\d.]+)", outcome.verdict)[1])
    for factor, leader in ((0.99, "greedy"), (1.01, "lru")):
        assert priced_at(factor * cost).summary.method[0] == leader


def test_the_plan_can_be_benched_and_is_not_run_twice(cli):
    stream = drawn(1, fetch_cost=3, warm_up=1)
    best = co.foresight(stream)
    (run,) = co.bench(stream, {"best": best.policy}).runs.itertuples()
    assert run.mean_cost == pytest.approx(best.mean_cost) and run.prefetches == best.prefetches > 0
    assert not run.contradiction
    before = stored()
    co.bench(drawn(1, fetch_cost=3, warm_up=1), {"best": co.foresight(stream).policy})
    assert stored() == before


def test_a_run_below_the_bound_is_a_contradiction(cli):
    co.bench(alone(), {"Holds": Holds, "LRU": "multi-lru"}, seeds=1)
    for path in stored():
        if "with_foresight" in (run := json.loads(path.read_text())):
            run["with_foresight"] |= {"bound": 8, "best": 9}
            path.write_text(json.dumps(run))
    assert "a mean cost of 7.75 lies below" in cli("report", "results", status=1).err
    assert pd.read_csv("results/results.csv").contradiction.tolist() == [False, True]


def test_a_plan_that_ignores_the_budgets_is_called_that(cli):
    verdict = co.bench(alone(0.5, budget=1), "multi-lru", seeds=1).verdict
    assert "that plan ignores the update budgets" in verdict


def test_references_ship_foresight_for_each_cost(cli):
    Path("s.toml").write_text("[[stream]]\nusers = 2\nfiles = 4\ncache_size = 1\ncycles = 2\n")
    (free,) = co.suite("s.toml").values()
    priced = replace(free, fetch_cost=2)
    for stream in (priced, free):
        suite = Suite([Entry("s", None, stream, is_stream=True)], paths=[Path("s.toml")])
        _, references = regenerate(suite, SETTINGS, Store(Path("elsewhere")), lambda *_: None)
    (known,) = references.values()
    for stream in (priced, free):
        own = known["foresight"][stream.digest]
        assert own["bound"] - 1e-9 <= by_milp(stream) <= own["best"] + 1e-9
    for cost, tasks in ((None, []), (2, []), (3, ["foresight"])):
        entry = Entry("s", None, replace(free, fetch_cost=cost), is_stream=True)
        planned = plan_benchmark([entry], [], references, SETTINGS)
        assert [task.role for _, task in planned.references] == tasks
    runs = co.bench("s.toml", "lru", seeds=1).runs
    assert len(stored()) == 1 and runs.foresight[0] == known["foresight"][free.digest]["bound"]


def test_a_sweep_follows_the_total(cli):
    Path("s.toml").write_text("[[stream]]\nusers = 2\nfiles = 6\ncache_size = [1, 2]\ncycles = 3\n")
    co.bench("s.toml", "greedy")
    outcome = priced_at(50)
    runs = outcome.runs[outcome.runs.cache_size == 2]
    costs = runs.mean_delay + 50 * runs.prefetches.astype(float) / 60
    points = outcome.sweeps[outcome.sweeps.value == 2].set_index("method")
    ends = stats.t.interval(0.95, 2, costs.mean(), stats.sem(costs))
    assert points.loc["greedy", ["mean_cost_low", "mean_cost_high"]].tolist() == pytest.approx(ends)
    assert points.mean_delay["greedy"] == pytest.approx(runs.mean_delay.mean())
    assert points.foresight_gap["greedy"] == pytest.approx(runs.foresight_gap.mean())
    assert points.mean_cost["foresight bound"] == pytest.approx(runs.foresight.mean())
    assert np.isnan(points.mean_delay["foresight bound"])


def test_streams_that_are_passed_together_share_their_figures(cli):
    co.bench([drawn(seed, cycles=2 + seed) for seed in range(6)], "lru")
    figures = re.findall(r"!\[(.*?)\]", Path("results/report.md").read_text())
    assert figures == ["gaps", "foresight", "regret", "hit-ratio", "delay-against-fetches"]


def test_an_old_run_has_no_count_of_prefetches_and_so_no_gap(cli):
    shutil.copytree(Path(__file__).parents[1] / "samples/format-3/stream", "old")
    assert "never prefetches" not in cli("report", "old").out
    (run,) = pd.read_csv("old/results.csv").itertuples()
    assert np.isnan([run.prefetches, run.foresight, run.foresight_gap]).all()
    assert run.mean_cost == run.mean_delay


def test_a_stream_on_a_listed_network_is_benched():
    """Past 10,000 users there is no table of delays."""
    city = co.generate(scenario="city", users=10_050, cells=20, files=50, requests=2)
    stream = co.generate_stream(city, cycles=2, requests=100)
    (run,) = co.bench(stream, ["lce"], reference_time=2).runs.itertuples()
    alone = co.simulate(stream.requests, stream.cycles, stream.cache_size, None, "lce")
    assert 0 < run.foresight <= run.mean_delay == pytest.approx(alone.mean())
