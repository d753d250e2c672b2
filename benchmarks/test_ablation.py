"""What `exact` loses without each of its stages, on two threads."""

import statistics

import pytest

import caching_opt as co
from caching_opt.harness.suite import gather
from caching_opt.methods.anytime import methods

# Each is run to its time limit.
HARD = {
    "crowded": ({"users": 1000, "files": 100, "cache_size": 5, "popularity": "identical"}, 10),
    "wide": ({"scenario": "coverage", "cells": 450, "users": 4050}, 10),
    "femto": ({"scenario": "femto", "spacing": 60}, 10),
    "city": ({"scenario": "city", "users": 25_000, "cells": 500, "files": 25_000}, 5),
    "sizes": ({"users": 100, "files": 1000, "cache_size": 1500, "file_sizes": (1, 100)}, 5),
    "bytes": (
        {"users": 60, "files": 300, "cache_size": 3 * 10**6, "file_sizes": (10**4, 10**6)},
        5,
    ),
}


@pytest.fixture
def without_each(monkeypatch):
    """`without_each(run)` gives its value with all stages, and without each that had a turn."""
    stages = methods.EXACT

    def ablate(run):
        used = set()

        def noted(stage):
            return stage._replace(run=lambda *given: (used.add(stage.name), stage.run(*given)))

        monkeypatch.setattr(methods, "EXACT", list(map(noted, stages)))
        found = {"all": run()}
        for left_out in (stage for stage in stages[1:] if stage.name in used):
            monkeypatch.setattr(methods, "EXACT", [s for s in stages if s is not left_out])
            found[f"no {left_out.name}"] = run()
        return found

    return ablate


@pytest.mark.parametrize("name", HARD)
def test_the_gap(name, sized, without_each, figure):
    options, limit = sized(HARD[name], ({"users": 10, "files": 20, "cache_size": 2}, 1))
    instance = co.generate(**options, seed=1)
    gaps = without_each(lambda: co.solve(instance, time_limit=limit, threads=2).gap)
    figure("; ".join(f"{key} {gap:.3%}" for key, gap in gaps.items()))


@pytest.mark.parametrize("suite", ["paper", "sweeps", "sizes", "sparse"])
def test_the_time_to_a_proof(suite, sized, without_each, figure):
    """On twelve instances of a shipped suite. One that is not proven in 3 s counts as 3 s."""
    entries = gather([suite]).entries
    instances = [entry.load() for entry in entries[:: -(-len(entries) // sized(12, 1))]]

    def run():
        results = [co.solve(instance, time_limit=3, threads=2) for instance in instances]
        seconds = statistics.geometric_mean(result.seconds for result in results)
        return f"{seconds:.3f} s, {sum(result.status == 'optimal' for result in results)} proven"

    figure("; ".join(f"{key} {text}" for key, text in without_each(run).items()))
