import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from tests.support import delay_by_definition, feasible_caches, instances, irregular

BUDGETED = co.Instance(
    [[5, 3, 1, 1], [1, 3, 5, 1]], [[10, 2], [2, 12]], 2, [[0, 1], [2, 3]], [1, 0]
)


def lists(held):
    return [np.flatnonzero(row).tolist() for row in held]


def near(instance, value):
    return pytest.approx(value, rel=1e-12, abs=1e-14 * instance.base_delay.max())


def drawn(instance, count):
    return np.array([co.solve(instance, "probabilistic", seed=s).placement for s in range(count)])


@given(instances(files=5), st.integers(0, 99))
def test_any_series_of_moves_agrees_with_the_definition(layout, instance, seed):
    rng, caches = np.random.default_rng(seed), co.Caches(instance)
    sets = [set() for _ in range(instance.n_users)]
    for _ in range(60):
        k, (a, b) = rng.integers(instance.n_users), rng.integers(instance.n_files, size=2)
        name, files, out, into = [
            ("add", [b], set(), {b}),
            ("drop", [a], {a}, set()),
            ("swap", [a, b], {a}, {b}),
        ][rng.choice([0, 0, 1, 2, 2])]
        after = sets[k] - out | into
        fits = any(after <= set(cache) for cache in feasible_caches(instance, k))
        before, change = caches.mean_delay, caches.swap_change(k, a, b)
        if fits and out <= sets[k] and not into & sets[k]:
            getattr(caches, name)(k, *files)
            sets[k] = after
            assert name != "swap" or change == near(instance, caches.mean_delay - before)
        else:
            with pytest.raises(co.InfeasibleError, match=f"user {k} cannot"):
                getattr(caches, name)(k, *files)
            assert name != "swap" or change == np.inf
        assert lists(caches.placement) == [sorted(cache) for cache in sets]
        assert caches.mean_delay == near(instance, delay_by_definition(instance, sets))

    for (k, j), gain in np.ndenumerate(caches.gains()):
        without, held = (
            delay_by_definition(instance, [*sets[:k], cache, *sets[k + 1 :]])
            for cache in (sets[k] - {j}, sets[k] | {j})
        )
        assert gain == near(instance, without - held)


@given(instances(users=20, files=5))
def test_arrays_broadcast_and_agree_with_the_evaluator(layout, instance):
    (held,), files = drawn(instance, 1), np.arange(instance.n_files, dtype=np.uint8)
    caches, users = co.Caches(instance, held), [0, instance.n_users - 1]
    changes = caches.swap_change(np.array(users)[:, None, None], files[:, None], files)
    assert changes.shape == (2, len(files), len(files))
    for (n, drop, add), change in np.ndenumerate(changes):
        after = held.copy()
        after[users[n], [drop, add]] = False, True
        try:
            expected = co.evaluate(instance, after) - co.evaluate(instance, held)
        except co.InfeasibleError:
            expected = np.inf
        is_swap = held[users[n], drop] and not held[users[n], add]
        assert change == near(instance, expected if is_swap else np.inf)
    assert caches.swap_change([], 0, 0).shape == (0,)


def test_many_moves_leave_no_drift(layout):
    instance = replace(irregular(3, 9, 12, "wide"), cache_size=4)
    rng, caches = np.random.default_rng(0), co.Caches(instance, drawn(instance, 1)[0])
    held, free = lists(caches.placement), lists(~caches.placement)
    for k, a, b in zip(*(rng.integers(n, size=10**5).tolist() for n in (9, 4, 8)), strict=True):
        caches.swap(k, held[k][a], free[k][b])
        held[k][a], free[k][b] = free[k][b], held[k][a]
    fresh = co.Caches(instance, held)
    assert caches.mean_delay == fresh.mean_delay == near(instance, co.evaluate(instance, held))
    assert np.array_equal(caches.gains(), fresh.gains())


@pytest.mark.parametrize(
    "clone", [co.Caches.copy, copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_copies_are_independent(clone):
    start = BUDGETED.previous.copy()
    caches = co.Caches(BUDGETED, start)
    twin, seen = clone(caches), caches.placement
    twin.swap(0, 0, 2)
    caches.swap(0, 1, 3)
    assert twin.mean_delay == pytest.approx(co.evaluate(BUDGETED, [[1, 2], [2, 3]]))
    assert caches.mean_delay == pytest.approx(co.evaluate(BUDGETED, [[0, 3], [2, 3]]))
    assert lists(start) == lists(seen) == [[0, 1], [2, 3]]


@pytest.mark.parametrize("wrong", [-1, 4, 10**30, 0.5, True, None, "0", [0, -1], [[0], [0, 1]]])
def test_a_bad_index_is_an_error(wrong):
    caches = co.Caches(BUDGETED, [[0], [2]])
    for name, good in {
        "swap": [0, 0, 1],
        "swap_change": [0, 0, 1],
        "add": [0, 1],
        "drop": [0, 0],
    }.items():
        for n in range(len(good)):
            with pytest.raises(co.InputError):
                getattr(caches, name)(*good[:n], wrong, *good[n + 1 :])
    assert lists(caches.placement) == [[0], [2]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: co.Caches(BUDGETED, [[0, 1, 2], []]), "user 0 .* cache takes 2"),
        (lambda: co.Caches(BUDGETED, [[], [0]]), "user 1 .* budget is 0"),
        (lambda: co.Caches(BUDGETED).add(1, 0), "budget is 0, and is spent"),
        (lambda: co.Caches(BUDGETED, BUDGETED.previous).add(0, 2), "is full"),
        (lambda: co.Caches(BUDGETED).add(0, [0, 1]), "only swap_change takes arrays"),
        (lambda: co.Caches(BUDGETED).swap_change([0, 1], [0, 1, 2], 0), "broadcast"),
        (lambda: co.Caches("cell.json"), "an Instance is needed"),
        (lambda: co.evaluate_many(BUDGETED, BUDGETED.previous), "three axes"),
        (lambda: co.evaluate_many(BUDGETED, None), "list of placements"),
        (lambda: co.evaluate_many(BUDGETED, np.full((1, 2, 4), 0.5)), "not a whole number"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(co.CachingOptError, match=message):
        call()


@given(instances(users=20, files=6), st.booleans())
def test_evaluate_many_in_every_form(instance, equal_caches):
    if equal_caches:
        instance = replace(instance, cache_size=2)
    held = drawn(instance, 3)
    expected = near(instance, [co.evaluate(instance, placement) for placement in held])
    results = [co.solve(instance, "probabilistic", seed=seed) for seed in range(3)]
    for population in (
        held,
        np.asfortranarray(held),
        held.astype(np.int8),
        held.astype(float),
        held.astype(int).tolist(),
        [lists(placement) for placement in held],
        [held[0].astype(int), lists(held[1]), results[2]],
    ):
        assert co.evaluate_many(instance, population) == expected
    assert co.evaluate_many(instance, []).shape == (0,)


@pytest.mark.parametrize(
    "wrong",
    [
        [[0], [2, 3]],
        [[0, 1, 2], [2, 3]],
        [[2, 3], [2, 3]],
        [[0, 0], [2, 3]],
        [[0, 4], [2, 3]],
        [[0, -1], [2, 3]],
        [[0, 1]],
        None,
    ],
)
def test_evaluate_many_refuses_what_evaluate_does(wrong):
    with pytest.raises(co.CachingOptError) as one:
        co.evaluate(BUDGETED, wrong)
    with pytest.raises(one.type) as many:
        co.evaluate_many(BUDGETED, [[[0, 1], [2, 3]]] * 3 + [wrong])
    assert str(many.value) == f"population[3]: {one.value}"


def test_a_population_too_large_for_one_batch_keeps_its_numbering():
    demand = np.zeros((1, 2**18))
    demand[0, :2] = 3, 1
    instance, population = co.Instance(demand, [[4]], 1), [[[0]]] * 70 + [[[1]]]
    assert co.evaluate_many(instance, population).tolist() == [1] * 70 + [3]
    with pytest.raises(co.InfeasibleError, match=r"population\[71\]"):
        co.evaluate_many(instance, [*population, [[0, 1]]])
