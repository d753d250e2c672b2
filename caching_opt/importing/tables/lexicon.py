"""Splitting large logs in compiled passes, which make a string only for a label that is new."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.tables.table import Chunk
from caching_opt.runtime.kernel import inlined_kernel, kernel

_NEWLINE, _TAB, _SPACE, _QUOTE = b'\n\t "'
_BLANK, _WHOLE, _BROKEN = range(3)
_STRIDE, _BATCH = 4096, 64
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Scan(NamedTuple):
    """A block's bytes. `cells` is [column, whole line]: a first byte, an end, and a hash."""

    data: bytes
    kinds: np.ndarray  # [line]
    cells: np.ndarray

    @property
    def anywhere(self) -> np.ndarray:
        """The eight bytes from each byte on."""
        return np.ndarray(len(self.data) - 7, np.uint64, self.data, strides=(1,))


def scan(text: str, delimiter: str, width: int, places: list[int]) -> Scan | None:
    """Find the cells at these `places` of each line. `None` if any cell is quoted."""
    data = text.encode() + bytes(8)
    raw = np.frombuffer(data, np.uint8)[:-8]
    lines = int(np.count_nonzero(raw == _NEWLINE))
    found = Scan(data, np.empty(lines, np.uint8), np.empty((len(places), lines, 3), np.uint32))
    scratch = np.empty(_STRIDE + 1, np.uint32), np.empty((width + 1, 2), np.uint32)
    whole = _scan(raw, found.anywhere, delimiter == " ", np.array(places), *found[1:], *scratch)
    return None if whole < 0 else found._replace(cells=found.cells[:, :whole])


class Lexicon:
    """The distinct cells of all the blocks so far, in `labels`.

    A label's record is its code, its length, its hash and then its bytes, padded to whole words.
    `_slots` finds it by open addressing, and is 0 where free.
    """

    def __init__(self) -> None:
        self.labels: list[str] = []
        self._slots, self._records, self._used = np.zeros(1, np.uint32), np.zeros(1, np.uint64), 1

    def chunk(self, line: int, found: Scan, names: list[int]) -> Chunk:
        codes = np.empty(found.cells[:, :, 0].shape, np.int32)
        for cells, own in zip(found.cells, codes, strict=True):
            self._reserve(len(cells), 4 * len(cells) + len(found.data) // 8)
            new, store = np.empty(len(cells), np.int64), (self._slots, self._records, self._used)
            added, self._used = _look_up(found.anywhere, cells, *store, len(self.labels), own, new)
            self.labels += [found.data[a:b].decode() for a, b, _ in cells[new[:added]].tolist()]
        index: pd.Index = pd.RangeIndex(line, line + len(found.kinds))
        index = index if len(codes[0]) == len(index) else index[found.kinds == _WHOLE]
        broken = (line + np.flatnonzero(found.kinds == _BROKEN)).tolist()
        return Chunk(pd.DataFrame(codes.T, index, names, copy=False), broken, self.labels)

    def _reserve(self, labels: int, words: int) -> None:
        if len(self._records) < self._used + words:
            self._records = np.append(self._records, np.zeros(self._used + words, np.uint64))
        if len(self._slots) < 1.3 * (needed := len(self.labels) + labels):
            before, self._slots = self._slots, np.zeros(1 << (2 * needed).bit_length(), np.uint32)
            _enter_all(self._slots, self._records, before[before > 0])


@kernel
def _scan(
    raw: np.ndarray,
    anywhere: np.ndarray,
    by_spaces: bool,
    places: np.ndarray,
    kinds: np.ndarray,
    cells: np.ndarray,
    gaps: np.ndarray,
    fields: np.ndarray,
) -> int:
    """Returns how many lines are whole, or -1."""
    width = len(fields) - 1
    line = whole = first = field = filled = 0
    for start in range(0, len(raw), _STRIDE):
        # No branch on a byte could be predicted, so the spaces and controls are listed with none.
        count = np.uint64(0)
        for at in range(np.uint32(start), np.uint32(min(start + _STRIDE, len(raw)))):
            gaps[count] = at
            count += np.uint64(raw[at] <= _SPACE)
        for end in gaps[:count]:
            byte = raw[end]
            if byte == _SPACE and not by_spaces:
                continue
            if raw[np.uint32(first)] == _QUOTE or not (byte == _SPACE or _TAB <= byte <= _NEWLINE):
                return -1
            if end > first or not by_spaces:
                row = np.uint32(min(field, width))
                fields[row, 0], fields[row, 1], field = first, end, field + 1
                filled = field if end > first else filled
            first = end + 1
            if byte == _NEWLINE:
                kinds[line] = _WHOLE if filled == width else _BROKEN if filled else _BLANK
                for n in range(len(places) if filled == width else 0):
                    a, b, mixed = fields[places[n], 0], fields[places[n], 1], np.uint64(0)
                    for offset in range(np.int64(a), np.int64(b), 8):
                        mixed = (mixed ^ _word(anywhere, offset, b)) * _MIXER
                        mixed ^= mixed >> np.uint64(32)
                    cells[n, whole, 0], cells[n, whole, 1] = a, b
                    cells[n, whole, 2] = mixed * _MIXER >> np.uint64(32)
                line, whole, field, filled = line + 1, whole + (filled == width), 0, 0
    return whole


@inlined_kernel
def _word(anywhere: np.ndarray, at: int, end: int) -> np.uint64:
    return anywhere[np.uint32(at)] << np.uint64(8 * max(at + 8 - end, 0))


@kernel
def _enter_all(slots: np.ndarray, records: np.ndarray, starts: np.ndarray) -> None:
    for start in starts:
        slot = np.int64(records[start + 2]) & len(slots) - 1
        while slots[slot]:
            slot = slot + 1 & len(slots) - 1
        slots[slot] = start


@kernel
def _look_up(
    anywhere: np.ndarray,
    cells: np.ndarray,
    slots: np.ndarray,
    records: np.ndarray,
    used: int,
    known: int,
    codes: np.ndarray,
    new: np.ndarray,
) -> tuple[int, int]:
    """Returns how many cells are `new`, and how much of `records` is used then."""
    added, mask = 0, len(slots) - 1
    for n in range(len(cells)):
        if n % _BATCH == 0:  # Loads that wait for no branch fetch a batch's records side by side.
            for m in range(n, min(n + _BATCH, len(cells))):
                codes[m] = records[slots[np.uint32(cells[m, 2] & mask)]]
        first, end, slot = np.int64(cells[n, 0]), np.int64(cells[n, 1]), cells[n, 2] & mask
        while True:
            at = np.int64(slots[np.uint32(slot)])
            if at == 0:
                at, slots[slot] = np.int64(used), used
                records[at], records[at + 1] = known + added, end - first
                records[at + 2] = cells[n, 2]
                new[added], added, used = n, added + 1, used + 3
                for offset in range(first, end, 8):
                    records[used], used = _word(anywhere, offset, end), used + 1
            is_same = np.int64(records[np.uint32(at + 1)]) == end - first
            for word in range((end - first + 7) >> 3 if is_same else 0):
                stored = records[np.uint32(at + 3 + word)]
                is_same &= stored == _word(anywhere, first + 8 * word, end)
            if is_same:
                break
            slot = slot + 1 & mask
        codes[n] = records[np.uint32(at)]
    return added, used
