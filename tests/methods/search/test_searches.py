"""The local search and the annealer."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.engine.pace import in_steps
from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.search.annealing import HOT, anneal
from caching_opt.methods.search.local import exchange
from caching_opt.runtime.clock import Clock
from tests.methods.faults import ODD
from tests.support import caches_of, delay_by_definition, feasible_caches, instances


@given(instances(users=5, files=6, kinds=("real", "whole")))
def test_local_search_ends_where_no_cache_or_exchange_helps(layout, instance):
    start = co.solve(instance, "probabilistic")
    result = co.solve(instance, "local-search", start=start.placement)
    assert result.mean_delay <= start.mean_delay
    caches = caches_of(result)
    choices = [feasible_caches(instance, k) for k in range(instance.n_users)]
    changes = [{k: cache} for k, options in enumerate(choices) for cache in options]
    for a, b in combinations(range(instance.n_users), 2):
        for j in set(caches[a]) - set(caches[b]):
            for m in set(caches[b]) - set(caches[a]):
                swap = {k: tuple(sorted(set(caches[k]) ^ {j, m})) for k in (a, b)}
                changes += [swap] * all(swap[k] in choices[k] for k in swap)
    for change in changes:
        changed = [change.get(k, cache) for k, cache in enumerate(caches)]
        assert delay_by_definition(instance, changed) >= result.mean_delay * (1 - 1e-5)


@given(instances(users=7, files=5, kinds=("real", "whole")), st.sampled_from([2, 5, 8]))
def test_in_groups_each_user_still_ends_with_its_best_cache(layout, instance, most_nodes):
    incumbent = Incumbent(instance, Clock(), co.solve(instance, "probabilistic").placement)
    tables, held, delay = incumbent.tables, incumbent.held, incumbent.delay
    while (after := exchange(tables, held, Clock(), most_nodes)) is not held:
        held = after
        before, delay = delay, co.evaluate(instance, tables.outward(held))
        assert delay < before
    caches = [tuple(np.flatnonzero(row)) for row in tables.outward(held)]
    for k in range(instance.n_users):
        for cache in feasible_caches(instance, k):
            changed = [*caches[:k], cache, *caches[k + 1 :]]
            assert delay_by_definition(instance, changed) >= delay * (1 - 1e-5)


def test_under_budgets_the_local_search_keeps_to_its_memory():
    """One graph of all these users, with two nodes each, would take 512 MB."""
    users, delay = 4000, np.full((4000, 4000), np.inf)
    np.fill_diagonal(delay, 1)
    instance = co.Instance([[1, 2]] * users, delay, 1, [[1]] * (users - 1) + [[0]], 1)
    co.solve(ODD, "local-search")  # Tracing would slow the compiler.
    tracemalloc.start()
    try:
        result = co.solve(instance, "local-search", start=instance.previous, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.placement[:, 1].all()
    tables = 16 * users**2
    assert peak < tables + 250e6


@pytest.mark.parametrize("budget", [None, 2])
def test_annealing_alone_comes_near_the_optimum(layout, budget):
    instance = co.generate(40, 30, [2, 6] * 20, 0.6, "identical", seed=1, update_budget=budget)
    incumbent = Incumbent(instance, Clock())
    relaxation, rng = Ascent(incumbent).relaxation, np.random.default_rng(0)
    for _ in range(16):
        relaxation.run_epoch(32)
    held = anneal(relaxation, incumbent.held, HOT, in_steps(300, Clock()), rng)
    annealed = co.evaluate(instance, incumbent.tables.outward(held))
    bound = co.solve(instance, "lagrangian", gap=1e-3).lower_bound
    assert annealed - bound < 0.3 * (incumbent.delay - bound)
