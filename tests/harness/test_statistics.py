import numpy as np
import pandas as pd
import pytest

from caching_opt.harness import growth, statistics
from caching_opt.problem.intervals import gap_interval
from caching_opt.report.cautions import cautions
from caching_opt.report.tables import cost_table, gap_tables
from caching_opt.report.verdict import answer, details


def runs_of(delays, reference=1.0, seconds=lambda users: 0.01 * users**2):
    """`delays` maps a method to its delay on each instance, or to a list with one for each seed.

    None is a failure, and a negative delay is that of a solver that fell back.
    """
    rows = [
        {
            "method": method,
            "instance": f"i{n}",
            "digest": f"d{n}",
            "seed": seed,
            "status": "failed" if delay is None else "feasible",
            "mean_delay": delay and abs(delay),
            "fell_back": (delay or 0) < 0,
            "users": n + 1,
            "seconds": seconds(n + 1),
        }
        for method, values in delays.items()
        for n, seeds in enumerate(values)
        for seed, delay in enumerate(seeds if isinstance(seeds, list) else [seeds])
    ]
    runs = pd.DataFrame(rows).astype({"mean_delay": float})
    gap = (runs.mean_delay / reference - 1).mask(runs.mean_delay == reference, 0)
    fixed = dict.fromkeys(
        ["files", "cache_size", "build_seconds", "solve_seconds", "peak_memory"], 1
    ) | {"paired": False, "layout": None, "hit_ratio": 0.5}
    fixed |= dict.fromkeys(
        ["draw", "fetches", "stream_requests", "regret", "best_hit_ratio"], np.nan
    )
    fixed |= dict.fromkeys(["customers", "caches", "size_per_cache", "delay_unit"], np.nan)
    fixed |= dict.fromkeys(["prefetches", "mean_cost", "fetch_cost", "plan_is_relaxed"], np.nan)
    fixed |= dict.fromkeys(["foresight", "foresight_gap", "plan_gap"], np.nan)
    fixed |= {"objective": "delay", "start_up": "left out", "unrepeated": None}
    fixed |= dict.fromkeys(["overran", "refused", "from_one", "met_time_limit"], False)
    return runs.assign(
        gap=gap, proven=True, reference=reference, family="f", time_limit=60, message=None, **fixed
    )


def pairs_of(*args, **options):
    return statistics.by_instance(runs_of(*args, **options))


def words(runs):
    pairs = statistics.by_instance(runs)
    found = pairs, statistics.ranking(pairs), statistics.duels(pairs)
    notes = (caution.text for caution in cautions(runs, *found))
    return " ".join([answer(*found), *notes, *details(runs, *found)])


def test_seeds_are_averaged_before_the_interval():
    gaps = statistics.gaps_of(pairs_of({"a": [1.0, [1.0, 1.1, 1.2], 1.2, [1.0, None]]}))
    assert (gaps.instances, gaps.failed) == (4, 1)
    assert (gaps.mean, gaps.median, gaps.worst) == pytest.approx((0.1, 0.1, 0.2))
    # With no skew, the upper end is Student's on the scale of logarithms.
    assert (gaps.low, gaps.high) == pytest.approx((0, 0.1 * np.exp(4.302653 / np.sqrt(3))))


POPULATIONS = {
    "exponential": (lambda rng, size: rng.exponential(1, size), 1),
    "lognormal": (lambda rng, size: rng.lognormal(0, 1, size), np.exp(0.5)),
    "mostly small": (lambda rng, size: rng.gamma(0.5, 1, size), 0.5),
    "often optimal": (lambda rng, size: rng.exponential(1, size) * (rng.random(size) < 0.4), 0.4),
    "symmetric": (lambda rng, size: rng.normal(10, 1, size), 10),
    "either sign": (lambda rng, size: rng.exponential(1, size) - 0.5, 0.5),
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_the_interval_of_eight_gaps_comes_near_its_level(name):
    draw, mean = POPULATIONS[name]
    ends = np.array([gap_interval(gaps) for gaps in draw(np.random.default_rng(0), (2000, 8))])
    low, high = ends[~np.isnan(ends[:, 0])].T
    assert len(low) > 1900 and 0.9 < ((low <= mean) & (mean <= high)).mean() < 0.985


def test_gaps_that_are_all_0_get_no_interval():
    assert np.isnan(gap_interval(np.array([0, 1e-16, 0, 0]))).all()


def test_an_optimum_of_zero():
    runs = runs_of({"a": [0.0, [0.0, 2.0]]}, reference=0.0)
    gaps = statistics.gaps_of(statistics.by_instance(runs))
    assert (gaps.mean, gaps.optimal, gaps.worst) == (np.inf, 1, np.inf)
    assert "infinite on 1 instance whose reference is 0" in words(runs)


def test_the_first_method_is_tested_against_each_rival():
    steps = 1 + np.arange(1, 9) / 100
    runs = runs_of({"b": list(steps), "c": list(steps**3), "a": [1.0] * 8})
    duels = statistics.duels(statistics.by_instance(runs))
    assert [(d.first, d.second, d.wins, d.leader) for d in duels] == [
        ("b", "a", 0, "a"),
        ("b", "c", 8, "b"),
    ]
    # Eight wins in eight have probability 2 / 256, and there are two tests.
    assert [duel.p for duel in duels] == pytest.approx([2 * 2 / 256] * 2)
    assert "a ranks first. Against a, b wins" in words(runs)


@pytest.mark.parametrize(("methods", "needed"), [(2, 6), (3, 7), (4, 7), (6, 8)])
def test_too_few_samples_for_any_significance_are_told(methods, needed):
    def said(samples):
        steps = 1 + np.arange(1, samples + 1) / 100
        return words(runs_of({f"m{n}": list(steps**n) for n in range(methods)}))

    assert f"takes at least {needed}." in said(needed - 1)
    assert "m0 is best." in said(needed) and "takes at least" not in said(needed)


def test_methods_that_never_met_do_not_count_in_the_correction():
    pairs = pairs_of({"a": [1.0] * 6, "b": list(1 + np.arange(1, 7) / 100), "c": [None] * 6})
    assert statistics.duels(pairs)[0].p == pytest.approx(2 / 64)


def test_the_longest_time_is_that_of_one_run():
    pairs = statistics.by_instance(runs_of({"a": [[1.0, 1.0]]}).assign(seconds=[1.0, 9.0]))
    row = dict(zip(*cost_table(pairs, ["a"]).rows, strict=True))
    assert (row["Time"], row["Longest"]) == ("5.00 s", "9.00 s")


def test_one_failure_and_a_better_delay_are_both_told():
    runs = runs_of({"mine": [1.0] * 8 + [None], "naive": list(2 + np.arange(9) / 10)})
    (duel,) = statistics.duels(statistics.by_instance(runs))
    assert (duel.first, duel.wins, duel.losses, duel.alone) == ("mine", 8, 0, (0, 1))
    assert "mine is best where it answered." in words(runs)
    assert "mine failed on 1 of 9 instances (i8)." in words(runs)


def test_a_solver_that_fell_back_gets_no_credit():
    runs = runs_of({"pulp": [-1.1, -1.2], "greedy": [1.1, 1.2]})
    assert "greedy is the only method that answered." in words(runs)
    assert "fell back to the greedy's placement, on 2 of 2 instances" in words(runs)
    (table,) = gap_tables(statistics.by_instance(runs), ["pulp"])
    assert table.rows[1] == ["pulp", "2", "2", "–"]
    assert table.rows[0] == ["Method", "Instances", "Fell back", "Mean gap"]


def test_all_columns_of_a_row_follow_one_rule():
    pairs = pairs_of({"a": [[1.0, 1.0, None]], "b": [[1.0, 1.0, 1.3]]})
    (table,) = gap_tables(pairs, ["a", "b"])
    assert table.rows[1] == ["a", "1", "1", *"––––––"]
    assert table.rows[2] == ["b", "1", "0", *["10.0%"] * 3, "0 of 1", "50.00%", "10.0 ms"]


def test_copies_of_an_instance_count_once():
    runs = runs_of({"a": [1.0] * 6, "b": [2.0] * 6}).assign(digest="same")
    (duel,) = statistics.duels(statistics.by_instance(runs))
    assert (duel.wins, duel.p) == (1, 1)
    assert "the 6 names count as 1 distinct instance" in words(runs)


@pytest.mark.parametrize(
    ("delays", "seconds", "exponent", "left_out"),
    [
        ([1.0] * 5, lambda n: 0.01 * n**2, 2, (0, 0)),
        ([1.0] * 8, lambda n: max(1e-4 * n**3, 9e-4), 3, (3, 0)),
        ([1.0] * 8, lambda n: 1e-5 * n, np.nan, (8, 0)),
        ([1.0] * 6, lambda n: min(n**2.5, 60), 2.5, (0, 2)),
        # One lucky large run must not flatten the line.
        ([1.0, 1.0, 1.0, None, 1.0], lambda n: n if n < 5 else 0.1, 1, (0, 2)),
        ([1.0, 1.0, -1.0], lambda n: n, np.nan, (0, 1)),
    ],
)
def test_an_exponent_is_fitted_only_where_the_runs_carry_it(delays, seconds, exponent, left_out):
    (found,) = growth.growths(pairs_of({"a": delays}, seconds=seconds))
    assert found.fits["a"].exponent == pytest.approx(exponent, nan_ok=True)
    assert (found.fits["a"].too_fast, found.fits["a"].too_large) == left_out
