"""Contact traces, against the plain cell of each snapshot."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co


def cell(demand, pairs):
    delay = np.full((len(demand),) * 2, np.inf)
    for a, b in pairs:
        delay[a, b] = delay[b, a] = 2
    np.fill_diagonal(delay, 10)
    return co.Instance(demand, delay, 1)


@pytest.mark.parametrize(
    ("seed", "times"), [(0, [0]), (1, [0]), (2, [0, 20, 80]), (3, [5, 25, 45])]
)
def test_the_optimum_is_that_of_the_mean_over_snapshots(write, seed, times):
    rng = np.random.default_rng(seed)
    demand, pairs = rng.integers(1, 9, (4, 3)), {t: rng.integers(0, 4, (3, 2)) for t in times}
    write(
        "d.csv",
        "user,f,g,h\n" + "".join(f"p{i},{a},{b},{c}\n" for i, (a, b, c) in enumerate(demand)),
    )
    write("t.dat", "".join(f"{t}\tp{a}\tp{b}\n" for t in times for a, b in pairs[t]))
    for snapshot, every in ((None, times), ("20s", range(times[0], times[-1] + 1, 20))):
        instance = co.import_instance(
            contacts="t.dat", demand="d.csv", cache_size=1, base_delay=10, contact_delay=2,
            snapshot=snapshot, warn=lambda _: None,
        )  # fmt: skip
        cells = [cell(demand, pairs.get(t, [])) for t in every]
        best = min(
            np.mean([co.evaluate(one, [[j] for j in held]) for one in cells])
            for held in product(range(3), repeat=4)
        )
        assert co.solve(instance, "exact").mean_delay == pytest.approx(best)
        assert instance.demand.sum() == pytest.approx(demand.sum())
        assert instance.users[-4:] == ("p0", "p1", "p2", "p3")


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 2, *[st.integers(0, 40)] * 2), min_size=1))
def test_a_contact_that_lasts_is_one_in_each_snapshot_that_it_touches(write, contacts):
    contacts = [(0, 1, 0, 0), *contacts]
    spans = "".join(f"{a} {b} {start} {start + length} 1 0\n" for a, b, start, length in contacts)
    steps = "".join(
        f"{7 * step},{a},{b}\n"
        for a, b, start, length in contacts
        for step in {moment // 7 for moment in range(start, start + length + 1)}
    )
    expected = imported(write, "t,i,j\n" + steps, snapshot=7)
    options = {"time_column": 3, "end_column": 4}
    assert imported(write, spans, snapshot=7, **options).digest == expected.digest


def test_a_trace_that_is_sorted_by_its_first_person(write):
    text = "".join(f"{1 + n // 300} {3 + n % 9} {n} {n + 5} 1 0\n" for n in range(600))
    instance = imported(write, text, time_column=3, end_column=4, snapshot=100)
    assert len(instance.caches) == 11


def imported(write, text, **options):
    return co.import_instance(contacts=write("t", text), zipf=1, files=2, cache_size=1, **options)


@pytest.mark.parametrize(
    "text",
    [
        "20 a b\n40 b a\n60 b c\n",
        "# t i j Ci Cj\n20 a b 1A 1B\n40 b a 1B 1A\n60 b c 1B 1B\n",
        "Ward 3\n\nnode1,node2,Time\na,b,20\nb,a,40\nb,c,60\nc,b,60\n",
        "2026-01-05 10:00;a;b\n2026-01-05 10:01;b;a\n2026-01-05 10:02;b;c\n",
    ],
)
def test_customers_with_the_same_links_are_merged(write, text):
    instance = imported(write, text)
    assert instance.meta["objective"] == "hit-ratio"
    rows = instance.links[:-3]
    caches = ["".join("abc"[k] for k in rows[[i]].indices) for i in range(rows.shape[0])]
    found = dict(zip(caches, 3 * instance.demand.sum(axis=1), strict=False))
    assert len(caches) == 4
    assert found == pytest.approx({"a": 1, "c": 2, "ab": 4, "bc": 2})


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a b\nb c\n", {}, "which column is the time"),
        ("1 a b\n2 a b\nsoon a c\n", {}, "line 3 has no time"),
        ("t,i,j\n#N/A!,a,b\n2,a,b\n", {}, "line 2 has no time"),
        ("soon 1 2\n20 1 3\n40 2 3\n60 1 2\n80 1 2\n90 1 2\n", {}, "line 1 has no time"),
        ("1 a b\n2 a\n3 a c\n", {}, "line 2 does not fit"),
        ("a,b,start,end\n1,2,0,9\n", {}, "--snapshot"),
        ("u,v,start,end\n1,2,9,0\n", {"snapshot": 1}, "line 2 ends before it starts"),
        ("u,v,start,end\n1,2,0,9e10\n", {"snapshot": 1}, "longer --snapshot"),
        ("u,v,start,duration\n1,2,0,9\n", {}, "how long contacts last"),
        ("t;i;j\n900;a;b\n1.200;b;c\n", {"snapshot": 1}, "--decimal"),
        ("t,i,j\n1,a,b\n2,nan,c\n", {}, 'line 3, column "i": the cell is empty'),
        ("0.1 CONN 1 2 up\n", {}, "up and down"),
        ("".join(f"{t % 3} {(t + 1) % 3} {100 + t}\n" for t in range(12)), {}, "--time-column"),
        ("1 a b\n", {"contact_delay": 3}, "--base-delay that is larger"),
        ("1 a b\n", {"origin": "a"}, "--origin goes with"),
    ],
)
def test_refusals(write, text, options, cause):
    with pytest.raises(co.InputError, match=cause):
        imported(write, text, **options)


def test_a_public_trace(outside):
    path = outside / "data/contacts/tij_hospital.dat.gz"
    instance = co.import_instance(contacts=path, zipf=0, files=2, cache_size=1)
    lines, people = np.loadtxt(path, int), [int(name) for name in instance.users[-75:]]
    # The odd hold one file and the even the other, so a miss is half of a snapshot with no mix.
    mixed = {(t, who) for t, a, b in lines.tolist() if (a + b) % 2 for who in (a, b)}
    missed = (1 - len(mixed) / (75 * len(set(lines[:, 0])))) / 2
    assert co.evaluate(instance, [[who % 2] for who in people]) == pytest.approx(missed)
