"""Delay matrices that are turned over, or of which only a half is written."""

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from tests.importing.test_links import delays

pytestmark = pytest.mark.filterwarnings("error")
AS_WRITTEN = np.array([[30, 2, 5], [3, 30, 4], [7, 6, 30]])
SYMMETRIC = np.array([[0, 2, 5, 9], [2, 0, 4, 7], [5, 4, 0, 3], [9, 7, 3, 0]])
SENDERS = ["from\\to", "From / To", "src\\dst", "source", "from", "tx|rx", "FromTo", "from→to"]
SENDERS += ["source_node/target_node", "origin\\destination"]
SENDERS += ["server\\client"]
RECEIVERS = ["to\\from", "dst/src", "receiver", "node", "client\\server"]


def with_corner(corner, labels):
    return pd.DataFrame(AS_WRITTEN, pd.Index(labels, name=corner), labels).to_csv()


@pytest.mark.parametrize("labels", [["a", "b", "c"], [1, 2, 3]])
@pytest.mark.parametrize("corner", SENDERS + RECEIVERS)
def test_the_corner_says_who_sends(write, corner, labels):
    write("t.csv", with_corner(corner, labels))
    assert delays("t.csv") == (AS_WRITTEN.T if corner in SENDERS else AS_WRITTEN).tolist()
    assert delays("t.csv", delay_rows="senders") == AS_WRITTEN.T.tolist()
    assert delays("t.csv", delay_rows="receivers") == AS_WRITTEN.tolist()


@pytest.mark.parametrize("corner", ["von\\nach", "to → from ↓", "to (columns)"])
def test_a_corner_in_other_words_asks(write, corner):
    with pytest.raises(co.InputError, match="--delay-rows senders"):
        delays(write("t.csv", with_corner(corner, list("abc"))))
    assert delays("t.csv", delay_rows="senders") == AS_WRITTEN.T.tolist()


def half(nodes, is_lower, diagonal, gap, labels):
    """`gap` stands in the other half, and `None` makes the rows ragged."""
    rows = [["node"] * (labels == "both") + list("abcd"[:nodes])] * (labels in ("both", "columns"))
    for i in range(nodes):
        cells = [
            diagonal if i == k else str(SYMMETRIC[i, k]) if (k < i) == is_lower else gap
            for k in range(nodes)
        ]
        rows.append(
            ["abcd"[i]] * (labels in ("both", "rows")) + [c for c in cells if c is not None]
        )
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("nodes", [3, 4])
@pytest.mark.parametrize("is_lower", [True, False])
@pytest.mark.parametrize("labels", ["none", "rows", "columns", "both"])
@pytest.mark.parametrize(
    ("diagonal", "gap"), [("0", None), ("0", ""), ("-", "-"), ("0", "NaN"), (None, None), ("", "")]
)
def test_half_a_matrix_counts_both_ways(write, nodes, is_lower, labels, diagonal, gap):
    write("t.csv", half(nodes, is_lower, diagonal, gap, labels))
    # With no diagonal and no label for it, one node leaves no trace.
    is_hidden = labels in ("none", "columns") or (labels, is_lower, gap) == ("rows", True, "")
    if not diagonal and is_hidden:
        with pytest.raises(
            co.InputError, match=r"cells, but|and a column|its diagonal|has no label"
        ):
            delays("t.csv")
    else:
        assert delays("t.csv") == (SYMMETRIC[:nodes, :nodes] + 30 * np.eye(nodes)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "  a b\nb 2\nc 5 4",
        ",b,c\na,2,5\nb,,4",
        "3\na\nb 2\nc 5 4",
        "Delays\na 0\nb 2 0\nc 5 4 0",
        "Measured in May\n0\n2 0\n5 4 0",
        "3\n0\n2 0\n5 4 0",
        "node,1,2,3\n1,0\n2,2,0\n3,5,4,0",
        "0 2 5\n  0 4\n    0",
    ],
)
def test_halves_as_programs_print_them(write, text):
    assert delays(write("t.txt", text)) == [[30, 2, 5], [2, 30, 4], [5, 4, 30]]


def test_the_diagonal_of_a_half_may_be_the_base_station(write):
    assert co.read_delay(write("t.txt", "9\n2 8\n5 4 7")).to_numpy().tolist() == [
        [9, 2, 5],
        [2, 8, 4],
        [5, 4, 7],
    ]


def test_a_half_beside_zeros_asks(write):
    np.save("t.npy", np.triu(SYMMETRIC))
    with pytest.raises(co.InputError, match="--zeros-missing"):
        delays("t.npy")
    assert delays("t.npy", zeros_missing=True) == (SYMMETRIC + 30 * np.eye(4)).tolist()
    assert delays("t.npy", zeros_free=True) == (np.triu(SYMMETRIC) + 30 * np.eye(4)).tolist()


@pytest.mark.parametrize("mark", ["inf", "-1"])
def test_links_that_go_one_way_stay_so(write, mark):
    assert delays(write("t.txt", f"0 2\n{mark} 0")) == [[30, 2], [np.inf, 30]]


@pytest.mark.parametrize(
    "text",
    [
        "user,h0,h1\n" + "".join(f"{n},{n + 2},{9 - n}\n" for n in range(8)),
        "user,north,south\n" + "".join(f"{n},{n + 2},{9 - n}\n" for n in range(8)),
        "user,h0,h1\na,2,6\nb,3,4",
        "user,north,south,east\na,2,6,1\nb,3,4,2",
    ],
)
def test_users_by_helpers_are_refused(write, text):
    with pytest.raises(co.InputError, match="users by helpers"):
        delays(write("t.csv", text))


def test_the_nodes_keep_the_order_of_the_rows(write):
    assert delays(write("t.csv", "from/to,b,a\na,2,0\nb,0,3")) == [[30, 3], [2, 30]]


def test_a_corner_that_spaces_split_makes_no_list_of_links(write):
    with pytest.raises(co.InputError, match="row 2 has 3 cells, but row 1 has 5"):
        delays(write("t.txt", "from \\ to a b\na 0 2\nb 3 0"))
