"""best-response and pipage."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import caching_opt as co
from caching_opt.methods.simple.best_response import best_response
from caching_opt.methods.simple.pipage import Extension, climb, pipage, round_fractions
from caching_opt.runtime.clock import Clock
from tests.support import (
    caches_of,
    delay_by_definition,
    feasible_caches,
    instances,
    irregular,
    optimum_by_enumeration,
)


def noise(instance):
    return 1e-11 * instance.base_delay.max()


def expected_delay(instance, y):
    """Over every set of holders of each file."""
    total = 0.0
    for j, holds in product(range(instance.n_files), product([False, True], repeat=len(y))):
        chance = np.where(holds, y[:, j], 1 - y[:, j]).prod()
        sources = np.column_stack([instance.base_delay, instance.delay[:, list(holds)]])
        total += chance * instance.weights[:, j] @ np.where(holds, 0, sources.min(axis=1))
    return total


@given(instances(users=5, files=6))
def test_best_response_leaves_no_user_a_better_cache(instance):
    result, submitted = co.solve(instance, "best-response"), []
    caches = caches_of(result)
    for k in range(instance.n_users):
        for other in feasible_caches(instance, k):
            delay = delay_by_definition(instance, [*caches[:k], other, *caches[k + 1 :]])
            assert delay >= result.mean_delay - noise(instance)
    best_response(instance, submit=submitted.append)
    assert np.array_equal(submitted[-1], result.placement)


def test_best_response_submits_each_improving_round():
    instance, submitted = co.generate(10, 40, 4, seed=1), []
    best_response(instance, submit=submitted.append)
    delays = [co.evaluate(instance, placement) for placement in submitted]
    assert len(delays) > 1
    assert (np.diff(delays) < 0).all()


@given(instances())
def test_pipage_keeps_its_guarantee(instance):
    empty = delay_by_definition(instance, [()] * instance.n_users)
    result = co.solve(instance, "pipage")
    best_saving = empty - optimum_by_enumeration(instance)
    assert empty - result.mean_delay >= (1 - 1 / math.e) * best_saving - noise(instance)
    assert result.message is None


@given(instances(files=5))
def test_the_gradient_is_exact_and_rounding_loses_nothing(instance):
    extension = Extension(instance, Clock())
    mixed = np.mean([co.solve(instance, "probabilistic", seed=s).placement for s in range(5)], 0)
    caches, y = instance.caches, mixed.copy()
    slopes = extension.gradient(mixed[caches], np.arange(instance.n_files))
    for (n, j), slope in np.ndenumerate(slopes):
        low, high = mixed.copy(), mixed.copy()
        low[caches[n], j], high[caches[n], j] = 0, 1
        expected = expected_delay(instance, low) - expected_delay(instance, high)
        assert slope == pytest.approx(expected, abs=noise(instance))
    for fractions in (mixed[caches], climb(extension, 7)[0]):
        held, y[caches] = round_fractions(extension, fractions)[0], fractions
        assert co.evaluate(instance, held) <= expected_delay(instance, y) + noise(instance)
        assert held[y == 1].all() and not held[y == 0].any()


@pytest.mark.parametrize("steps", [0, 1.5, 10**30])
def test_bad_steps(steps):
    with pytest.raises(co.InputError, match="steps"):
        co.solve(co.generate(2, 3, 1), "pipage", steps=steps)


@pytest.mark.parametrize("method", [best_response, pipage])
@pytest.mark.parametrize("limit", [0.5, 3, 6, 9, 12])
def test_out_of_time_the_answer_is_feasible_and_says_so(method, limit, ticking):
    instance = irregular(1, 8, 150, budgets=True, largest_cache=9)
    answer = method(instance, time_limit=limit)
    co.evaluate(instance, answer.placement)
    assert "time" in answer.message
