"""Streams in the harness: references, seeds, limits, the store and the report."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import caching_opt as co
from caching_opt.harness.suite import gather
from caching_opt.online.hindsight import hindsight, static_totals
from caching_opt.problem.intervals import gap_interval
from tests.online.plain import run, static_delay, streams

MINE = """
import time
import numpy as np

class Top:
    def __init__(self, network, keep=1.0):
        self.counts, self.keep = np.zeros((network.n_users, network.n_files)), keep
    def place(self, network):
        return [np.argsort(-row)[:room] for row, room in zip(self.counts, network.cache_size)]
    def observe(self, requests):
        self.counts = self.keep * self.counts + requests.counts()

class Bad:
    def __init__(self, how):
        self.how = how
    def request(self, user, file, caches):
        if caches.network.cycle == 4:
            time.sleep(10**6) if self.how == "hang" else [caches.add(0, j) for j in range(5)]
"""
BLOCK = "[[stream]]\nusers = 3\nfiles = 6\ncycles = 12\nrequests = 10\n"


@pytest.fixture
def mine(cli):
    Path("mine.py").write_text(MINE)


def by_enumeration(stream):
    size = np.ones(stream.n_files) if stream.file_size is None else stream.file_size
    caches = list(itertools.product([False, True], repeat=stream.n_files))
    choices = [[cache for cache in caches if size @ cache <= room] for room in stream.cache_size]
    return min(static_delay(stream, held) for held in itertools.product(*choices))


@settings(max_examples=40)
@given(streams(users=3, files=3, room=2))
def test_the_best_static_placement_is_that_of_enumeration(stream):
    best = co.solve(hindsight(stream), "exact")
    held = best.placement[-stream.n_users :]
    totals = static_totals(stream, held)
    assert best.status == "optimal"
    for delay in (
        best.mean_delay,
        static_delay(stream, held),
        totals[:, 0].sum() / totals[:, 1:4].sum(),
    ):
        assert delay == pytest.approx(by_enumeration(stream), rel=2e-6)


def test_a_reference_that_is_only_a_bound(cli):
    """Three users, each between two of three caches. Halves of both files would serve them all.

    With 3,400 tables of delays they are 10,200 customers, too many for a proof by a solver.
    """
    delay = np.where(np.eye(6), 9, np.inf)
    delay[[0, 0, 1, 1, 2, 2], [3, 4, 4, 5, 5, 3]] = 1
    cycles = [co.Cycle(1, delay + n * 1e-9) for n in range(3400)]
    at = np.arange(6 * 3400)
    stream = co.Stream(co.Requests(at // 6, at % 3, at % 2, (6, 2)), cycles, [0, 0, 0, 1, 1, 1])
    outcome = co.bench(stream, "fifo", reference_time=1)
    (row,) = outcome.runs.itertuples()
    assert not row.proven and row.best_known == pytest.approx(14 / 6, abs=1e-4)
    assert 0.9 < row.reference == row.best_bound <= 1 + 1e-4
    assert outcome.regret.regret.iloc[-1] == pytest.approx(row.regret)
    assert "lower bound for static placements" in outcome.verdict


def test_streams_with_the_same_requests_are_one_sample(cli):
    stream = co.generate_stream(co.generate(3, 9, 1), cycles=9)
    sized = [
        co.Stream(stream.requests, stream.cycles, room, name=f"c{room}") for room in range(1, 7)
    ]
    verdict = co.bench(sized, ["lfu", "fifo"], reference_time=0.01).verdict
    assert "1 independent sample" in verdict and "is significant (" not in verdict


def test_the_columns_are_what_one_run_in_this_process_gives(cli):
    class Keep:
        def request(self, user, file, caches):
            if caches.free(user):
                caches.add(user, file)

    stream = co.generate_stream(co.generate(3, 4, 1, zipf=3), "drift", cycles=30, seed=2, warm_up=1)
    forecast = co.kernel_forecast(1, 2)
    policies = {
        "Keep": Keep,
        "LRU": "lru",
        "Paper": co.planner(forecast, "naive"),
        "exact": "exact",
    }
    outcome = co.bench(stream, policies, seeds=1)
    runs, best = outcome.runs.set_index("method"), by_enumeration(stream)
    assert runs.proven.all() and not runs.contradiction.any()
    assert runs.reference.tolist() == pytest.approx([best] * 4)
    assert runs.gap.LRU < 0 and "below the best static placement" in outcome.verdict
    for label, policy in list(policies.items())[:3]:
        alone, row = run(stream, policy), runs.loc[label]
        assert row.mean_delay == pytest.approx(alone.mean())
        assert row.regret == pytest.approx(600 * (alone.mean() - best))
        assert row.fetches == alone.cycles.replaced.sum()
        assert row.hit_ratio == pytest.approx(1 - alone.mean("base_station"))
    regret = pd.read_csv("results/regret.csv")
    assert list(regret) == ["instance", "method", "seed", "cycle", "regret"]
    assert regret.cycle.tolist() == list(range(1, 31)) * 4
    assert regret.regret[29::30].tolist() == pytest.approx(runs.regret.tolist())
    assert "same requests for every seed" in outcome.verdict


@pytest.mark.draws
def test_a_sweep_whose_seeds_draw_the_traffic(cli, mine):
    Path("s.toml").write_text(BLOCK + "cache_size = [1, 2]\n")
    command = ["bench", "s.toml", "-m", "Top=mine.py:Top", "-m", "lru", "--seeds", 6, "--jobs", 2]
    said = " ".join(cli(*command).out.split())
    runs = pd.read_csv("results/results.csv")
    assert len(runs) == 24 and runs.proven.all()
    assert runs.digest.nunique() == runs.groupby(["instance", "seed", "digest"]).ngroups == 12
    delays = runs.pivot(index=["seed", "instance"], columns="method", values="mean_delay")
    lead = ((delays.lru - delays.Top) / delays.max(axis=1)).groupby("seed").mean()
    notes = Path("results/report.md").read_text()
    assert f"p = {stats.wilcoxon(lead).pvalue:.2g}" in said and "cover the traffic" in notes

    gaps = runs[(runs.method == "lru") & (runs.cache_size == 2)].gap
    (point,) = (
        pd.read_csv("results/sweeps.csv").query("method == 'lru' and value == 2").itertuples()
    )
    assert (point.gap_low, point.gap_high) == pytest.approx(gap_interval(gaps.to_numpy()))
    assert "does not hold the differences" in notes and "how they differ" not in notes
    assert point.against == "best static"
    for name in ("regret", "hit-ratio", "delay-against-fetches", "sweep-s-cache_size-gap"):
        assert Path(f"results/figures/{name}-column.pdf").exists()
    assert Path("results/tables/policies-best-static-column.tex").exists()


def test_runs_are_stored_and_share_a_folder_with_those_on_instances(cli, mine):
    Path("s.toml").write_text(BLOCK + "cache_size = 1\ntraffic = 'drift'\n")
    cli("references", "s.toml", "--seeds", 2, "-o", "elsewhere")
    cli("bench", "s.toml", "-m", "mine.py:Top", "-m", "greedy", "--seeds", 2)
    before = {path: path.stat().st_mtime_ns for path in Path("results/runs").iterdir()}
    first = pd.read_csv("results/results.csv")
    assert len(before) == 4 and first.proven.all()
    (stream,) = co.suite("s.toml").values()
    assert co.reference(stream).mean_delay == pytest.approx(
        static_delay(stream, co.reference(stream).placement)
    )

    cli("bench", "s.toml", "-m", "mine.py:Top", "-m", "greedy", "--seeds", 2)
    assert before == {path: path.stat().st_mtime_ns for path in Path("results/runs").iterdir()}
    cli("bench", "quick:tiny-4x8-identical", "-m", "greedy")
    said = " ".join(cli("report", "results").out.split())
    both = pd.read_csv("results/results.csv")
    assert both.regret[:4].tolist() == first.regret.tolist() and both.regret[
        4:
    ].isna().tolist() == [True]
    assert "proven optimum (1 instance" in said and "static placement (2 streams" in said
    assert "a stream, not an instance" in cli("solve", "online:own", status=2).err
    assert "cannot solve an instance" in cli("bench", "quick", "-m", "mine.py:Top", status=2).err


def test_a_bad_policy_fails_its_own_run_in_the_cycle_that_it_names(cli, mine):
    Path("s.toml").write_text(BLOCK + "cache_size = 2\n")
    methods = ["-m", "mine.py:Bad[how=hang|overfill]", "-m", "lru"]
    cli("bench", "s.toml", *methods, "--seeds", 1, "--time-limit", 0.5)
    hang, overfill, lru = pd.read_csv("results/results.csv").itertuples()
    assert hang.message == "cycle 4: it ran past the time limit of 0.5 s"
    assert overfill.message.startswith("cycle 4: ") and "user 0 holds 5 files" in overfill.message
    assert (hang.status, overfill.status, lru.status) == ("failed", "failed", "feasible")


def test_a_log_and_an_instance_as_streams(cli):
    Path("in").mkdir()
    rows = (f"u{n % 2},f{n // 20},{1_600_000_000 + 60 * n}" for n in range(120))
    Path("in/log.csv").write_text("\n".join(["user,file,time", *rows]))
    co.save(co.generate(2, 5, 1), "in/cell.json")
    Path("in/s.toml").write_text(
        "[[stream]]\nname = 'cold'\nlog = 'log.csv'\ncycle_length = '10m'\ncache_size = 1\n"
        "[[stream]]\nname = 'warm'\nlog = 'log.csv'\nlearn = '1h'\ncache_size = 1\n"
        "[[stream]]\nname = 'own'\ninstance = 'cell.json'\ncycles = 3\n"
    )
    runs = co.bench("in/s.toml", "lru", seeds=2).runs
    assert runs.instance.tolist() == ["cold", "warm", "own", "own"]
    assert runs.stream_requests.tolist() == [120, 60, 60, 60]
    assert runs.own_cache[0] == pytest.approx(0.9)
    cold, warm = (co.suite("in/s.toml")[name].requests.files for name in ("cold", "warm"))
    in_order = tuple(f"f{n}" for n in range(6))
    assert cold == warm != in_order == tuple(sorted(cold))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trafic = 'drift'", 'Did you mean "traffic"'),
        ("traffic = 'shot'", 'Did you mean "shots"'),
        ("log = 'gone.csv'", '"requests" cannot be combined with "log"'),
        ("instance = 'x.json'", '"users" cannot be combined with "instance"'),
        ("learn = '1h'", '"learn" goes with "log"'),
        ("traffic = 'shots'\nzipf = 1", '"zipf" cannot be combined with shots'),
        ("seed = 1\nfirst_seed = 2", "not both"),
        ("move = 'far'", "move"),
    ],
)
def test_a_bad_block_is_named(cli, line, cause):
    Path("s.toml").write_text(BLOCK + line)
    said = cli("bench", "s.toml", "-m", "lru", status=2).err
    assert "s.toml: [[stream]] 1" in said and cause in said


def test_one_ranking_is_not_given_away_by_the_files_numbers():
    counts = co.suite("online")["one"].requests.counts().sum(axis=0)
    assert abs(stats.spearmanr(counts, range(60)).statistic) < 0.4


def test_the_shipped_references_are_proven_and_of_these_very_streams():
    for entry in gather(["online"]).entries:
        known = co.reference(stream := entry.load())
        assert known.proven
        assert static_delay(stream, known.placement) == pytest.approx(known.mean_delay)


def test_simulate_with_seeds_from_a_cold_start(cli, mine):
    small = ["--users", 3, "--files", 6, "--cache-size", 1, "--cycles", 4]
    ran = cli(
        "simulate", *small, "-m", "Top=mine.py:Top", "-m", "lru", "--seeds", 3, "--cold-start"
    )
    table = pd.read_csv("results/simulation/cycles.csv")
    requests = table.pivot(index=["seed", "cycle"], columns="method", values="requests")
    assert requests.Top.equals(requests.lru) and requests.lru.groupby("seed").sum().nunique() == 3
    assert table.begin.min() == 0 and "cover the traffic" in ran.out
    _, _, mean, low, _, high, *_ = ran.field("lru").split()
    assert float(low) < float(mean) < float(high)
