"""One function reads every form of a placement, for every caller."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co

READERS = [
    co.evaluate,
    lambda instance, given: co.evaluate_many(instance, [given])[0],
    lambda instance, given: co.Caches(instance, given).mean_delay,
    lambda instance, given: co.solve(instance, lambda _: given).mean_delay,
]


@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans())
def test_all_forms_give_one_delay(seed, files, is_labelled):
    rng = np.random.default_rng(seed)
    users, names = ["placement", "b", "a"], [f"f{9 - j}" for j in range(files)]
    labels = {"users": users, "files": names} if is_labelled else {}
    instance = co.Instance(rng.random((3, files)), 1 + rng.random((3, 3)), [1, 0, 2], **labels)
    held = co.solve(instance, "probabilistic", seed=seed).placement
    table = pd.DataFrame(held, *((users, names) if is_labelled else ()))
    mixed = table.iloc[[2, 0, 1], list(rng.permutation(files))]
    lists = pd.Series([np.flatnonzero(row).tolist() for row in held], table.index)
    forms = [mixed, mixed.astype(int), mixed.iloc[:2], lists.iloc[[1, 2, 0]], held.astype(float)]
    forms += [held.astype(int).tolist(), [mixed.loc[user] for user in table.index]]
    expected = co.evaluate(instance, held)
    for form in forms:
        assert [read(instance, form) for read in READERS] == pytest.approx([expected] * 4)


@pytest.mark.parametrize("read", READERS[:3])
def test_labels_that_match_nothing_are_refused(read):
    instance = co.Instance(pd.DataFrame([[2, 1]], columns=["x", "y"]), [[1]], 1)
    with pytest.raises(co.InputError, match='no column labelled "y"'):
        read(instance, pd.DataFrame([[True, False]], columns=["x", "z"]))


@pytest.mark.parametrize(
    ("demand", "row", "budget", "delay"),
    [([1], [0], 1, 0), ([1], [0], 0, 4), ([3, 1], [0, 1], 2, 0), ([3, 1], [0, 1], 1, 3)],
)
def test_a_row_lists_all_files_only_if_the_budget_allows_them(demand, row, budget, delay):
    instance = co.Instance([demand], [[4]], 2, previous=[[]], update_budget=budget)
    assert co.evaluate(instance, [row]) == co.evaluate_many(instance, [[row]])[0] == delay
