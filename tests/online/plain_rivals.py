"""Where to copy and what to evict, over plain lists, in a replay that shares only the reach."""

from collections import Counter

import numpy as np

from caching_opt.online.view import reach_of


class Fifo:
    """One cache. Its lists have the oldest file first."""

    def __init__(self, capacity, size):
        self.capacity, self.size = capacity, size
        self.first, self.second, self.hits = [], [], Counter()

    @property
    def files(self):
        return self.first + self.second

    def total(self, files):
        return sum(self.size[j] for j in files)

    def ask(self, j):
        self.hits[j] += 1

    def wants(self, j):
        return True

    def shrink(self, room, *coming):
        while self.total(self.files) > room:
            self.evict(*coming)

    def admit(self, j):
        self.shrink(self.capacity - self.size[j])
        self.first.append(j)
        self.hits[j] = 0

    def evict(self):
        self.first.pop(0)


class Lru(Fifo):
    def ask(self, j):
        super().ask(j)
        self.first.sort(key=lambda file: file == j)


class Lfu(Lru):
    def evict(self):
        self.first.remove(min(self.first, key=self.hits.get))


class PerfectLfu(Lfu):
    def wants(self, j):
        better = [file for file in self.first if self.hits[file] > self.hits[j]]
        return self.total([*better, j]) <= self.capacity

    def admit(self, j):
        count = self.hits[j]
        super().admit(j)
        self.hits[j] = count


class Sieve(Fifo):
    hand = 0

    def evict(self):
        while self.hits[self.first[self.hand]]:
            self.hits[self.first[self.hand]] = 0
            self.hand = (self.hand + 1) % len(self.first)
        del self.first[self.hand]
        self.hand *= self.hand < len(self.first)


class Arc(Fifo):
    def __init__(self, capacity, size):
        super().__init__(capacity, size)
        self.b1, self.b2, self.p = [], [], 0

    def ask(self, j):
        if j in self.files:
            (self.first if j in self.first else self.second).remove(j)
            self.second.append(j)

    def admit(self, j):
        ghosts = self.b1 if j in self.b1 else self.b2 if j in self.b2 else None
        if ghosts:
            other, sign = (self.b2, 1) if ghosts is self.b1 else (self.b1, -1)
            step = max(self.total(other) / self.total(ghosts), 1)
            self.p = np.clip(self.p + sign * step, 0, self.capacity)
            ghosts.remove(j)
        self.shrink(self.capacity - self.size[j], self.size[j], ghosts)
        (self.first if ghosts is None else self.second).append(j)

    def evict(self, size=0, ghosts=None):
        if ghosts is None and self.total(self.first + self.b1) + size > self.capacity:
            if not self.b1:
                del self.first[0]
                return
            del self.b1[0]
        elif ghosts is None and self.total(self.files + self.b1 + self.b2) >= 2 * self.capacity:
            del self.b2[:1]
        t1 = self.total(self.first)
        if not self.second or (t1 and (t1 > self.p or (t1 == self.p and ghosts is self.b2))):
            self.b1.append(self.first.pop(0))
        else:
            self.b2.append(self.second.pop(0))


class S3Fifo(Fifo):
    def __init__(self, capacity, size):
        super().__init__(capacity, size)
        self.ghosts, self.small, self.is_filling = [], capacity // 10, True

    def admit(self, j):
        if is_known := j in self.ghosts:
            self.ghosts.remove(j)
        self.shrink(self.capacity - self.size[j])
        spills = self.is_filling and self.total(self.first) >= self.small
        (self.second if is_known or spills else self.first).append(j)
        self.hits[j] = 0

    def evict(self):
        self.is_filling, room = False, 9 * self.capacity // 10
        if self.first and self.total(self.second) <= self.capacity - self.small:
            while self.first and self.hits[self.first[0]] >= 2:
                self.second.append(self.first.pop(0))
                self.hits[self.second[-1]] = 0
            if self.first and self.size[j := self.first.pop(0)] <= room:
                self.ghosts.append(j)
            while self.total(self.ghosts) > room:
                del self.ghosts[0]
        else:
            while self.hits[j := self.second.pop(0)]:
                self.hits[j] = min(self.hits[j], 3) - 1
                self.second.append(j)


CACHES = {
    "fifo": Fifo,
    "lru": Lru,
    "lfu": Lfu,
    "perfect-lfu": PerfectLfu,
    "sieve": Sieve,
    "arc": Arc,
    "s3-fifo": S3Fifo,
}


def chances(seed):
    """The numbers that a built-in policy draws."""
    state = int(np.random.SeedSequence(seed, spawn_key=(0, 1)).generate_state(1, np.uint64)[0])
    while True:
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        yield (state >> 11) / 2**53


def offered(where, source, back, draws):
    """Of the caches on the way `back`. `source` has the one that served, if any did."""
    if where != "probcache":
        return back[:1] if where == "lcd" else back
    path, chosen = source + back, []
    for x, cache in enumerate(back, 1):
        room = sum(each.capacity for each in path[max(path.index(cache) - 1, 0) :])
        if next(draws) < room / (10 * cache.capacity) * (x / len(path)) ** len(path):
            chosen.append(cache)
    return chosen


def replay(stream, where, evict, seed=0):
    """After each cycle of length 1: the files of each cache, and the cycle's fetches."""
    size = [1] * stream.n_files if stream.file_size is None else stream.file_size.tolist()
    caches, draws = [CACHES[evict](room, size) for room in stream.cache_size], chances(seed)

    def meet(begin, end, delay, left):
        requests, fetches = stream.requests.between(begin, end), 0
        reach = reach_of(delay, stream.cache_size)
        for i, j in zip(requests.user, requests.file, strict=True):
            way = [caches[k] for k in reach.cache[i, : reach.count[i]]]
            source, back = [], []
            for cache in way if where != "alone" else set(way) & {caches[i]}:
                cache.ask(j)
                if j in cache.files:
                    source = [cache]
                    break
                back.insert(0, cache)
            for cache in offered(where, source, back, draws):
                if size[j] <= min(cache.capacity, left[cache]) and cache.wants(j):
                    cache.admit(j)
                    left[cache], fetches = left[cache] - size[j], fetches + 1
        return fetches

    for n, cycle in enumerate(stream.cycles):
        unlimited, now, fetches = dict.fromkeys(caches, np.inf), stream.start + n, 0
        budget = unlimited.values() if cycle.update_budget is None else cycle.update_budget
        left = dict(zip(caches, budget, strict=True))
        if n == 0:
            meet(-np.inf, now, cycle.delay, unlimited)
            for cache in caches:
                cache.shrink(left[cache])
                left[cache] -= cache.total(cache.files)
                fetches += len(cache.files)
        fetches += meet(now, now + 1, cycle.delay, left)
        yield [sorted(cache.files) for cache in caches], fetches
