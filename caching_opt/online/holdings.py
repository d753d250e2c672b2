"""Which cache holds which file: now, as a bit for each pair, and at the end of every cycle."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.stream import Stream
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.lists import from_pairs, is_past_tables
from caching_opt.runtime.kernel import inlined_kernel, kernel

_MAX_PAIRS = 2**35


class Marks(NamedTuple):
    """Only rows that have a cache have a `column`. That of any other is -1."""

    bits: np.ndarray  # [j, column // 8]
    column: np.ndarray
    caches: np.ndarray

    def table(self) -> Any:
        """N × M booleans, sparse past the limits of tables."""
        shape = len(self.column), len(self.bits)
        if is_past_tables(*shape):
            file, byte = self.bits.nonzero()
            at, bit = np.unpackbits(self.bits[file, byte, None], 1, bitorder="little").nonzero()
            return from_pairs(self.caches[8 * byte[at] + bit], file[at], shape)
        held = np.zeros(shape, bool)
        held[self.caches] = np.unpackbits(self.bits, 1, len(self.caches), "little").T
        return held


def no_marks(stream: Stream) -> Marks:
    caches, column = np.flatnonzero(stream.cache_size), np.full(stream.n_users, -1)
    if len(caches) * stream.n_files > _MAX_PAIRS:
        raise TooLargeError(
            f"{len(caches):,} caches × {stream.n_files:,} files are too many for a stream; the "
            f"limit is {_MAX_PAIRS:,} pairs."
        )
    column[caches] = np.arange(len(caches))
    return Marks(np.zeros((stream.n_files, -(-len(caches) // 8)), np.uint8), column, caches)


@inlined_kernel
def is_marked(marks: Marks, k: int, j: int) -> bool:
    """Unsigned indices spare a test for negative ones."""
    column = marks.column[np.uint32(k)]
    return column >= 0 and marks.bits[np.uint32(j), np.uint32(column >> 3)] >> (column & 7) & 1 != 0


@inlined_kernel
def flip(marks: Marks, k: int, j: int) -> None:
    column = marks.column[np.uint32(k)]
    if column >= 0:
        marks.bits[np.uint32(j), np.uint32(column >> 3)] ^= 1 << (column & 7)


class History:
    """The caches at the end of each cycle, kept as the pairs that changed."""

    def __init__(self, stream: Stream) -> None:
        self._scratch, self._cycles = no_marks(stream), len(stream.cycles)
        self._changes = [b""]

    def add(self, moves: np.ndarray) -> None:
        """Rows of a cycle, a cache and a file that entered or left. They are overwritten."""
        self._changes.append(moves[: _net(self._scratch, moves)].tobytes())

    def placements(self) -> list[Any]:
        changes = np.frombuffer(b"".join(self._changes), np.int32).reshape(-1, 3)
        marks, placements = self._scratch._replace(bits=np.zeros_like(self._scratch.bits)), []
        for part in np.split(changes, changes[:, 0].searchsorted(np.arange(1, self._cycles))):
            _flip_all(marks, part)
            placements.append(marks.table())
        return placements


@kernel
def _flip_all(marks: Marks, moves: np.ndarray) -> None:
    for n in range(len(moves)):
        flip(marks, moves[n, 1], moves[n, 2])


@kernel
def _net(scratch: Marks, moves: np.ndarray) -> int:
    """Bring forward the moves that their cycle did not undo, and count them."""
    kept = first = 0
    for last in range(len(moves)):
        flip(scratch, moves[last, 1], moves[last, 2])
        if last + 1 == len(moves) or moves[last + 1, 0] != moves[last, 0]:
            for n in range(first, last + 1):
                cycle, k, j = moves[n, 0], moves[n, 1], moves[n, 2]
                if is_marked(scratch, k, j):
                    flip(scratch, k, j)
                    moves[kept, 0], moves[kept, 1], moves[kept, 2] = cycle, k, j
                    kept += 1
            first = last + 1
    return kept
