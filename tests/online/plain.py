"""Plain second versions of the policies, as a user would write them, and small random streams."""

import numpy as np
from hypothesis import strategies as st

import caching_opt as co


@st.composite
def streams(draw, users=4, files=6, cycles=4, room=3, sized=None, budgets=True, moving=True):
    """With ties, zeros and missing links among the delays, and often a past."""
    n, m = draw(st.integers(1, users)), draw(st.integers(1, files))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    sizes = rng.integers(1, 4, m) if (draw(st.booleans()) if sized is None else sized) else None
    tables = rng.choice([0, 0.5, 1, 2, 3, np.inf], (draw(st.integers(1, 1 + 2 * moving)), n, n))
    for table in tables:
        np.fill_diagonal(table, rng.choice([2, 3], n))
    limited = budgets and draw(st.booleans())
    plan = [
        co.Cycle(1, tables[rng.integers(len(tables))], rng.integers(4, size=n) if limited else None)
        for _ in range(draw(st.integers(1, cycles)))
    ]
    start, count = draw(st.integers(0, 1)), draw(st.sampled_from([80, 12]))
    time = np.append(start, rng.uniform(0, start + len(plan), count))
    requests = co.Requests(time, *rng.integers([n, m], size=(count + 1, 2)).T, (n, m))
    return co.Stream(requests, plan, rng.integers(room + 1, size=n), start=start, file_size=sizes)


def run(stream, policy, **options):
    setting = stream.requests, stream.cycles, stream.cache_size
    return co.simulate(
        *setting, None, policy, start=stream.start, fetch_cost=stream.fetch_cost, **options
    )


def nearest_first(delay, cache_size):
    """Each user's reach. Ties go to the lowest, or by hops if all reaches are paths."""
    caches = np.flatnonzero(cache_size).tolist()
    near = [[k for k in caches if k == i or row[k] < row[i]] for i, row in enumerate(delay)]

    def ordered(tie):
        return [
            sorted(own, key=lambda k, i=i: (k != i, delay[i][k], tie(k)))
            for i, own in enumerate(near)
        ]

    paths = ordered(lambda k: -len(near[k]))
    are_paths = all(len(near[k]) == len(way) - n for way in paths for n, k in enumerate(way))
    return paths if are_paths else ordered(lambda k: k)


def met(delay, held, user, file, cache_size=None):
    """The delay and the source of one request, by the definition."""
    if held[user][file]:
        return 0, user
    order = range(len(held)) if cache_size is None else nearest_first(delay, cache_size)[user]
    holders = [(delay[user][k], k) for k in order if held[k][file]]
    return min([(delay[user][user], -1), *holders], key=lambda pair: pair[0])


def static_delay(stream, held):
    requests = stream.requests.between(stream.start, stream.start + len(stream.cycles))
    tables = [stream.cycles[int(time - stream.start)].delay for time in requests.time]
    rows = zip(tables, requests.user, requests.file, strict=True)
    return np.mean([met(delay, held, i, j)[0] for delay, i, j in rows])


class Queue:
    """lru, or fifo."""

    def __init__(self, network, refreshes=True):
        self.orders, self.refreshes = [[] for _ in range(network.n_users)], refreshes

    def request(self, user, file, caches):
        if file not in caches[user]:
            self.admit(user, file, caches)
        elif self.refreshes:
            self.refresh(user, file, caches)

    def refresh(self, k, file, caches):
        self.orders[k].append(self.orders[k].pop(self.orders[k].index(file)))

    def admit(self, k, file, caches):
        if caches.may_fetch(k, file):
            caches.add(k, file)
            self.orders[k].append(file)
            while caches.free(k) < 0:
                caches.drop(k, self.orders[k].pop(0))


class Shared(Queue):
    """multi-lru, lazy-lru or qlru-delta."""

    def __init__(self, network, seed, rule, q=0.3):
        super().__init__(network)
        self.rng, self.rule, self.q = np.random.default_rng(seed), rule, q
        self.saving = network.base_delay[:, None] - network.service_delay
        self.saving[:, network.cache_size == 0] = 0

    def request(self, user, file, caches):
        saving, source = self.saving[user], caches.source
        near = np.flatnonzero(saving > 0)
        copies = sorted(saving[k] for k in near if file in caches[k])
        if self.rule == "qlru-delta":
            second, best = [0, 0, *copies][-2:]
            if copies and self.rng.random() < (best - second) / self.saving.max():
                self.refresh(source, file, caches)
            for k in near:
                if self.rng.random() < self.q * (saving[k] - best) / self.saving.max():
                    self.admit(k, file, caches)
        elif not copies and len(near):
            self.admit(self.rng.choice(near), file, caches)
        elif copies and (self.rule == "multi-lru" or len(copies) == 1):
            self.refresh(source, file, caches)
