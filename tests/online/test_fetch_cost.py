"""Which fetches are prefetches, and what they cost."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from tests.online.plain import run, streams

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
