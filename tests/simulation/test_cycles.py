import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from tests.support import TWO_USERS

CELL = co.generate(4, 12, 3)
ARRIVALS = co.Arrivals(60 * CELL.demand, 10, [0, 0.3, 0.5, 0.8])
SMALL = ["--users", 4, "--files", 12, "--cache-size", 3, "--requests", 100, "--history", 2]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(0.5, 7), st.integers(0, 3)), min_size=1, max_size=8),
    st.sampled_from(["greedy", "probabilistic", "exact"]),
    st.sampled_from([0, 20]),
)
def test_no_cycle_exceeds_its_budget(plan, method, start):
    cycles = [co.Cycle(length, CELL.delay, budget) for length, budget in plan]
    run = co.simulate(ARRIVALS.sample(8), cycles, 3, co.kernel_forecast(10, 2), method, start=start)
    before = np.zeros((4, 12), bool)
    for (_, budget), held, replaced in zip(plan, run.placements, run.cycles.replaced, strict=True):
        assert (held & ~before).sum(axis=1).max() <= budget
        assert (held & ~before).sum() == replaced
        before = held


@pytest.mark.parametrize(
    "make",
    [
        lambda: co.kernel_forecast(10, 2),
        lambda: co.pooled_forecast(10, 5, 10),
    ],
)
def test_requests_from_the_future_cannot_change_a_plan(make):
    real = ARRIVALS.sample(5)
    other = np.where(real.time < 30, real.file, 11 - real.file)
    runs = [
        co.simulate(requests, [co.Cycle(2.5, CELL.delay, 2)] * 12, 3, make(), start=20)
        for requests in (real, co.Requests(real.time, real.user, other, real.shape))
    ]
    same = [np.array_equal(a, b) for a, b in zip(*(run.placements for run in runs), strict=True)]
    assert all(same[:5])  # The fifth cycle begins at time 30.
    assert not all(same)


def test_what_the_requests_met():
    requests = co.Requests([0.1, 0.2, 0.3, 0.4, 2.0], [0, 0, 1, 1, 0], [0, 1, 0, 2, 0], (2, 3))
    cycles = [co.Cycle(1, TWO_USERS["delay"])] * 2
    run = co.simulate(requests, cycles, 1, lambda *_: TWO_USERS["demand"], optimum=True)
    first, second = run.cycles.to_dict("records")
    assert (first["predicted_delay"], first["realised_delay"]) == pytest.approx((70 / 18, 12 / 4))
    assert (first["own_cache"], first["neighbour"], first["base_station"]) == (0.5, 0.25, 0.25)
    assert (first["replaced"], first["gap"], first["proven"]) == (2, 0, True)
    assert (second["requests"], second["replaced"], run.mean()) == (0, 0, 3)


@pytest.mark.draws
def test_the_command_with_everything_changing(cli):
    Path("mine.py").write_text("import caching_opt as co\nf = lambda i: co.solve(i, 'naive')\n")
    changing = ["--cycle-length", "2h,30m", "--update-budget", "1,0", "--user-power", "13,3"]
    cli("simulate", *SMALL, *changing, "--move", 0.1, "--cycles", 6, "-m", "mine.py:f", "--optimum")
    table = pd.read_csv("results/simulation/cycles.csv")
    assert table.forecast.tolist() == ["true"] * 6 + ["estimated"] * 6
    assert table.length.tolist() == [7200, 1800] * 6
    assert table.most_replaced.tolist() == [1, 0] * 6
    assert table.proven.all()
    assert 0 <= table.gap.min() < table.gap.max()
    assert Path("results/simulation/figures/cycles-true.pdf").exists()


@pytest.mark.parametrize(
    "bad",
    [
        ["--period", "0"],
        ["--cycle-length", "1h,-1"],
        ["--update-budget", "1.5"],
        ["--update-budget", "-1"],
        ["--user-power", "nan"],
        ["--move", "-1"],
        ["--cycle-length", "1s"],
        ["--requests", "1e12"],
        ["-m", "best"],
    ],
    ids=" ".join,
)
def test_bad_input_is_refused_before_any_work(cli, bad):
    assert "rror" in cli("simulate", *bad, status=2).err
    assert not Path("results").exists()


def test_a_policy_lives_for_one_simulation_and_is_called_once_a_cycle(tmp_path):
    (tmp_path / "policy.py").write_text(
        "import numba\n"
        "calls, same = [], numba.njit(lambda n: n)\n"
        "def agent(instance, time_limit):\n"
        "    calls.append(same(len(calls)))\n"
        "    return [[calls[-1]]] * 4\n"
    )
    setting = ARRIVALS.sample(1), [co.Cycle(1, CELL.delay)] * 3, 1, lambda *_: CELL.demand
    for _ in range(2):
        run = co.simulate(*setting, f"{tmp_path}/policy.py:agent", time_limit=0.01)
        assert [held[0].argmax() for held in run.placements] == [0, 1, 2]


def simulate(method, cycles=3, **more):
    setting = ARRIVALS.sample(1), [co.Cycle(0.1, CELL.delay)] * cycles, 1, lambda *_: CELL.demand
    return co.simulate(*setting, method, **more)


def test_no_seed_repeats_another_and_the_global_generators_follow_it():
    def drawn(seed):
        seen = []

        def method(instance, seed):
            seen.extend([seed, random.random(), np.random.random()])
            return [[0]] * 4

        simulate(method, 48, seed=seed)
        return seen

    np.random.seed(5)
    first, second = drawn(0), drawn(1)
    assert np.random.random() == np.random.RandomState(5).random()
    assert first == drawn(0)
    assert len({*first, *second}) == 2 * 3 * 48


@pytest.mark.parametrize(
    ("method", "kind", "cause"),
    [
        (lambda _: {}["rate"], co.MethodError, "KeyError: 'rate'"),
        (lambda _: None, co.MethodError, "returned None"),
        (lambda _: "best", co.MethodError, "malformed"),
        (lambda _: [[0, 1]] * 4, co.InfeasibleError, "user 0 holds 2"),
    ],
)
def test_only_a_broken_constraint_is_called_infeasible(method, kind, cause):
    with pytest.raises(co.CachingOptError, match=f"(?s)cycle 1: .*{cause}") as caught:
        simulate(method)
    assert caught.type is kind


def test_a_mean_that_there_is_not():
    run = simulate("naive")
    with pytest.raises(co.InputError, match='Did you mean "realised_delay"'):
        run.mean("realized_delay")
    with pytest.raises(KeyError, match="optimum=True"):
        run.mean("gap")
    with pytest.warns(RuntimeWarning, match="no request came"):
        assert np.isnan(simulate("naive", start=50).mean())


def test_policies_are_not_methods_for_an_instance():
    with pytest.raises(co.InputError, match="reacts to requests"):
        co.solve(CELL, "lru")


def test_a_simulation_and_an_instance_can_be_copied():
    run = simulate("naive")
    copy = pickle.loads(pickle.dumps(run))
    assert len(copy.placements) == 3 and np.array_equal(copy.placements, run.placements)
    assert co.Instance(**vars(co.Instance([[1]], [[1]], 1))).n_users == 1
