"""Reading the wanted columns of a whole log, chunk by chunk, as codes and labels."""

import itertools
from collections import defaultdict

import numpy as np
import pandas as pd

from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.logs.times import TimeParser
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.delimited import is_blank
from caching_opt.importing.tables.numbers import parse_numbers, refuse_values
from caching_opt.importing.tables.table import Coded, Wanted
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_CACHE, MAX_VALUE

_MOST_WAITING = 2**25


class Gathered:
    """The `columns` by role, and the lines that are too `broken` to split. Times go to `parser`."""

    def __init__(self, log: Layout, parser: TimeParser | None = None) -> None:
        self._log, self._lines, self.broken = log, list[pd.Index](), list[int]()
        is_split = parser and len(log.time) == 2
        roles = log.roles | ({"day": log.time[0], "clock": log.time[1]} if is_split else {})
        coders, wanted = {role: _Coder() for role in roles}, Wanted(list(roles.values()))
        if parser and not is_split:
            wanted = wanted._replace(**{"numbers" if parser.is_number else "text": log.time})
        for frame, broken in log.chunks(wanted):
            self.broken += broken
            if (blank := is_blank(frame[roles["file"]]).copy()).any():
                blank[blank] = np.all([is_blank(frame[n][blank]) for n in frame], axis=0)
                frame = frame[~blank]
            self._lines.append(frame.index)
            for role, coder in coders.items():
                coder.add(frame[roles[role]])
            if parser and not is_split:
                parser.add(frame[log.time[0]])
        if not self._lines:
            raise InputError("there are no records in it.")
        self.columns = {role: coders.pop(role).finish() for role in roles}
        if parser and is_split:
            parser.add_parts(self.columns.pop("day"), self.columns.pop("clock"))

    def line_of(self, record: int) -> int:
        for index in self._lines:
            if record < len(index):
                break
            record -= len(index)
        return int(index[record])

    def amounts(self, role: str, kept: np.ndarray, reading: Reading, delimiter: str) -> np.ndarray:
        """A `count` or a `size` for each `kept` record, and NaN where there is none."""
        (codes, labels), is_size = self.columns[role], role == "size"
        used = np.flatnonzero(np.bincount(codes[kept] + 1, minlength=len(labels) + 1)[1:])

        def place(n: int) -> str:
            line = self.line_of(int(np.argmax(kept & (codes == used[n]))))
            return f"line {line}, column {self._log.name(self._log.roles[role])}"

        found, _ = parse_numbers(labels[used], place, reading.decimal, delimiter, is_size)
        causes = {
            f"is negative; a {role} must be 0 or more": found < 0,
            "is too large": found > (MAX_CACHE if is_size else MAX_VALUE),
            "is not whole; use a smaller unit": is_size & (found > np.floor(found)),
        }
        refuse_values(found, causes, place)
        values = np.full(len(labels) + 1, np.nan)
        values[used] = found
        return values[codes[kept]]


class _Coder:
    """Turns a column of text, given in chunks, into codes.

    Most of the time would go into a Python string for each label of each chunk. So chunks of
    bytes wait until several can share theirs.
    """

    def __init__(self) -> None:
        self._codes: list[np.ndarray] = []
        self._waiting: list[np.ndarray] = []
        self._labels: defaultdict[str, int] = defaultdict(itertools.count().__next__)

    def add(self, column: pd.Series) -> None:
        if len(column) and isinstance(column.iloc[0], bytes):
            self._waiting.append(np.asarray(column, "S"))
            if sum(cells.nbytes for cells in self._waiting) > _MOST_WAITING:
                self._flush()
            return
        self._flush()
        codes, labels = column.factorize()
        self._codes.append(self._look_up(labels.tolist())[codes])

    def _flush(self) -> None:
        if self._waiting:
            codes, labels = _distinct(np.concatenate(self._waiting))
            self._codes.append(self._look_up([label.decode() for label in labels.tolist()])[codes])
            self._waiting = []

    def _look_up(self, labels: list[str]) -> np.ndarray:
        return np.fromiter(map(self._labels.__getitem__, labels), np.int32, len(labels))

    def finish(self) -> Coded:
        """The labels lose their padding."""
        self._flush()
        labels = [label.strip() or None for label in self._labels]
        return relabelled(np.concatenate(self._codes), labels)


def relabelled(codes: np.ndarray, labels: list[str | None]) -> Coded:
    """With new labels, of which several may be the same. `None` empties a cell."""
    merged, distinct = pd.factorize(np.array(labels, object))
    if len(distinct) < len(labels):
        codes = np.append(merged, -1).astype(np.int32)[codes]
    return codes, distinct


def _distinct(cells: np.ndarray) -> Coded:
    """Factorize bytes of one width by a hash of each, and check that no two collide."""
    cells = np.ascontiguousarray(cells, f"S{-(-cells.itemsize // 8) * 8}")
    words, hashes = cells.view(np.uint64).reshape(len(cells), -1), np.zeros(len(cells), np.uint64)
    for word in words.T:
        hashes = (hashes ^ word) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    codes, distinct = pd.factorize(hashes)
    example = np.empty(len(distinct), np.int64)
    example[codes] = np.arange(len(cells))
    if np.array_equal(words.take(example[codes], axis=0), words):
        return codes, cells.take(example)
    return pd.factorize(cells.astype(object))
