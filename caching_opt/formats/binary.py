"""Telling binary files by their first bytes, and refusing those that are not whole."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from caching_opt.problem.errors import CachingOptError, InputError

_MARKS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "Zstandard": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Parquet": rb"PAR1(\x15|$)",
    "tar": rb".{257}ustar(\x00|  \x00)",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "LZ4": rb"\x04\x22\x4d\x18",
    "LZMA": rb"\x5d\x00\x00..\xff{8}",
    "compress": rb"\x1f\x9d",
}


def packed_kind(start: bytes) -> str | None:
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)


@contextmanager
def whole(kind: str) -> Iterator[None]:
    """Around a library that reads a file. On a damaged one, they raise errors of any kind."""
    try:
        yield
    except (CachingOptError, MemoryError):
        raise
    except Exception:
        raise InputError(f"not a whole {kind}; it is empty, truncated or damaged.") from None
