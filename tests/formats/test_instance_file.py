import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import caching_opt as co
from tests.support import TWO_USERS, instances

TEXT = json.dumps(TWO_USERS | {"name": "café"}, indent=1, ensure_ascii=False)
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("suffix", [".json", ".npz"])
@given(instances())
def test_round_trip(tmp_path, suffix, instance):
    labels = [f"00{i}" for i in range(instance.n_users)]
    instance = replace(instance, name="é", users=labels, meta={"a": [1, None]})
    co.save(instance, tmp_path / f"x{suffix}")
    loaded = co.load(tmp_path / f"x{suffix}")
    for key in instance.__dataclass_fields__:
        assert np.array_equal(getattr(loaded, key), getattr(instance, key)), key
    assert loaded.digest == instance.digest


@pytest.mark.parametrize("name", ["instance.json", "instance.npz"])
@pytest.mark.parametrize(("version", "sizes"), [(1, None), (2, [2, 1, 10**12 + 1])])
def test_every_format_opens_whole(name, version, sizes):
    instance = co.load(SAMPLES / f"format-{version}" / name)
    assert np.array_equal(instance.file_size, sizes)
    assert instance.demand.tolist() == TWO_USERS["demand"]
    assert instance.delay.tolist() == [[10, np.inf], [2, 12]]
    assert instance.previous.tolist() == [[False, True, False], [False] * 3]
    assert (instance.cache_size.tolist(), instance.update_budget.tolist()) == ([1, 2], [0, 1])
    assert (instance.users, instance.files) == (("007", "é"), ("a", "b", "c"))
    assert (instance.name, instance.meta) == ("sample", {"made": "for the tests"})


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_unicode_encodings(tmp_path, encoding):
    (tmp_path / "x.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    instance = co.load(tmp_path / "x.json")
    assert (instance.name, instance.digest) == ("café", co.Instance(**TWO_USERS).digest)


def npz(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **TWO_USERS | arrays)
    return stream.getvalue()


def npz_claiming(shape):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive, archive.open("demand.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
    return stream.getvalue()


BAD_FILES = [
    ("x.json", "", "empty"),
    ("x.json", TEXT[:40], "line .*ends too early"),
    ("x.json", TEXT.replace("cache_size", "cachesize"), 'Did you mean "cache_size"'),
    ("x.json", TEXT.replace("12", "NaN"), r"delay\[1\]\[1\]"),
    ("x.json", TEXT.replace('"name"', '"delay"'), "twice"),
    ("x.json", '{"format": 4, "new": 1}', "format 4 is newer"),
    ("x.json", '{"demand": [[1]]}', '"delay" is missing'),
    ("x.json", "[1]", "JSON object"),
    ("x.json", "[" * 100_000, "too deeply"),
    ("x.npz", b"", "empty"),
    ("x.npz", npz()[:300], "truncated"),
    ("x.npz", npz(meta=np.array({}, object)), "meta: holds Python objects"),
    ("x.npz", npz_claiming((5000, 10**7)), "limit"),
    ("x.txt", "2 1\n0 5 0 6\n1 3", "truncated"),
    ("x.txt", "2 1\n0 5 0 6\n1 3 x", "line 3: 'x'"),
    ("x.txt", "user,file", "is not JSON, a facility"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD_FILES, ids=[b[2] for b in BAD_FILES])
def test_bad_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(co.CachingOptError, match=f"{name}: .*{message}"):
        co.load(tmp_path / name)


def test_facility_location_optimum_is_the_total_delay(tmp_path):
    # Opening only the second site costs 6 + 4 + 1; the first alone 17, and both 15.
    (tmp_path / "x.txt").write_text(" 2 2 \n capacity 5. \n capacity 6.\n 9\n 3 4\n 9\n 9 1\n")
    assert co.solve(co.load(tmp_path / "x.txt"), "exhaustive").total_delay == pytest.approx(11)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "x.npz").write_text("old")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(co.CachingOptError, match="no space"):
        co.save(co.Instance(**TWO_USERS), tmp_path / "x.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("start", ["FILE: a b.txt\r\n", ""])
def test_ufllibs_simple_format_is_the_same_problem(tmp_path, start):
    (tmp_path / "a.txt").write_text(f"{start}2 3 0\n1 10 1 9 4\n2 12 8 2 7.5\n")
    (tmp_path / "b.txt").write_text("2 3\n0 10\n0 12\n1\n1 8\n1\n9 2\n1\n4 7.5\n")
    assert co.load(tmp_path / "a.txt").digest == co.load(tmp_path / "b.txt").digest
    (tmp_path / "a.txt").write_text(f"{start}2 3 0\n1 10 1 9 4\n2 12 8")
    with pytest.raises(
        co.InputError, match="need 13 numbers, but the file has 11; it is truncated"
    ):
        co.load(tmp_path / "a.txt")
