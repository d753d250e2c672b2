"""Parquet files, through PyArrow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from caching_opt.formats.binary import whole
from caching_opt.importing.tables.containers import check_unpacked
from caching_opt.importing.tables.table import Chunk, Row, Table, Wanted, check_cell_count
from caching_opt.problem.errors import InputError


class Parquet(Table):
    """Its records are numbered from 1, in place of lines."""

    description = "Parquet"

    def __init__(self, path: Path) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                "Parquet needs PyArrow; run: pip install 'caching-opt[parquet]'"
            ) from None
        self._arrow, self._path = pyarrow, path
        with whole("Parquet file"), pyarrow.parquet.ParquetFile(path) as file:
            facts, self._names = file.metadata, file.schema_arrow.names
        self.names, self._cells = Row(0, self._names), facts.num_rows * len(self._names)
        stored = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
        check_unpacked(path, max(stored, 4 * self._cells))

    def check_cells(self) -> None:
        check_cell_count(self._cells)

    def rows(self, size: int | None = None) -> Iterator[Row]:
        yield Row(0, self._names)
        for first, batch in self._batches(None, 1000):
            columns = [self._as_text(column).to_pylist() for column in batch.columns]
            for line, cells in enumerate(zip(*columns, strict=True), start=first):
                yield Row(line, [cell.strip() for cell in cells])

    def chunks(self, after: int, width: int, wanted: Wanted) -> Iterator[Chunk]:
        types = self._arrow.types
        for first, batch in self._batches([self._names[n] for n in wanted.all], 2**20):
            # A record with nothing in the wanted columns is malformed, and not a blank line.
            frame = pd.DataFrame({width: 0}, pd.RangeIndex(first, first + batch.num_rows))
            for n in wanted.all:
                column = batch.column(self._names[n])
                is_number = types.is_integer(column.type) or types.is_floating(column.type)
                if n in wanted.numbers and is_number:
                    frame[n] = column.to_numpy(zero_copy_only=False)
                else:
                    coded = self._as_text(column).dictionary_encode()
                    labels = pd.Index(coded.dictionary.to_pylist(), dtype=object)
                    frame[n] = pd.Categorical.from_codes(coded.indices.to_numpy(), labels)
            yield Chunk(frame, [])

    def _batches(self, names: list[str] | None, size: int) -> Iterator[tuple[int, Any]]:
        first = 1
        with whole("Parquet file"), self._arrow.parquet.ParquetFile(self._path) as file:
            for batch in file.iter_batches(size, columns=names):
                yield first, batch
                first += batch.num_rows

    def _as_text(self, column: Any) -> Any:
        arrow = self._arrow
        try:
            if arrow.types.is_floating(column.type):  # Whole ids become floats beside a gap.
                cells = ["" if x is None or x != x else repr(x) for x in column.to_pylist()]
                return arrow.array([cell.removesuffix(".0") for cell in cells], arrow.string())
            return column.cast(arrow.string()).fill_null("")
        except arrow.ArrowException:  # Lists, structures and raw bytes.
            return arrow.array(["" if x is None else str(x) for x in column.to_pylist()], "string")
