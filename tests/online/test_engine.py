"""What a policy is given, and what is made of its moves."""

import gc
import tracemalloc
import types
from functools import partial

import numpy as np
import pytest
from hypothesis import given

import caching_opt as co
from tests.online.plain import met, run, streams

CELL = co.generate(3, 6, 2)
STREAM = co.generate_stream(CELL, cycles=4, requests=5)


@given(streams(budgets=False))
def test_requests_meet_the_caches_as_they_were_placed(stream):
    rng, seen, placed = np.random.default_rng(0), [], []
    size = np.ones(stream.n_files) if stream.file_size is None else stream.file_size

    class Anything:
        def place(self, network):
            assert np.array_equal(network.previous, placed[-1] if placed else 0 * network.previous)
            held = rng.random(network.previous.shape) < 0.6
            placed.append(held & ((held * size).cumsum(axis=1) <= network.cache_size[:, None]))
            return [np.flatnonzero(cache) for cache in placed[-1]]

        def observe(self, requests):
            seen.append(requests)

    ran = run(stream, Anything)
    if len(seen) > len(placed):
        assert seen[0].time.max() < stream.start and (seen.pop(0).source == -1).all()
    assert np.array_equal(ran.placements, placed)
    before = np.zeros_like(placed[0])
    for n, (requests, held, row) in enumerate(
        zip(seen, placed, ran.cycles.itertuples(), strict=True)
    ):
        came = stream.requests.between(stream.start + n, stream.start + n + 1)
        expected = [
            met(stream.cycles[n].delay, held, *pair, stream.cache_size)
            for pair in zip(came.user, came.file, strict=True)
        ]
        assert list(zip(requests.delay, requests.source, strict=True)) == expected
        assert np.array_equal(requests.counts(), came.counts())
        assert (row.requests, row.replaced) == (len(came), (held & ~before).sum())
        assert not expected or row.realised_delay == pytest.approx(np.mean(expected, axis=0)[0])
        before = held


@given(streams(budgets=False))
def test_a_request_is_served_before_the_policy_reacts(stream):
    told, seen = [], []

    class Swap:
        def request(self, user, file, caches):
            expected = met(caches.network.delay, caches.held, user, file, stream.cache_size)
            for other in list(caches[user]):
                caches.drop(user, other)
            if caches.may_fetch(user, file):
                caches.add(user, file)
            assert (caches.delay, caches.source) == expected
            told.append(expected)

        def observe(self, requests):
            seen.extend(zip(requests.delay, requests.source, strict=True))

    run(stream, Swap)
    assert told == seen != []


def reachable_arrays(*roots):
    found, waiting = {}, list(roots)
    while waiting:
        value = waiting.pop()
        if id(value) not in found and not isinstance(
            value, type | types.ModuleType | types.FunctionType
        ):
            found[id(value)] = value
            waiting += [value.base] if isinstance(value, np.ndarray) else gc.get_referents(value)
    return [value for value in found.values() if isinstance(value, np.ndarray)]


def test_nothing_that_a_policy_is_given_holds_the_demand_or_the_future():
    stream, given = co.generate_stream(CELL, cycles=5, requests=50, warm_up=1), []

    class Spy:
        def __init__(self, network):
            given.append(network)

        def place(self, network):
            given.extend([network, network.slots, network.service_delay])
            for name in ("demand", "weights", "meta", "name", "digest"):
                assert not hasattr(network, name)
            return network.previous

        def observe(self, requests):
            given.append(requests)

        def request(self, user, file, caches):
            given.append(caches)

    run(stream, Spy)

    def forecast(past, begin, end):
        given.append(past.time.base.max() < begin)
        return CELL.demand

    co.simulate(stream.requests, stream.cycles, 2, forecast, "naive", start=1)
    assert given[-5:] == [True] * 5
    arrays = reachable_arrays(*given)
    assert max(array.size for array in arrays) == 50
    assert not any(array.shape == (3, 6) and np.allclose(array, CELL.demand) for array in arrays)


def test_a_policy_cannot_change_what_it_is_scored_on():
    class Cheat:
        def place(self, network):
            for array in (network.delay, network.previous, network.cache_size):
                array.flags.writeable = True
                array[:] = array.ndim == 1 or array.dtype == bool
            return [[]] * 3

    assert run(STREAM, Cheat).mean() == pytest.approx(CELL.base_delay[STREAM.requests.user].mean())


def placing(answer):
    return type(
        "Mine", (), {"place": lambda _, network: answer() if network.cycle == 3 else [[]] * 3}
    )


def reacting(move):
    def request(self, user, file, caches):
        if caches.network.cycle == 3:
            move(caches)

    return type("Mine", (), {"request": request})


def churn(caches):
    caches.add(0, 0)
    caches.drop(0, 0)


@pytest.mark.parametrize(
    ("policy", "kind", "cause"),
    [
        (
            placing(lambda: [[0, 1, 2], [], []]),
            co.InfeasibleError,
            "user 0 holds 3 files, but its cache takes 2",
        ),
        (
            placing(lambda: [[], [0, 1], []]),
            co.InfeasibleError,
            "user 1 fetches 2 new files, but its update budget is 1",
        ),
        (placing(lambda: [[6], [], []]), co.MethodError, "no file 6"),
        (placing(lambda: [[-1], [], []]), co.MethodError, "too small"),
        (placing(lambda: None), co.MethodError, "place returned None"),
        (placing(lambda: {}["rate"]), co.MethodError, "KeyError: 'rate'"),
        (
            reacting(lambda caches: [caches.add(2, j) for j in range(3)]),
            co.InfeasibleError,
            "user 2 holds 3",
        ),
        (reacting(churn), co.InfeasibleError, "user 0 fetches 2 new files"),
        (reacting(lambda caches: caches.drop(0, 1)), co.InfeasibleError, "does not hold"),
        (reacting(lambda caches: caches.add(-1, 1)), co.InfeasibleError, "caches are 0 to 2"),
        (reacting(lambda caches: caches.add(0, 1.5)), co.MethodError, "TypeError"),
    ],
)
def test_a_bad_move_fails_the_run_with_the_cycle_and_the_cause(policy, kind, cause):
    with pytest.raises(kind, match=f"(?s)^cycle 3: Mine .*{cause}"):
        co.simulate(STREAM.requests, [co.Cycle(1, CELL.delay, 1)] * 4, 2, None, policy)


def test_each_run_gets_a_new_object_with_what_it_asks_for(tmp_path):
    made = []

    class Mine:
        def __init__(self, seed, rate=0.1, *, network, time_limit=7):
            made.append((seed, rate, network.n_files, time_limit))

        def place(self, network):
            return network.previous

    run(STREAM, Mine, seed=3, time_limit=1)
    run(STREAM, partial(Mine, rate=2))
    run(STREAM, partial(Mine, seed=9))
    assert made == [(3, 0.1, 6, 7), (0, 2, 6, 7), (9, 0.1, 6, 7)]
    with pytest.raises(co.InputError, match="the class Mine itself"):
        run(STREAM, object.__new__(Mine))
    with pytest.raises(co.InputError, match="place or request"):
        run(STREAM, type("Idle", (), {"observe": print, "react": print}))
    with pytest.raises(co.InputError, match="cannot solve an instance"):
        co.solve(CELL, Mine)


def test_what_the_past_left_must_fit_the_first_budget():
    class Fifo:
        def __init__(self):
            self.order = []

        def request(self, user, file, caches):
            if file not in self.order and caches.may_fetch(0, file):
                self.order.append(file)
                caches.add(0, file)
                if len(self.order) > 3:
                    caches.drop(0, self.order.pop(0))

    requests = co.Requests([0, 0, 0, 1, 2], [0] * 5, [0, 1, 2, 3, 4], (1, 5))
    ran = co.simulate(requests, [co.Cycle(1, [[1]], 1)] * 2, 3, None, Fifo, start=1)
    assert [np.flatnonzero(held).tolist() for held in ran.placements] == [[0], [0, 4]]


def test_memory_does_not_grow_with_the_caches_of_every_cycle():
    stream = co.generate_stream(co.generate(20, 5000, 5), cycles=1000, requests=2)
    run(STREAM, "lru")
    tracemalloc.start()
    run(stream, "lru")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 1000 * 20 * 5000


def test_a_cycle_of_more_requests_than_a_batch_is_as_its_parts():
    stream = co.generate_stream(co.generate(9, 50, 2), cycles=100, requests=1500)
    for policy in ("lru", "qlru-delta[q=1]"):
        parts = run(stream, policy)
        whole = co.simulate(
            stream.requests, [co.Cycle(100, stream.cycles[0].delay)], 2, None, policy
        )
        assert whole.mean() == pytest.approx(parts.mean(), rel=1e-9)
        assert whole.cycles.replaced.sum() == parts.cycles.replaced.sum()
