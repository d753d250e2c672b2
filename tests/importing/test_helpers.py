"""Tables and lists of users by helpers, and a size for each cache."""

import numpy as np
import pytest

import caching_opt as co

DEMAND = "user,f,g\nann,5,1\nbo,2,4\ncy,1,1\n"
TABLE = "user,h0,h1\ncy,,5\nann,2,6\nbo,3,inf\n"
LINKS = [[2, 6], [3, np.inf], [np.inf, 5]]


def imported(write, text, **options):
    options = {"base_delay": 30, "cache_size": 1, "demand": write("d.csv", DEMAND)} | options
    return co.import_instance(links=write("links.csv", text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TABLE, {}),
        ("2,6\n3,-1\n,5\n", {}),
        ("2,6\n3,0\n0,5\n", {"zeros_missing": True}),
        ("helper,cy,ann,bo\nh0,,2,3\nh1,5,6,\n", {}),
        ("user,bs,h0,h1\nann,30,2,6\nbo,30,3,\ncy,30,,5\n", {"origin": "bs", "base_delay": None}),
        ("ann h0 1\nann h0 3\nann h1 6\nbo h0 3\ncy h1 5\n", {}),
        ("ann,0,2\nann,1,6\nbo,0,3\ncy,1,5\n", {}),
        ("cache,rssi,user,delay\n0,-60,ann,2\n1,-70,ann,6\n0,-60,bo,3\n1,-50,cy,5\n", {}),
        ("source,target,delay\nh0,ann,2\nh1,ann,6\nh0,bo,3\nh1,cy,5\n", {}),
        ("source,target,delay\nann,h0,2\nann,h1,6\nbo,h0,3\ncy,h1,5\n", {"node_columns": "1,2"}),
        ("0,0,2\n0,1,6\n1,0,3\n2,1,5\n", {"delay_labels": "links", "match": "position"}),
    ],
)
def test_every_form_is_one_network(write, text, options):
    expected = co.network([[5, 1], [2, 4], [1, 1]], LINKS, 30, 1)
    assert imported(write, text, **options).digest == expected.digest


def test_a_user_whom_a_list_leaves_out_has_only_the_base_station(write):
    with pytest.warns(UserWarning, match='have no link: "bo"'):
        instance = imported(write, "user,cache,delay_ms\nann,h,2\ncy,h,5\n")
    assert instance.users == ("ann", "bo", "cy", "h")
    assert instance.delay[:3, 3].tolist() == [2, np.inf, 5]
    assert instance.meta["delay_unit"] == "ms"


def test_the_hit_ratio_needs_no_base_delay(write):
    instance = imported(write, TABLE, base_delay=None, objective="hit-ratio")
    # With g in h0 and f in h1, only bo's 2 requests for f and cy's 1 for g miss.
    assert co.solve(instance, "exact").mean_delay == pytest.approx(3 / 14)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TABLE, {"base_delay": None}, "--base-delay D"),
        (TABLE.replace("bo", "di"), {}, 'no node for the user "bo"'),
        (TABLE.replace("3", "-3"), {}, 'row 4, column "h0": -3 is negative'),
        ("0,0,2\n0,1,6\n1,0,3\n", {}, "--delay-labels links for"),
        (",ann,bo,cy\nh0,2,3,\nh1,6,,5\n", {}, "--delay-rows senders"),
        ("user,h0,h1\nann,far,5\nbo,3,4\n", {}, '"far" is not a number'),
        (TABLE, {"routing": "nearest"}, "--routing goes with --graph"),
        (TABLE, {"setting": "a"}, "give one of"),
        (TABLE, {"objective": "hits"}, "unknown objective"),
    ],
)
def test_refusals(write, text, options, cause):
    with pytest.raises(co.InputError, match=cause):
        imported(write, text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "h1,0\nh0,2\n",
        "Sizes\n\nsite;cache;size\nx;H1;0\nx;h0;2,0\nx;h9;7\n",
        "2\n0\n",
        "size\n2\n0\n",
        "2 0\n",
        "h1,h0\n0,2\n",
        ",size\nh1,0\nh0,2\n",
    ],
)
def test_a_size_for_each_cache(write, text):
    instance = imported(write, TABLE, cache_size=write("sizes.csv", text))
    assert instance.cache_size.tolist() == [0, 0, 0, 2, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h0,1\nh2,1\n", 'no size for "h1"'),
        ("1\n2\n3\n", "3 sizes, but there are 2 caches"),
        ("h0,1\nh1,1.5\n", "line 2: 1.5 is not a whole number"),
        ("h0,1\nh1,-1\n", "line 2: -1.0 is too small"),
        ("h0,1\nh0,1\n", "line 2 repeats"),
        ("h0,1\nh1,\n", "line 2, column 2: the cell is empty"),
        ("h0,1\nh1,5MB\n", "needs the sizes of the files"),
    ],
)
def test_bad_sizes(write, text, cause):
    with pytest.raises(co.InputError, match=f"^sizes.csv: .*{cause}"):
        imported(write, TABLE, cache_size=write("sizes.csv", text))


def test_sizes_from_an_array(write):
    np.save("sizes.npy", [2, 0])
    assert imported(write, TABLE, cache_size="sizes.npy").cache_size.tolist() == [0, 0, 0, 2, 0]


def test_sizes_follow_their_nodes_when_the_busiest_come_first(write):
    write("delay.csv", ",a,b\na,9,1\nb,1,9\n")
    write("log.csv", "user,file,bytes\na,f,1000\nb,f,1000\nb,g,3000\n")
    for text in ("2kB\n25%\n", "b,25%\na,2kB\n"):
        instance = co.import_instance(
            log="log.csv", delay="delay.csv", size_column="bytes", cache_size=write("s.csv", text)
        )
        assert (instance.users, instance.cache_size.tolist()) == (("b", "a"), [1000, 2000])


def test_lists_past_the_limits_of_tables(write):
    users = range(10_050)
    write("l.csv", "user,cache,delay\n" + "".join(f"u{i},c{i % 7},{i % 5}.5\n" for i in users))
    write("log.csv", "user,file\n" + "".join(f"u{i},f{i % 3}\n" for i in users))
    instance = co.import_instance(links="l.csv", log="log.csv", base_delay=9, cache_size=1)
    assert (instance.n_users, instance.demand.nnz) == (10_057, 10_050)
    row = instance.links[[instance.users.index("u10001")]]
    assert (row.indices.tolist(), row.data.tolist()) == ([10_001 % 7], [1.5])
