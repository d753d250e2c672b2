"""Delays as lists of links, and matrices with more than numbers in them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co

NONE = np.inf
EXPECTED = [[30, 2, NONE], [2, 30, 4], [NONE, 4, 30]]


def delays(name, **options):
    return co.read_delay(name, base_delay=30, **options).to_numpy().tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "b,c,4\na,b,2",
        "0 1 2\n1 2 4",
        "1,2,2\n2,1,2\n2,3,4\n3,2,4",
        "# u v weight\nn2 n9 2\nn9 n10 4",
        "Measured in May\nfrom;to;RTT (ms)\na;b;2,0\nb;c;4,0",
        "time,dst,loss,src,rtt_min,rtt_avg\n1777620000,b,0,a,1,2\n1777620009,c,0,b,1,4",
        "node1,node2,km,latency\na,b,70,2\nb,c,80,4",
        "round,node_a,node_b,latency\n0,1,2,2\n0,2,3,4",
        "src_id,src_name,dst_name,dst_id,rtt\n1,a,b,2,2\n2,b,c,3,4",
        "src,dst,pings,time_ms\na,b,10,2\nb,c,10,4",
        "src,dst,rtt,ping_count,mapping\na,b,2,10,x\nb,c,4,10,y",
        "10.0.0.1 10.0.0.2 2\n10.0.0.2 10.0.0.3 4",
        "192.168.100.101,192.168.100.102,2\n192.168.100.102,192.168.100.103,4",
        "10.0.0.1,10.0.0.2,10.0.0.3\n0,2,\n2,0,4\n,4,0",
        "```csv\nfrom,to,ms\na,b,2\nb,c,4\n```",
        "a b 2ms\nb c 4000us",
        "a -> b 2\nb -> c 4",
        "node1,node2,node3\n0,2,\n2,0,4\n,4,0",
        "source,target,delay\na,b,1\na,b,3\na,b,-1\nb,c,4\na,c,-1\na,a,0",
        "| from | to | ms |\n|---|---|--:|\n| a | b | 2 |\n| b | c | 4 |",
        "|from|to|ms|\n|-|-|-|\n|a|b|2|\n|b|c|4|",
        "| from | to | ms |\n|:-|:-:|-:|\n| a | b | 2 |\n| b | c | 4 |",
        "Some prose.\n\n. | **a** | **b** | c\n:--|--|--|--\n`a` | 0 | 2 | -\n"
        "b | 2 | 0 | 4\nc | - | 4 | 0\n\nEnd.",
        "0,2,-1.0\n2,-1,4\n-1,4,0",
        "a,b,c,node\n0,2,,a\n2,0,4,b\n,4,0,c",
        ",a,b,c,Notes\na,0,2,,far off\nb,2,0,4\nc,,4,0,",
        ",source,target,x\nsource,0,2,\ntarget,2,0,4\nx,,4,0",
    ],
)
def test_every_form(write, text):
    assert delays(write("t.txt", text)) == EXPECTED


def test_the_target_receives_and_the_summary_says_what_was_assumed(write):
    said = []
    write("t.csv", "source,target,delay\na,b,2\nb,a,3\nb,c,4\n")
    assert delays("t.csv", say=said.append) == [[30, 3, NONE], [2, 30, 4], [NONE, 4, 30]]
    assert "1 link(s) are given one way only, and count both ways" in "".join(said)


@given(st.integers(0, 2**32), st.integers(4, 9), st.sampled_from(["{}", "n{}"]))
def test_a_list_gives_its_matrix(write, seed, nodes, label):
    rng = np.random.default_rng(seed)
    delay = rng.integers(1, 9, (nodes, nodes))
    pairs = rng.permutation(np.argwhere(delay)).tolist()
    write(
        "t.txt", "".join(f"{label.format(k)} {label.format(i)} {delay[i, k]}\n" for i, k in pairs)
    )
    assert np.array_equal(co.read_delay("t.txt"), delay)


@pytest.mark.parametrize(
    ("text", "message", "options", "first_row"),
    [
        ("0 1 2\n0 2 5\n1 2 4", "--delay-labels links", {"delay_labels": "links"}, [30, 2, 5]),
        (
            "0 1 2\n0 2 5\n1 2 4",
            "--delay-labels none",
            {"delay_labels": "none", "zeros_free": True},
            [30, 1, 2],
        ),
        ("from,to,p50,p99\na,b,2,9", "--delay-column", {"delay_column": "p99"}, [30, 9]),
        ("from,to,distance\na,b,2", "--delay-column", {"delay_column": 3}, [30, 2]),
    ],
)
def test_what_is_unclear_names_its_flag(write, text, message, options, first_row):
    with pytest.raises(co.InputError, match=message):
        delays(write("t.txt", text))
    assert delays("t.txt", warn=[].append, **options)[0] == first_row


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,ms\na,b,2\nb,c,-3", 'line 3, column "ms": -3 is negative'),
        ("from,to,ms\na,b,2\n,c,3", 'line 3, column "from": the cell is empty'),
        ("from,to,ms\na,b,2\nb,c", "line 3 does not fit the 3 columns"),
        ("a b 2ms\nb c 4", "line 2, column 3: 4 has no unit"),
        ("from,to,ms\na,b,2", "no delay from the base station"),
        ("| a | b |\n|--|--|\n| 1 | 2 |\n\n| a | b |\n|--|--|\n", "line 5: a second table"),
    ],
)
def test_bad_lists(write, text, message):
    with pytest.raises(co.InputError, match=message):
        co.read_delay(write("t.txt", text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "users", "said"),
    [
        ("x,y,user\n5,2,17\n3,1,4", ["17", "4"], "labels of the rows are in column 3"),
        ("x,Name,y\n5,ann,2\n3,bo,1", ["ann", "bo"], "labels of the rows are in column 2"),
        ("x,user,y\n5,ann,2\n3,bo,1", ["ann", "bo"], "labels of the rows are in column 2"),
        ("5,2,ann\n3,1,bo", ["ann", "bo"], "labels of the rows are in column 3"),
        (",x,y,user_id:token\n0,5,2,17\n1,3,1,4", ["17", "4"], "skipped column 1"),
        ("name,user id,x,y\nann,17,5,2\nbo,4,3,1", ["ann", "bo"], 'column 2 ("user id")'),
        ("user,x,city,y\nann,5,Rome,2\nbo,3,Rome,1", ["ann", "bo"], 'column 3 ("city")'),
        ("Comments,user,x,y\n,ann,5,2\nnew,bo,3,1", ["ann", "bo"], 'column 1 ("Comments")'),
        ("user,x,y,note\nann,5,2,\nbo,3,1,", ["ann", "bo"], 'column 4 ("note")'),
        (
            "user,x,y,city,notes\nann,5,2,Rome,old\nbo,3,1,Bonn,",
            ["ann", "bo"],
            'column 5 ("notes")',
        ),
        ("city,user,x,y\nRome,ann,5,2\nRome,bo,3,1", ["ann", "bo"], 'column 1 ("city")'),
        ("x,ip,y\n5,10.0.0.1,2\n3,10.0.0.2,1", ["10.0.0.1", "10.0.0.2"], "in column 2"),
        ("user,x,y,notes\nann,5,2,see 3\nbo,3,1,42", ["ann", "bo"], 'column 4 ("notes")'),
        ("user,x,y\n1000000001,5,2\n1000000007,3,1", ["1000000001", "1000000007"], ""),
        ("x,y,notes\n5,2,old\n3,1,new", [0, 1], 'column 3 ("notes")'),
    ],
)
def test_labels_and_remarks_in_any_column(write, text, users, said):
    summary = []
    demand = co.read_demand(write("w.csv", text), say=summary.append)
    assert (demand.to_numpy().tolist(), list(demand.index)) == ([[5, 2], [3, 1]], users)
    assert said in "".join(summary)


@pytest.mark.parametrize("column", [("5", "ten"), ("#REF!", "#REF!"), ("5k", "7k")])
def test_a_spoilt_column_is_no_remark(write, column):
    with pytest.raises(co.InputError, match=r'column "y".*is not a number'):
        co.read_demand(write("w.csv", "user,x,y\nann,1,{}\nbo,2,{}".format(*column)))
