"""Instances whose files have sizes, from the generator to a report and a simulation."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from tests.support import TWO_USERS

SIZED = TWO_USERS | {"cache_size": 5, "file_size": [3, 2, 4]}


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ([1, 0, 2], r"file_size\[1\]: 0 is too small"),
        (np.array([1, 2, -3]), r"file_size\[2\]: -3 is too small"),
        ([1.5, 1, 1], r"file_size\[0\]: 1.5 is not a whole number"),
        ([1, float("nan"), 1], r"file_size\[1\]: nan is not a whole"),
        ([1, "2", 1], r"file_size\[1\]: '2' is not a whole"),
        ([1, 2], "file_size has 2 entries, but there are 3 files"),
        (3, "file_size must be a list of 3 sizes"),
        ([1, 1, 10**30], "use a larger unit"),
    ],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(co.InputError, match=message):
        co.Instance(**TWO_USERS, file_size=sizes)


def test_what_fits():
    instance = co.Instance(**SIZED, previous=[[0], []], update_budget=[2, 3])
    assert co.evaluate(instance, [[0, 1], []]) == pytest.approx((10 + 2 + 6 + 60) / 18)
    with pytest.raises(co.InfeasibleError, match="add up to 7, but its cache takes 5"):
        co.evaluate(instance, [[0, 2], []])
    with pytest.raises(co.InfeasibleError, match="add up to 4, but its update budget is 3"):
        co.evaluate(instance, [[], [2]])
    with pytest.raises(co.InfeasibleError, match=r"population\[1\]"):
        co.evaluate_many(instance, [[[0], []], [[], [2]]])


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_only_sizes_make_format_2(tmp_path, suffix):
    def stored_format(instance):
        co.save(instance, path := tmp_path / f"a.{suffix}")
        assert co.load(path).digest == instance.digest
        return (
            json.loads(path.read_text())["format"] if suffix == "json" else np.load(path)["format"]
        )

    large = co.Instance(**TWO_USERS, file_size=[10**12 + 1, 1, 1])
    assert (stored_format(co.Instance(**TWO_USERS)), stored_format(large)) == (1, 2)
    assert large.digest != replace(large, file_size=[10**12, 1, 1]).digest


def test_sizes_are_matched_by_label():
    demand = pd.DataFrame([[1, 2]], columns=["a", "b"])
    instance = co.Instance(demand, [[1]], 1, file_size=pd.Series({"b": 7, "a": 3}))
    assert instance.file_size.tolist() == [3, 7]


def test_drawing_sizes_changes_nothing_else(cli):
    cli("generate", "--files", 300, "--file-sizes", "2,5", "--update-budget", 9, "-o", "a.json")
    instance, plain = co.load("a.json"), co.generate(files=300)
    assert set(instance.file_size) == {2, 3, 4, 5}
    assert np.array_equal(instance.demand, plain.demand)
    assert np.array_equal(instance.delay, plain.delay)
    assert set(instance.previous @ instance.file_size) <= set(range(26, 31))
    for wrong in ("5", "5,2", "0,3", "1.5,3"):
        assert "sizes" in cli("generate", "--file-sizes", wrong, "-o", "b.json", status=2).err


@pytest.mark.draws
def test_a_sweep_of_sizes_and_a_plot(cli):
    block = "[[generate]]\nusers = 4\nfiles = 9\ncache_size = 8\n"
    Path("s.toml").write_text(f"{block}file_sizes = [2, 3]\n{block}file_sizes = [[1, 4], [1, 9]]\n")
    cli("bench", "s.toml", "-m", "greedy", "-o", "out")
    runs = pd.read_csv("out/results.csv")
    assert sorted(runs.instance) == ["s-4x9", "s-4x9-sizes1to4", "s-4x9-sizes1to9"]
    assert runs.proven.all()
    cli("solve", "s.toml:s-4x9", "--plot", "cell.png")
    cli("explain", "s.toml:s-4x9", "-m", "naive")


@pytest.mark.parametrize("budget", [None, 6])
def test_lru_against_a_plain_one(budget):
    rng, size = np.random.default_rng(1), [1, 2, 3, 4, 5, 9]
    file = rng.integers(6, size=400)
    requests = co.Requests(np.arange(400), np.zeros(400, int), file, (1, 6))
    run = co.simulate(requests, [co.Cycle(20, [[1]], budget)] * 20, 8, None, "lru", file_size=size)
    cache, hits = [], 0
    for n, j in enumerate(file):
        left = (budget or np.inf) if n % 20 == 0 else left  # noqa: F821
        if j in cache:
            hits, cache = hits + 1, [*(other for other in cache if other != j), j]
        elif size[j] <= min(8, left):
            cache, left = [*cache, j], left - size[j]
            while sum(size[other] for other in cache) > 8:
                del cache[0]
    assert run.mean("own_cache") == pytest.approx(hits / 400)
    assert set(np.flatnonzero(run.placements[-1])) == set(cache)


def test_simulate_keeps_to_sizes(cli):
    size, rng = np.array([1, 2, 3, 4, 5]), np.random.default_rng(0)
    requests = co.Requests(np.arange(90), np.arange(90) % 2, rng.integers(5, size=90), (2, 5))
    cycles = [co.Cycle(30, TWO_USERS["delay"], 4)] * 3
    run = co.simulate(requests, cycles, 6, lambda past, *_: past.counts(), file_size=size)
    assert not run.placements[0].any() and run.placements[1].any()
    for before, held in zip(run.placements, run.placements[1:], strict=False):
        assert (held @ size <= 6).all() and ((held & ~before) @ size <= 4).all()
    flags = "--users 3 --files 10 --cycles 2 --file-sizes 10,10 --cache-size 25% -m lfu -m greedy"
    assert "add up to 100, and caches of 25," in cli("simulate", *flags.split()).out
