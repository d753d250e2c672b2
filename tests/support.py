"""Irregular instances, and an oracle written from the definition of P1 alone."""

import csv
import math
import sys
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import caching_opt as co

CASES = Path(__file__).parent / "cases"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
COMMAND = [sys.executable, "-m", "caching_opt"]
# Saving a report's figures takes longer than most runs do, and has tests of its own.
WITHOUT_FIGURES = [
    sys.executable,
    "-c",
    "from caching_opt.cli.app import main; from caching_opt.report import render\n"
    "render.save_picture = lambda *_: b''; main()",
]
TWO_USERS = {"demand": [[5, 3, 1], [1, 3, 5]], "delay": [[10, 2], [2, 12]], "cache_size": 1}


def irregular(seed, users, files, kind="real", budgets=False, largest_cache=None):
    """Sparse demand, missing and zero links, asymmetric delays and unequal caches."""
    rng = np.random.default_rng(seed)
    draw = {
        "real": lambda *shape: rng.uniform(0, 10, shape),
        "whole": lambda *shape: rng.integers(0, 4, shape).astype(float),
        "tenths": lambda *shape: rng.integers(1, 5, shape) / 10,
        "wide": lambda *shape: 10 ** rng.uniform(-4, 4, shape),
        "cover": lambda *shape: rng.uniform(1, 1.1, shape),
    }[kind]
    demand = draw(users, files) * (rng.random((users, files)) < rng.choice([0.4, 0.8, 1]))
    demand[rng.integers(users), rng.integers(files)] = 1
    delay = np.where(
        rng.random((users, users)) < rng.choice([0.1, 0.5]), np.inf, draw(users, users)
    )
    np.fill_diagonal(delay, draw(users) * (10 if kind == "cover" else rng.choice([1, 3])))
    caches = rng.integers(0, (largest_cache or rng.choice([2, files + 1])) + 1, users)
    if not budgets:
        return co.Instance(demand, delay, caches)
    previous = rng.random((users, files)) < rng.random((users, 1))
    return co.Instance(demand, delay, caches, previous, rng.integers(0, 3, users))


def sized(seed, users, files, kind="real", budgets=False):
    """Sizes that are small, a common multiple, or bytes that fit or miss by one."""
    instance, rng = irregular(seed, users, files, kind, budgets), np.random.default_rng([seed, 1])
    size = [
        rng.integers(1, 6, files),
        7 * rng.integers(1, 4, files),
        rng.integers(1, 10**12, files),
        10**11 * rng.integers(1, 4, files) + rng.integers(0, 3, files),
        (10 ** rng.uniform(0, 12, files)).astype(int),
    ][rng.integers(5)]

    def amounts():
        exact = (rng.random((users, files)) < rng.choice([0.3, 0.6])) @ size
        return np.maximum(exact + rng.choice([-1, 0, 0, 1, size.min() // 2], users), 0)

    return replace(
        instance, file_size=size, cache_size=amounts(), update_budget=amounts() if budgets else None
    )


def sized_instances(users=4, files=4):
    return st.builds(
        sized,
        st.integers(0, 2**32),
        st.sampled_from(range(users, 0, -1)),
        st.sampled_from(range(files, 0, -1)),
        st.sampled_from(("real", "whole", "tenths", "wide", "cover")),
        st.booleans(),
    )


def instances(users=4, files=4, kinds=("real", "whole", "tenths", "wide", "cover"), **options):
    return st.builds(
        irregular,
        st.integers(0, 2**32),
        st.sampled_from(range(users, 0, -1)),
        st.sampled_from(range(files, 0, -1)),
        st.sampled_from(kinds),
        st.booleans(),
        **{key: st.just(value) for key, value in options.items()},
    )


def feasible_caches(instance, k):
    files = instance.demand.shape[1]
    old, budget = set(), files
    if instance.previous is not None:
        old, budget = set(np.flatnonzero(instance.previous[k])), instance.update_budget[k]
    if instance.file_size is not None:
        sizes, room = instance.file_size.tolist(), instance.cache_size[k]
        budget = room if instance.previous is None else budget
        return [
            cache
            for count in range(files + 1)
            for cache in combinations(range(files), count)
            if sum(sizes[j] for j in cache) <= room
            and sum(sizes[j] for j in set(cache) - old) <= budget
        ]
    size = min(instance.cache_size[k], files, len(old) + budget)
    return [cache for cache in combinations(range(files), size) if len(set(cache) - old) <= budget]


def delay_by_definition(instance, caches):
    demand, delay = instance.demand.tolist(), instance.delay.tolist()
    total = math.fsum(
        wanted * min([delay[i][i]] + [delay[i][k] for k, held in enumerate(caches) if j in held])
        for i, row in enumerate(demand)
        for j, wanted in enumerate(row)
        if j not in caches[i]
    )
    return total / math.fsum(map(math.fsum, demand))


def optimum_by_enumeration(instance):
    choices = [feasible_caches(instance, k) for k in range(instance.n_users)]
    return min(delay_by_definition(instance, caches) for caches in product(*choices))


def caches_of(result):
    return [tuple(np.flatnonzero(row)) for row in result.placement]
