"""Request logs: delimited records, and the Common and Combined Log Formats."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from caching_opt.importing.logs.columns import Columns, find_columns, warn_of_rivals
from caching_opt.importing.logs.records import Coder, Records
from caching_opt.importing.logs.times import TimeParser
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.table import COMMENT, Chunk, Table
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError

_COMMON = r'[ \t]*(\S+) \S+ \S+ \[([^\]\n]+)\] "([A-Z]+) +([^\s"]\S*)[^\n]*?" (?:\d{3}|-) (?:\d+|-)'
# Every line matches, so that the matches can be numbered.
_LINES = re.compile(rf"^(?:{_COMMON}[^\n]*|([^\n]*))\n", re.MULTILINE)
_COMMON_START = re.compile(r'\s*\S+ \S+ \S+ \[\d+/\w+/\d+:[^\]]+\] "')


def read_records(source: Source, reading: Reading, needs_times: bool) -> Records:
    """Every well-formed request, with its time as the value (0 if the log has no times)."""
    table, other_methods = Table(source, reading), [0]
    if 2 * sum(bool(_COMMON_START.match(line)) for line in table.lines) >= max(len(table.lines), 1):
        if (reading.user_column, reading.file_column, reading.time_column) != (None,) * 3:
            raise InputError(
                "this is a web server's log, whose columns are fixed; leave out the "
                "--*-column flags."
            )
        columns = Columns(0, 1, (2,), None, 0, 3, [["", "", "01/Jan/2000"]])
        chunks = _common_chunks(table, other_methods)
        reading.say(
            f"{source}: Common or Combined Log Format. Users are hosts, and files are the "
            "URLs of GET requests."
        )
    else:
        columns = find_columns(table, reading)
        chunks = None
        warn_of_rivals(source, columns, reading)
        reading.say(f"{source}: {table.describe()}. {_describe(columns)}")
    if needs_times and not columns.time:
        raise InputError("no time column was found; name it with --time-column.")

    parser = None
    if columns.time:
        header = columns.name(columns.time[0])
        parser = TimeParser(
            reading, header, [" ".join(row[n] for n in columns.time) for row in columns.sample]
        )
    if chunks is None:
        text = () if parser and parser.is_number else columns.time
        chunks = table.chunks(columns.after, columns.width, text, (columns.user, columns.file))
    records, lines, broken = _gather(chunks, columns, parser)

    def line_of(record: int) -> int:
        for index in lines:
            if record < len(index):
                break
            record -= len(index)
        return int(index[record])

    if parser:
        times, how = parser.finish(line_of)
        records = records._replace(value=times)
    good = (records.user >= 0) & (records.file >= 0) & ~np.isnan(records.value)
    good &= ~_is_not_a_request(records, columns)
    bad = len(broken) + len(good) - np.count_nonzero(good)
    if bad:
        first = min(broken[:1] + [line_of(int(good.argmin()))] * (not good.all()))
        shown = f"the first is line {first}: {table.line_text(first)[:200]!r}"
        if not good.any():
            raise InputError(
                f"none of its {bad:,} lines has a user, a file and a time that can be "
                f"read; {shown}."
            )
        reading.warn(f"{source}: skipped {bad:,} malformed line(s); {shown}.")
    if not good.any():
        raise InputError("there are no requests in it.")
    records = records.where(good)
    skipped = (
        f"{bad:,} malformed line(s)"
        + f" and {other_methods[0]:,} request(s) other than GET" * bool(other_methods[0])
    )
    reading.say(f"{source}: read {len(records.user):,} requests, and skipped {skipped}.")
    if parser:
        ends = (np.datetime64(int(end), "s") for end in (records.value.min(), records.value.max()))
        reading.say("Times are {}: from {} to {}.".format(how, *ends))
    return records


def _gather(
    chunks: Iterator[Chunk], columns: Columns, parser: TimeParser | None
) -> tuple[Records, list[pd.Index], list[int]]:
    users, files, lines, broken = Coder(), Coder(), [], []
    for frame, wrong in chunks:
        broken += wrong
        blank = (frame[columns.user] == "").to_numpy()
        if blank.any():
            rows = frame[blank].astype(str)
            frame = frame.drop(rows.index[rows.map(str.strip).eq("").all(axis=1)])
        lines.append(frame.index)
        users.add(frame[columns.user])
        files.add(frame[columns.file])
        if parser and len(columns.time) == 2:
            # A spreadsheet gives a date the time of midnight.
            date, clock = (frame[n].astype(str).str.strip() for n in columns.time)
            parser.add((date.str.removesuffix(" 00:00:00") + " " + clock).where(clock != "", ""))
        elif parser:
            parser.add(frame[columns.time[0]])
    if not lines:
        raise InputError("there are no requests in it.")
    (user, user_labels), (file, file_labels) = users.finish(), files.finish()
    return Records(user, file, np.zeros(len(user)), user_labels, file_labels), lines, broken


def _is_not_a_request(records: Records, columns: Columns) -> np.ndarray:
    """Comments, and the header again where files were joined. Only a time would give them away."""
    wrong = np.zeros(len(records.user), bool)
    if columns.time:
        return wrong
    sides = (
        (columns.user, records.user, records.users),
        (columns.file, records.file, records.files),
    )
    if columns.header:
        header = columns.header
        wrong = np.all(
            [np.append(labels == header[n], False)[codes] for n, codes, labels in sides], axis=0
        )
    for column, codes, labels in sides:
        if column == 0:
            wrong |= np.array([*(COMMENT.match(f"{label} ") for label in labels), None], bool)[
                codes
            ]
    return wrong


def _common_chunks(table: Table, other_methods: list[int]) -> Iterator[Chunk]:
    for line, text in table.blocks():
        frame = pd.DataFrame(np.array(_LINES.findall(text), object), dtype=object)
        frame.index = pd.RangeIndex(line, line + len(frame))
        method, unmatched = frame[2].to_numpy(), frame[4][frame[4] != ""]
        other_methods[0] += int(((method != "GET") & (method != "")).sum())
        requests = frame.loc[method == "GET", [0, 3, 1]].set_axis(range(3), axis=1)
        yield Chunk(requests, [number for number, rest in unmatched.items() if rest.strip()])


def _describe(columns: Columns) -> str:
    time = " with ".join(map(columns.name, columns.time)) or "none"
    user, file = columns.name(columns.user), columns.name(columns.file)
    text = f"Columns: user {user}, file {file}, time {time}"
    used = (columns.user, columns.file, *columns.time)
    if others := [columns.name(n) for n in range(columns.width) if n not in used]:
        text += f"; not used: {', '.join(others[:10])}"
    if columns.header is None:
        return f"{text}. There is no header, so those not given by a flag are guesses."
    return f"{text}. The header is line {columns.after}."
