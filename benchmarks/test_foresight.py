"""How close foresight's plan and bound come, and how soon."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import caching_opt as co


def described(best):
    return f"{best.status}, a gap of {best.gap:.3%} in {best.seconds:.1f} s"


@pytest.mark.parametrize("fetch_cost", [None, 1])
def test_the_suite(fetch_cost, sized, figure):
    for stream in islice(co.suite("online").values(), sized(None, 1)):
        if fetch_cost is None or stream.fetch_cost is None:
            priced = stream if fetch_cost is None else replace(stream, fetch_cost=fetch_cost)
            best = co.foresight(priced, sized(20, 0.1), 1e-3)
            figure(f"{stream.name}: {described(best)} (the target is 0.1% in 20 s)")


@pytest.mark.parametrize("fetch_cost", [None, 3])
@pytest.mark.parametrize("millions", [1, 10])
def test_geant(millions, fetch_cost, outside, sized, fresh, figure):
    out, peak = fresh(f"""
import caching_opt as co
path, files = {str(outside / "data/topologies/Geant2012.graphml")!r}, {sized(100_000, 500)}
instance = co.import_instance(
    graph=path, origin="DE", routing="on-path", zipf=0.8, files=files, cache_size=200
)
stream = co.generate_stream(
    instance, cycles={sized(1000, 1) * millions}, requests=1000, fetch_cost={fetch_cost}
)
best = co.foresight(stream, {60 * millions}, 2e-3)
assert co.foresight_bound(stream, best.prices) >= best.checkable_bound * (1 - 1e-9)
print(f"a gap of {{best.gap:.3%}} in {{best.seconds:.0f}} s")
""")
    figure(f"{out} and {peak:.1f} GB (the target is 0.2% in {60 * millions} s)")


@pytest.mark.parametrize(("count", "has_sizes"), [(10**5, True), (10**5, False), (10**6, False)])
def test_one_cache(count, has_sizes, sized, figure):
    rng, files, count = np.random.default_rng(0), 20_000, sized(count, 100)
    popularity = 1 / np.arange(1, files + 1) ** 0.8
    asked = rng.choice(files, count, p=popularity / popularity.sum())
    size = np.ceil(rng.lognormal(8, 1.5, files)).astype(int) if has_sizes else None
    requests = co.Requests(np.arange(count), 0 * asked, asked, (1, files), file_size=size)
    room = int(0.01 * (size.sum() if has_sizes else files))
    stream = co.Stream(requests, [co.Cycle(count, [[1]])], room)
    best = co.foresight(stream, *((5, 5e-3) if has_sizes else (60, 0)))
    figure(f"{described(best)} (the target is {'0.5% in 5 s' if has_sizes else 'the optimum'})")
