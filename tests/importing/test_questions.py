"""Where a file leaves something open, the first flags on offer can be pasted, and are right."""

import re
import shlex
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from caching_opt.importing.names import roles_of

LOG, LOG_FLAGS = [[2, 1], [1, 0]], "--setting a"
NETWORK_FLAGS = "--base-delay 30 --zipf 1 --files 2"
CHAIN = [[30, 2, np.inf], [2, 30, 4], [np.inf, 4, 30]]


def requests(form, header=""):
    events = [("a", "x"), ("a", "x"), ("a", "y"), ("b", "x")]
    return header + "".join(form.format(*event, 1_700_000_000) + "\n" for event in events)


def answered(cli, kind, text, others):
    Path("f.txt").write_text(text)
    command = ["import", f"--{kind}", "f.txt", *others.split(), "--cache-size", 1, "-o", "x.json"]
    message, numbers, *_ = cli(*command, status=2).err.splitlines()
    assert message.startswith("error: f.txt: ") and numbers.split()[:2] == ["1", "2"]
    flags = re.search(r"Add (.*?) (with|if|for|to) ", message)[1]
    assert not cli(*command, *shlex.split(flags)).err
    return co.load("x.json")


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("log", requests("{} {}"), LOG),
        ("log", requests("{}\t{}\t5\t{}"), LOG),
        ("log", requests("{2},{0},{1}"), LOG),
        ("log", requests("{},{},{}", "wer,was,wann\n"), LOG),
        ("log", requests("{},p,{},{}", "user,client,url,time\n"), LOG),
        ("log", requests("{},{},get", "user,key,kind\n") + "b,y,set\n", LOG),
        ("log", requests("{},{},7", "user,key,op\n"), LOG),
        ("demand", "wer,was,zahl\na,x,2\na,y,1\nb,x,1\n", LOG),
        ("demand", ",x,y,Summe\na,2,1,3\nb,1,4,5\n", [[2, 1], [1, 4]]),
    ],
)
def test_demand(cli, kind, text, expected):
    assert answered(cli, kind, text, LOG_FLAGS).demand.tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "a b 1777620000 2\nb c 1777620001 4",
        "1777620000,a,b,2\n1777620001,b,c,4",
        "id,x,y,rtt\n1,a,b,2\n2,b,c,4",
        "a,b,2,wifi\nb,c,4,lte",
        "a,B,2\nb,c,4",
        "from,to,rtt,latency\na,b,2,1\nb,c,4,2",
        "0 2 0\n2 0 4\n0 4 0",
    ],
)
def test_delays(cli, text):
    assert answered(cli, "delay", text, NETWORK_FLAGS).delay.tolist() == CHAIN


@given(st.integers(0, 2**32), st.sampled_from(["", "pupil,mast,minutes\n"]), st.booleans())
def test_a_list_of_links_is_never_read_as_a_table(write, seed, header, has_more):
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(rng.random((rng.integers(4, 30), rng.integers(3, 9))) < 0.8) + 1
    rows = np.column_stack([pairs, rng.uniform(1, 9, (len(pairs), 1 + has_more)).round(1)])
    header = header.replace("\n", ",km\n") if has_more else header
    write("l.csv", header + "".join(",".join(f"{x:g}" for x in row) + "\n" for row in rows))
    options = {"links": "l.csv", "base_delay": 30, "zipf": 1, "files": 2, "cache_size": 1}
    with pytest.raises(co.InputError, match="--delay-"):
        co.import_instance(**options)
    links = co.import_instance(**options, delay_column=3).links
    assert links.data[: len(rows)].tolist() == rows[:, 2].tolist()


@pytest.mark.parametrize("kind", ["links", "delay"])
def test_ones_and_zeros_say_who_is_near(write, kind):
    write("t.txt", "0 1 0\n1 0 0\n0 0 0\n")
    options = {kind: "t.txt", "objective": "hit-ratio", "zipf": 0, "files": 2, "cache_size": 1}
    # With helpers, two of three users reach one file. As peers, two have both and the third one.
    missed = {"links": 2 / 3, "delay": 1 / 6}[kind]
    assert co.solve(co.import_instance(**options), "exact").mean_delay == pytest.approx(missed)


@pytest.mark.filterwarnings("ignore:.*skipped 1 of")
def test_what_was_assumed_reaches_the_instance_and_the_reports(cli):
    Path("data").mkdir()
    days = "".join(f"u{n % 3},f{n % 5},{1_700_000_000 + 1000 * n}\n" for n in range(200))
    Path("data/log.csv").write_text(f"<b>Export</b>\nuser,file,time\n{days}cut\n")
    flags = ["--log", Path("data/log.csv").resolve(), "--cache-size", 1]
    assert "warning" in cli("import", *flags, "--setting", "a", "-o", "x.npz").err
    notes = co.load("x.npz").meta["notes"]
    assert any(note.startswith("log.csv: skipped 1 of its 201 lines") for note in notes)
    Path("s.toml").write_text('[[stream]]\nlog = "data/log.csv"\ncache_size = 1\ncycles = 3\n')
    cli("bench", "x.npz", "-m", "greedy", "-o", "a")
    cli("bench", "s.toml", "-m", "lru", "--seeds", 1, "-o", "b")
    cli("simulate", *flags, "-m", "lru", "--cycles", 2, "-o", "c")
    for folder in "abc":
        page = Path(folder, "report.html").read_text()
        assert "skipped 1 of its 201 lines" in page and "&lt;b&gt;Export" in page


def test_the_documented_names_are_known_in_that_order():
    text = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    section = text.partition("### Known names")[2].partition("###")[0]
    rows = re.findall(r"^\| ([a-z]+) \| ([a-z].*?) \|", section, re.MULTILINE)
    assert len(rows) > 10
    for role, listed in rows:
        ranks = [[roles_of(name)[role] for name in part.split(", ")] for part in listed.split("; ")]
        assert all(max(first) < min(second) for first, second in pairwise(ranks))


def imported(write, kind, text, **options):
    others = {"setting": "a"} if kind in ("log", "demand") else {"zipf": 1, "files": 2}
    return co.import_instance(**{kind: write("f.txt", text)}, cache_size=1, **others | options)


TRACE = "1 REST.PUT.OBJECT k 9\n2 REST.GET.OBJECT k 9 0 8\n3 REST.GET.OBJECT j 9 0 8\n"
GREPPED = 'access.log.{}:10.0.0.1 - - [03/May/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 5\n'


@pytest.mark.parametrize(
    ("kind", "text", "options", "expected"),
    [
        ("demand", "user,item,0\n1,10,3\n2,20,2\n3,10,1\n", {}, [[3, 0], [0, 2], [1, 0]]),
        (
            "demand",
            "user,item,n\na,x,3\na,y,2\na,Total,5\nb,x,1\nb,Total,1\n",
            {},
            [[3, 2], [1, 0]],
        ),
        ("log", 'user\tsong\na\t"x\na\ty\nb\ty\na\tz 12"\n', {}, [[1, 1, 1], [1, 0, 0]]),
        ("log", "user,item,query\na,9,shoes\nb,9,boots\n", {}, [[1], [1]]),
        ("log", "user,key,op\na,1,PutObject\nb,1,GetObject\nb,1,HGET\n", {}, [[2]]),
        ("log", "user,key,iotype\na,1,1\nb,1,0\n", {"operation_column": "iotype=0"}, [[1]]),
        ("log", "who,what\nu1,f1\nu1,f1\n", {"user_column": 1, "file_column": 2}, [[2]]),
        ("log", TRACE, {"spread": 1, "file_column": 3, "operation_column": 2}, [[1, 1]]),
        ("log", GREPPED.format(1) + GREPPED.format(2), {}, [[2]]),
    ],
)
def test_as_tools_write_them(write, kind, text, options, expected):
    assert imported(write, kind, text, **options).demand.tolist() == expected


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("demand", "1001,3,0,1\n1002,0,5,1\n1007,2,2,0\n1010,1,0,0\n", "--demand-labels rows"),
        ("log", "# item_idx usr_idx when\n7 1 1600000000\n8 1 1600000001\n", "--user-column"),
        ("links", "user,lat,lon,h1\na,50.1,8.2,2\nb,50.2,8.3,4\n", "coordinates"),
        ("graph", "p sp 3 2\na 1 2 5\na 2 3 7\n", "edge list"),
        ("graph", "1: 2 4\n2: 1 3\n3: 2 4\n4: 1 3\n", "edge list"),
        ("graph", "1 pp 2\n2 pp 3\n3 pp 4\n", "--node-columns"),
    ],
)
def test_what_only_looks_like_a_documented_layout(write, kind, text, cause):
    with pytest.raises(co.InputError, match=cause):
        imported(write, kind, text, **{"base_delay": 30} if kind in ("links", "graph") else {})


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_a_labelled_table_of_counts_needs_no_flag(write, seed, has_words, has_totals):
    rng = np.random.default_rng(seed)
    user, file = rng.integers(1, [rng.integers(4, 20), rng.integers(5, 12)], (300, 2)).T
    sides = [pd.Series(user, name="user"), pd.Series(file, name="item")]
    sides = [f"{side.name[0]}" + side.astype(str) if has_words else side for side in sides]
    pd.crosstab(*sides, margins=has_totals).to_csv("w.csv")
    assert np.array_equal(co.read_demand("w.csv"), pd.crosstab(*sides))


@pytest.mark.parametrize("text", [",9,5\n5,3,10\n9,12,6\n", '"","V1","V2"\n"5",10,3\n"9",6,12\n'])
def test_numbers_as_labels_of_delays(write, text):
    assert co.read_delay(write("t.csv", text)).to_numpy().tolist() == [[10, 3], [6, 12]]
