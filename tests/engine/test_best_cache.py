"""One user's best cache, against enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.engine.best_cache import best_cache
from caching_opt.engine.knapsack import STATES, pack
from caching_opt.problem.limits import limits_of
from tests.support import feasible_caches, instances, sized_instances


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.integers(1, 13), st.sampled_from([4, 50, 10**12]))
def test_a_knapsack_against_enumeration(seed, count, largest):
    rng = np.random.default_rng(seed)
    size, is_new = rng.integers(1, largest, count), rng.random(count) < rng.random()
    value = [rng.random(count), size * 1.0, size + largest / 10, rng.integers(-1, 3, count) * 1.0]
    value, (budget, room) = value[seed % 4], np.sort(rng.integers(0, size.sum() + 1, 2))
    budget = room if seed % 3 == 0 else budget
    every = np.array(list(product([0, 1], repeat=count)))
    best = (every @ value)[(every @ size <= room) & (every @ (size * is_new) <= budget)].max()
    for states in (3, 30, STATES):
        chosen, bound = pack(value, size, is_new, room, budget, states)
        assert size[chosen].sum() <= room and size[chosen & is_new].sum() <= budget
        assert bound >= best
    assert (value[chosen].sum(), bound) == pytest.approx((best, best), rel=1e-12)


def test_a_knapsack_of_many_bytes_ends_near_its_bound():
    size = np.random.default_rng(0).integers(1, 10**12, 5000)
    room = size.sum() // 3
    chosen, bound = pack(size + 1e10, size, size > 0, room, room, STATES)
    assert size[chosen].sum() <= room
    assert 1 - 1e-4 < (size + 1e10)[chosen].sum() / bound <= 1


@given(instances(users=3, files=7) | sized_instances(users=3, files=6), st.integers(0, 99))
def test_no_feasible_cache_scores_more(instance, seed):
    score = np.random.default_rng(seed).integers(0, 4, instance.n_files) * 1.0
    for k in range(instance.n_users):
        cache = best_cache(limits_of(instance), k, instance.is_new[k], score)
        choices = feasible_caches(instance, k)
        assert tuple(np.flatnonzero(cache)) in choices
        assert score[cache].sum() == max(score[list(other)].sum() for other in choices)


@pytest.mark.parametrize("levels", [2, 40, 10**6])
def test_a_long_row_keeps_to_its_budget_and_ties_go_to_the_lowest_file(levels):
    rng = np.random.default_rng(levels)
    score, previous = rng.integers(levels, size=900) * 1.0, rng.random((1, 900)) < 0.4
    instance, expected = co.Instance([score], [[1]], 30, previous, 7), []
    for j in sorted(range(900), key=lambda j: -score[j]):
        if len(expected) < 30 and (~previous[0, [*expected, j]]).sum() <= 7:
            expected.append(j)
    cache = best_cache(limits_of(instance), 0, instance.is_new[0], score)
    assert np.flatnonzero(cache).tolist() == sorted(expected)
