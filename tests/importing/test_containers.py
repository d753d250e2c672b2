"""Packed files, JSON Lines and Parquet."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

import caching_opt as co
from tests.importing.test_layouts import EVENTS, lines, read

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TEXT = ("user,file,time\n" + lines("{user},{file},{time}")).encode()


def zipped(data, *names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("logs/a.csv", "__MACOSX/logs/._a.csv"):
            archive.writestr(name, data)
    return packed.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO(data))
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "Zstandard": zstd.compress,
    "zip": zipped,
}


@pytest.mark.parametrize("kind", PACKERS)
def test_packed_files(write, kind):
    pack = PACKERS[kind]
    packed = pack(TEXT) if kind == "zip" else pack(TEXT[:99]) + pack(TEXT[99:])
    assert read(write("a.zip", packed)) == EVENTS
    assert co.read_delay(write("b", pack(b"9 1\n2 9\n"))).to_numpy().tolist() == [[9, 1], [2, 9]]
    with pytest.raises(co.InputError, match=f"the {kind} file is truncated"):
        read(write("a.zip", packed[:-30]))


STREAMS = [kind for kind in PACKERS if kind != "zip"]


@pytest.mark.parametrize("kind", STREAMS)
@pytest.mark.parametrize("padding", [4, 100_000])
def test_padding_and_empty_streams_lose_nothing(write, kind, padding):
    parts = [PACKERS[kind](part) + bytes(padding) for part in (TEXT[:2], b"", TEXT[2:])]
    assert read(write("a", b"".join(parts))) == EVENTS


@pytest.mark.parametrize("kind", STREAMS)
def test_a_later_stream_is_never_lost_in_silence(write, kind):
    cut = TEXT.index(b"\n", 500) + 1
    first, second = PACKERS[kind](TEXT[:cut]), PACKERS[kind](TEXT[cut:])
    changed = [second[:n] + bytes([second[n] ^ 0x55]) + second[n + 1 :] for n in (0, 1, 12)]
    for rest in (*changed, second[:1], second[:7], second[:-1], second + b"junk", b"\0\0junk"):
        with pytest.raises(co.InputError, match=f"a.log: the {kind} file is truncated or damaged"):
            read(write("a.log", first + rest))


def test_zstandard_with_a_long_window_and_a_skippable_frame(write):
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    packed = packer.compress(TEXT) + packer.flush()
    with pytest.raises(zstd.ZstdError):
        zstd.decompress(packed)
    assert read(write("a.zst", b"\x50\x2a\x4d\x18\x02\0\0\0hi" + packed)) == EVENTS


@pytest.mark.parametrize("encoding", [None, "utf-8"])
def test_a_file_that_unpacks_past_the_limit(write, encoding):
    packed = zstd.compress(b"user,file,time\n") + zstd.compress(b"a,b,1\n" * 10**6) * 200
    with pytest.raises(co.InputError, match="unpacks past the limit"):
        read(write("a.zst", packed), encoding=encoding)


def test_stray_bytes_far_into_a_log_keep_labels_apart(write):
    text = "user,file,time\n" + f"Zoë,{'x' * 1000},1\n" * 2000
    found = read(write("a.zst", zstd.compress(text.encode() + b"a\xfe,b,2\na\xff,b,3\n")))
    assert [user for user, *_ in found[-3:]] == ["Zoë", "a\\xfe", "a\\xff"]


@pytest.mark.parametrize(("name", "pack"), [("a.bin", bytes), ("a.zst", zstd.compress)])
def test_binary_traces(write, name, pack):
    big = 2**64 - 1
    rows = [(5, big, 70, 3), (6, big - 1, 20, -1), (9, big, 70, 2**63 - 1)]
    data = np.array(rows, "<u4,<u8,<u4,<i8").tobytes()
    log = co.read_log(write(name, pack(data)), spread=1, size_column="size", shuffle=False)
    assert [log.files[n] for n in log.file] == [str(big), str(big - 1), str(big)]
    assert (log.time.tolist(), log.file_size.tolist()) == ([5, 6, 9], [70, 20])
    with pytest.raises(co.InputError, match="--spread"):
        co.read_log(name)
    with pytest.raises(co.InputError, match="--log"):
        co.read_demand(name)
    with pytest.raises(co.InputError, match="truncated"):
        co.read_log(write(name, pack(data[:-1])), spread=1)
    with pytest.raises(co.InputError, match=r"not .*text"):
        co.read_log(write(name, pack(np.arange(1, 99, dtype="<u4").tobytes())), spread=1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped(TEXT, "a.csv", "b.csv"), "holds 2 files, 'a.csv', 'b.csv', but must hold one"),
        (tarred(TEXT), "this gzip file holds a tar file"),
        (b"7z\xbc\xaf\x27\x1c", "this is a 7-Zip archive"),
        (b"PAR1\x15 cut short", "not a whole Parquet file"),
        (json.dumps([{"user": 1, "file": 2}]).encode(), "JSON, but not JSON Lines"),
        (json.dumps({"user": [1, 2], "file": [2, 3]}, indent=1).encode(), "not JSON Lines"),
        (b'[1, "x", 1777620000]\n[2, "y", 1777620001]\n', "one whole object on each line"),
        (b'{"who": 1, "file": 2}\n', "which column is the user"),
        (b'"a,b\n', "line 1: a quote"),
        (b",,\n,,\n", "all its cells are empty"),
        (b"time,user,url,bytes\n", "a header, but no records"),
        (b"# a b c\n", "only comments"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_the_true_one(write, data, message):
    with pytest.raises(co.InputError, match=message):
        read(write("a.dat", data))


def test_json_lines_may_start_in_the_middle_of_a_record(write):
    text = "".join(json.dumps({"user": u, "item": f, "time": t}) + "\n" for u, f, t in EVENTS)
    with pytest.warns(UserWarning, match="1 of its 120 lines.*line 1"):
        assert read(write("a.jsonl", text[5:] + text)) == sorted(EVENTS * 2, key=lambda e: e[2])[1:]


def test_json_lines_keep_long_ids_and_survive_bad_lines(write):
    records = [
        '{"ts": "2026-05-01T00:00:00Z", "user": 12345678901234567891, "item": "x"}',
        '{"item": "caf\\u00e9", "user": 12345678901234567892, "ts": "2026-05-01", "k": []}',
        '{"ts": "2026-05-01T00:00:02Z", "user": null, "item": "x"}',
        '{"ts": "2026-05-01T00:00:03Z", "us',
    ]
    with pytest.warns(UserWarning, match="2 of its 204 lines.*line 3"):
        text = "\n".join(records + records[:2] * 100)
        found = {event[:2] for event in read(write("a.jsonl.gz", text))}
    assert sorted(found) == [("12345678901234567891", "x"), ("12345678901234567892", "café")]


@pytest.mark.parametrize("times", ["int", "naive", "zoned"])
def test_parquet(write, times):
    frame = pd.DataFrame(EVENTS, columns=["user", "item", "time"]).astype({"item": "category"})
    if times != "int":
        frame["time"] = pd.to_datetime(frame.time, unit="s", utc=times == "zoned")
    if times == "zoned":
        frame["time"] = frame.time.dt.tz_convert("Asia/Tokyo")
    frame.assign(tags=[[1]] * len(frame)).to_parquet("a.parquet", row_group_size=7)
    assert read("a.parquet") == EVENTS


def test_tables_of_every_kind_may_be_parquet_or_json_lines(write):
    demand = pd.DataFrame([[1.5, 2], [3, 0]], ["ann", "bo"], ["x", "y"])
    demand.to_parquet("a.parquet")
    demand.rename_axis("user").reset_index().to_json("a.jsonl", orient="records", lines=True)
    for name in ("a.parquet", "a.jsonl"):
        assert co.read_demand(name).to_dict() == demand.to_dict()
    pd.DataFrame({"src": ["a"], "dst": ["b"], "rtt": [2.5]}).to_parquet("b.parquet")
    assert co.read_delay("b.parquet", base_delay=9).to_numpy().tolist() == [[9, 2.5], [2.5, 9]]


def test_without_pyarrow_the_message_says_what_to_install(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(co.InputError, match=r"pip install 'caching-opt\[parquet\]'"):
        read(write("a.parquet", b"PAR1\x15"))
