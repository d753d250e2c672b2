"""The bytes inside a compressed file or a zip of one file, told by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from caching_opt.formats.binary import packed_kind
from caching_opt.problem.errors import InputError, TooLargeError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# Logs shrink by a factor of ten to fifty, so one that passes both of these is no log.
MAX_UNPACKED, MAX_RATIO = 2**30, 200
_PIECE = 2**18
# Files made with --long have windows of up to 2 GiB.
_LONG_WINDOW: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
    "Zstandard": lambda: zstd.ZstdDecompressor(options=_LONG_WINDOW),
}
# What macOS and Windows add to a zip.
_LITTER = re.compile(r"(^|/)(\._|\.DS_Store|Thumbs\.db)[^/]*$")
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)


def kind_of(path: Path) -> str | None:
    """A `packed_kind`, `spreadsheet`, or `None` for anything else."""
    with path.open("rb") as file:
        kind = packed_kind(file.read(512))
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


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED and size > MAX_RATIO * path.stat().st_size:
        raise TooLargeError(
            f"it unpacks past the limit, which is {MAX_UNPACKED / 2**30:g} GiB or {MAX_RATIO} "
            "times its own size, whichever is more. If it is what you meant, unpack it first."
        )


def check_ratio(path: Path) -> None:
    """Refuse a file past the limit before it is parsed. An ordinary one is cleared by its start."""
    with path.open("rb") as raw:
        size = 0
        for piece in _pieces(path, raw):
            if 2 * (size := size + len(piece)) < MAX_RATIO * raw.tell() and size > 2**22:
                break


@contextmanager
def unpacked(path: Path) -> Iterator[BinaryIO]:
    with path.open("rb") as raw:
        yield io.BufferedReader(_Joined(_pieces(path, raw)), _PIECE) if kind_of(path) else raw


def _pieces(path: Path, raw: BinaryIO) -> Iterator[bytes]:
    kind, size = kind_of(path), 0
    if kind not in ("zip", "gzip", *_DECOMPRESSORS):
        raise InputError(f"this is a {kind} archive; unpack it first.")
    try:
        if kind in _DECOMPRESSORS:
            pieces = _streams(raw, _DECOMPRESSORS[kind])
        else:
            inner = _member(path, raw) if kind == "zip" else gzip.GzipFile(fileobj=raw)
            pieces = iter(lambda: inner.read(_PIECE), b"")
        for piece in filter(None, pieces):
            if not size and (inside := packed_kind(piece)):
                inside = "zip or .xlsx" if inside == "zip" else inside
                raise InputError(f"this {kind} file holds a {inside} file; unpack it first.")
            check_unpacked(path, size := size + len(piece))
            yield piece
    except _DAMAGE:
        raise InputError(f"the {kind} file is truncated or damaged.") from None


def _streams(raw: BinaryIO, decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Python's own readers stop in silence at a damaged later stream, and at padding."""
    data = b""
    while data or (data := raw.read(2**14)):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = decompressor()
        while not stream.eof:
            if stream.needs_input and not (data := data or raw.read(2**14)):
                raise EOFError
            yield stream.decompress(data, _PIECE)
            data = b""
        data = stream.unused_data


def _member(path: Path, raw: Any) -> Any:
    archive = zipfile.ZipFile(raw)
    members = [m for m in archive.infolist() if not (m.is_dir() or _LITTER.search(m.filename))]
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


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = pieces, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._rest or next(self._pieces, b"")
        count = min(len(buffer), len(piece))
        buffer[:count], self._rest = piece[:count], piece[count:]
        return count
