"""Which fetches are prefetches, and what they cost."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.online.playback import Playback
from caching_opt.online.policies.worth import appraise_all, shelves_of
from caching_opt.online.view import reach_of
from tests.online.plain import met, run, streams

CELL = co.generate(3, 6, 2)
STREAM = co.generate_stream(CELL, cycles=4, requests=5)


@given(streams(budgets=False, sized=False), st.booleans(), st.booleans())
def test_prefetches_agree_with_a_plain_count(stream, places, is_sparse):
    if is_sparse:  # So that some cycles have no request.
        time, user, file = (getattr(stream.requests, key)[::7] for key in ("time", "user", "file"))
        stream = replace(stream, requests=co.Requests(time, user, file, stream.requests.shape))
    rng, expected = np.random.default_rng(0), np.zeros(len(stream.cycles), int)
    past, served, free = int((stream.requests.time < stream.start).sum()), 0, set()

    def enters(k, j, cycle):
        expected[cycle - 1] += (k, j) not in free and not (past and served <= past)

    class Restless:
        def request(self, user, file, caches):
            nonlocal served, free
            row = caches.network.delay[user]
            served += 1
            free = {(k, file) for k in range(len(row)) if k == user or row[k] < row[user]}
            for k in np.flatnonzero(stream.cache_size):
                j = rng.choice([file, rng.integers(stream.n_files)])
                if j not in caches[k]:
                    caches.add(k, j)
                    enters(k, j, caches.network.cycle)
                if caches.free(k) < 0:
                    caches.drop(k, rng.choice(list(caches[k])))

    class Placing(Restless):
        def place(self, network):
            held = rng.random(network.previous.shape) < 0.6
            held &= held.cumsum(axis=1) <= network.cache_size[:, None]
            for k, j in np.argwhere(held & ~network.previous):
                enters(k, j, network.cycle)
            return held

    ran = run(stream, Placing if places else Restless)
    assert ran.cycles.prefetches.tolist() == expected.tolist()


@given(streams(), st.sampled_from(["lru", "multi-lru", "qlru-delta"]))
def test_a_reactive_policy_never_prefetches(stream, policy):
    assert not run(stream, policy).cycles.prefetches.any()


def test_the_cost_is_in_the_digest_only_if_there_is_one():
    priced = [replace(STREAM, fetch_cost=cost) for cost in (0, 5, 5.0, -0.0)]
    assert len({STREAM.digest, *(each.digest for each in priced)}) == 3
    assert {each.free_digest for each in (STREAM, *priced)} == {STREAM.digest}
    assert co.generate_stream(CELL, cycles=4, requests=5, fetch_cost=5).digest == priced[1].digest


@pytest.mark.parametrize("cost", [-1, np.inf, np.nan, "5", True])
def test_a_bad_cost_is_refused(cost):
    with pytest.raises(co.InputError, match="fetch_cost"):
        replace(STREAM, fetch_cost=cost)


@given(streams(budgets=False, sized=False), st.sampled_from([1, 20]))
def test_the_mean_cost_has_every_prefetch_even_of_a_cycle_with_no_request(stream, step):
    time, user, file = (getattr(stream.requests, key) for key in ("time", "user", "file"))
    kept = (np.arange(len(time)) % step == 0) | (time == stream.start)
    requests = co.Requests(time[kept], user[kept], file[kept], stream.requests.shape)

    class Turning:
        def place(self, network):
            return [[network.cycle % network.n_files][:room] for room in network.cache_size]

    ran = run(replace(stream, requests=requests, fetch_cost=2.5), Turning)
    each = ran.cycles.prefetches.sum() / ran.cycles.requests.sum()
    assert ran.mean("mean_cost") == pytest.approx(ran.mean() + 2.5 * each)
    assert "mean_cost" not in run(stream, Turning).cycles


def test_the_reward_follows_the_total_cost():
    pytest.importorskip("gymnasium")
    requests = co.Requests([0, 0.5, 1, 1.5], [0] * 4, [0, 1, 1, 0], (1, 3))
    env = co.environment(co.Stream(requests, [co.Cycle(1, [[10]])] * 3, 1, fetch_cost=3))
    env.reset()
    # A prefetch and a hit; a keep and a hit; a prefetch with no request to serve.
    rewards = [env.step(np.eye(3)[[j]])[1] for j in range(3)]
    assert rewards == pytest.approx([(10 - 3) / 20, 10 / 20, -3 / 10])


@pytest.mark.parametrize("traffic", ["drift", "shots"])
def test_adaptive_prefetches_less_the_more_it_costs_and_still_leads(traffic):
    cell = co.generate(6, 40, 3, popularity="identical")
    stream, miss = co.generate_stream(cell, traffic, cycles=120), cell.base_delay.mean()
    free, cheap, dear = (run(replace(stream, fetch_cost=miss * x), "adaptive") for x in (0, 0.1, 1))
    counts = [ran.cycles.prefetches.sum() for ran in (free, cheap, dear)]
    assert counts[0] > counts[1] > counts[2]
    assert dear.mean("mean_cost") < free.mean() + miss * counts[0] / len(stream.requests)
    assert dear.mean("mean_cost") < min(run(stream, rival).mean() for rival in ("lru", "s3-fifo"))


def test_adaptive_fills_the_caches_for_free_when_a_warm_up_ends():
    stream = co.generate_stream(CELL, cycles=3, warm_up=5, fetch_cost=1e9)
    ran = run(stream, "adaptive")
    assert not ran.cycles.prefetches.any() and ran.cycles.replaced[0] >= CELL.cache_size.sum()


@settings(max_examples=40)
@given(streams(), st.sampled_from([0.05, 3]))
def test_adaptive_keeps_to_every_limit_at_any_cost(stream, cost):
    ran = run(replace(stream, fetch_cost=cost), "adaptive")
    size = np.ones(stream.n_files) if stream.file_size is None else stream.file_size
    assert (np.array(ran.placements) @ size <= stream.cache_size).all()


@given(streams(budgets=False, sized=False))
def test_a_copy_is_worth_the_delay_that_it_spares(stream):
    rng, delay = np.random.default_rng(0), stream.cycles[0].delay
    demand, held = rng.random((2, *stream.requests.shape))
    held = (held < 0.5) & ((held < 0.5).cumsum(axis=1) <= stream.cache_size[:, None])
    shelves = shelves_of(Playback(stream).network(), held)
    appraise_all(shelves, reach_of(delay, stream.cache_size), demand.T.copy())
    for k, j in product(np.flatnonzero(stream.cache_size), range(stream.n_files)):
        totals, other = [], held.copy()
        for other[k, j] in (False, True):
            totals.append(sum(d * met(delay, other, i, j)[0] for i, d in enumerate(demand[:, j])))
        assert shelves.worth[j, k] == pytest.approx(totals[0] - totals[1])
