"""The scenario `city`, which is past the limits of tables."""

import json

import pytest

CERTIFY = """
import json, time, caching_opt as co
started = time.perf_counter()
city = co.generate(scenario="city", seed={seed}, **{size})
result = co.solve(city, "exact", gap=0.003, time_limit={limit}, threads=2)
solved = time.perf_counter() - started
certified = result.mean_delay / co.certified_bound(city, result.certificate) - 1
greedy = co.solve(city, "greedy")
print(json.dumps([solved, certified, greedy.seconds, greedy.mean_delay / result.mean_delay - 1]))
"""


@pytest.mark.parametrize("seed", range(3))
def test_a_certified_gap(seed, sized, fresh, figure):
    size = sized({}, {"users": 10_000, "cells": 20, "files": 100, "requests": 1})
    out, peak = fresh(CERTIFY.format(seed=seed, size=size, limit=sized(110, 1)))
    solved, certified, seconds, excess = json.loads(out)
    figure(
        f"{certified:.3%} after {solved:.0f} s, generating included, in {peak:.2f} GB (the targets "
        f"are 0.3%, 120 s and 3 GB); the greedy takes {seconds:.1f} s and is {excess:.2%} worse"
    )
