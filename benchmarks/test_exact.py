"""Setting a, β = 0.8 and independent popularity unless stated. Seeds 1 to 3."""

import json
import statistics

import pandas as pd
import pytest

import caching_opt as co

SEEDS = [1, 2, 3]
IDENTICAL = {"popularity": "identical"}
TARGETS = {
    "100x1000": ((100, 1000, 30), {}, 1e-5, 20),
    "100x1000-proof": ((100, 1000, 30), {}, 1e-6, 60),
    "100x1000-identical": ((100, 1000, 30), IDENTICAL, 5e-4, 40),
    "100x1000-budget": ((100, 1000, 30), {"update_budget": 5}, 1e-4, 20),
    "50x200-flat": ((50, 200, 20), IDENTICAL | {"zipf": 0.1, "setting": "b"}, 1e-3, 20),
    "300x3000": ((300, 3000, 30), {}, 1e-4, 60),
}


def test_against_highs(sized, figure):
    """HiGHS is stopped after a minute (">"), which can only understate the ratio."""
    gap, ratios = 1e-6, []
    for size in sized([(25, 100, 30), (50, 200, 20)], [(5, 10, 2)]):
        for popularity in ("independent", "identical"):
            times = []
            for seed in SEEDS:
                instance = co.generate(*size, popularity=popularity, seed=seed)
                ours = co.solve(instance, "exact", gap=gap, threads=2)
                highs = co.solve(instance, "ortools", gap=gap, threads=2, time_limit=60)
                assert ours.status == "optimal"
                assert ours.lower_bound <= highs.mean_delay * (1 + 1e-9)
                if highs.status == "optimal":
                    assert highs.lower_bound == pytest.approx(ours.mean_delay, rel=2 * gap)
                else:
                    assert "time limit" in highs.message
                ratios.append(min(highs.seconds, 60) / ours.seconds)
                slow = f"{highs.seconds:.1f}" if highs.status == "optimal" else ">60"
                times.append(f"{ours.seconds:.2f} s against {slow} s")
            mean = statistics.geometric_mean(ratios[-3:])
            figure(f"{size} {popularity}: {', '.join(times)}; {mean:.0f}×")
    figure(f"geometric mean {statistics.geometric_mean(ratios):.0f}×, least {min(ratios):.0f}×")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("target", TARGETS)
def test_certified_gap(target, seed, sized, fresh, figure):
    size, options, gap, limit = TARGETS[target]
    out, peak = fresh(f"""
import caching_opt as co
instance = co.generate(*{sized(size, (6, 12, 2))}, seed={seed}, **{options})
result = co.solve(instance, "exact", gap={gap}, time_limit={limit})
greedy = co.solve(instance, "greedy").mean_delay / result.mean_delay - 1
checked = result.mean_delay / co.certified_bound(instance, result.certificate) - 1
print([result.gap, checked, result.seconds, greedy])""")
    proven, checked, seconds, greedy = json.loads(out)
    figure(
        f"asked {gap:.4%} in {limit} s; proven {proven:.5%} (certificate {checked:.5%}) "
        f"in {seconds:.2f} s and {peak:.2f} GB; the greedy is {greedy:.2%} worse"
    )


@pytest.mark.parametrize("name", ["capa", "capb", "capc"])
def test_facility_location(name, outside, figure):
    published = pd.read_csv(outside / "data/ufl_orlib/optima.csv").set_index("name").optimum[name]
    result = co.solve(co.load(outside / f"data/ufl_orlib/{name}.txt"), "exact", time_limit=60)
    difference = result.total_delay - published
    figure(f"{result.status} in {result.seconds:.2f} s, {difference:+.4f} from the published value")


@pytest.mark.parametrize("method", ["local-search", "lagrangian", "exact"])
@pytest.mark.parametrize("limit", [2, 10])
def test_time_limit(method, limit, sized, figure):
    for size in sized([(100, 1000, 30), (1000, 10_000, 50)], [(3, 4, 1)]):
        result = co.solve(
            co.generate(*size, 0.1, "identical"), method, time_limit=sized(limit, 0.1)
        )
        figure(f"{size}: {result.seconds:.2f} s of {1.1 * limit + 1:.1f} s allowed")
