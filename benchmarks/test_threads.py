"""What a second thread gains in a whole run of `exact`. Both runs do the same work."""

import pytest

import caching_opt as co

TINY_CITY = {"users": 10_000, "cells": 20, "files": 100, "requests": 1}
# The options, those that make it tiny, and the gap at which to stop.
CASES = {
    "cell": ({"users": 1000, "files": 10_000, "cache_size": 50}, {"users": 6, "files": 12}, 1e-3),
    "city": ({"scenario": "city"}, TINY_CITY, 3e-3),
}


@pytest.mark.parametrize("name", CASES)
def test_two_threads_against_one(name, sized, figure):
    options, tiny, gap = CASES[name]
    instance = co.generate(seed=1, **options | sized({}, tiny))
    one, two = (co.solve(instance, "exact", gap=gap, threads=n).seconds for n in (1, 2))
    figure(f"{one:.1f} s on one thread and {two:.1f} s on two: {one / two:.2f} times as fast")
