"""Each built-in policy against a plain second version, or a closed form."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq
from scipy.stats import norm

import caching_opt as co
from caching_opt.problem.network import with_objective
from caching_opt.solving.registry import POLICIES
from tests.online.plain import Queue, Shared, run, streams

ONE_CACHE = co.generate(1, 100, 40, zipf=0.8, popularity="identical")


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=25)
@given(streams())
def test_every_policy_is_feasible_and_repeats_itself(policy, stream):
    first, second = (run(stream, policy, seed=1) for _ in range(2))
    assert np.array_equal(first.placements, second.placements)
    size = np.ones(stream.n_files) if stream.file_size is None else stream.file_size
    assert (np.array(first.placements) @ size <= stream.cache_size).all()


@pytest.mark.parametrize("policy", POLICIES)
def test_the_future_changes_no_move(policy):
    stream = co.generate_stream(co.generate(4, 12, 2), "drift", cycles=12, requests=10)
    real = stream.requests
    other = co.Requests(
        real.time, real.user, np.where(real.time < 6, real.file, 11 - real.file), real.shape
    )
    a, b = (run(co.Stream(each, stream.cycles, 2), policy).placements for each in (real, other))
    assert np.array_equal(a[:6], b[:6]) and not np.array_equal(a, b)


@pytest.mark.parametrize("policy", ["lru", "fifo"])
@given(streams())
def test_queues_move_as_their_plain_versions(policy, stream):
    cold = co.Stream(
        stream.requests.between(stream.start, np.inf),
        stream.cycles,
        stream.cache_size,
        start=stream.start,
    )
    ours, plain = run(cold, policy), run(cold, partial(Queue, refreshes=policy == "lru"))
    assert np.array_equal(ours.placements, plain.placements)
    assert ours.cycles.equals(plain.cycles)


@pytest.mark.parametrize(
    ("policy", "chance"),
    [
        ("lru", lambda x: -np.expm1(-x)),
        ("multi-lru", lambda x: -np.expm1(-x)),
        ("fifo", lambda x: x / (1 + x)),
        ("random", lambda x: x / (1 + x)),
        ("qlru-delta[q=0.1]", lambda x: 0.1 * -np.expm1(-x) / (np.exp(-x) - 0.1 * np.expm1(-x))),
    ],
)
def test_one_cache_agrees_with_ches_approximation(policy, chance):
    """`chance` is that of a file being held, given its expected requests in the time of a stay."""
    (shares,) = ONE_CACHE.demand
    stay = brentq(lambda time: chance(shares * time).sum() - 40, 1, 1e4)
    expected = shares @ chance(shares * stay)
    stream = co.generate_stream(ONE_CACHE, cycles=10, requests=20_000, warm_up=1)
    assert run(stream, policy).mean("own_cache") == pytest.approx(expected, abs=0.005)
    assert policy != "lru" or expected == pytest.approx(0.645, abs=0.001)


@pytest.mark.parametrize("rule", ["multi-lru", "lazy-lru", "qlru-delta"])
def test_shared_caches_do_as_well_as_their_plain_versions(rule):
    """Three users, each between two of three helpers. Their random choices differ."""
    delay = np.full((6, 6), np.inf)
    np.fill_diagonal(delay, 10)
    delay[[0, 0, 1, 1, 2, 2], [3, 4, 4, 5, 5, 3]] = [1, 2, 1, 4, 3, 1]
    demand = np.vstack([np.tile(np.arange(1, 13.0) ** -1.5, (3, 1)), np.zeros((3, 12))])
    stream = co.generate_stream(
        co.Instance(demand, delay, [0, 0, 0, 2, 2, 2]), cycles=4, requests=5000
    )
    ours, plain = run(stream, rule), run(stream, partial(Shared, rule=rule))
    assert ours.mean() == pytest.approx(plain.mean(), rel=0.015)
    assert ours.cycles.replaced.sum() == pytest.approx(plain.cycles.replaced.sum(), rel=0.04)


def test_a_lazy_hit_refreshes_only_the_one_copy():
    """Users 0 and 1 reach a cache each, and user 2 both. File 0 is in both when user 2 asks."""
    delay = np.where(np.eye(3), 9, np.inf)
    delay[2, :2] = 1, 2
    requests = co.Requests(range(5), [0, 1, 0, 2, 0], [0, 0, 1, 0, 2], (3, 3))
    stream = co.Stream(requests, [co.Cycle(5, delay)], [2, 2, 0])
    assert run(stream, "multi-lru").placements[0][0].tolist() == [True, False, True]
    assert run(stream, "lazy-lru").placements[0][0].tolist() == [False, True, True]


def test_ftl_holds_the_optimum_of_the_counts_so_far():
    cell = co.generate(3, 6, 2, radius=0.7)
    stream = co.generate_stream(cell, cycles=6, requests=30)
    for n, held in enumerate(run(stream, "ftl[method=exact]").placements[1:], start=1):
        so_far = co.Instance(stream.requests.between(0, n).counts(), cell.delay, 2)
        assert co.evaluate(so_far, held) == pytest.approx(co.solve(so_far, "exhaustive").mean_delay)


def test_ftpl_perturbs_by_its_papers_amount():
    """File 0 leads by d after t requests, so file 1 is held with the chance Φ(−d / (η√2))."""
    requests = co.Requests([0] * 100, [0] * 100, [0] * 54 + [1] * 46, (1, 2))
    stream = co.Stream(requests, [co.Cycle(1, [[1]])], 1, start=1)
    held = [
        run(stream, "ftpl[method=naive]", seed=seed).placements[0][0, 1] for seed in range(2000)
    ]
    spread = np.sqrt(100) * (4 * np.pi * np.log(2)) ** -0.25
    assert np.mean(held) == pytest.approx(norm.cdf(-8 / spread / np.sqrt(2)), abs=0.025)


def relaxed_saving(cell, counts, shares):
    total = 0
    for (i, j), count in np.ndenumerate(counts):
        left = 1
        for k in np.argsort(cell.service_delay[i]):
            total += (
                count * min(left, shares[k, j]) * (cell.base_delay[i] - cell.service_delay[i, k])
            )
            left -= min(left, shares[k, j])
    return total


def test_oga_holds_each_file_as_often_as_a_plain_ascent_says():
    """With gradients by finite differences, and projections by root finding."""
    cell = co.generate(3, 5, 2, radius=0.6)
    stream = co.generate_stream(cell, cycles=6, requests=4)
    shares, squares = np.full((3, 5), 0.4), np.zeros(3)
    for n in range(5):
        saving = partial(relaxed_saving, cell, stream.requests.between(n, n + 1).counts())
        steps = 1e-7 * np.eye(15).reshape(-1, 3, 5)
        gradient = (
            np.reshape([saving(shares) - saving(shares - step) for step in steps], (3, 5)) * 1e7
        )
        squares += (gradient**2).sum(axis=1)
        for k in np.flatnonzero(np.abs(gradient).max(axis=1) > 1e-5):
            raised = shares[k] + np.sqrt(2 / squares[k]) * gradient[k]
            price = brentq(lambda p, y=raised: np.clip(y - p, 0, 1).sum() - 2, -1, 9, xtol=1e-14)
            shares[k] = np.clip(raised - price, 0, 1)
    held = np.array([run(stream, "oga", seed=seed).placements[5] for seed in range(500)])
    assert (held.sum(axis=2) == 2).all()
    assert held.mean(axis=0) == pytest.approx(shares, abs=0.07)
    assert np.ptp(shares) > 0.5


def test_ogas_regret_keeps_within_its_bound_where_lru_and_ftl_miss_everything():
    count = 2000
    requests = co.Requests(range(count), [0] * count, np.arange(count) % 2, (1, 2))
    stream = co.Stream(requests, [co.Cycle(1, [[1]])] * count, 1)
    misses = np.mean([run(stream, "oga", seed=seed).mean() for seed in range(3)]) * count
    assert misses - count / 2 <= 2 * np.sqrt(2 * count)
    assert run(stream, "lru").mean() == 1


@pytest.mark.parametrize(
    ("popularity", "traffic", "rival"),
    [
        ("independent", "stationary", "ftl[method=greedy]"),
        ("identical", "drift", "ftl[method=greedy,keep=0.85,pooling=1]"),
    ],
)
def test_adaptive_keeps_up_with_the_setting_that_suits_the_traffic(popularity, traffic, rival):
    stream = co.generate_stream(co.generate(10, 60, 4, popularity=popularity), traffic, cycles=300)
    assert run(stream, "adaptive").mean() < 1.01 * run(stream, rival).mean()


@pytest.mark.parametrize(
    "policy",
    ["qlru-delta[q=0]", "ftl[keep=2]", "ftl[method=lru]", "oga[rate=-1]", "ftpl[noise=-1]"],
)
def test_bad_options_are_bad_input(policy):
    with pytest.raises(co.InputError):
        run(co.generate_stream(ONE_CACHE, cycles=1), policy)


@pytest.mark.parametrize("objective", ["delay", "hit-ratio"])
def test_customers_use_their_nearest_helper_as_their_own_cache(objective):
    instance = co.network([[3, 2, 1]] * 3, [[1, np.inf], [np.inf, 2], [np.inf, np.inf]], 9, 1)
    stream = co.generate_stream(with_objective(instance, objective), cycles=5)
    user, file = stream.requests.user, stream.requests.file
    repeats = sum((np.diff(file[user == i]) == 0).sum() for i in (0, 1))
    assert run(stream, "lru").mean("neighbour") == pytest.approx(repeats / 100) and repeats
