from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import caching_opt as co
from tests.online import plain

RULES = ["lru", "lfu"]


def by_definition(rule, events, start, cycles, sizes):
    """For each cycle of length 1: each request's delay and source, the fetches, and the caches."""
    caches = [{} for _ in sizes]  # A file's (count, last request).

    def trim(cache, room):
        while len(cache) > room:
            del cache[min(cache, key=cache.get if rule == "lfu" else lambda j: cache[j][1])]

    def request(n, i, j, may_keep):
        is_kept = j not in caches[i] and may_keep and sizes[i] > 0
        if is_kept:
            trim(caches[i], sizes[i] - 1)
        if is_kept or j in caches[i]:
            caches[i][j] = caches[i].get(j, (0,))[0] + 1, n
        return is_kept

    for n, (time, i, j) in enumerate(events):
        if time < start:
            request(n, i, j, True)
    for cache, budget in zip(caches, cycles[0].update_budget or sizes, strict=True):
        trim(cache, budget)
    fetched = [len(cache) for cache in caches]
    for now, cycle in enumerate(cycles, start):
        met, budget = [], cycle.update_budget or [np.inf] * len(sizes)
        for n, (time, i, j) in enumerate(events):
            if time == now:
                links = [(cycle.delay[i][k], "neighbour") for k, c in enumerate(caches) if j in c]
                best = min([(cycle.delay[i][i], "base_station"), *links])
                met.append((0, "own_cache") if j in caches[i] else best)
                fetched[i] += request(n, i, j, fetched[i] < budget[i])
        yield met, fetched, [sorted(cache) for cache in caches]
        fetched = [0] * len(sizes)


@given(st.sampled_from(RULES), st.integers(1, 9), st.integers(1, 14), st.integers(0, 2), st.data())
def test_against_the_definition(rule, users, files, start, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 10**6)))
    each = st.lists(st.integers(0, 9), min_size=users, max_size=users)
    sizes, cycles = data.draw(each), []
    for budget in data.draw(st.lists(st.none() | each, min_size=1, max_size=4)):
        delay = rng.choice([0, -0.0, 0.5, 2, 3, np.inf], (users, users))
        np.fill_diagonal(delay, rng.choice([2, 3], users))
        cycles.append(co.Cycle(1, delay, budget))
    count = data.draw(st.sampled_from([400, 60, 3]))
    columns = np.sort(rng.integers(6, size=count)), *rng.integers([users, files], size=(count, 2)).T
    requests = co.Requests(*columns, (users, files))
    run = co.simulate(requests, cycles, sizes, None, rule, start=start)
    expected = by_definition(rule, list(zip(*columns, strict=True)), start, cycles, sizes)
    for row, held, (met, fetched, caches) in zip(
        run.cycles.to_dict("records"), run.placements, expected, strict=True
    ):
        assert [np.flatnonzero(cache).tolist() for cache in held] == caches
        assert (row["replaced"], row["most_replaced"]) == (sum(fetched), max(fetched))
        assert row["requests"] == len(met)
        if met:
            delays, sources = zip(*met, strict=True)
            assert row["realised_delay"] == pytest.approx(np.mean(delays))
            for source in ("own_cache", "neighbour", "base_station"):
                assert row[source] == sources.count(source) / len(met)


@pytest.mark.parametrize("size", [1, 7, 60])
@pytest.mark.parametrize("rule", RULES)
def test_one_user_hits_as_in_libcachesim(rule, size):
    libcachesim = pytest.importorskip("libcachesim")
    files = np.random.default_rng(size).zipf(1.2, 10_000) % 300
    cache, hits = getattr(libcachesim, rule.upper())(size, hashpower=12), []
    for file in files.tolist():
        request = libcachesim.Request()
        request.obj_id, request.obj_size = file, 1
        hits.append(cache.get(request))
    hits = np.reshape(hits, (10, 1000)).sum(axis=1)
    requests = co.Requests(np.arange(len(files)), 0 * files, files, (1, 300))
    table = co.simulate(requests, [co.Cycle(1000, [[1]])] * 10, size, None, rule).cycles
    assert table.own_cache.tolist() == (hits / 1000).tolist()
    assert table.replaced.tolist() == (1000 - hits).tolist()


class PlainPerfectLfu:
    def __init__(self):
        self.counts, self.last, self.now = Counter(), {}, 0

    def request(self, user, file, caches):
        self.counts[user, file] += 1
        self.last[user, file] = self.now = self.now + 1
        if file in caches[user] or not caches.may_fetch(user, file):
            return
        sizes = caches.network.file_size
        size = np.ones(caches.network.n_files) if sizes is None else sizes
        rank = {j: (self.counts[user, j], self.last[user, j]) for j in [*caches[user], file]}
        lower = sorted((j for j in rank if rank[j] < rank[file]), key=rank.get)
        if caches.free(user) + size[lower].sum() >= size[file]:
            caches.add(user, file)
            while caches.free(user) < 0:
                caches.drop(user, lower.pop(0))


@given(plain.streams(files=9, room=6))
def test_perfect_lfu_against_a_plain_one(stream):
    assume(stream.start == 0)  # A built-in policy learns from the past with no budget.
    ours, theirs = (plain.run(stream, policy) for policy in ("perfect-lfu", PlainPerfectLfu))
    assert np.array_equal(ours.placements, theirs.placements)
    assert ours.cycles.replaced.tolist() == theirs.cycles.replaced.tolist()


def test_perfect_lfu_settles_on_the_most_wanted_files():
    stream = co.generate_stream(co.generate(1, 50, 5), cycles=2, requests=20_000)
    held = plain.run(stream, "perfect-lfu").placements[-1][0]
    assert set(np.flatnonzero(held)) == set(np.argsort(stream.requests.counts()[0])[-5:])


def test_what_was_not_planned_has_no_number():
    setting = co.Requests([0.5], [0], [0], (1, 2)), [co.Cycle(1, [[4]])] * 2, 1
    run = co.simulate(*setting, None, method="Mine = lru", optimum=True)
    assert run.mean() == 4
    for name in ("predicted_delay", "seconds", "gap"):
        with pytest.warns(RuntimeWarning, match=f"in which {name} has a value"):
            assert np.isnan(run.mean(name))
    with pytest.raises(co.CachingOptError, match="forecast must be"):
        co.simulate(*setting, None)


def test_a_blank_forecast_is_not_a_predicted_delay_of_zero():
    requests = co.Requests([0.5, 1.5], [0, 0], [0, 0], (1, 2))
    run = co.simulate(requests, [co.Cycle(1, [[4]])] * 2, 1, lambda _, t, __: [[t, t]])
    assert run.mean("predicted_delay") == 2
