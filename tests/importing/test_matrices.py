from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import io, sparse

import caching_opt as co
from tests.importing.forms import FORMS
from tests.support import instances

pytestmark = pytest.mark.filterwarnings("error")
USERS, FILES = ["José", "007", "7"], ["news", "café", "NA", "sport"]
DEMAND = [["5", "3.5", "", "1"], ["0.25", "9", "2", "7"], ["4", "4", "1250", "8"]]
DELAY = [["10.5", "2", ""], ["3", "12", "4"], ["6.25", "1", "9"]]
WANTED = [[5, 3.5, 0, 1], [0.25, 9, 2, 7], [4, 4, 1250, 8]]
LINKS = [[10.5, 2, np.inf], [3, 12, 4], [6.25, 1, 9]]
DIGEST = co.Instance(WANTED, LINKS, 1).digest


def labelled(cells, rows, columns, corner=""):
    body = [[name, *row] for name, row in zip(rows, cells, strict=True)] if rows else cells
    return [[corner] * bool(rows) + columns, *body] if columns else body


def run(demand="w.csv", delay="t.csv", **options):
    return co.import_instance(demand=demand, delay=delay, cache_size=1, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels", ["none", "rows", "columns", "both", "long"])
def test_every_form_gives_the_same_instance(write, form, labels):
    rows, columns = labels in ("rows", "both", "long"), labels in ("columns", "both", "long")
    users = USERS if columns and rows else ["José", "Ann Lee", "bo"]
    demand = labelled(DEMAND, rows and users, columns and FILES, "User")
    if labels == "long":
        cells = [
            [u, f, c]
            for u, row in zip(users, DEMAND, strict=True)
            for f, c in zip(FILES, row, strict=True)
        ]
        demand = [["USER", "File Name", "count"], *cells]
    write("w.csv", FORMS[form](demand))
    write("t.csv", FORMS[form](labelled(DELAY, rows and users, columns and users)))
    instance = run()
    assert (instance.demand.tolist(), instance.delay.tolist()) == (WANTED, LINKS)
    assert instance.users == (tuple(users) if rows or columns else None)
    assert instance.files == (tuple(FILES) if columns else None)


@given(instances(users=5, files=5))
def test_what_pandas_writes_is_read_back(tmp_path, instance):
    users = [f"u{i}" for i in range(instance.n_users)]
    pd.DataFrame(instance.demand, users).add_prefix("f").to_csv(tmp_path / "w.csv")
    pd.DataFrame(instance.delay + 1, users, users).iloc[::-1].to_csv(tmp_path / "t.csv")
    read = run(tmp_path / "w.csv", tmp_path / "t.csv")
    assert np.array_equal(read.demand, instance.demand)
    assert np.array_equal(read.delay, instance.delay + 1)


def test_numpy_matlab_and_sheets(write):
    np.save("w.npy", WANTED)
    io.savemat(
        "both.mat",
        {
            "demand": sparse.csc_array(WANTED),
            "T": np.where(np.isinf(LINKS), np.nan, LINKS),
            "mu": 3,
        },
    )
    with pd.ExcelWriter("both.xlsx") as book:
        pd.DataFrame(WANTED, list("abc"), FILES).to_excel(book, sheet_name="Demand")
        pd.DataFrame(LINKS, list("abc"), list("abc")).to_excel(book, sheet_name="Delay")
    for files in (("w.npy", "both.mat:T"), ("both.mat", "both.mat:T"), ("both.xlsx", "both.xlsx")):
        assert run(*files).digest == DIGEST
    with pytest.raises(co.CachingOptError, match=r"several matrix variables \(demand, T\)"):
        run("w.npy", "both.mat")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,"1,234",2.5\nb,1,1', [[1234, 2.5], [1, 1]]),
        ("a;1.234,5;2\nb;1,234;1", [[1234.5, 2], [1.234, 1]]),
        ("1,5 2,5\n3,5 1", [[1.5, 2.5], [3.5, 1]]),
        ("user,news,video\na,5,2\nb,3,1", [[5, 2], [3, 1]]),
        (",0,1\n0,5,2\n1,3,1", [[5, 2], [3, 1]]),
        (",x,y,Total\na,5,2,90\nb,3,1,40", [[5, 2], [3, 1]]),
        ("user,file,count\na,x,2\nb,x,1\nTotal,,3", [[2], [1]]),
        ("x y\na 5 2\nb 3 1", [[5, 2], [3, 1]]),
        (",101,205\na,5,2\nb,3,1", [[5, 2], [3, 1]]),
        ("user,101,205\n17,5,2\n4,3,1", [[5, 2], [3, 1]]),
        (",x,y,Total\na,5,2,7\nb,3,1,4\nTotal,8,3,11", [[5, 2], [3, 1]]),
        ("a,x,2\nb,x,1\na,y,3\na,x,1", [[3, 3], [1, 0]]),
        ("# made by hand\n5\n3", [[5], [3]]),
        ("# made by hand\n5 2 2\n3 1 1", [[5, 2, 2], [3, 1, 1]]),
        ("# user,x,y\n17,5,2\n4,3,1", [[5, 2], [3, 1]]),
        ("# user file count\n1 10 2\n2 10 1\n1 20 3", [[2, 3], [1, 0]]),
        ("% from the May survey\na x 2\nb x 1\na y 3", [[2, 3], [1, 0]]),
        (",x,y,Total requests\na,5,2,7\nb,3,1,4\nAverage,4,1.5,", [[5, 2], [3, 1]]),
        (",All,x,y\nSum,11,8,3\na,7,5,2\nb,4,3,1", [[5, 2], [3, 1]]),
        (",x,y,z,Total\na,0.33,0.33,0.33,1.00\nb,0.5,0.25,0.25,1", [[0.33] * 3, [0.5, 0.25, 0.25]]),
        (",x,Total Recall,Total,Mean\na,5,2,7,3.5\nMax,5,2,7,3.5", [[5, 2], [5, 2]]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_more_shapes_of_demand(write, text, expected):
    assert co.read_demand(write("w.csv", text)).to_numpy().tolist() == expected


def test_files_in_rows(cli, write):
    write("w.csv", "file,ann,bo\nx,5,3\ny,2,1\nz,0,4")
    command = ["import", "--demand", "w.csv", "--setting", "a", "--cache-size", 1, "-o", "x.json"]
    assert "--demand-rows" in cli(*command, status=2).err
    assert "The users are ann, bo\n" in cli(*command, "--demand-rows", "files").out
    assert co.load("x.json").demand.tolist() == [[5, 2, 0], [3, 1, 4]]
    assert co.read_demand("w.csv", demand_rows="users").shape == (3, 2)


def test_delays_with_a_unit(write):
    with pytest.raises(co.CachingOptError, match='"9 ms" is not a number'):
        co.read_delay(write("t.csv", ",a,b\na,9 ms,2 ms\nb,2 ms,8 ms"))


def test_another_code_page(write):
    write("w.csv", "клиент;новости;погода\nИван;1;2\nМария;3;4\n", "cp1251")
    assert list(co.read_demand("w.csv").index) == ["Иван", "Мария"]
    assert list(co.read_demand(write("s.csv", ",a\nSeñor,1\n", "cp1252")).index) == ["Señor"]
    assert list(
        co.read_demand(write("p.csv", ",a\nŁódź,1\n", "cp1250"), encoding="cp1250").index
    ) == ["Łódź"]


@pytest.mark.parametrize(
    ("text", "flag", "value", "first"),
    [
        ('a,"1,234",2\nb,1,1', "decimal", ".", 1234),
        ("a;1,234;2\nb;1;1", "decimal", ",", 1.234),
        ("a;1.234;2\nb;1;1", "decimal", ",", 1234),
        ("user,song,n,music\na,5,2,1\nb,3,1,0", "demand_labels", "both", 5),
        ("user,video,amount\na,7,2\nb,7,1\na,9,3", "demand_labels", "long", 2),
        ("1,2,3,4\n5,2,2,2\n3,1,1,1", "demand_labels", "columns", 5),
        ("1,5,5\n2,2,2\n3,1,1", "demand_labels", "rows", 5),
        ("# user x y\n17 5 2\n4 3 1", "demand_labels", "rows", 5),
        ("a,,\nb,3,1", "demand_labels", "rows", 0),
        ("1,10,5\n1,20,2\n2,10,1", "demand_labels", "long", 5),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(write, text, flag, value, first):
    with pytest.raises(co.CachingOptError, match=f"w.csv: .*--{flag.replace('_', '-')}"):
        co.read_demand(write("w.csv", text))
    assert co.read_demand("w.csv", **{flag: value}).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", ",news,b\nann,-3,1", 'row 2, column "news": -3 is negative'),
        ("w.csv", "5,2,2\n3,x,1\n9,9,9", 'row 2, column 2: "x" is not a number'),
        ("w.csv", "5,x,2\n3,1,1\n9,9,9", 'row 1, column 2: "x" is not a number'),
        ("w.csv", "#DIV/0!,2,2\n0.5,1,1", 'row 1, column 1: "#DIV/0!" is not a number'),
        ("w.csv", "#DIV/0!,2,3\n5,1,1", "could be labels or data"),
        ("w.csv", "5,2,2\n3,NaN,1", "not a number"),
        ("w.csv", "5,2,2\n3,1", "row 2 has 2 cells"),
        ("w.csv", "a;1,5\nb;2.5", "use one mark"),
        ("w.csv", ",x\na,1\na,2", 'row 3 repeats the label "a"'),
        ("w.csv", ',x\n"a,1\nb,2', "row 2: a quote"),
        ("w.csv", "0,0\n0,0", "zero everywhere"),
        ("w.csv", "user,file,count\na,x,1\n,y,2", 'line 3, column "user": the cell is empty'),
        ("w.csv", "1::5::4::978300760\n1::6::3::978302109", "--log"),
        ("w.csv", "userId,movieId,rating,timestamp\n1,5,4,978300760\n1,6,3,978302109", "--log"),
        ("w.csv", "\n", "empty"),
        ("w.xlsx", b"PK\x03\x04 cut short", "truncated"),
        ("w.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "save it as CSV or .xlsx"),
        ("w.mat", b"", "truncated"),
        ("w.npy", b"\x93NUMPY", "truncated"),
    ],
)
def test_bad_demand_spares_the_old_output(cli, write, name, text, message):
    write("out.json", "old")
    arguments = [
        "--demand",
        write(name, text),
        "--setting",
        "a",
        "--cache-size",
        1,
        "-o",
        "out.json",
    ]
    error = cli("import", *arguments, status=2).err
    assert error.startswith(f"error: {name}: ")
    assert message in error
    assert Path("out.json").read_text() == "old"


def test_a_latency_matrix_needs_a_base_station(cli, write):
    write("w.csv", ",x,y\nc,1,\nb,3,4")
    write("t.csv", ",a,b,c\na,0,5,6\nb,7,0,0\nc,8,,0")
    command = ["import", "--demand", "w.csv", "--delay", "t.csv", "--cache-size", 1, "-o", "x.json"]
    assert "--zeros-missing" in cli(*command, "--origin", "a", status=2).err
    assert "--base-delay" in cli(*command, "--zeros-free", status=2).err
    ran = cli(*command, "--origin", "a", "--zeros-free")
    assert "1 empty cell(s), read as no demand" in ran.out
    assert "1 pair(s) with no delay have no link" in ran.out
    assert co.load("x.json").delay.tolist() == [[8, np.inf], [0, 7]]
    assert (
        '"users": ["c", "b"], "files": ["x", "y"]'
        in cli("solve", "x.json", "-m", "naive", "--json").out
    )
    assert not cli(*command, "--base-delay", 20, "--zeros-missing").err
    assert co.load("x.json").delay.tolist() == [[20, np.inf, 8], [np.inf, 20, 7], [6, 5, 20]]


def test_labels_match_across_letter_case_and_unicode_forms(write):
    write("t.csv", ",BO,JOSE\u0301\nJosé,1,9\nbo,8,2")
    instance = run(write("w.csv", ",x\nBo,1\nJosé,2"))
    assert (instance.users, instance.delay.tolist()) == (("Bo", "José"), [[8, 2], [1, 9]])


def test_users_that_do_not_match(write):
    write("t.csv", ",a,b\na,9,1\nb,2,8")
    with pytest.raises(co.CachingOptError, match=r't.csv: .*"z".*--match position'):
        run(write("w.csv", ",x\nb,1\nz,2"))
    assert run(match="position").delay.tolist() == [[9, 1], [2, 8]]
    with pytest.raises(co.CachingOptError, match="2 nodes for 3 users"):
        run(write("w.csv", "5,5\n5,5\n5,5"))
    # The busiest row keeps its own node.
    assert run(write("w.csv", "1,1\n5,7"), users=1, files=1).delay.tolist() == [[8]]


def test_an_instance_from_data_frames():
    demand = pd.DataFrame(WANTED, USERS, FILES)
    delay = pd.DataFrame(LINKS, USERS, USERS).iloc[::-1, [1, 0, 2]]
    instance = co.Instance(demand, delay, pd.Series({"7": 3, "José": 1, "007": 2}))
    assert (instance.delay.tolist(), instance.cache_size.tolist()) == (LINKS, [1, 2, 3])
    assert (instance.users, instance.files) == (tuple(USERS), tuple(FILES))
    assert co.Instance(pd.DataFrame(WANTED), pd.DataFrame(LINKS), 1).users is None
    with pytest.raises(co.CachingOptError, match='no row labelled "007"'):
        co.Instance(demand, delay.rename({"007": "8"}), 1)
