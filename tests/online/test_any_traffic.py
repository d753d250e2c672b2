"""Any traffic on any network, shares of the library, and the axes of their sweeps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caching_opt as co

NETWORKS = {
    "cell": {},
    "tree": {"scenario": "tree", "branching": 2},
    "instance": {"instance": "net.json"},
    "graph": {"graph": "map.csv", "origin": "o", "routing": "on-path"},
    "links": {"links": "links.csv", "base_delay": 30},
    "delay": {"delay": "delay.csv"},
    "positions": {"positions": "xy.csv"},
}
ASKED = [("abc"[n % 7 % 3], f"f{n * n % 19}") for n in range(120)]
ON_THE_MAP = 'graph = "map.csv"\norigin = "o"\nrouting = "on-path"\n'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(ASKED)
    Path("map.csv").write_text("source,target,delay_ms\no,c,8\nc,b,2\nb,a,1\n")
    Path("links.csv").write_text("user,helper,delay\na,h,2\nb,h,3\nb,g,1\nc,g,4\n")
    Path("delay.csv").write_text(",a,b,c\na,9,1,2\nb,1,8,3\nc,2,3,7\n")
    Path("xy.csv").write_text("name,x_km,y_km\na,0.1,0.2\nb,-0.3,0.1\nc,0.5,0.5\n")
    co.save(co.generate(scenario="tree", users=4, files=10, cache_size=1), "net.json")


def write_log(asked):
    rows = (f"{user},{file},{1_600_000_000 + 60 * n}" for n, (user, file) in enumerate(asked))
    Path("log.csv").write_text("\n".join(["user,file,time", *rows]))


def suite(*blocks):
    Path("s.toml").write_text("".join(f"[[stream]]\n{block}\n" for block in blocks))
    return "s.toml"


def who_asked(stream):
    asked = stream.requests
    return [(asked.users[i], asked.files[j]) for i, j in zip(asked.user, asked.file, strict=True)]


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("traffic", [{"log": "log.csv"}, {"traffic": "drift", "cycles": 6}])
def test_each_traffic_meets_each_network(traffic, network):
    keys = traffic | NETWORKS[network] | {"cache_size": "25%", "fetch_cost": 3}
    keys |= {} if "log" in traffic or network == "instance" else {"files": 10}
    (stream,) = co.suite(suite("\n".join(f"{k} = {v!r}" for k, v in keys.items()))).values()
    assert stream.digest == co.build_stream(**keys).digest
    assert (stream.n_files, stream.firsts[-1], stream.fetch_cost) == (10, 120, 3)
    assert set(stream.cache_size.tolist()) - {0} == {2}
    assert "log" not in traffic or who_asked(stream) == ASKED


def test_a_log_on_a_map_meets_the_delays_of_its_paths():
    class Top:
        def place(self, network):
            return [[network.files.index("f1")] * (user == "c") for user in network.users]

    stream = co.build_stream(log="log.csv", **NETWORKS["graph"], cache_size=1, cycle_length="10m")
    from_c = {"a": 3, "b": 2, "c": 0}
    delays = [from_c[user] + 8 * (file != "f1") for user, file in ASKED]
    run = co.simulate(stream.requests, stream.cycles, stream.cache_size, None, Top)
    assert len(stream.cycles) == 12 and run.mean() == pytest.approx(np.mean(delays))


@pytest.mark.filterwarnings("ignore:.*left out 1 user")
def test_a_user_at_the_origin_is_left_out_of_objects_as_of_files():
    write_log([*ASKED, *[("o", "f1")] * 99])
    direct = co.build_stream(log="log.csv", **NETWORKS["graph"], cache_size=2)
    instance = co.import_instance(log="log.csv", **NETWORKS["graph"], cache_size=2)
    assert who_asked(direct) == ASKED
    assert co.build_stream(instance=instance, log=co.read_log("log.csv")).digest == direct.digest


def test_users_are_matched_to_an_instance_by_label_or_in_order():
    labelled = co.Instance(np.ones((3, 2)), np.ones((3, 3)), 1, users=["c", "b", "a"])
    assert who_asked(co.build_stream(instance=labelled, log="log.csv")) == ASKED
    in_order = co.build_stream(instance=labelled, log="log.csv", match="position")
    assert who_asked(in_order)[0] == ("c", "f0")  # The busiest user has the first row.


@pytest.mark.parametrize(("sizes", "room"), [(None, 14), ([3] * 50, 43)])
def test_a_share_of_the_library_is_rounded_down_exactly(sizes, room):
    demand, delay, share = np.ones((2, 50)), np.ones((2, 2)), "29%"
    drawn = {"file_sizes": sizes and (3, 3), "files": 50, "cache_size": share}
    requests = co.Requests([0], [0], [0], (2, 50), file_size=sizes)
    made = [
        co.Instance(demand, delay, [share, 0], file_size=sizes),
        co.network(demand, delay, 9, share, file_size=sizes),
        co.Stream(requests, [co.Cycle(1, delay)], share),
        *(co.generate(scenario=one, users=3, **drawn) for one in ("cell", "tree", "femto")),
    ]
    assert [one.cache_size.max() for one in made] == [room] * 6
    assert co.generate(2, 100, share).cache_size[0] == 29  # In floats, 0.29 × 100 is under 29.


def test_the_flags_take_a_share(cli):
    cli("generate", "--files", 50, "--cache-size", "10%", "-o", "a.json")
    cli("import", "--log", "log.csv", "--setting", "a", "--cache-size", "50%", "-o", "b.json")
    assert co.load("a.json").cache_size[0] == co.load("b.json").cache_size[0] == 5
    assert (
        "rounds down to 0" in cli("generate", "--cache-size", ".5%", "-o", "c.json", status=2).err
    )


def test_shares_are_an_axis_and_one_log_is_one_sample(capsys):
    log = f'log = "log.csv"\n{ON_THE_MAP}'
    blocks = [f"{log}seed = {n}\nfetch_cost = {n}\ncache_size = 1" for n in (1, 2)]
    path = suite(f'{log}family = "shares"\ncache_size = ["100%", "20%", "50%"]', *blocks)
    outcome = co.bench(path, ["lru", "fifo"])
    assert "on 1 independent sample," in capsys.readouterr().err
    points = outcome.sweeps.query("method == 'lru'")
    assert points.value.tolist() == [20, 50, 100] and set(points.unit) == {"% of the library"}
    assert set(outcome.runs.delay_unit) == {"ms"}


def test_the_axis_over_instance_files_is_the_number_that_they_differ_in():
    for size in (5, 10, 20):
        co.save(co.generate(scenario="tree", users=2, files=30, cache_size=size), f"g{size}.json")
    path = suite('instance = ["g10.json", "g20.json", "g5.json"]\ncycles = 2')
    co.bench(path, "lru", seeds=1)
    points = pd.read_csv("results/sweeps.csv").query("method == 'lru'")
    assert points.value.tolist() == [5, 10, 20] and set(points.parameter) == {"cache_size"}


def test_bench_sets_the_fetch_cost_of_all_streams(cli):
    path = suite("users = 2\nfiles = 5\ncache_size = 1\ncycles = 2\nfetch_cost = 1")
    own = co.generate_stream(co.generate(2, 5, 1), cycles=2)
    runs = co.bench([path, own], "lru", seeds=1, fetch_cost=7).runs
    assert runs.digest.tolist() == [
        co.build_stream(users=2, files=5, cache_size=1, cycles=2, fetch_cost=7).digest,
        co.generate_stream(co.generate(2, 5, 1), cycles=2, fetch_cost=7).digest,
    ]
    assert "is for streams" in cli("bench", "quick", "--fetch-cost", 1, status=2).err
    swept = suite("fetch_cost = [1, 2]")
    assert "sweeps fetch_cost" in cli("bench", swept, "--fetch-cost", 1, status=2).err


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (f"{ON_THE_MAP}files = 9\ninstance = 'net.json'", "each give the network"),
        (f"{ON_THE_MAP}files = 9\nscenario = 'tree'", '"scenario" cannot be combined with "graph"'),
        (f"{ON_THE_MAP}log = 'log.csv'\nzipf = 1", '"zipf" cannot be combined with "log"'),
        (f"{ON_THE_MAP}files = 9\nspread = 2", '"spread" goes with "log"'),
        (f"{ON_THE_MAP}files = 9\nmove = 1", "move needs a cell"),
        (ON_THE_MAP, "give the number of files"),
        ("log = 'log.csv'\nscenario = 'mobility'", "a user at one moment"),
        ("log = 'log.csv'\ninstance = 'net.json'\nspread = 5", "net.json: it has 4 nodes for 5"),
        ("log = 'log.csv'\ninstance = 'net.json'\nfile_sizes = [1, 9]", "in another unit"),
        ("log = 'log.csv'\nlearn = '3h'", "nothing is left to score on"),
        ("instance = 'net.json'\ncache_size = '5MB'", "nor a share"),
    ],
)
def test_a_bad_pair_is_named(block, cause):
    with pytest.raises(co.InputError, match=r"s\.toml: \[\[stream\]\] 1") as error:
        list(co.suite(suite(block)).values())
    assert cause in str(error.value)
