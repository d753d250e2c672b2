"""Each public data set through `import`, against counts made here in plain Python."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import caching_opt as co

SMALL = ["--users", 40, "--files", 200, "--cache-size", 5, "-o", "x.npz"]


def assert_counts(pairs):
    instance, counts = co.load("x.npz"), Counter(pairs)
    assert instance.demand.tolist() == [
        [counts[u, f] for f in instance.files] for u in instance.users
    ]
    by_user = Counter(user for user, _ in pairs)
    assert [by_user[user] for user in instance.users] == [n for _, n in by_user.most_common(40)]
    return instance


def assert_benchmarks(cli):
    cli("bench", "x.npz", "-m", "greedy")
    (run,) = pd.read_csv("results/results.csv").itertuples()
    assert run.proven
    assert 0 <= run.gap < 0.5


def test_nasa_on_planetlab(cli, outside):
    log, delay = (
        outside / "data/nasa_http/access_aug95.log",
        outside / "data/netlatency/PlanetLabData_1",
    )
    lines = [line.split() for line in log.read_text().splitlines()]
    pairs = [(words[0], words[6].removesuffix('"')) for words in lines if words[5] == '"GET']
    ran = cli("import", "--log", log, "--delay", delay, "--origin", 0, *SMALL)
    assert f"read {len(pairs):,} requests" in ran.out
    assert f"left out {14372 - len(pairs)} line(s) that read no file" in ran.out
    expected = co.load(outside / "cases/real/nasa-planetlab.json").delay
    assert np.array_equal(assert_counts(pairs).delay, expected)
    assert_benchmarks(cli)


@pytest.mark.parametrize("name", ["users-melbcbd-generated.csv", "site-optus-melbCBD.csv"])
def test_movietweetings_in_melbourne(cli, outside, name):
    log, positions = (
        outside / "data/movietweetings/ratings.dat",
        outside / "data/eua_melbourne" / name,
    )
    ran = cli("import", "--log", log, "--positions", positions, "--match", "position", *SMALL)
    assert f"{len(positions.read_text().splitlines()) - 1} positions" in ran.out
    assert all(
        part in ran.out
        for part in ("100,000 requests", "16,554 users", "10,506 files", "2013-02-28")
    )
    assert_counts([tuple(line.split("::")[:2]) for line in log.read_text().splitlines()])


def test_seattle(cli, outside):
    log, folder = outside / "data/nasa_http/access_aug95.log", outside / "data/netlatency"
    network = ["--base-delay", 0.5, "--zeros-missing"]
    ran = cli("import", "--log", log, "--delay", folder / "SeattleData_1", *network, *SMALL)
    matrix = np.loadtxt(folder / "SeattleData_1")
    assert f"{(matrix == 0).sum() - (matrix.diagonal() == 0).sum()} zero(s)" in ran.out

    cli(
        "simulate",
        "--delay",
        folder / "SeattleData_*",
        *network,
        "--demand",
        "true",
        "--requests",
        50,
    )
    assert len(table := pd.read_csv("results/simulation/cycles.csv")) == 24
    assert table.predicted_delay.between(0, 0.5).all()


def test_nasa_with_its_sizes(cli, outside):
    log = outside / "data/nasa_http/access_aug95.log"
    flags = "--size-column bytes --users 10 --files 60 --cache-size 5% --setting a -o nasa.json"
    cli("import", "--log", log, *flags.split())
    largest, instance = {}, co.load("nasa.json")
    for *_, url, _, status, size in map(str.split, log.read_text("latin-1").splitlines()):
        if status == "200" and size != "-":
            largest[url] = max(largest.get(url, 0), int(size))
    sizes = dict(zip(instance.files, instance.file_size.tolist(), strict=True))
    assert sum(largest.get(url) == size for url, size in sizes.items()) >= 58
    assert set(instance.cache_size) == {sum(sizes.values()) // 20}
