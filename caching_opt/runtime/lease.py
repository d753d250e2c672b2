"""How a worker tells its parent for how long the code that it has just called may run.

The two share a few bytes of a file. Only the parent can stop code that is stuck, and only the
worker knows when a call begins and when it is merely compiling. Elsewhere, nobody reads them.
"""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

_TERMS = struct.Struct("<qd120s")
_PAUSES, _PROGRESS = _TERMS.size, _TERMS.size + 8
_COUNT = struct.Struct("<q")
SIZE = _PROGRESS + 8

_shared: Any = bytearray(SIZE)
_number = _depth = _pauses = 0


class Lease(NamedTuple):
    """`number` changes whenever a call begins or ends. Between calls there is no `reason`."""

    number: int
    seconds: float
    reason: str
    is_paused: bool
    progress: int


def open_leases(path: Path) -> mmap.mmap:
    with path.open("r+b") as file:
        return mmap.mmap(file.fileno(), SIZE)


def read_lease(shared: mmap.mmap) -> Lease:
    number, seconds, reason = _TERMS.unpack_from(shared)
    (pauses,), (progress,) = (_COUNT.unpack_from(shared, at) for at in (_PAUSES, _PROGRESS))
    return Lease(
        number, seconds, reason.rstrip(b"\0").decode(errors="ignore"), pauses > 0, progress
    )


def publish_leases(path: Path) -> None:
    global _shared
    _shared = open_leases(path)


@contextmanager
def lease(seconds: float, reason: str) -> Iterator[None]:
    """Ask to be killed, for `reason`, if the block takes longer. The outermost lease counts."""
    global _depth
    if not _depth:
        _grant(seconds, reason)
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        if not _depth:
            _grant(0, "")


def pause_lease(by: int) -> None:
    global _pauses
    _pauses = max(_pauses + by, 0)
    _COUNT.pack_into(_shared, _PAUSES, _pauses)


def report_progress(done: int) -> None:
    _COUNT.pack_into(_shared, _PROGRESS, done)


def _grant(seconds: float, reason: str) -> None:
    global _number
    _number += 1
    _shared[: _TERMS.size] = _TERMS.pack(_number, seconds, reason.encode())
