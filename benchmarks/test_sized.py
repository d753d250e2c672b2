"""`exact` at the paper's size with unequal files, on two threads, against the release."""

import pytest

SOLVE = """
instance = co.generate(*{size}, file_sizes=(1, 100), popularity={popularity!r}, seed={seed})
result = co.solve(instance, "exact", time_limit={limit}, threads=2)
print(json.dumps([result.mean_delay, result.lower_bound, result.gap, result.seconds]))"""


@pytest.mark.parametrize(
    ("popularity", "seed"), [*(("independent", seed) for seed in (1, 2, 3)), ("identical", 1)]
)
def test_gap_after_a_minute(popularity, seed, sized, both, figure):
    """The target is a fifth of the release's gap."""
    size, limit = sized(((25, 100, 500), 60), ((4, 12, 150), 2))
    runs = both(SOLVE.format(size=size, popularity=popularity, seed=seed, limit=limit))
    (delay, bound, gap, seconds), (old_delay, old_bound, old_gap, old_seconds) = (
        figures for figures, _ in runs
    )
    assert max(bound, old_bound) <= min(delay, old_delay) * (1 + 1e-9)
    figure(
        f"{gap:.5%} in {seconds:.1f} s, the release {old_gap:.5%} in {old_seconds:.1f} s: "
        f"{gap / max(old_gap, 1e-12):.4f} of its gap, and a delay {1 - delay / old_delay:.3%} lower"
    )
