"""From a log of any layout to its requests."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.logs.amounts import Coded, amounts, with_sizes
from caching_opt.importing.logs.columns import Columns, Layout, find_columns
from caching_opt.importing.logs.common import common_layout
from caching_opt.importing.logs.delimited import table_layout
from caching_opt.importing.logs.evidence import mostly
from caching_opt.importing.logs.records import Coder, Records
from caching_opt.importing.logs.squid import squid_layout
from caching_opt.importing.logs.times import TimeParser
from caching_opt.importing.logs.w3c import w3c_layout
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.delimited import is_blank
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import COMMENT, Chunk, Table, Wanted
from caching_opt.importing.tables.text import Text
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError

_REQUEST = re.compile(r"([A-Z]{3,8}) (\S+)(?: HTTP/[0-9.]+)?")
_WITH_PORT = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-fA-F:.]+\]):\d{1,5}")


class Gathered(NamedTuple):
    """The columns by role, the line of each record, and the lines that could not be split."""

    columns: dict[str, Coded]
    line_of: Callable[[int], int]
    broken: list[int]


def known_layout(source: Source, table: Table, reading: Reading) -> Layout | None:
    if not isinstance(table, Text):
        return None
    return w3c_layout(table) or squid_layout(table) or common_layout(source, table, reading)


def read_records(source: Source, reading: Reading, needs_times: bool) -> Records:
    """Every well-formed request. With `--spread`, all are of user 0."""
    table = open_table(source, reading)
    layout = known_layout(source, table, reading) or table_layout(table, reading)
    found = find_columns(source, layout, reading)
    if "size" not in found.roles:
        found.roles.pop("status", None)
    reading.say(f"{source}: {layout.description}. {_describe(layout, found)}")
    if needs_times and not found.time:
        raise layout.refusal("no time column was found; name it with --time-column.")

    parser, wanted = None, Wanted(list(found.roles.values()))
    if found.time:
        sample = [" ".join(row[n] for n in found.time) for row in layout.sample[:200]]
        parser = TimeParser(reading, layout.name(found.time[0]), sample, needs_times)
        if len(found.time) == 2:
            wanted = Wanted([*wanted.labels, *found.time])
        else:
            wanted = wanted._replace(**{"numbers" if parser.is_number else "text": found.time})
    columns, line_of, broken = gather(layout.chunks(wanted), found, parser)
    _split_requests(columns)
    _drop_ports(source, columns, reading)
    times, how = parser.finish(line_of) if parser else (None, "")

    good = _is_well_formed(columns, layout, found)
    good &= True if times is None else ~np.isnan(times)
    if bad := len(broken) + len(good) - np.count_nonzero(good):
        first = min(broken[:1] + ([] if good.all() else [line_of(int(good.argmin()))]))
        shown = f"the first is line {first}: {table.line_text(first)[:200]!r}"
        if not good.any():
            raise InputError(
                f"none of its {bad:,} lines has a user, a file and a time that can be "
                f"read; {shown}."
            )
        reading.warn(f"{source}: skipped {bad:,} malformed line(s); {shown}.")
    skipped = f"{bad:,} malformed line(s)"
    if "method" in columns:
        is_get = _where(columns["method"], lambda method: method.upper() == "GET")
        if others := np.count_nonzero(good & ~is_get):
            skipped += f" and {others:,} request(s) other than GET"
        if not (good := good & is_get).any():
            raise InputError(f"none of its {others:,} requests is a GET, and only those count.")
    if not good.any():
        raise InputError("there are no requests in it.")

    def numbers(role: str) -> np.ndarray:
        def place(n: int) -> str:
            line = line_of(int(np.flatnonzero(good)[n]))
            return f"line {line}, column {layout.name(found.roles[role])}"

        codes, labels = columns[role]
        return amounts((codes[good], labels), role, place, reading, table.delimiter)

    file, files = columns["file"]
    user, users = columns.get("user") or (np.zeros(len(file), np.int32), np.arange(1))
    records = Records(user, file, users, files, time=times).where(good)
    if "count" in columns:
        records = records._replace(count=np.nan_to_num(counts := numbers("count")))
        skipped += f"; {np.isnan(counts).sum():,} empty count(s) are read as 0"
        if not records.requests:
            raise InputError("every count in it is 0.")
    reading.say(f"{source}: read {records.requests:,.10g} requests, and skipped {skipped}.")
    if records.time is not None:
        ends = (np.datetime64(int(end), "s") for end in (records.time.min(), records.time.max()))
        reading.say("Times are {}: from {} to {}.".format(how, *ends))
    if "size" not in columns:
        return records
    status = columns.get("status")
    is_whole = _where(status, lambda code: code.endswith("200"))[good] if status else good[good]
    return with_sizes(source, records, numbers("size"), is_whole, reading)


def gather(chunks: Iterator[Chunk], found: Columns, parser: TimeParser | None) -> Gathered:
    roles = (
        found.roles | dict(zip(("day", "clock"), found.time, strict=False))
        if len(found.time) == 2
        else found.roles
    )
    coders, lines, broken = {role: Coder() for role in roles}, [], []
    for frame, wrong, labels in chunks:
        broken += wrong
        if (blank := is_blank(frame[roles["file"]]).copy()).any():
            blank[blank] = np.all([is_blank(frame[n][blank]) for n in frame], axis=0)
            frame = frame[~blank]
        lines.append(frame.index)
        for role, coder in coders.items():
            coder.add(frame[roles[role]], labels)
        if parser and len(found.time) == 1:
            parser.add(frame[found.time[0]])
    if not lines:
        raise InputError("there are no records in it.")

    def line_of(record: int) -> int:
        for index in lines:
            if record < len(index):
                break
            record -= len(index)
        return int(index[record])

    columns = {role: coders.pop(role).finish() for role in roles}
    if parser and "day" in columns:
        parser.add_parts(*columns.pop("day"), *columns.pop("clock"))
    return Gathered(columns, line_of, broken)


def _where(column: Coded, test: Callable[[str], object]) -> np.ndarray:
    codes, labels = column
    return np.array([*(bool(test(label)) for label in labels), False])[codes]


def _split_requests(columns: dict[str, Coded]) -> None:
    """A column may hold whole request lines, as in `GET /a HTTP/1.1`."""
    codes, labels = columns["file"]
    if mostly(labels.tolist(), lambda label: " HTTP/" in label and _REQUEST.fullmatch(label)):
        found = [_REQUEST.fullmatch(label) for label in labels]
        for role, group in (("method", 1), ("file", 2)):
            merged, parts = pd.factorize(np.array([m and m[group] for m in found], object))
            columns[role] = np.append(merged, -1).astype(np.int32)[codes], parts


def _drop_ports(source: Source, columns: dict[str, Coded], reading: Reading) -> None:
    """A client gets a new port for each connection."""
    if "user" not in columns or not mostly(columns["user"][1].tolist(), _WITH_PORT.fullmatch):
        return
    codes, labels = columns["user"]
    found = [match[1] if (match := _WITH_PORT.fullmatch(label)) else label for label in labels]
    merged, addresses = pd.factorize(np.array(found, object))
    # Nodes of a test bed share an address, and each keeps its port for many requests.
    if len(labels) > 2 * len(addresses) and len(codes) < 10 * len(labels):
        columns["user"] = np.append(merged, -1).astype(np.int32)[codes], addresses
        reading.warn(f"{source}: the users are addresses with ports; the ports are left out.")


def _is_well_formed(columns: dict[str, Coded], layout: Layout, found: Columns) -> np.ndarray:
    sides = {role: columns[role] for role in ("user", "file") if role in columns}
    good = np.all([codes >= 0 for codes, _ in sides.values()], axis=0)
    if layout.roles is not None:
        return good & ~np.any([_where(side, "-".__eq__) for side in sides.values()], axis=0)
    # Comments, and the header again where files were joined. A time gives them away by itself.
    if header := not found.time and layout.header:
        same = [_where(side, header[found.roles[role]].__eq__) for role, side in sides.items()]
        good &= ~np.all(same, axis=0)
    for role, column in columns.items():
        if found.roles.get(role) == 0 and not found.time:
            good &= ~_where(column, lambda label: COMMENT.match(f"{label} "))
    return good


def _describe(layout: Layout, found: Columns) -> str:
    parts = [
        f"{role} {layout.name(found.roles[role])}"
        for role in ("user", "file")
        if role in found.roles
    ]
    parts.append(f"time {' with '.join(map(layout.name, found.time)) or 'none'}")
    parts += [
        f"{role} {layout.name(n)}"
        for role, n in found.roles.items()
        if role not in ("user", "file")
    ]
    text, used = f"Columns: {', '.join(parts)}", (*found.roles.values(), *found.time)
    if others := [layout.name(n) for n in range(len(layout.sample[0])) if n not in used]:
        text += f"; not used: {', '.join(others[:10])}{', ...' * (len(others) > 10)}"
    if "method" in found.roles:
        text += ". Only GET requests count"
    return text + ("." if layout.header else ". Those not given by a flag are guesses.")
