"""The optimum with foresight, three ways that share nothing with the product."""

import heapq
import itertools
import math

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import caching_opt as co


def drawn(seed, users, files, requests, sized, fetch_cost, cycles=1, warm_up=0, largest=2):
    rng, total = np.random.default_rng(seed), requests + warm_up
    popularity = 1 / np.arange(1, files + 1)
    asked = rng.choice(files, total, p=popularity / popularity.sum())
    delays = rng.integers(0, 7, (cycles, users, users)) + 3 * np.eye(users)
    delays = delays * rng.uniform(0.5, 1, delays.shape) ** (seed % 2)
    delays[(rng.random(delays.shape) < 0.2) & ~np.eye(users, dtype=bool)] = np.inf
    return co.Stream(
        co.Requests(np.arange(total) + 0.5, rng.integers(users, size=total), asked, (users, files)),
        [co.Cycle(requests / cycles, delay) for delay in delays],
        rng.integers(users > 2, largest + 1, users) * (np.arange(users) != 2) * (1 + sized),
        start=warm_up,
        file_size=rng.integers(1, 4, files) if sized else None,
        fetch_cost=fetch_cost,
    )


def streams(users, files, requests, **fixed):
    choices = {
        "seed": st.integers(0, 10**6),
        "users": st.integers(1, users),
        "files": st.integers(2, files),
        "requests": st.integers(requests // 2, requests),
        "sized": st.booleans(),
        "fetch_cost": st.sampled_from([None, 0, 0.7, 3, 50]),
        "cycles": st.integers(1, 3),
        "warm_up": st.sampled_from([0, 3]),
    }
    return st.builds(drawn, **choices | {key: st.just(value) for key, value in fixed.items()})


def steps(stream):
    """For each request: its file, its base delay, and the delay of each cache in its reach."""
    for n, cycle in enumerate(stream.cycles):
        for t in range(stream.firsts[n], stream.firsts[n + 1]):
            i = stream.requests.user[t]
            row = cycle.delay[i]
            near = {k: 0 if k == i else d for k, d in enumerate(row) if k == i or d < row[i]}
            yield int(stream.requests.file[t]), row[i], near


def sizes_of(stream):
    return np.ones(stream.n_files) if stream.file_size is None else stream.file_size


def by_enumeration(stream):
    """Every content of every cache at every request."""
    size, files = sizes_of(stream), range(stream.n_files)
    price = math.inf if stream.fetch_cost is None else stream.fetch_cost
    subsets = [{*c} for n in range(len(files) + 1) for c in itertools.combinations(files, n)]
    contents = [[c for c in subsets if size[list(c)].sum() <= room] for room in stream.cache_size]

    def charge(count):
        return count * price if count else 0

    cost, last = np.zeros([len(own) for own in contents]), None
    for j, base, near in steps(stream):
        for k, own in enumerate(contents):
            if last is None:
                moves = [[0 if stream.firsts[0] else charge(len(b)) for b in own] for _ in own]
            else:
                free = {last[0]} if k in last[1] else set()
                moves = [[charge(len(b - a - free)) for b in own] for a in own]
            cost = np.moveaxis((np.moveaxis(cost, k, -1)[..., None] + moves).min(axis=-2), -1, k)
        for state in np.ndindex(cost.shape):
            cost[state] += min([base] + [d for k, d in near.items() if j in contents[k][state[k]]])
        last = j, near
    return cost.min() / (stream.firsts[-1] - stream.firsts[0])


def by_milp(stream):
    """With a variable for each file in each cache at each request, and none for stays."""
    asked, size = list(steps(stream)), sizes_of(stream)
    shape = len(asked), stream.n_users, stream.n_files
    held, fetched = np.arange(2 * math.prod(shape)).reshape(2, *shape)
    served = 2 * held.size + np.arange(shape[0] * shape[1]).reshape(shape[:2])
    cost, upper, rows = np.zeros(served.max() + 1), np.ones(served.max() + 1), []
    cost[fetched], upper[fetched] = stream.fetch_cost or 0, stream.fetch_cost is not None
    for t, (j, base, near) in enumerate(asked):
        rows.append((dict.fromkeys(served[t], 1), 1))
        for k in range(stream.n_users):
            cost[served[t, k]] = near.get(k, base) - base
            rows.append(({served[t, k]: 1, held[t, k, j]: -1}, 0))
            rows.append((dict(zip(held[t, k], size, strict=True)), stream.cache_size[k]))
            for f in range(stream.n_files):
                is_free = f == asked[t - 1][0] and k in asked[t - 1][2] if t else stream.firsts[0]
                before = {held[t - 1, k, f]: -1} if t else {}
                rows += [({held[t, k, f]: 1, fetched[t, k, f]: -1} | before, 0)] * (not is_free)
    matrix = np.zeros((len(rows), len(cost)))
    for row, (terms, _) in zip(matrix, rows, strict=True):
        row[list(terms)] = list(terms.values())
    limits = LinearConstraint(matrix, ub=[limit for _, limit in rows])
    options = {"mip_rel_gap": 0}
    found = milp(cost, constraints=limits, integrality=1, bounds=(0, upper), options=options)
    return (found.fun + sum(base for _, base, _ in asked)) / len(asked)


def beladys_misses(files, room):
    """Evict what is wanted again last, or pass the new file by if that is it."""
    following, seen = [], {}
    for t in reversed(range(len(files))):
        following.append(seen.get(files[t], len(files) + t))
        seen[files[t]] = t
    held, farthest, misses = set(), [], 0
    for j, again in zip(files, reversed(following), strict=True):
        misses += j not in held
        held.add(j)
        heapq.heappush(farthest, (-again, j))
        if len(held) > room:
            held.remove(heapq.heappop(farthest)[1])
    return misses
