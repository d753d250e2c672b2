"""`exact` where ranges overlap, against the release, on two threads."""

from pathlib import Path

import numpy as np
import pytest

import caching_opt as co

TINY = {"users": 30, "files": 10, "cache_size": 2}
# The options, those that make it tiny, the time limit, and the gap at which to stop.
NETWORKS = {
    "mobility": ({}, {"users": 4, "snapshots": 2}, 20, 1e-3),
    "femto": ({"spacing": 60}, {"spacing": 200}, 60, 1e-6),
    "coverage": ({}, {"cells": 8}, 60, 1e-6),
}
# The release knows no scenarios, so both get the same tables.
SOLVE = """
import numpy as np
instance = co.Instance(**np.load({path!r}))
result = co.solve(instance, "exact", time_limit={limit}, gap={gap}, threads=2)
prices = getattr(result, "prices", None)
prices = None if prices is None else prices.tolist()
print(json.dumps([result.mean_delay, result.gap, result.seconds, prices]))"""


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name", NETWORKS)
def test_the_gap(name, seed, sized, both, timed, figure, tmp_path):
    options, tiny, limit, gap = NETWORKS[name]
    instance = co.generate(scenario=name, seed=seed, **sized(options, TINY | tiny))
    path = str(tmp_path / "tables.npz")
    np.savez(path, demand=instance.demand, delay=instance.delay, cache_size=instance.cache_size)
    (ours, _), (release, _) = both(SOLVE.format(path=path, limit=sized(limit, 1), gap=gap))
    shown = "with prices" if ours[3] else "with no prices"
    if ours[3] and name == "mobility":  # The others' checks take minutes.
        seconds, bound = timed(lambda: co.priced_bound(instance, ours[3]))
        shown += f" that show {ours[0] / bound - 1:.4%}, checked in {seconds:.1f} s"
    figure(
        f"{ours[1]:.4%} after {ours[2]:.1f} s against {release[1]:.3%} after {release[2]:.1f} s, "
        f"with a delay {1 - ours[0] / release[0]:.2%} lower; {shown}"
    )


COUNTED = """
import numpy as np
shares = co.generate(**{options})
counts = np.random.default_rng(1).multinomial(10**6, shares.weights.ravel())
instance = co.Instance(counts.reshape(shares.demand.shape), shares.delay, shares.cache_size)
result = co.solve(instance, "exact", time_limit={limit}, threads=2)
print(json.dumps([result.mean_delay, result.gap]))"""


@pytest.mark.parametrize("name", ["femto", "coverage"])
def test_counted_requests(name, sized, both, figure):
    options, tiny, limit, _ = NETWORKS[name]
    options = {"scenario": name, "seed": 3} | sized(options, TINY | tiny)
    (ours, _), (release, _) = both(COUNTED.format(options=options, limit=sized(limit, 1)))
    figure(
        f"{ours[1]:.3%} against {release[1]:.3%}, with a delay {1 - ours[0] / release[0]:.2%} lower"
    )


WIDE = """
instance = co.generate(scenario="coverage", cells={cells}, users={cells} * 9, files={files}, seed=2)
method = "exact" if co.__file__.startswith({here!r}) else "annealing"
result = co.solve(instance, method, time_limit={limit}, threads=2)
print(json.dumps([result.mean_delay, co.solve(instance, "greedy").seconds]))"""


@pytest.mark.parametrize(
    ("cells", "limit"), [(250, 10), (250, 60), (450, 10), (450, 30), (900, 10), (900, 60)]
)
def test_wide_coverage(cells, limit, sized, both, figure):
    """Against the release's annealing."""
    shape = sized(
        {"cells": cells, "files": 1000, "limit": limit}, {"cells": 8, "files": 200, "limit": 1}
    )
    (ours, _), (release, _) = both(WIDE.format(here=str(Path(co.__file__).parent), **shape))
    figure(
        f"a delay {ours[0] / release[0] - 1:+.2%} from the annealer's; the greedy takes "
        f"{ours[1]:.2f} s, {release[1] / ours[1]:.1f} times as fast"
    )
