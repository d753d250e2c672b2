"""A policy learns only from the requests that are served in its own run."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import caching_opt as co
from tests.online.plain import run

CELL = co.generate(3, 200, 5, 1.0, "identical", file_sizes=(1, 3))
LFU = """
class Lfu:
    counts = {}
    def request(self, user, file, caches):
        self.counts[file] = self.counts.get(file, 0) + 1
        caches.add(user, file)
        if caches.free(user) < 0:
            caches.drop(user, min(caches[user], key=self.counts.get))
class Honest(Lfu):
    def __init__(self):
        self.counts = {}
"""


def write_log():
    drawn = co.generate_stream(CELL, cycles=100, requests=50, shuffle=False).requests
    rows = (
        f"u{i},f{j},{60 * n}" for n, (i, j) in enumerate(zip(drawn.user, drawn.file, strict=True))
    )
    Path("log.csv").write_text("\n".join(["user,file,time", *rows]))


def from_a_suite(block):
    Path("s.toml").write_text(f"[[stream]]\nname = 's'\n{block}")
    return co.suite("s.toml")["s"].requests


@pytest.mark.parametrize(
    "make",
    [
        lambda: co.generate_stream(CELL).requests,
        lambda: co.read_log("log.csv"),
        lambda: from_a_suite("instance = 'cell.json'"),
        lambda: from_a_suite("log = 'log.csv'"),
        lambda: from_a_suite("log = 'log.csv'\nlearn = '2d'"),
    ],
)
def test_numbers_tell_neither_popularity_nor_order(cli, make):
    write_log()
    co.save(CELL, "cell.json")
    files, first, counts = np.unique(make().file, return_index=True, return_counts=True)
    assert all(abs(stats.spearmanr(files, told).statistic) < 0.25 for told in (first, counts))


def test_labels_say_which_file_is_which(cli):
    write_log()
    for make in (
        lambda **o: co.generate_stream(CELL, **o).requests,
        lambda **o: co.read_log("log.csv", **o),
    ):
        mixed, plain = make(), make(shuffle=False)
        labels = np.array(plain.files or list(map(str, range(200))))
        assert (np.array(mixed.files)[mixed.file] == labels[plain.file]).all()
        if mixed.file_size is not None:
            assert (mixed.file_size[mixed.file] == plain.file_size[plain.file]).all()


def test_a_policy_is_not_shown_the_numbers_from_before_the_shuffle():
    seen = set()

    class Peeking:
        def place(self, network):
            seen.add(network.files)
            return network.previous

        def observe(self, requests):
            seen.add(requests.files)

    run(co.generate_stream(CELL, cycles=2), Peeking)
    assert seen == {None}


def test_simulate_hides_one_ranking_and_scores_a_method_alike_in_any_company(cli):
    write_log()
    Path("own.py").write_text(
        "class First:\n    def place(self, n):\n        return [range(5)] * 3"
    )
    small = ["simulate", "--cache-size", 5, "--cycles", 12]
    cli(*small, "--users", 3, "--files", 200, "--popularity", "identical", "-m", "own.py:First")
    assert pd.read_csv("results/simulation/cycles.csv").own_cache.mean() < 0.15  # It was 0.26.
    delays = []
    for others in ([], ["-m", "own.py:First"]):
        cli(*small, "--log", "log.csv", "--demand", "oracle", "-m", "naive", *others)
        table = pd.read_csv("results/simulation/cycles.csv")
        delays.append(table.realised_delay[table.method == "naive"].tolist())
    assert delays[0] == delays[1]


def test_no_state_outlives_a_run(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mypol.py").write_text(LFU)
    Path("outer.py").write_text("from mypol import Lfu")
    streams = [co.generate_stream(co.generate(2, 20, 3), cycles=9, seed=n) for n in range(3)]

    class Lazy:
        def request(self, user, file, caches):
            if not hasattr(Lazy, "inner"):
                Lazy.inner = Lazy.made()
            Lazy.inner.request(user, file, caches)

        @staticmethod
        def made():
            exec(LFU, names := {})
            return names["Lfu"]()

    methods = {
        "honest": "mypol:Honest",
        "module": "mypol:Lfu",
        "file": "outer.py:Lfu",
        "sent": Lazy,
    }
    runs = co.bench(streams, methods).runs
    honest = runs.mean_delay[runs.method == "honest"].tolist()
    assert runs.mean_delay.tolist() == honest * 4
    assert [run(stream, "mypol:Lfu").mean() for stream in streams] == pytest.approx(honest)


def test_reach_is_nearest_first():
    seen = {}

    class Looking:
        def request(self, user, file, caches):
            seen[user] = caches.reach(user)

    network = co.network([[1, 1]] * 3, [[3, 1], [2, np.inf], [20, np.inf]], 9, 1)
    run(co.generate_stream(network, cycles=2), Looking)
    assert seen == {0: [4, 3], 1: [3], 2: []}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("routing = 'on-path'", '"routing" goes with "graph"'),
        ("snapshot = '5m'", '"snapshot" is for contacts'),
        ("coordinates = 'm'", '"coordinates" goes with "positions"'),
        ("traffic = 'drift'", 'cannot be combined with "log"'),
    ],
)
def test_a_key_with_no_effect_on_a_log_is_refused(cli, line, cause):
    write_log()
    with pytest.raises(co.InputError, match=cause):
        from_a_suite(f"log = 'log.csv'\n{line}")


@pytest.mark.parametrize(
    "command",
    [
        "simulate -m lru --optimum",
        "simulate -m lru --demand true",
        "simulate --dates day-first",
        "simulate --log log.csv --demand oracle --history 3",
        "import --log log.csv --setting a --cache-size 1 --demand-rows files -o x.json",
        "bench --jobs 2 --scheduler tcp://127.0.0.1:1",
        "paper broadcast -m naive",
        "check a.json b.json --time-limit 5",
    ],
)
def test_a_flag_with_no_effect_is_refused(cli, command):
    write_log()
    said = cli(*command.split(), status=2).err
    assert any(
        words in said for words in ("goes with", "is for", "cannot be comb", "none of those")
    )
