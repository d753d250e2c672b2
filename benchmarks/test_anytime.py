"""`exact` on crowded cells and sparse logs, on two threads."""

import statistics

import pytest

import caching_opt as co
from benchmarks.baselines import plain_annealer

SEEDS = [1, 2, 3]
CROWDED = [(1000, 100, 5), (500, 500, 10)]
IDENTICAL = {"popularity": "identical"}
CERTIFY = """
instance = {instance}
result = co.solve(instance, "exact", gap={gap}, time_limit={limit}, threads=2)
certified = result.mean_delay / co.certified_bound(instance, result.certificate) - 1
print(json.dumps([result.seconds, result.gap, certified]))"""
# The instances of the page on performance: sizes, options, the method and its gap.
EVERYDAY = [
    *(
        ((25, 100, 30), options, "exact", gap)
        for options in ({}, IDENTICAL)
        for gap in (1e-4, 1e-6)
    ),
    *(
        ((50, 200, 20), options, "exact", gap)
        for options in ({}, IDENTICAL)
        for gap in (1e-4, 1e-6)
    ),
    ((50, 200, 20), IDENTICAL | {"zipf": 0.1, "setting": "b"}, "exact", 1e-3),
    ((100, 1000, 30), {}, "exact", 1e-6),
    ((100, 1000, 30), IDENTICAL, "exact", 5e-4),
    ((100, 1000, 30), {"update_budget": 5}, "exact", 1e-4),
    ((300, 3000, 30), {}, "exact", 1e-4),
    *(
        (size, {}, method, 1e-3)
        for method in ("naive", "probabilistic", "greedy", "local-search", "lagrangian")
        for size in ((25, 100, 10), (100, 1000, 30), (300, 3000, 30))
    ),
]


@pytest.fixture(params=SEEDS)
def seed(request):
    return request.param


@pytest.mark.parametrize("size", CROWDED, ids=str)
def test_crowded(size, seed, sized, both, figure):
    size = sized(size, (30, 10, 2))
    instance = co.generate(*size, 0.6, "identical", seed=seed)
    code = f"co.generate(*{size}, 0.6, 'identical', seed={seed})"
    (ours, _), (release, _) = both(
        f"r = co.solve({code}, 'exact', time_limit={sized(60, 0.1)}, threads=2)\n"
        "print(json.dumps([r.gap, r.lower_bound]))"
    )
    bound, cells = max(ours[1], release[1]), []
    for limit in sized([1, 3, 10, 30], [0.1]):
        exact = co.solve(instance, "exact", time_limit=limit, threads=2).mean_delay
        plain = plain_annealer(instance, limit, seed)
        cells.append(f"{limit} s: {exact / bound - 1:.3%} against {plain / bound - 1:.3%}")
    figure(f"{'; '.join(cells)}; proven in 60 s: {ours[0]:.3%} against {release[0]:.3%}")


def ratings(outside, seed, **kept):
    log = str(outside / "data/movietweetings/ratings.dat")
    return f"co.import_instance(log={log!r}, setting='a', cache_size=5, seed={seed}, **{kept})"


def compared(runs):
    (ours, peak), (release, release_peak) = runs
    return (
        f"{ours[0]:.2f} s, {peak:.2f} GB, certified {ours[2]:.3%} against {release[0]:.1f} s, "
        f"{release_peak:.2f} GB, {release[2]:.3%}: {release[0] / ours[0]:.1f} times sooner"
    )


def test_a_log(seed, outside, sized, both, figure):
    instance = ratings(outside, seed, users=sized(2000, 50), files=sized(5000, 500))
    figure(compared(both(CERTIFY.format(instance=instance, gap=5e-3, limit=300))))


def test_a_whole_log(seed, outside, sized, fresh, figure):
    code = CERTIFY.format(
        instance=ratings(outside, seed, users=sized(10_000, 50)), gap=0.01, limit=300
    )
    out, peak = fresh(f"import json, caching_opt as co\n{code}\nprint(instance)")
    figure(f"seconds, gap and certified gap: {' on '.join(out.splitlines())}, in {peak:.2f} GB")


def test_the_largest_cell(seed, sized, both, figure):
    instance = f"co.generate(*{sized((1000, 10_000, 50), (6, 12, 2))}, seed={seed})"
    figure(compared(both(CERTIFY.format(instance=instance, gap=1e-3, limit=300))))


def test_nothing_is_slower_than_in_the_release(sized, both, figure):
    cases = sized(EVERYDAY, EVERYDAY[:1])
    (ours, _), (release, _) = both(f"""
co.solve(co.generate(25, 100, 30, popularity="identical", seed=9), "exact")
times = []
for size, options, method, gap in {cases}:
    cells = [co.generate(*size, seed=seed, **options) for seed in {SEEDS}]
    times.append([co.solve(cell, method, gap=gap, threads=2).seconds for cell in cells])
    for _ in range(min(int(0.5 / sum(times[-1])), 20)):
        again = [co.solve(cell, method, gap=gap, threads=2).seconds for cell in cells]
        times[-1] = list(map(min, times[-1], again))
print(json.dumps(times))""")
    for case, now, before in zip(cases, ours, release, strict=True):
        ratio = statistics.geometric_mean(now) / statistics.geometric_mean(before)
        figure(f"{case}: {min(now):.3g} to {max(now):.3g} s, {ratio:.2f} of the release's time")
