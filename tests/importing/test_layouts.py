"""The same requests as servers and simulators log them."""

from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co

SIZES = {"/a.mp4": 5200, "/b.mp4": 910, "/c": 77_000, "/d?x=1": 64}
_rng = np.random.default_rng(0)
EVENTS = [
    (f"192.0.2.{_rng.integers(1, 6)}", str(_rng.choice(list(SIZES))), 1_777_620_000 + 61 * n)
    for n in range(60)
]
COUNTS = Counter(event[:2] for event in EVENTS)
IIS = "#Fields: date time s-ip cs-method cs-uri-stem cs-username c-ip cs(User-Agent)"
IIS += " sc-status sc-bytes"
CLF = '[{clf}] "{verb} {file} HTTP/1.1" {status} {size}'
SERVERS = {
    "iis": (IIS, "{day} {clock} 10.0.0.1 {verb} {file} bob {user} A/5+(x;+y,+z) {status} {size}"),
    "quoted": (IIS, '{day} {clock} 10.0.0.1 {verb} {file} - {user} "A 5 (x; y)" {status} {size}'),
    "cloudfront": (
        "#Version: 1.0\n#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status",
        "{day}\t{clock}\t{size}\t{user}\t{verb}\tcdn.example\t{file}\t{status}",
    ),
    "squid": ("", "{time}.000 {n:6} {user} TCP_MISS/{status} {size} {verb} {file} - DIRECT/- a/b"),
    "squid with headers": (
        "",
        "{time}.000 {n:6} {user} TCP_HIT/{status} {size} {verb} {file} - NONE/- - [A: b, c; d] []",
    ),
    "common": ("", "{user} - - " + CLF),
    "virtual host": ("", "www.example:443 {user} - bob " + CLF + ' "-" "A (x; y, \\"z\\")" 0.003'),
    "spaced name": ("", "{user} - front desk " + CLF),
    "spaced name and ident": ("", "{user} root Ann van Lee " + CLF),
    "spaced name after a virtual host": ("", "www.example:443 {user} - a - b " + CLF),
    "syslog": ("", "May  1 08:00:00 web nginx[12]: {user} - - " + CLF),
    "tabs": ("", '{user}\t-\t-\t[{clf}]\t"{verb} {file} HTTP/1.1"\t{status}\t{size}'),
    "host alone": ("", "{user} " + CLF),
    "caddy": (
        "",
        '{{"ts": {time}, "request": {{"remote_ip": "{user}", "method": "{verb}", '
        '"uri": "{file}"}}, "size": {size}, "status": {status}}}',
    ),
    "cloudflare": (
        "ClientIP,ClientRequestMethod,ClientRequestURI,EdgeResponseStatus,size,timestamp",
        "{user},{verb},{file},{status},{size},{time}",
    ),
    "proxies": ("", "{user}, 10.0.0.7 - - " + CLF),
    "table": (
        "ts,Client IP,method,URL,status,Size (bytes)",
        "{time},{user},{verb},{file},{status},{size}",
    ),
    "json": (
        "",
        '{{"time": {time}, "client": {{"ip": "{user}"}}, "request": "{verb} {file} HTTP/2.0", '
        '"status": {status}, "size": {size}}}',
    ),
}


def lines(form, events=EVENTS, **changes):
    def line(n, user, file, time):
        at = datetime.fromtimestamp(time, UTC)
        cells = {
            "verb": "GET",
            "status": 200,
            "size": SIZES.get(file),
            "id": len(file) * 7 + ord(file[1]),
        }
        cells |= {"day": f"{at:%Y-%m-%d}", "clock": f"{at:%X}", "clf": f"{at:%d/%b/%Y:%X %z}"}
        return form.format(
            n=n, half=n // 2, user=user, who=user[-1], file=file, time=time, **cells | changes
        )

    return "".join(line(n, *event) + "\n" for n, event in enumerate(events))


def read(name, **options):
    log = co.read_log(name, **options)
    return [
        (log.users[u], log.files[f], t)
        for u, f, t in zip(log.user, log.file, log.time, strict=True)
    ]


def load(name, **options):
    return co.import_instance(log=name, **{"setting": "a", "cache_size": 1} | options)


def counts(instance):
    pairs = zip(*np.nonzero(instance.demand), strict=True)
    return {(instance.users[i], instance.files[j]): instance.demand[i, j] for i, j in pairs}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("server", SERVERS)
def test_only_gets_count_and_whole_replies_give_the_sizes(write, server):
    header, form = SERVERS[server]
    text = lines(form, EVENTS[:40]) + lines(form, EVENTS[:3], verb="POST", size=10**6)
    text += lines(form, EVENTS[40:50], status=304, size=0) + lines(
        form, EVENTS[50:], status=404, size=999
    )
    assert read(write("a.log", f"{header}\n{text}")) == EVENTS
    instance = load("a.log", size_column="size", cache_size="10%")
    assert dict(zip(instance.files, instance.file_size, strict=True)) == SIZES
    assert counts(instance) == COUNTS
    assert set(instance.cache_size) == {sum(SIZES.values()) // 10}


@pytest.mark.parametrize("server", ["iis", "cloudfront", "squid", "common", "table", "json"])
def test_a_log_too_long_to_read_at_once(write, server):
    """Megabytes, with labels at the end that are longer than any before."""
    header, form = SERVERS[server]
    events = [(user, f"{file}/{'é' * 50}", time) for user, file, time in EVENTS] * 1000
    events += [("192.0.2.9", "/" + "x" * 200 + end, 1_777_630_000) for end in "ab"]
    usual, last = lines(form, events[:60], size=1), lines(form, events[-2:], size=1)
    text = f"{header}\n{usual * 1000}"
    with pytest.warns(UserWarning, match=f"skipped 1 of.*line {text.count(chr(10)) + 1}:"):
        assert Counter(read(write("a.log", f"{text}cut sho\n{last}"))) == Counter(events)


@pytest.mark.parametrize("gap", [" ", "\t"])
@pytest.mark.parametrize("odd", [["a"], ["a", "b", "c"], ["", "a"]])
def test_w3c_lines_of_the_wrong_length_shift_no_cells(write, gap, odd):
    """In a block with no directive in it, and even where two such lines make up for each other."""
    usual = f"GET{gap}ann{gap}/{'x' * 200}\n" * 25_000
    wrong = gap.join(["GET", *odd]) + "\n" + gap.join(["GET", *"abcd"[: 4 - len(odd)]]) + "\n"
    with pytest.warns(UserWarning, match="malformed.*line 25002"):
        found = counts(load(write("a.log", f"#Fields: cs-method c-ip cs-uri\n{usual}{wrong}")))
    assert found == {("ann", "/" + "x" * 200): 25_000} | ({} if odd[0] else {("a", "b"): 1})


@pytest.mark.parametrize("times", [1, 2000])
def test_w3c_fields_change_within_a_file(write, times):
    other = "#Date: 2026-05-01\n#Fields: c-ip cs-uri-stem time date cs-method\n"
    text = f"{IIS}\n{lines(SERVERS['iis'][1], EVENTS[:20])}{other}"
    text += (
        lines("{user} {file} {clock} {day} GET", EVENTS[20:40]) + f"#Remark: {'x' * 3000}\n" * times
    )
    text += f"{IIS}\n2026-05-01 08:00:00 10.0.0.1 GET /a.mp4 - A 200 1\n"
    with pytest.warns(UserWarning, match=f"skipped 1 of.*line {45 + times}"):
        found = read(write("a.log", text + lines(SERVERS["iis"][1], EVENTS[40:] * 4)))
    assert Counter(found) == Counter(EVENTS + EVENTS[40:] * 3)
    with pytest.raises(co.InputError, match=r'line 2[23]: the #Fields line lacks "sc-'):
        load("a.log", size_column="sc-bytes")


def test_a_port_makes_no_new_user(write):
    assert read(write("a.log", lines("{user}:50{n} - - " + CLF))) == EVENTS
    assert load(write("b.log", lines("127.0.0.1:800{who} - - " + CLF))).n_users == 5


def test_the_server_is_never_the_user(write):
    write(
        "a.log", "#Fields: time s-ip cs-host cs-uri-stem\n" + lines("{clock} 10.0.0.1 www {file}")
    )
    write("b.csv", "time,host,url\n" + lines("{time},cdn.example,{file}"))
    write("c.log", lines("{user} www.example - - " + CLF))
    write("d.log", lines("10.0.0.1 - - " + CLF + ' "-" "A" "{user}"'))
    for name in ("a.log", "b.csv", "c.log", "d.log"):
        with pytest.raises(co.InputError, match="--user-column"):
            load(name)
    assert read("c.log", user_column=1) == read("d.log", user_column=10) == EVENTS
    assert load("a.log", spread=2).demand.sum() == 60


@given(st.permutations(["user", "file", "time", "size", "id"]), st.integers(2, 5))
def test_with_no_header_only_the_documented_order_is_read(write, names, width):
    names = names[:width]
    write("a.txt", lines(" ".join(f"{{{name}}}" for name in names)))
    if width == 3 and names[2] == "time":
        cells = [line.split() for line in Path("a.txt").read_text().splitlines()]
        assert counts(load("a.txt")) == Counter((user, file) for user, file, _ in cells)
        return
    with pytest.raises(co.InputError, match="--user-column") as refusal:
        load("a.txt")
    _, numbers, first, *_ = str(refusal.value).splitlines()
    assert numbers.split() == [str(n + 1) for n in range(width)]
    assert first.split() == Path("a.txt").read_text().split()[:width]


def test_a_trace_is_dealt_out_by_the_seed(write):
    write("a.tr", "# time obj size\n" + lines("{n} {id} {size}"))
    one, same, other = (load("a.tr", spread=4, seed=seed) for seed in (1, 1, 2))
    assert one.digest == same.digest and not np.array_equal(one.demand, other.demand)
    assert sorted(one.demand.sum(axis=0)) == sorted(Counter(e[1] for e in EVENTS).values())
    assert one.users is None and one.demand.sum(axis=1).min() > 5
    assert load("a.tr", spread=100).n_users == 100


def test_a_vector_is_a_trace_of_files(write):
    np.save("a.npy", [7, 3, 7, 7, 5])
    instance = load("a.npy", spread=2)
    assert dict(zip(instance.files, instance.demand.sum(axis=0), strict=True)) == {
        "7": 3,
        "3": 1,
        "5": 1,
    }


def test_a_trace_with_sizes_is_replayed(cli, write):
    write("a.tr", lines("{time} {id} {size}"))
    flags = "--spread 3 --time-column 1 --file-column 2 --size-column 3 --cache-size 6kB"
    flags += " --period 10m --cycle-length 10m"
    ran = cli(
        "simulate",
        "--log",
        "a.tr",
        *flags.split(),
        "-m",
        "lru",
        "-m",
        "greedy",
        "--demand",
        "oracle",
    )
    assert "3 users, 4 files whose sizes add up to 83,174, and caches of 6,000" in ran.out
    assert pd.read_csv("results/simulation/cycles.csv").own_cache.between(0.01, 0.99).any()


@pytest.mark.parametrize("name", ["count", "Hits", "num_requests", "play_count:float"])
def test_counts_are_used(write, name):
    write("a.csv", f"day,user,item,{name}\n2026-05-01,a,x,3\n2026-05-02,a,x,2\n2026-05-02,b,y,1\n")
    assert counts(load("a.csv")) == {("a", "x"): 5, ("b", "y"): 1}
    assert len(co.read_log("a.csv")) == 6
    assert load("a.csv", spread=2).demand.sum() == 6
    assert load("a.csv", count_column="none").demand.sum() == 3


@pytest.mark.parametrize("name", ["retry_count", "No. of views", "Anzahl"])
def test_what_may_be_a_count_asks(write, name):
    with pytest.raises(co.InputError, match="--count-column 3 if it does"):
        load(write("a.csv", f"user,item,{name}\na,x,3\nb,y,2\n"))
    assert [load("a.csv", count_column=n).demand.sum() for n in (3, "none")] == [5, 2]


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        ("-2", {"count_column": "z"}, 'line 3, column "z": -2 is negative'),
        ("many", {"count_column": "z"}, 'line 3, column "z": "many" is not a number'),
        ("1.5", {"count_column": "z", "spread": 2}, "--spread needs whole counts"),
        ("1e15", {"count_column": "z", "spread": 2}, "the limit for --spread"),
        ("1.5", {"size_column": "z"}, 'line 3, column "z": 1.5 is not whole'),
        ("1e30", {"size_column": "z"}, "is too large"),
        ("1", {"cache_size": "5MB"}, "needs the sizes of the files"),
        ("1", {"cache_size": "lots"}, "is not an amount"),
        ("1", {"spread": 2, "users": 3}, "leave out --users"),
    ],
)
def test_bad_amounts(write, cell, options, message):
    with pytest.raises(co.InputError, match=message):
        load(
            write("a.csv", f"user,item,z\na,x,3\nb,y,{cell}\n"),
            **{"count_column": "none"} | options,
        )


def test_a_file_that_never_has_a_size_is_left_out(write):
    write("a.csv", "user,item,bytes\na,x,2048\na,y,-\nb,x,0\nb,y,0\n")
    with pytest.warns(UserWarning, match="left out 1 file.*'y', and their 2 request"):
        instance = load("a.csv", size_column="bytes", cache_size="2.5KiB")
    assert (instance.files, instance.demand.sum(), instance.cache_size[0]) == (("x",), 2, 2560)


def test_rows_of_demand_may_have_sizes(write):
    write("a.csv", "user,file,count,size\na,x,3,10\nb,y,2,30\nb,x,1,10\n")
    instance = co.import_instance(demand="a.csv", setting="a", cache_size="50%", size_column="size")
    assert (instance.file_size.tolist(), instance.cache_size[0]) == ([10, 30], 20)


@pytest.mark.parametrize(
    "text",
    [
        lines("{time} {who} {id}"),
        lines("{n}.25 {who} {id}"),
        lines("{who},{id},{time}000,1,7"),
        lines("u{who};{day} {clock};{id}"),
        "a,b,time\n" + lines("{who},{id},{half}"),
        f"{IIS}\n{lines(SERVERS['iis'][1])}",
        lines(SERVERS["squid"][1]),
    ],
)
def test_a_log_is_no_matrix(write, text):
    with pytest.raises(co.InputError, match="--log"):
        co.read_demand(write("a.txt", text))


def test_large_demand_is_no_log(write):
    demand = np.random.default_rng(0).integers(7e8, 13e8, (6, 4))
    np.save("a.npy", demand)
    np.savetxt("a.txt", demand, "%d")
    assert np.array_equal(co.read_demand("a.npy"), demand)
    assert np.array_equal(co.read_demand("a.txt"), demand)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("before", ["", "www.example ", "May  1 08:00:00 web nginx[12]: "])
@pytest.mark.parametrize("host", ["{user}", "pc{who}.example"])
def test_only_some_names_hold_spaces(write, before, host):
    text = lines(f"{before}{host} - - " + CLF, EVENTS[:45])
    text += lines(f"{before}{host} - Ann van Lee " + CLF, EVENTS[45:])
    expected = [(host.format(user=user, who=user[-1]), *rest) for user, *rest in EVENTS]
    assert read(write("a.log", text)) == expected


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("7 3 7 7", 1),
        ("7,3,7,7,", 1),
        ("[7, 3, 7, 7]", 1),
        ("# a trace\nseq = [7 3 7 7];", 1),
        ("['7', '3', '7', '7']", 1),
        ("Requests\n" + "7;3;7;7;" * 5, 5),
        ("7\t3\t7\t7\t" * 30_000, 30_000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_sequence_on_one_line(write, text, times):
    with pytest.raises(co.InputError, match=r"a sequence of .* --spread"):
        load(write("a.txt", text))
    instance = load("a.txt", spread=1)
    assert (instance.files, instance.demand.tolist()) == (("7", "3"), [[3 * times, times]])


@pytest.mark.parametrize("spread", [None, 1])
def test_a_sequence_wrapped_over_lines_is_no_table(write, spread):
    np.savetxt("a.txt", np.random.default_rng(0).choice(list("ABCDE"), (30, 20)), "%s")
    with pytest.raises(co.InputError, match="which column is the"):
        load("a.txt", spread=spread)


@pytest.mark.parametrize("server", ["squid", "common", "table"])
def test_urls_without_their_queries_draw_a_warning(write, server):
    header, form = SERVERS[server]
    events = [*EVENTS, *[("192.0.2.1", "http://v.example/watch?", 1_777_630_000)] * 2]
    with pytest.warns(UserWarning, match="2 request.* ends in"):
        assert read(write("a.log", f"{header}\n{lines(form, events, size=5)}")) == events


def test_a_query_belongs_to_its_url_unless_a_flag_names_the_file(write):
    write("a.log", "#Fields: c-ip cs-uri-stem cs-uri-query\na /w v=1\na /w v=1\na /w -\nb /w v=2\n")
    assert counts(load("a.log")) == {("a", "/w?v=1"): 2, ("a", "/w"): 1, ("b", "/w?v=2"): 1}
    assert load("a.log", file_column="cs-uri-stem").files == ("/w",)
