"""Parquet, libCacheSim's oracleGeneral records, and arrays."""

from pathlib import Path

import numpy as np
import pandas as pd

from caching_opt.formats.binary import whole
from caching_opt.importing.tables.containers import check_unpacked, unpacked
from caching_opt.importing.tables.table import Typed
from caching_opt.problem.errors import InputError

_RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER = (-1, 2**63 - 1)


def read_parquet(path: Path) -> Typed:
    try:
        from pyarrow.parquet import read_metadata
    except ImportError:
        raise InputError("Parquet needs PyArrow; run: pip install 'caching-opt[parquet]'") from None
    with whole("Parquet file"):
        facts = read_metadata(path)
        stored = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
        check_unpacked(path, max(stored, 4 * facts.num_rows * facts.num_columns))
        frame = pd.read_parquet(path, dtype_backend="numpy_nullable")
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    return Typed("Parquet", frame, list(map(str, frame.columns)))


def is_oracle(start: bytes) -> bool:
    """The format has no mark. But no two records can name the same one as their next access."""
    coming = np.frombuffer(start, _RECORD, len(start) // _RECORD.itemsize)["next"]
    later = coming[~np.isin(coming, _NEVER)]
    # Eight bytes of text, even in UTF-32, make a larger number.
    return len(coming) > 1 and len(set(later[(later > 0) & (later < 2**35)])) == len(later)


def read_oracle(path: Path) -> Typed:
    with unpacked(path) as stream:
        data = stream.read()
    if len(data) % _RECORD.itemsize:
        raise InputError("its last record has under 24 bytes; the file is truncated.")
    header = ["time", "object", "size"]
    frame = pd.DataFrame(np.frombuffer(data, _RECORD)[header])
    return Typed("libCacheSim's oracleGeneral records", frame, header)


def array_table(values: np.ndarray, role: str) -> Typed:
    if role in ("log", "cache_size") and (values.ndim == 1 or values.shape[:-1] == (1,)):
        values = values.reshape(-1, 1)  # A trace of files alone, or a size for each cache.
    if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype} of shape {values.shape}, not a real matrix.")
    if role in ("log", "contacts", "positions", "graph") and len(values) <= 12 < values.shape[1]:
        values = values.T  # A few long rows have a record in each column.
    return Typed("a {:,} × {:,} array".format(*values.shape), pd.DataFrame(values, copy=False))
