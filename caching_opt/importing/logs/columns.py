"""Finding the user, file, time and count columns of a table of records."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from caching_opt.importing.logs.times import looks_like_date, looks_like_time
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.delimited import Row
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import Table, find_column, plain_name
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError, unknown


def _with_endings(words: str) -> list[str]:
    return [word + ending for word in words.split() for ending in ("", "id", "name", "s")]


# In order of preference.
USER = _with_endings("user client customer device visitor viewer uid ue")
USER += ["clientip", "cip", "remoteaddr", "remotehost", "ip", "ipaddress"]
USER += _with_endings("node host")  # As often the server.
FILE = _with_endings("file content item object movie video url uri path resource page document")
FILE += ["csuristem", "request"]
COUNT = [
    "count",
    "counts",
    "requests",
    "demand",
    "hits",
    "views",
    "weight",
    "frequency",
    "n",
    "value",
]
_STAMP = [
    "timestamp",
    "datetime",
    "timestampms",
    "timems",
    "unixtime",
    "epoch",
    "ts",
    "requesttime",
]
_TIME = [*_STAMP, "time", "date", "day", "createdat", "when", "t"]
QUOTE = "put quotes around a name that has spaces"
_CLOCK = re.compile(r"\d{1,2}:\d\d")


class Columns(NamedTuple):
    """Positions from 0. `time` has none, one, or a date and a clock. Data follow line `after`."""

    user: int
    file: int
    time: tuple[int, ...]
    header: list[str] | None
    after: int
    width: int
    sample: list[list[str]]

    def name(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header else str(column + 1)


def find_columns(table: Table, reading: Reading) -> Columns:
    """By the flags, else by the header, else by what the cells look like."""
    asked_time = [] if reading.time_column is None else re.split("[,+]", str(reading.time_column))
    named = next((row for row in table.head[:30] if names_columns(row, reading)), None)
    rows = [row for row in table.head if named is None or row.line > named.line]
    rows = [row for row in rows if table.comment(row) is None]
    if not rows:
        raise InputError("there is a header, but no records.")
    width = Counter(len(row.filled) for row in reversed(rows)).most_common(1)[0][0]
    if named is None:
        # A header of unknown names is a row of words above a column of numbers or dates.
        rows = rows[next(n for n, row in enumerate(rows) if len(row.filled) == width) :]
        first, *others = (row.filled for row in rows if len(row.filled) == width)
        if others and not any(map(_is_data, first)) and any(map(_is_data, others[0])):
            named, rows = rows[0], rows[1:]
    header = _header(table, named, width, reading) if named else None
    # Without a header, lines above the first record count as malformed, so that they are shown.
    after = named.line if named else 0
    width = len(header) if header else width
    sample = [(row.filled + [""] * width)[:width] for row in rows]

    if asked_time:
        is_one_name = header and plain_name(str(reading.time_column)) in map(plain_name, header)
        asked = [str(reading.time_column)] if is_one_name else asked_time[:2]
        time = tuple(_asked(part, header, width, "--time-column") for part in asked)
    else:
        time = _time_by_name(header, sample) if header else _time_by_look(sample)
    spare = [n for n in range(width) if n not in time]
    found: dict[str, int] = {}
    column: int | None
    wanted = {"user": (reading.user_column, USER), "file": (reading.file_column, FILE)}
    for role, (given, names) in sorted(wanted.items(), key=lambda item: item[1][0] is None):
        if given is not None:
            column = _asked(given, header, width, f"--{role}-column")
        else:
            column = _by_name(header, names, sample) if header else next(iter(spare), None)
        if column is None:
            among = f" among {', '.join(header[:12])}" if header else ""
            raise InputError(f"no {role} column was found{among}; name it with --{role}-column.")
        if column not in spare:
            raise InputError(f"column {column + 1} cannot be the {role} as well as something else.")
        spare.remove(found.setdefault(role, column))
    return Columns(found["user"], found["file"], time, header, after, width, sample)


def _header(table: Table, row: Row, width: int, reading: Reading) -> list[str] | None:
    """The names, if they line up with `width` columns. A lone # may itself be a name."""
    header = row.filled
    if table.delimiter != " " or len(header) <= width:
        return header
    header = table.comment(row) or header
    if len(header) == width:
        return header
    if all(str(given).isdecimal() for given in (reading.user_column, reading.file_column)):
        return None
    raise InputError(
        f"the header on line {row.line} has {len(header)} names, but most rows have {width} cells; "
        f"{QUOTE}, or give numbers to --user-column and --file-column."
    )


def _by_name(header: list[str], names: list[str], sample: list[list[str]]) -> int | None:
    """Web servers write a dash for each user who is not logged in."""
    filled = [
        "" if _mostly(sample, n, lambda cell: cell in ("", "-")) else name
        for n, name in enumerate(header)
    ]
    column = find_column(filled, names)
    return find_column(header, names) if column is None else column


def warn_of_rivals(source: Source, found: Columns, reading: Reading) -> None:
    """Say so if another header would have been taken as readily."""
    roles = ("user", found.user, USER), ("file", found.file, FILE)
    for role, column, names in roles:
        rivals = [
            found.name(n)
            for n, name in enumerate(found.header or [])
            if n != column and plain_name(name) in names
        ]
        if rivals and getattr(reading, f"{role}_column") is None:
            reading.warn(
                f"{source}: the {role} is taken from {found.name(column)}, not from "
                f"{' or '.join(rivals)}. If that is wrong, use --{role}-column."
            )


def names_a_log(cells: list[str]) -> bool:
    plain = set(map(plain_name, cells))
    return all(plain & set(names) for names in (USER, FILE, _TIME))


def names_columns(row: Row, reading: Reading) -> bool:
    plain = set(map(plain_name, row.filled))
    return len(plain) > 1 and all(
        plain & set(names if given is None or str(given).isdigit() else [plain_name(str(given))])
        for given, names in ((reading.user_column, USER), (reading.file_column, FILE))
    )


def _is_data(cell: str) -> bool:
    return bool(cell) and (is_value(cell) or looks_like_date(cell))


def _asked(given: str | int, header: list[str] | None, width: int, flag: str) -> int:
    text = str(given).strip()
    if text.isdecimal():
        if not 1 <= int(text) <= width:
            raise InputError(f"{flag} {text}: the columns are numbered 1 to {width}.")
        return int(text) - 1
    if header is None:
        raise InputError(f'{flag} "{text}": no header was found; give the column\'s number.')
    column = (
        header.index(text) if header.count(text) == 1 else find_column(header, [plain_name(text)])
    )
    if column is None:
        raise unknown("column", text, header)
    return column


def _mostly(sample: list[list[str]], column: int, test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(row[column])) for row in sample) > len(sample)


def _time_by_name(header: list[str], sample: list[list[str]]) -> tuple[int, ...]:
    date, clock = find_column(header, ["date", "day"]), find_column(header, ["time", "clock"])
    if date is not None and clock is not None and _mostly(sample, clock, _CLOCK.match):
        return date, clock
    column = find_column(header, _TIME)
    return _time_by_look(sample, numbers=False) if column is None else (column,)


def _time_by_look(sample: list[list[str]], numbers: bool = True) -> tuple[int, ...]:
    width = len(sample[0])
    for column in range(width):
        if _mostly(sample, column, lambda cell: looks_like_date(cell) and not cell.isdigit()):
            has_clock = column + 1 < width and _mostly(sample, column + 1, _CLOCK.match)
            return (column, column + 1) if has_clock else (column,)
    stamps = [
        column
        for column in range(width if numbers and width > 2 else 0)
        if _mostly(
            sample,
            column,
            lambda cell: looks_like_time(cell) and len(re.split("[.,]", cell)[0]) > 8,
        )
    ]
    if len(stamps) > 1:
        raise InputError(
            f"columns {stamps[0] + 1} and {stamps[1] + 1} could both be the time; say "
            "which with --time-column."
        )
    return tuple(stamps)
