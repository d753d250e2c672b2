"""JSON Lines. `pandas.read_json` rounds long ids, and gives up at one damaged line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from caching_opt.importing.tables.table import HEAD_SIZE, Chunk, Row, Selection, text_of
from caching_opt.importing.tables.text import Text, TextFile
from caching_opt.problem.errors import InputError

_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
_START = re.compile(r'\s*(\{\s*("|$)|\[\s*([\[{]|$))')
_WHOLE = re.compile(r'\s*(\{"[^"]*":.*\}|\[\s*("[^"]*"|[-\d.]+)\s*,[^\[\]]*\])\s*')


def is_json(lines: list[str]) -> bool:
    """By the second line too, as a piece of a file may start in the middle of a record."""
    return bool(_START.match(lines[0]) or any(map(_WHOLE.fullmatch, lines[1:2])))


class JsonLines(Text):
    """The columns are the keys of the first records. A nested one is named as in `client.ip`."""

    def __init__(self, file: TextFile) -> None:
        self.file, self.delimiter, self.description = file, ":", "JSON Lines"
        records = [record for record in next(self._records(HEAD_SIZE)).values() if record]
        if 2 * len(records) <= len(file.lines[:3]):
            raise InputError(
                "this is a printed array or JSON, but not JSON Lines, which has one whole object "
                "on each line."
            )
        self.header = list(dict.fromkeys(key for record in records for key in record))

    def rows(self, size: int | None = None) -> Iterator[Row]:
        for line, record in (pair for block in self._records(size) for pair in block.items()):
            # Past the first records, a new key is a cell too many.
            keys = dict.fromkeys([*self.header, *record] if record else [])
            yield Row(line, [text_of(record.get(key)) for key in keys])

    def chunks(self, part: Selection) -> Iterator[Chunk]:
        for block in self._records(2**22):
            good = {line: record for line, record in block.items() if record}
            cells = {n: [one.get(self.header[n]) for one in good.values()] for n in part.columns}
            yield Chunk(pd.DataFrame(cells, list(good), dtype=object), sorted(block.keys() - good))

    def _records(self, size: int | None) -> Iterator[dict[int, dict[str, Any]]]:
        for first, block in self.blocks(size):
            lines = enumerate(block.split("\n"), start=first)
            if records := {n: _record(line) for n, line in lines if line.strip()}:
                yield records


def _record(line: str) -> dict[str, Any]:
    """Empty if the line is damaged."""
    try:
        if "\\ud" in line.lower():  # An escape can spell half a character, which no file can hold.
            json.dumps(_decode(line), ensure_ascii=False).encode()
        return _flat(record) if isinstance(record := _decode(line), dict) else {}
    except (ValueError, RecursionError):
        return {}


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    for key in [key for key, value in record.items() if type(value) is dict]:
        record |= {f"{key}.{inner}": value for inner, value in _flat(record.pop(key)).items()}
    return record
