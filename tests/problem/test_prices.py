import math
from dataclasses import replace
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.problem.prices import one_file
from tests.formats.contest import published_bound
from tests.networks import as_table, padded, small_networks
from tests.support import CASES, instances, irregular, sized_instances

BUDGET = CASES / "paper/a-budget.json"
INSTANCES = instances(5, 4) | sized_instances(5, 4) | small_networks().map(as_table)
# Which of its ways the checker takes, though the instances are small.
WAYS = {
    "branching": {"_FEW_CACHES": 0},
    "solvers": {"_FEW_CACHES": 0, "_SHORT_WORK": 0, "_WORK_PER_SECOND": 0},
}


def by_definition(instance, prices):
    """The bound, and the sum of its terms, of which rounding errors are a share."""
    n, has_budget = instance.n_users, instance.previous is not None
    space, update = prices if has_budget else (prices, np.zeros(n))
    budget = instance.update_budget if has_budget else instance.cache_size
    sets = np.array(list(product([False, True], repeat=n)))
    link = np.where(np.eye(n), 0, instance.delay)
    delay = np.minimum(np.where(sets[:, None], link, np.inf).min(axis=2), instance.delay.diagonal())
    paid, rent = 0, space @ instance.cache_size + update @ budget
    for j, is_new in enumerate(instance.is_new.T):
        size = 1 if instance.file_size is None else instance.file_size[j]
        is_barred = (size > instance.cache_size) | (is_new & (size > budget))
        costs = delay @ instance.weights[:, j] + sets @ (size * (space + update * is_new))
        paid += costs[~(sets & is_barred).any(axis=1)].min()
    return max(paid - rent, 0), paid + rent


def assert_as_defined(instance, prices, found):
    expected, terms = by_definition(instance, prices)
    assert expected - 1e-9 * terms <= found <= expected


def tampered(instance, seed):
    """Random prices, near enough to good ones that the bound is seldom 0."""
    rng, prices = np.random.default_rng(seed), co.solve(instance, "lagrangian", gap=0.01).prices
    return prices * rng.choice([0, 0.5, 0.9, 1, 1.1], prices.shape)


def crowded(seed, users, files, shared=False):
    """Each user reaches a few others at about one delay, so that the LPs are fractional."""
    rng = np.random.default_rng(seed)
    delay = np.where(rng.random((users, users)) < 3 / users, rng.uniform(0, 1, (users, users)), 10)
    np.fill_diagonal(delay, 10)
    demand = rng.uniform(1, 2, (users, 1 if shared else files)) * rng.uniform(0.2, 1, files)
    return co.Instance(demand, delay, 1)


@given(INSTANCES, st.integers(0, 99))
def test_any_prices_give_the_bound_of_the_definition(instance, seed):
    prices = tampered(instance, seed)
    assert_as_defined(instance, prices, co.priced_bound(instance, prices))


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 2**32), st.sampled_from([1e-9, 1, 1e9]), st.booleans())
def test_each_way_to_solve_a_file(way, seed, unit, shared):
    instance = crowded(seed, 10, 6, shared)
    instance = replace(instance, delay=unit * instance.delay)
    prices = unit * np.random.default_rng(seed).uniform(0.05, 0.15, 10)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in WAYS[way].items():
            patch.setattr(one_file, name, value)
        found = co.priced_bound(instance, prices)
    assert found > 0
    assert_as_defined(instance, prices, found)


@given(INSTANCES, st.integers(0, 99))
def test_files_with_one_ranking(instance, seed):
    rng, files = np.random.default_rng(seed), np.arange(80) % instance.n_files
    instance = replace(
        instance,
        demand=np.outer(instance.demand.sum(axis=1), rng.choice([0, 1, *rng.random(60)], 80)),
        previous=None if instance.previous is None else instance.previous[:, files],
        file_size=None if instance.file_size is None else instance.file_size[files],
    )
    shape = (2,) * (instance.previous is not None) + (instance.n_users,)
    size = 1 if instance.file_size is None else instance.file_size.mean()
    prices = rng.random(shape) * instance.base_delay.mean() / (200 * size)
    assert_as_defined(instance, prices, co.priced_bound(instance, prices))


@given(INSTANCES, st.sampled_from(["lagrangian", "exact"]), st.sampled_from([1e-6, 0.02]))
def test_a_result_s_prices_prove_its_bound(instance, method, gap):
    result = co.solve(instance, method, gap=gap)
    bound, terms = by_definition(instance, result.prices)
    assert result.checkable_bound <= min(result.lower_bound, bound + 1e-13 * terms)
    assert method == "exact" or result.checkable_bound == result.lower_bound


def test_prices_stay_when_a_search_proves_more(cli):
    """The relaxation would hold the small file and nine tenths of the large one."""
    co.save(co.Instance([[2, 9]], [[1]], 10, file_size=[1, 10]), "x.json")
    ran = cli("solve", "x.json", "--prices", "p.csv", "-o", "s.json")
    assert float(ran.field("lower bound")) == pytest.approx(2 / 11)
    checked = cli("check", "x.json", "s.json", "--prices", "p.csv")
    for found in (ran.field("checkable bound"), checked.field("certified bound")):
        assert float(found) == pytest.approx(0.9 / 11, rel=1e-3)


def test_the_prices_of_a_cache_whose_budget_cannot_bind():
    instance = irregular(0, 5, 4, "whole", budgets=True)
    result = co.solve(instance, "lagrangian")
    assert result.lower_bound <= co.priced_bound(instance, result.prices) * (1 + 1e-9)


def test_the_prices_of_exact_prove_more_than_its_certificate():
    instance = crowded(0, 30, 5)
    result = co.solve(instance, "exact", gap=0.03)
    assert co.certified_bound(instance, result.certificate) < 0.999 * result.checkable_bound
    assert result.checkable_bound <= co.priced_bound(instance, result.prices) * (1 + 1e-9)


@settings(max_examples=settings().max_examples // 4)
@given(small_networks())
def test_on_lists(idle_rows_count, arguments):
    table, large = as_table(arguments), padded(arguments, 10_001)
    result = co.solve(large, "lagrangian", gap=1e-2, threads=1)
    found = co.priced_bound(large, result.prices)
    assert_as_defined(table, result.prices[..., 10_001:], found)
    assert result.lower_bound <= found + 1e-8


def test_out_of_time_the_bound_is_lower_but_true(monkeypatch):
    instance, prices = crowded(0, 8, 400, shared=True), np.full(8, 0.002)
    expected, ticks = by_definition(instance, prices)[0], iter(range(10**6))
    # Each reading of the clock takes a second.
    clock = SimpleNamespace(monotonic=lambda: next(ticks))
    monkeypatch.setattr("caching_opt.problem.prices.bound.time", clock)
    monkeypatch.setattr(one_file, "time", SimpleNamespace(monotonic=lambda: 0))
    with pytest.warns(RuntimeWarning, match="ran out of time"):
        found = co.priced_bound(instance, prices, time_limit=40)
    assert 0.999 * expected < found < expected * (1 - 1e-9)


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 2**32))
def test_a_search_that_is_cut_short_still_gives_a_true_bound(seed):
    instance, prices = crowded(seed, 10, 6), np.full(10, 0.1)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in WAYS["solvers"].items():
            patch.setattr(one_file, name, value)
        patch.setattr(one_file, "by_milp", lambda *_: one_file.Least(0.0))
        found = co.priced_bound(instance, prices)
    expected = by_definition(instance, prices)[0]
    assert expected / 2 < found <= expected


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (None, "no prices"),
        ([1, 1], r"shape \(2,\)"),
        ([[1, 1, 1], [1]], "differ in length"),
        (["1", "1", "1"], "not real"),
        ([1, -1e-300, 1], r"prices\[1\]"),
        ([1, 1, math.nan], r"prices\[2\]"),
        ([math.inf, 1, 1], r"prices\[0\]"),
    ],
)
def test_what_is_no_price_is_refused(prices, message):
    with pytest.raises(co.InputError, match=message):
        co.priced_bound(replace(irregular(0, 3, 3), cache_size=1), prices)


@pytest.mark.parametrize("name", ["p.npy", "p.csv"])
def test_saved_and_checked_from_the_command_line(cli, name):
    cli("solve", BUDGET, "-m", "lagrangian", "-o", "s.json", "--prices", name)
    ran = cli("check", BUDGET, "s.json", "--prices", name)
    assert 5.731144245 * (1 - 1e-4) < float(ran.field("certified bound")) <= 5.731144246
    assert "reach" not in ran.err
    late = cli("check", BUDGET, "s.json", "--prices", name, "--time-limit", "1e-9")
    assert "ran out of time" in late.err and "neither confirmed nor refuted" in late.err


def test_files_of_prices_as_people_write_them(cli):
    co.save(co.Instance([[5, 3, 1], [1, 3, 5]], [[10, 2], [2, 12]], 1, [[0], [1]], 1), "i.json")
    cli("solve", "i.json", "-o", "s.json")

    def check(text, status=0):
        Path("p.csv").write_text(text)
        return cli("check", "i.json", "s.json", "--prices", "p.csv", status=status)

    bound = co.priced_bound(co.load("i.json"), [[0.5, 0.25], [0, 0.125]])
    for text in ("space,budget\n0.5,0\n0.25,0.125\n", "# mine\n0,5;0\n\n0,25;1,25E-01"):
        ran = check(text)
        assert float(ran.field("certified bound")) == pytest.approx(bound)
        assert "these prices do not reach" in ran.err
    for text, message in [
        ("1,0\n1", "p.csv: line 2: it has 1 value(s)"),
        ("1,0\n1,-2", "p.csv: line 2, column \"budget\": '-2' is not from 0"),
        ("nan,0\n1,2", "p.csv: line 1, column \"space\": 'nan' is not a number"),
        ("1,0", "p.csv: it has 1 line(s) of prices, but this instance has 2 cache(s)"),
    ]:
        assert message in check(text, status=2).err


def test_prices_need_a_method_and_a_file_for_them(cli):
    co.save(co.Instance([[3, 3, 4]], [[1]], 3, file_size=[2, 2, 2]), "i.json")
    assert "lagrangian" in cli("solve", "i.json", "-m", "pulp", "--prices", "p.csv", status=2).err
    assert ".npy, .csv or .txt" in cli("solve", "i.json", "--prices", "p.mat", status=2).err


@pytest.mark.parametrize("name", ["me_at_the_zoo", "videos_worth_spreading"])
def test_the_shipped_prices_prove_the_published_hash_code_bounds(cli, outside, name):
    Path("none.out").write_text("0")
    prices = CASES.parents[1] / f"instances/hash-code/{name}.prices.csv"
    ran = cli("check", outside / f"data/hashcode_2017/{name}.in", "none.out", "--prices", prices)
    assert int(ran.field("upper bound")) == published_bound(name)
