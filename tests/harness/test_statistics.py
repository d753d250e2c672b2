import numpy as np
import pandas as pd
import pytest

from caching_opt.harness import statistics


def pairs_of(delays, reference=1.0):
    """`delays` maps a method to its delay on each instance: a number, a list of seeds, or None."""
    rows = [
        {
            "method": method,
            "instance": f"i{n}",
            "status": "failed" if delay is None else "feasible",
            "mean_delay": delay,
            "users": n + 1,
            "seconds": 1e-3 * (n + 1) ** 2,
        }
        for method, values in delays.items()
        for n, seeds in enumerate(values)
        for delay in (seeds if isinstance(seeds, list) else [seeds])
    ]
    runs = pd.DataFrame(rows).astype({"mean_delay": float})
    gap = (runs.mean_delay / reference - 1).mask(runs.mean_delay == reference, 0)
    fixed = dict.fromkeys(
        ["files", "cache_size", "build_seconds", "solve_seconds", "peak_memory"], 1
    )
    runs = runs.assign(
        gap=gap, proven=True, reference=reference, family="f", time_limit=60, **fixed
    )
    return statistics.by_instance(runs)


def test_seeds_are_averaged_before_the_interval():
    gaps = statistics.gaps_of(pairs_of({"a": [1.0, [1.0, 1.1, 1.2], 1.2, [1.0, None]]}))
    assert (gaps.instances, gaps.failed) == (4, 1)
    assert (gaps.mean, gaps.median, gaps.worst) == pytest.approx((0.1, 0.1, 0.2))
    assert gaps.margin == pytest.approx(4.302653 * 0.1 / np.sqrt(3))


def test_an_optimum_of_zero():
    gaps = statistics.gaps_of(pairs_of({"a": [0.0, [0.0, 2.0]]}, reference=0.0))
    assert (gaps.mean, gaps.unbounded, gaps.worst) == (0, 1, np.inf)


def test_wilcoxon_with_holms_correction():
    steps = 1 + np.arange(1, 9) / 100
    duels = statistics.duels(pairs_of({"c": list(steps**3), "a": [1.0] * 8, "b": list(steps)}))
    assert [(duel.first, duel.second, duel.wins) for duel in duels] == [
        ("a", "b", 8),
        ("a", "c", 8),
        ("b", "c", 8),
    ]
    # Eight wins in eight have probability 2 / 256, and there are three tests.
    assert [duel.p for duel in duels] == pytest.approx([3 * 2 / 256] * 3)


def test_failing_on_the_hard_instances_does_not_win():
    pairs = pairs_of({"picky": [1.0, 1.0, None], "steady": [1.0, 1.5, 9.0]})
    (duel,) = statistics.duels(pairs)
    assert (duel.first, duel.wins, duel.ties, duel.losses) == ("steady", 1, 1, 1)
    assert not duel.significant


def test_the_fitted_exponent():
    (growth,) = statistics.growths(pairs_of({"a": [1.0] * 5}))
    assert (growth.size, growth.exponents) == ("users", {"a": pytest.approx(2)})
