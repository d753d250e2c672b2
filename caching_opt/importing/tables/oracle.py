"""libCacheSim's binary traces, which it calls oracleGeneral."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from caching_opt.importing.tables.containers import unpacked
from caching_opt.importing.tables.table import Chunk, Row, Table, Wanted
from caching_opt.problem.errors import InputError

_RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER = (-1, 2**63 - 1)


def is_oracle(start: bytes) -> bool:
    """The format has no mark. But no two records can name the same one as their next access."""
    coming = np.frombuffer(start, _RECORD, len(start) // _RECORD.itemsize)["next"]
    later = coming[~np.isin(coming, _NEVER)]
    # Eight bytes of text, even in UTF-32, make a larger number.
    return len(coming) > 1 and len(set(later[(later > 0) & (later < 2**35)])) == len(later)


class Oracle(Table):
    """Its records are numbered from 1, in place of lines."""

    description = "libCacheSim's oracleGeneral records"
    names = Row(0, ["time", "object", "size"])

    def __init__(self, path: Path) -> None:
        self._path = path

    def rows(self, size: int | None = None) -> Iterator[Row]:
        yield self.names
        for frame in self._frames(1000):
            yield from (Row(line, list(map(str, cells))) for line, *cells in frame.itertuples())

    def chunks(self, after: int, width: int, wanted: Wanted) -> Iterator[Chunk]:
        for frame in self._frames(2**20):
            for n in (*wanted.labels, *wanted.text):
                frame[n] = frame[n].astype("category").cat.rename_categories(str)
            yield Chunk(frame, [])

    def _frames(self, count: int) -> Iterator[pd.DataFrame]:
        first = 1
        with unpacked(self._path) as stream:
            while data := stream.read(count * _RECORD.itemsize):
                if len(data) % _RECORD.itemsize:
                    raise InputError("its last record has under 24 bytes; the file is truncated.")
                records = np.frombuffer(data, _RECORD)
                columns = dict(enumerate(records[name] for name in self.names.filled))
                yield pd.DataFrame(columns, pd.RangeIndex(first, first := first + len(records)))
