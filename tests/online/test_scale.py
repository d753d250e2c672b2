"""Streams on networks that no table fits, and runs that do not stop at every cycle."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import caching_opt as co
from caching_opt.online.hindsight import hindsight, static_totals
from caching_opt.problem.network import with_objective
from tests.online.plain import Queue, run, streams


@pytest.fixture(scope="module")
def city():
    return co.generate(scenario="city", users=12_000, files=30_000, cells=100, cache_size=3)


class Nearest:
    def request(self, user, file, caches):
        for k in caches.reach(user)[:1]:
            caches.add(k, file)
            if caches.free(k) < 0:
                caches.drop(k, next(iter(caches[k])))


def links_of(instance, user):
    row = instance.links[[user]]
    return sorted(zip(row.data.tolist(), instance.caches[row.indices].tolist(), strict=True))


def test_a_city_is_played_without_tables(city):
    run(co.generate_stream(co.generate(2, 4, 1), cycles=1), Nearest)
    tracemalloc.start()
    stream = co.generate_stream(city, cycles=3, requests=700, shuffle=False)
    ran = run(stream, Nearest)
    held = ran.placements[-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6

    queues, delays = {k: [] for k in city.caches.tolist()}, []
    for i, j in zip(stream.requests.user, stream.requests.file, strict=True):
        assert city.demand[i, j] > 0
        near = links_of(city, i)
        delays.append(min([city.base_delay[i], *(d for d, k in near if j in queues[k])]))
        for _, k in near[:1]:
            queues[k] = queues[k] if j in queues[k] else [*queues[k], j][-3:]
    assert ran.mean() == pytest.approx(np.mean(delays)) and ran.mean("neighbour") > 0
    assert set(zip(*held.nonzero(), strict=True)) == {(k, j) for k in queues for j in queues[k]}


def test_a_method_plans_for_a_city(city):
    stream = co.generate_stream(city, cycles=2, requests=500)
    placements = run(stream, Counting).placements
    assert sparse.issparse(placements[1]) and placements[1].sum() > 0
    with pytest.raises(co.InputError, match="too many"):
        run(stream, "oga")


class Counting:
    demand = None

    def observe(self, requests):
        pairs = requests.user, requests.file
        self.demand = sparse.coo_array((np.ones(len(requests)), pairs), shape=requests.shape)

    def place(self, network):
        if self.demand is None:
            return network.previous
        return co.solve(network.with_demand(self.demand), "greedy")


@pytest.mark.parametrize("changes", [False, True])
def test_a_citys_hindsight_has_the_delay_of_its_requests(city, changes):
    stream = co.generate_stream(city, "drift", cycles=2, requests=500)
    if changes:
        other = co.generate_stream(with_objective(city, "hit-ratio"), cycles=1)
        stream = replace(stream, cycles=[stream.cycles[0], other.cycles[0]])
    result = co.solve(hindsight(stream), "greedy")
    totals = static_totals(stream, result.placement[-stream.n_users :])
    assert totals[:, 0].sum() / 1000 == pytest.approx(result.mean_delay)


def test_a_stream_does_not_depend_on_how_its_instance_was_given():
    listed = co.generate(scenario="city", users=2100, files=300, cells=9, cache_size=3)
    made = [co.generate_stream(listed, cycles=4, requests=200)]
    tabled = co.Instance(listed.demand, listed.delay, listed.cache_size)
    made.append(co.generate_stream(tabled, cycles=4, requests=200))
    assert made[0].digest == made[1].digest
    assert run(made[0], "multi-lru").cycles.equals(run(made[1], "multi-lru").cycles)


@given(streams(cycles=30), st.booleans())
def test_passing_many_cycles_at_once_changes_nothing(stream, is_own):
    """A time limit is for each call, so a run that has one stops at every cycle."""
    seen = [], []

    def policy(notes):
        class Noting(Queue):
            def request(self, user, file, caches):
                notes.append((caches.network.cycle, caches.network.begin, caches.network.end))
                super().request(user, file, caches)

        return Noting if is_own else "lru"

    told = []
    quick = run(stream, policy(seen[0]), progress=told.append)
    slow = run(stream, policy(seen[1]), time_limit=100)
    assert quick.cycles.equals(slow.cycles) and seen[0] == seen[1]
    assert np.array_equal(quick.placements, slow.placements)
    assert told == quick.cycles.cycle.tolist()


@pytest.mark.parametrize("move", [lambda c: 1 / 0, lambda c: [c.add(0, j) for j in range(3)]])
def test_a_failure_names_its_own_cycle(move):
    class Late:
        def request(self, user, file, caches):
            if caches.network.cycle == 7:
                move(caches)

    with pytest.raises(co.CachingOptError, match=r"^cycle 7: "):
        run(co.generate_stream(co.generate(2, 4, 1), cycles=20), Late)


def test_ties_on_a_path_go_by_hops():
    """From user 1, the way to the origin passes nodes 3, 0 and 2, and every link is free."""
    way, delay, seen = [1, 3, 0, 2], np.full((4, 4), np.inf), []
    for n, node in enumerate(way):
        delay[node, way[n:]], delay[node, node] = 0, 1

    class Asking:
        def request(self, user, file, caches):
            seen.append(caches.reach(user))

    run(co.Stream(co.Requests([0], [1], [0], (4, 1)), [co.Cycle(1, delay)], [1, 0, 1, 1]), Asking)
    assert seen == [[3, 0, 2]]
