"""Input past a limit is refused before the work or the memory is spent."""

import io
import json
import math
import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import openpyxl
import pytest

import caching_opt as co
from caching_opt.demand.zipf import zipf_demand
from caching_opt.formats import instance_file
from caching_opt.radio.draws import Draws
from caching_opt.solving.options import sweep
from tests.support import TWO_USERS

DIGITS = "|".join("0123456789")
SUITES = {
    "arrays": "a = " + "[" * 5000 + "]" * 5000,
    "arrays that parse": "[[generate]]\nusers = " + "[" * 200 + "]" * 200,
    "tables": "a = " + "{a = " * 5000 + "1" + "}" * 5000,
    "dotted key": "a" + ".a" * 100_000 + " = 1",
    "quoted header": "[a" + ' . "a"' * 100_000 + "]",
    "blocks": f"[[generate]]\n[[generate]]\nseed = {[*range(1000)]}\nzipf = {[*range(100)]}",
    "bytes": "#" * (2**24 + 1),
}


@contextmanager
def refused_within(megabytes):
    tracemalloc.start()
    try:
        with pytest.raises(co.InputError, match="limit"):
            yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def test_a_sweep(cli):
    assert len(sweep(f"m[a={DIGITS},b={DIGITS},c={DIGITS}]")) == 1000
    spec = f"exact[{','.join(f'{key}={DIGITS}' for key in 'abcdef')}]"
    assert "1,000 combinations" in cli("bench", "quick", "-m", spec, status=2).err


@pytest.mark.parametrize("kind", SUITES)
def test_a_suite(cli, kind):
    Path("s.toml").write_text(SUITES[kind])
    assert "limit" in cli("bench", "s.toml", status=2).err


def test_a_huge_number_in_a_suite(cli):
    Path("s.toml").write_text("time_limit = " + "9" * 5000)
    assert "digits" in cli("bench", "s.toml", status=2).err


def test_deep_meta(cli):
    Path("i.json").write_text(
        f'{json.dumps(TWO_USERS)[:-1]}, "meta": {{"a": {"[" * 500}{"]" * 500}}}}}'
    )
    assert "meta: it nests too deeply" in cli("solve", "i.json", status=2).err


@pytest.mark.parametrize(
    ("reader", "above", "cell"),
    [
        ("read_demand", "", "1,"),
        ("read_delay", "", "1 "),
        ("read_positions", "x;y\n", "1;"),
        ("read_log", "time,user,file\n" + "1700000000,ann,news\n" * 20_000, "1,"),
    ],
    ids=["demand", "delay", "positions", "log"],
)
def test_a_line_of_thirty_million_cells(tmp_path, reader, above, cell):
    (path := tmp_path / "t.csv").write_text(above + cell * 30_000_000 + "1\n")
    read = getattr(co, reader)
    with refused_within(300):
        read(path)
    path.unlink()


@pytest.mark.parametrize("reader", ["read_delay", "read_positions", "read_log"])
def test_a_million_columns(tmp_path, reader):
    (path := tmp_path / "t.csv").write_text(("1," * 1_000_000 + "1\n") * 3)
    read = getattr(co, reader)
    with refused_within(50):
        read(path)


@pytest.mark.parametrize("rows", [30, 5000])
def test_too_many_cells_over_several_lines(tmp_path, rows):
    (path := tmp_path / "t.csv").write_text(("1," * (21_000_000 // rows) + "1\n") * rows)
    read = co.read_demand
    with refused_within(100):
        read(path)
    path.unlink()


def save_with_large_sheet(book, path, rows, prefix=b""):
    """The first sheet gets `rows` as its XML, and states no dimensions."""
    book.save(small := io.BytesIO())
    xmlns = b'xmlns%s="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    start = b"<%sworksheet %s><%ssheetData>" % (prefix, xmlns % (prefix and b":x"), prefix)
    sheet = start + rows + b"</%ssheetData></%sworksheet>" % (prefix, prefix)
    with ZipFile(small) as old, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))


@pytest.mark.parametrize(
    ("prefix", "cell", "width", "height"),
    [(b"", b"<c></c>", 101, 200_000), (b"", b"<c/>", 20_000_000, 1), (b"x:", b"<x:c/>", 2**20, 1)],
)
def test_a_sheet_is_counted_before_it_is_read(tmp_path, prefix, cell, width, height):
    row = b"<%srow>%s</%srow>" % (prefix, cell * width, prefix)
    save_with_large_sheet(openpyxl.Workbook(), tmp_path / "t.xlsx", row * height, prefix)
    read = co.read_demand
    with refused_within(100):
        read(tmp_path / "t.xlsx")


def test_a_sheet_past_the_limit_does_not_spoil_the_others(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("demand").append([0.5, 2])
    save_with_large_sheet(book, tmp_path / "t.xlsx", b"<row>%s</row>" % (b"<c/>" * 2**20))
    assert co.read_demand(tmp_path / "t.xlsx").to_numpy().tolist() == [[0.5, 2]]


def test_json_that_would_be_too_large_to_generate():
    instance_file.check_instance_size(Path("g.npz"), 1, 200_000_000)
    instance_file.check_instance_size(Path("g.json"), 1000, 10_000)
    for users, files in [(1, 200_000_000), (10_000, 1)]:
        with pytest.raises(co.InputError, match=r"g\.json.*use \.npz"):
            instance_file.check_instance_size(Path("g.json"), users, files)


def test_save_never_writes_what_load_refuses(tmp_path, monkeypatch):
    instance, path = co.generate(5, 200), tmp_path / "g.json"
    co.save(instance, path)
    size = path.stat().st_size
    monkeypatch.setattr(instance_file, "MAX_TEXT_BYTES", size)
    co.save(instance, path)
    path.unlink()
    for limit in (size - 1, size // 2):
        monkeypatch.setattr(instance_file, "MAX_TEXT_BYTES", limit)
        with pytest.raises(co.InputError, match=r"use \.npz"):
            co.save(instance, path)
        assert not path.exists()


@pytest.mark.parametrize("exponent", [0.0, 1e-9, 0.1, 0.5, 0.8, 1.0, 2.0, 3.7, 80.0, 1e100])
def test_zipf_in_blocks_equals_decimal_rounding(exponent):
    shares = np.array([float(f"{rank**-exponent:.6e}") for rank in range(1, 100_002)])
    demand = zipf_demand(2, len(shares), exponent, "identical", Draws(0, 0))
    assert (demand == shares / math.fsum(shares)).all()
