"""JSON Lines: an object on each line, whose keys are the columns."""

import json
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import pandas as pd

from caching_opt.importing.tables.table import HEAD_SIZE, Chunk, Row, Table, Wanted
from caching_opt.importing.tables.text import Text
from caching_opt.problem.errors import InputError

# Numbers stay as they are written, so that long ids keep their last digits.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
_DEEPEST = 4
_START = re.compile(r'\s*(\{\s*("|$)|\[\s*([\[{]|$))')
_WHOLE = re.compile(r'\s*(\{"[^"]*":.*\}|\[\s*("[^"]*"|[-\d.]+)\s*,[^\[\]]*\])\s*')


def is_json(lines: list[str]) -> bool:
    """By the second line too, as a piece of a file may start in the middle of a record."""
    return bool(_START.match(lines[0]) or any(map(_WHOLE.fullmatch, lines[1:2])))


class JsonLines(Table):
    """The columns are the keys of the first records. A nested one is named as in `client.ip`."""

    description = "JSON Lines"
    names: Row

    def __init__(self, text: Text) -> None:
        self._text = text
        records = [record for _, record in next(self._blocks(HEAD_SIZE)) if record is not None]
        if 2 * len(records) <= len(text.lines[:3]):
            raise InputError(
                "this is JSON, but not JSON Lines, which has one whole object on each line."
            )
        self._paths = list(dict.fromkeys(path for record in records for path in _paths(record)))
        self.names = Row(0, [".".join(path) for path in self._paths])

    def check_cells(self) -> None:
        self._text.check_cells()
        known = set(self._paths)
        for line, record in (pair for block in self._blocks() for pair in block):
            if record is None:
                raise InputError(f"line {line} is not one whole JSON object.")
            for path in set(_paths(record)) - known:
                raise InputError(f'line {line} has the key "{path[-1]}", which the first lack.')

    def rows(self, size: int | None = None) -> Iterator[Row]:
        yield self.names
        for block in self._blocks(size):
            for line, record in block:
                cells = [] if record is None else [_cell(record, path) for path in self._paths]
                yield Row(line, cells, is_broken=record is None)

    def chunks(self, after: int, width: int, wanted: Wanted) -> Iterator[Chunk]:
        for block in self._blocks():
            good = [(line, record) for line, record in block if record is not None]
            columns = {n: [_cell(record, self._paths[n]) for _, record in good] for n in wanted.all}
            frame = pd.DataFrame(columns, [line for line, _ in good], dtype=object)
            # A record that lacks the wanted keys is malformed, and not a blank line.
            frame[width] = 0
            yield Chunk(frame, [line for line, record in block if record is None])

    def line_text(self, number: int) -> str:
        return self._text.line_text(number)

    def _blocks(self, size: int | None = None) -> Iterator[list[tuple[int, dict | None]]]:
        for first, block in self._text.blocks(size):
            lines = enumerate(block.split("\n"), start=first)
            if records := [(n, _record(line)) for n, line in lines if line.strip()]:
                yield records


def _record(line: str) -> dict | None:
    try:
        record = _decode(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _paths(record: dict, depth: int = 1) -> Iterator[tuple[str, ...]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from ((key, *path) for path in _paths(value, depth + 1))
        else:
            yield (key,)


def _cell(value: Any, path: tuple[str, ...]) -> str:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.isascii():
        return value.strip()
    # An escape can spell half a character, which no file could then hold.
    return unicodedata.normalize("NFC", value.encode(errors="backslashreplace").decode().strip())
