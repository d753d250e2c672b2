import gzip
import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from tests.importing.forms import FORMS, text

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2020, 4, 3, 9, 5, 7, tzinfo=UTC)
EVENTS = [
    (user, file, START + timedelta(hours=77 * n))
    for n, (user, file) in enumerate(
        [("007", "a"), ("7", "NA"), ("007", "café"), ("007", "a"), ("Zoë", "01")]
    )
]
EXPECTED = [(user, file, time.timestamp()) for user, file, time in EVENTS]
NEW_YORK = timezone(timedelta(hours=-4))
TIMES = {
    "seconds": lambda t: [f"{t.timestamp():.0f}"],
    "fractions": lambda t: [f"{t.timestamp():.3f}"],
    "milliseconds": lambda t: [f"{1000 * t.timestamp():.0f}"],
    "iso": lambda t: [f"{t:%Y-%m-%d %H:%M:%S}"],
    "iso z": lambda t: [f"{t:%Y-%m-%dT%H:%M:%S.000Z}"],
    "mixed zones": lambda t: [
        t.astimezone(NEW_YORK).isoformat() if t.day % 2 else f"{t:%Y-%m-%dT%H:%M:%S}"
    ],
    "day first": lambda t: [f"{t:%d/%m/%Y %H:%M:%S}"],
    "dotted": lambda t: [f"{t:%d.%m.%y %H:%M:%S}"],
    "month first": lambda t: [f"{t.month}/{t.day}/{t:%Y %I:%M:%S %p}"],
    "month name": lambda t: [f"{t:%a %d %b %Y %H:%M:%S} GMT"],
    "compact": lambda t: [f"{t:%Y%m%d%H%M%S}"],
    "split": lambda t: [f"{t:%d/%m/%Y}", f"{t:%H:%M:%S}"],
    "split half": lambda t: [f"{t:%d/%m/%Y}", f"{t:%I:%M:%S %p}"],
    "split iso": lambda t: [f"{t:%Y-%m-%d}", f"{t:%H:%M:%S}"],
}


def rows_of(style="iso"):
    rows = [[*TIMES[style](time), file, "200", user] for user, file, time in EVENTS]
    return [[*["Date", "TIME"][5 - len(rows[0]) :], "Item ID", "status", "user_id"], *rows]


def read(name, **options):
    log = co.read_log(name, **options)
    return [
        (log.users[u], log.files[f], t)
        for u, f, t in zip(log.user, log.file, log.time, strict=True)
    ]


@pytest.mark.parametrize("style", ["iso", "seconds"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form(write, form, style):
    assert read(write("log.csv", FORMS[form](rows_of(style)))) == EXPECTED


@pytest.mark.parametrize("style", TIMES)
def test_every_kind_of_time(write, style):
    assert read(write("log.csv.gz", text(rows_of(style)))) == EXPECTED


@pytest.mark.parametrize("style", ["day first", "month first", "split"])
def test_a_date_megabytes_later_settles_the_order(write, style):
    header, unclear, *others = rows_of(style)
    unclear[-2] = "x" * 1000
    found = read(write("log.csv", text([header, *[unclear] * 9000, *others])))
    assert found == EXPECTED[:1] * 9000 + EXPECTED[1:]


def test_columns_without_a_header_or_with_odd_names(write):
    rows = [[user, file, "8", f"{time:.0f}"] for user, file, time in EXPECTED]
    assert read(write("ratings.dat", text(rows, "::"))) == EXPECTED
    write("odd.csv", text([["wer", "was", "note", "wann"], *rows]))
    with pytest.raises(co.CachingOptError, match="--user-column"):
        read("odd.csv")
    assert read("odd.csv", user_column="WER", file_column="was", time_column="wann") == EXPECTED
    assert read("odd.csv", user_column=1, file_column=2, time_column=4) == EXPECTED
    with pytest.raises(co.CachingOptError, match="numbered 1 to 4"):
        read("ratings.dat", user_column=0)


@pytest.mark.parametrize("tail", ["", ' "http://x.example/" "Agent (a; b, \\"c\\")"'])
def test_web_server_logs(cli, write, tail):
    lines = [
        f'{user} - - [{time.astimezone(NEW_YORK):%d/%b/%Y:%H:%M:%S %z}] "GET '
        f'{file}{" HTTP/1.0" * (file == "a")}" 200 -{tail}\n'
        for user, file, time in EVENTS
    ]
    write("access.log", "".join([*lines[:2], "\n", lines[0].replace("GET", "POST"), *lines[2:]]))
    assert read("access.log") == EXPECTED
    ran = cli("import", "--log", "access.log", "--setting", "a", "--cache-size", 1, "-o", "x.npz")
    assert 'left out 1 line(s) that read no file: "POST"' in ran.out


@pytest.mark.parametrize(
    "line",
    [
        "x,y",
        "1600000000,f,200,u,extra",
        "never,f,200,u",
        '1600000000,"f,200,u',
        "160,f,200,u",
        "1600000000,,200,u",
    ],
)
@pytest.mark.parametrize("at", [1, 3])
def test_a_malformed_line_is_counted_and_shown(write, line, at):
    lines = text(rows_of("seconds")).splitlines()
    damaged = [*lines[:at], "", line, *lines[at:], line]
    shown = f"2 of its .* the first is line {at + 2}: {re.escape(repr(line))}"
    with pytest.raises(co.InputError, match=shown):
        read(write("log.csv", "\n".join(damaged + lines[1:] * 38)))
    with pytest.warns(UserWarning, match=shown):
        assert read(write("log.csv", "\n".join(damaged + lines[1:] * 39)))[::40] == EXPECTED


def test_dates_that_nothing_settles(write):
    write("log.csv", "user,file,time\na,x,01/01/2020\na,x,03/04/2020\n")
    with pytest.raises(co.CachingOptError, match=r"line 3: .03/04/2020.*--dates"):
        read("log.csv")
    assert (
        read("log.csv", dates="month-first")[1][2] == datetime(2020, 3, 4, tzinfo=UTC).timestamp()
    )
    with pytest.raises(co.CachingOptError, match="line 2 has the day first, but line 3 the month"):
        read(write("log.csv", "user,file,time\na,x,13/01/2020\na,x,01/13/2020\n"))


def test_day_numbers_from_a_spreadsheet(write):
    with pytest.raises(co.CachingOptError, match="--time-unit days"):
        read(write("log.csv", "user,file,time\na,x,43924.3785532407\n"))
    assert read("log.csv", time_unit="days") == [("a", "x", START.timestamp())]


def test_labels_far_longer_than_the_first_ones_stay_whole(write):
    long = ["é" * 40 + "a", "é" * 40 + "b"]
    rows = [["user", "file", "time"], *[["u", "f", "1"]] * 300, *(["u", f, "2"] for f in long)]
    assert [file for _, file, _ in read(write("log.csv", text(rows)))[-2:]] == long


def test_a_truncated_gzip(write):
    Path("log.gz").write_bytes(gzip.compress(text(rows_of()).encode())[:-9])
    with pytest.raises(co.CachingOptError, match="truncated"):
        read("log.gz")


def test_the_busiest_users_and_then_their_files(write):
    rng = np.random.default_rng(0)
    pairs = [(f"u{u}", f"f{f}") for u, f in (30_000 * rng.random((60_000, 2)) ** 4).astype(int)]
    write("log.csv", text([["user", "file"], *pairs]))
    with pytest.raises(co.CachingOptError, match="--users and --files"):
        co.import_instance(log="log.csv", setting="b", cache_size=2)
    instance = co.import_instance(log="log.csv", setting="b", users=5, files=8, cache_size=2)

    def top(counts, limit):
        return tuple(sorted(counts, key=lambda label: (-counts[label], label))[:limit])

    users = top(Counter(user for user, _ in pairs), 5)
    files, counts = top(Counter(file for user, file in pairs if user in users), 8), Counter(pairs)
    assert (instance.users, instance.files) == (users, files)
    assert instance.demand.tolist() == [[counts[user, file] for file in files] for user in users]


def test_replay(cli, write):
    """Each day has its own hit, which nobody asks for twice: only pooling can see it coming."""
    rng = np.random.default_rng(0)
    rows = [
        [f"u{user}", f"hit{day}", str(1_600_000_000 + 86_400 * day + rng.integers(86_400))]
        for day in range(12)
        for user in range(12)
    ]
    write("log.csv", text([["user", "file", "time"], *rows]))
    for n, delay in ((2, 1), (10, 3)):
        np.savetxt(f"slice{n}", np.full((12, 12), delay))
    command = ["simulate", "--log", "log.csv", "--cache-size", 1, "--cycle-length", "6h"]
    cli(*command, "--delay", "slice*")
    table = pd.read_csv("results/simulation/cycles.csv")
    assert table.groupby("forecast").requests.sum().nunique() == 1
    total = (table.realised_delay * table.requests).groupby(table.forecast).sum()
    assert total.oracle < total.pooled < total.estimated
    blind = table[(table.forecast == "estimated") & (table.base_station == 1)]
    assert (blind.realised_delay == np.where(blind.cycle % 2, 1, 3)).all()
    assert "--period" in cli(*command, "--period", "2w", status=2).err


@pytest.mark.parametrize("mark", ["#", "%", "#Fields:", "#Software: IIS 10\n#Fields:"])
def test_a_header_that_is_a_comment(write, mark):
    log = f"{mark} time s-ip cs-uri-stem c-ip\n1600000000 srv /a ann\n1600000009 srv /b bo\n"
    assert read(write("u.log", log)) == [("ann", "/a", 1600000000), ("bo", "/b", 1600000009)]


def test_a_column_called_hash(write):
    assert read(write("u.log", "# user file time\n1 ann a 1600000000")) == [("ann", "a", 1.6e9)]


def test_names_with_spaces_cannot_shift_the_columns(write):
    write("u.log", "row no time user file\n1 1600000000 ann a\n")
    with pytest.raises(co.CachingOptError, match="which column is the user"):
        read("u.log")
    assert read("u.log", user_column=3, file_column=4, time_column=2) == [("ann", "a", 1.6e9)]


def test_a_column_of_dashes_is_no_rival(write):
    write("u.csv", "host,user,client_ip,url,time\nsrv,-,1.2.3.4,/a,1600000000")
    assert read("u.csv") == [("1.2.3.4", "/a", 1.6e9)]


def test_comments_and_repeated_headers_are_no_requests(write):
    write("u.log", "user file\nann a\n# restart\nuser file\nbo a\n")
    assert co.import_instance(log="u.log", setting="a", cache_size=1).users == ("ann", "bo")
