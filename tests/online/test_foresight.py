from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import caching_opt as co
from caching_opt.online.foresight.rents import Rents
from caching_opt.online.foresight.solve import brief_foresight
from caching_opt.online.foresight.stays import timetable_of
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.threads import Team
from tests.online.foreseen import beladys_misses, by_enumeration, by_milp, drawn, streams

FEWER = settings(max_examples=settings().max_examples // 3)


def played(stream, policy):
    run = co.simulate(
        stream.requests, stream.cycles, stream.cache_size, None, policy, start=stream.start
    )
    cost = (run.cycles.prefetches.sum() * (stream.fetch_cost or 0)) / run.cycles.requests.sum()
    return run.mean() + cost, run.cycles.prefetches.sum()


def check(stream, optimum):
    best = co.foresight(stream, gap=1e-8)
    assert best.status == "optimal"
    assert best.mean_cost == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    assert best.checkable_bound <= best.lower_bound <= optimum + 1e-9
    assert co.foresight_bound(stream, best.prices) == pytest.approx(best.checkable_bound, abs=1e-9)
    assert played(stream, best.policy) == (pytest.approx(best.mean_cost), best.prefetches)
    assert stream.fetch_cost is not None or best.prefetches == 0
    return best


@settings(max_examples=2 * settings().max_examples)
@given(streams(users=3, files=4, requests=14))
def test_tiny_streams_get_the_optimum_of_enumeration(stream):
    check(stream, by_enumeration(stream))


@FEWER
@given(streams(users=4, files=6, requests=30))
def test_longer_ones_get_that_of_a_milp(stream):
    check(stream, by_milp(stream))


@given(streams(users=3, files=4, requests=14))
def test_any_prices_give_a_true_bound(stream):
    rng, shape = np.random.default_rng(0), (stream.n_users, stream.firsts[-1] - stream.firsts[0])
    best, optimum = brief_foresight(stream, None, 1), by_enumeration(stream)
    for prices in (rng.random(shape) ** 4, best.prices.toarray() * rng.uniform(0.8, 1.2, shape)):
        assert co.foresight_bound(stream, prices) <= optimum + 1e-12


@FEWER
@given(streams(users=2, files=4, requests=40, sized=True))
def test_short_windows_give_a_true_bound(monkeypatch, stream):
    monkeypatch.setattr("caching_opt.online.foresight.search._FIRST_WINDOW", 9)
    check(stream, by_enumeration(stream))


def one_cache(requests, files=500):
    rng, popularity = np.random.default_rng(1), 1 / np.arange(1, files + 1) ** 0.8
    asked = rng.choice(files, requests, p=popularity / popularity.sum())
    return co.Requests(np.arange(requests), 0 * asked, asked, (1, files))


@pytest.mark.parametrize("time_limit", [60, 1e-9])
def test_one_cache_follows_beladys_rule(time_limit):
    requests = one_cache(20_000)
    best = co.foresight(co.Stream(requests, [co.Cycle(20_000, [[1]])], 30), time_limit)
    assert best.status == "optimal"
    assert best.mean_cost * 20_000 == pytest.approx(beladys_misses(requests.file.tolist(), 30))
    assert (best.checkable_bound == pytest.approx(best.mean_cost)) == (time_limit == 60)


@pytest.mark.parametrize("fetch_cost", [None, 1.5])
def test_one_cache_for_unlike_users_is_proven_by_its_prices(fetch_cost):
    rng, asked = np.random.default_rng(2), one_cache(5000)
    requests = co.Requests(asked.time, rng.integers(3, size=5000), asked.file, (3, 500))
    cycle = co.Cycle(5000, [[2, 9, 9], [1, 4.5, 9], [0.3, 9, 1]])
    stream = co.Stream(requests, [cycle], [20, 0, 0], fetch_cost=fetch_cost)
    best = co.foresight(stream)
    assert co.foresight_bound(stream, best.prices) == pytest.approx(best.mean_cost, rel=1e-9)


def test_no_policy_is_below_the_bound():
    cell = co.generate(users=5, files=20, cache_size=2)
    stream = co.generate_stream(cell, "drift", cycles=20, fetch_cost=0.5)
    best = co.foresight(stream, gap=0.01)
    for policy in ("lru", "qlru-delta", "oga"):
        assert 0 < best.lower_bound <= best.mean_cost < played(stream, policy)[0]


def test_a_plan_that_breaks_the_budgets_says_so_and_still_plays():
    free = drawn(3, users=2, files=6, requests=60, sized=False, fetch_cost=1, cycles=3)
    stream = replace(free, cycles=[replace(cycle, update_budget=1) for cycle in free.cycles])
    best = co.foresight(stream)
    assert (best.status, "ignore the update budgets" in best.message) == ("relaxed", True)
    assert best.mean_cost == pytest.approx(co.foresight(free).mean_cost)
    assert played(stream, best.policy)[0] > best.mean_cost


def test_a_plan_refuses_other_requests():
    one, other = (drawn(seed, 2, 5, 20, False, None) for seed in (1, 2))
    with pytest.raises(co.MethodError, match="made for other requests"):
        played(other, co.foresight(one).policy)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        (np.ones((2, 5)), r"needs \(2, 6\)"),
        (-np.eye(2, 6), r"prices\[0, 0\] is -1"),
        (sparse.csr_array(np.full((2, 6), np.nan)), "finite"),
        ("cheap", "table of numbers"),
    ],
)
def test_wrong_prices_are_refused(prices, cause):
    with pytest.raises(co.InputError, match=cause):
        co.foresight_bound(drawn(1, 2, 3, 6, False, None), prices)


def test_what_is_no_stream_is_refused():
    with pytest.raises(co.InputError, match="a Stream is needed"):
        co.foresight(co.generate(users=2, files=3, cache_size=1))
    with pytest.raises(co.InputError, match="no request comes"):
        co.foresight(co.Stream(one_cache(5), [co.Cycle(1, [[1]])], 1, start=9))


def test_the_rents_start_near_enough_for_a_long_stream():
    """From rents of 0, a small cache with many long stays took many epochs."""
    requests = one_cache(100_000, files=50_000)
    timetable = timetable_of(co.Stream(requests, [co.Cycle(100_000, [[1]])], 3))
    rents = Rents(timetable.stays, Team(1), Clock())
    rents.run_epoch()
    misses = beladys_misses(requests.file.tolist(), 3)
    assert 0.995 * misses < timetable.base - rents.most <= misses
