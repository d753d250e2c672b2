"""The Lagrangian bound, and the one with whole knapsacks."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import caching_opt as co
from caching_opt.engine.pace import in_steps
from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.bounds.knapsack_bound import knapsack_bound
from caching_opt.methods.incumbent import Incumbent
from caching_opt.runtime.clock import Clock
from tests.support import irregular, sized_instances


@pytest.mark.parametrize("budgets", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_many_vectors_of_users_agree_with_the_checker_and_a_solver(layout, seed, budgets):
    instance = irregular(seed, 37, 3, "wide", budgets, largest_cache=1)
    relaxed, result = co.solve(instance, "lagrangian"), co.solve(instance, "exact")
    assert relaxed.lower_bound == pytest.approx(co.certified_bound(instance, relaxed.certificate))
    assert result.mean_delay == pytest.approx(co.solve(instance, "ortools").mean_delay, rel=2e-6)


@pytest.mark.parametrize("zipf", [0, 0.8])
def test_files_that_are_not_ranked_cannot_spoil_the_bound(layout, zipf):
    instance = co.generate(20, 60, 2, zipf, "identical")
    result = co.solve(instance, "lagrangian", gap=1e-3)
    checked = co.certified_bound(instance, result.certificate)
    assert result.lower_bound == pytest.approx(checked, rel=1e-9)


def with_whole_files(instance):
    """From empty caches, whose delay is too high to hide a wrong bound."""
    incumbent = Incumbent(instance, Clock(), np.zeros(instance.demand.shape, bool))
    ascent = Ascent(incumbent)
    ascent.certify()
    knapsack_bound(incumbent, ascent.bound, in_steps(150, incumbent.clock))
    return incumbent.bound


@given(sized_instances(users=4, files=6))
def test_whole_knapsacks_give_a_true_bound(layout, instance):
    assert with_whole_files(instance) <= co.solve(instance, "exhaustive").mean_delay * (1 + 1e-12)


def test_whole_knapsacks_close_what_the_certificate_cannot():
    instance = co.Instance([[5, 4, 3]], [[12]], 5, file_size=[3, 3, 3])
    assert co.solve(instance, "lagrangian").lower_bound == pytest.approx(7 - 4 * 2 / 3)
    assert with_whole_files(instance) == pytest.approx(7)


def test_caches_that_serve_alike_get_the_bound_of_one_large_cache():
    size, wanted = np.random.default_rng(0).integers(1, 50, (2, 300))
    delay = np.full((9, 9), 1.0) + 9 * np.eye(9)
    instance = co.Instance([wanted, *np.zeros((8, 300))], delay, [0] + [500] * 8, file_size=size)
    saved = -linprog(-9 * wanted, [size], [8 * 500], bounds=(0, 1)).fun / wanted.sum()
    empty, bounds = np.zeros((9, 300), bool), []
    co.solve(instance, start=empty, gap=0.5, progress=lambda _, bound: bounds.append(bound))
    assert next(filter(None, bounds)) == pytest.approx(10 - saved, rel=1e-6)
