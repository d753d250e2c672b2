"""The bytes inside a compressed file or a zip of one file, told by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from caching_opt.problem.errors import InputError, TooLargeError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# Logs shrink by a factor of ten to fifty, so one that passes both of these is no log.
MAX_UNPACKED, MAX_RATIO = 2**30, 200
_MARKS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "Zstandard": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Parquet": rb"PAR1(\x15|$)",
    "tar": rb".{257}ustar[\x00 ]",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "LZ4": rb"\x04\x22\x4d\x18",
    "LZMA": rb"\x5d\x00\x00..\xff{8}",
    "compress": rb"\x1f\x9d",
}
_OPENERS: dict[str, Any] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "Zstandard": zstd.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)


def kind_of(path: Path) -> str | None:
    """A key of `_MARKS`, `spreadsheet`, or `None` for anything else."""
    with path.open("rb") as file:
        kind = _kind(file.read(512))
    if kind != "zip":
        return kind
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        return "zip" if path.suffix.lower() == ".zip" else "spreadsheet"
    if "content.xml" in names:
        raise InputError("this is an OpenDocument file; save it as CSV or .xlsx.")
    return "spreadsheet" if "[Content_Types].xml" in names else "zip"


def _kind(start: bytes) -> str | None:
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED and size > MAX_RATIO * path.stat().st_size:
        raise TooLargeError(
            f"it unpacks past the limit, which is {MAX_UNPACKED / 2**30:g} GiB or {MAX_RATIO} "
            "times its own size, whichever is more. If it is what you meant, unpack it first."
        )


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    kind = kind_of(path)
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        if kind is None:
            yield raw
            return
        if kind != "zip" and kind not in _OPENERS:
            raise InputError(f"this is a {kind} archive; unpack it first.")
        try:
            inner = stack.enter_context(
                _member(path, raw) if kind == "zip" else _OPENERS[kind](raw)
            )
            stream = io.BufferedReader(_Counted(path, inner), 2**20)
            if inside := _kind(stream.peek(512)[:512]):
                inside = "zip or .xlsx" if inside == "zip" else inside
                raise InputError(f"this {kind} file holds a {inside} file; unpack it first.")
            yield stream
        except _DAMAGE:
            raise InputError(f"the {kind} file is truncated or damaged.") from None


def _member(path: Path, raw: Any) -> Any:
    archive = zipfile.ZipFile(raw)
    # macOS and Windows add files of their own.
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir()
        and not re.match(r"\._|\.DS_Store|Thumbs\.db", PurePosixPath(member.filename).name)
    ]
    if len(members) != 1:
        names = "".join(f"{member.filename[:60]!r}, " for member in members[:4])
        raise InputError(
            f"this zip holds {len(members):,} files, {names}but must hold one; unpack it first."
        )
    check_unpacked(path, members[0].file_size)
    try:
        return archive.open(members[0])
    except RuntimeError:
        cause = "has a password" if members[0].flag_bits & 1 else "is packed by a rare method"
        raise InputError(f"this zip {cause}; unpack it first.") from None


class _Counted(io.RawIOBase):
    def __init__(self, path: Path, stream: Any) -> None:
        self._path, self._stream, self._count = path, stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._count += count
        check_unpacked(self._path, self._count)
        return count
