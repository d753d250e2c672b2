"""Demand from a user's file: a matrix or the long form (user, file, count), but no log."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.logs import names
from caching_opt.importing.logs.columns import find_columns
from caching_opt.importing.logs.evidence import ADDRESS, is_numeric, is_stamps, mostly, never_falls
from caching_opt.importing.logs.gathering import Gathered
from caching_opt.importing.logs.layout import table_layout
from caching_opt.importing.logs.records import Demand, Records, busiest, with_sizes
from caching_opt.importing.logs.servers import server_layout
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.labels import is_header, names_labels, names_remarks
from caching_opt.importing.tables.matrix import table_matrix
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import (
    FEW_COLUMNS,
    Numbers,
    Row,
    Sheet,
    Table,
    find_column,
    numbered,
    plain_name,
)
from caching_opt.importing.tables.totals import warn_of_totals, without_totals
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size

_BOTH = ("user", "file")
# Names that no file of a matrix would have.
_ONLY_A_COLUMN, _A_TIME = re.compile(r"file|item|.*id$"), re.compile(r"time|date|^ts?$")


def demand_table(
    source: Source,
    reading: Reading,
    users: int | None,
    files: int | None,
    nodes: int | None,
    check: Callable[[int, int], None] = check_size,
) -> Demand:
    """Cut down to the busiest `users` and `files`. `nodes` is the size of the network, if known.

    Users without labels keep their row numbers as an integer index. When rows of a matrix are
    picked, `users.attrs` says how many `rows` it had and at which `positions` these stood.
    """
    table = open_table(source, own := reading.about(source))
    if _is_long(table, own, nodes):
        demand = busiest(_long_form(table, own), users, files, reading, _BOTH, check).demand()
    else:
        reading.refuse(
            ("size_column", "count_column"), "--log, or with rows of user, file and count"
        )
        is_turned = reading.demand_rows == "files"
        frame = table_matrix("demand", table, own, None if is_turned else nodes)
        frame = frame if isinstance(table, Numbers) else without_totals(frame, own)
        frame = frame.T if is_turned else frame
        own.say(f"{frame.isna().sum().sum():,} empty cell(s), read as no demand.")
        frame = frame.fillna(0)
        if users is not None or files is not None:
            user, file = np.nonzero(frame.to_numpy())
            labels = frame.index.to_numpy(), frame.columns.to_numpy()
            every = Records(user, file, *labels, count=frame.to_numpy()[user, file])
            kept = busiest(every, users, files, reading, _BOTH)
            origin = {"rows": len(frame), "positions": frame.index.get_indexer(kept.users).tolist()}
            frame = frame.loc[kept.users, kept.files]
            frame.attrs = origin
        demand = Demand(frame.to_numpy(), pd.DataFrame(index=frame.index), frame.columns)
        demand.users.attrs = frame.attrs
    if not demand.counts.sum():
        raise InputError("the demand is zero everywhere.")
    warn_of_totals(pd.DataFrame(index=demand.users.index), own)
    warn_of_totals(pd.DataFrame(index=demand.files).T, own)
    return demand


def _long_form(table: Table, reading: Reading) -> Records:
    """Unlike in a log, no row may be skipped."""
    reading.refuse(("spread",), "--log")
    log = table_layout(table, reading)
    quiet = replace(reading, time_column=None, count_column=reading.count_column or "none")
    is_flagged = reading.user_column is not None or reading.file_column is not None
    if not (is_flagged or names.spellings(log.header) & {*names.USER, *names.RARE_USER}):
        quiet = replace(quiet, user_column=1, file_column=2)
    find_columns(log, quiet)
    time, log.time = log.time, ()
    log.roles = {role: n for role, n in log.roles.items() if role not in ("method", "status")}
    count = log.roles.get("count", log.spare[0] if len(log.spare) == 1 else None)
    count = find_column(log.header, [*names.COUNT, "value"]) if count is None else count
    if count is None or count in time:
        raise log.refusal(
            "no count column was found; name it with --count-column, or read single requests "
            "with --log."
        )
    log.roles["count"] = count
    if not log.header:
        first = (_records_of(table) or table.head)[0].line
        log.chunks = partial(table.chunks, first - 1, len(log.cells))
    found = Gathered(log)
    if found.broken:
        raise InputError(f"row {found.broken[0]} has too many cells, or a stray quote.")
    (user, users), (file, files) = found.columns["user"], found.columns["file"]
    kept = (user >= 0) & (file >= 0)
    for n in np.flatnonzero(~kept & ((user >= 0) | (file >= 0) | (found.columns["count"][0] >= 0))):
        merged = " If cells are merged, unmerge and fill them." * isinstance(table, Sheet)
        raise InputError(f"row {found.line_of(int(n))} has no user or no file.{merged}")

    values = found.amounts("count", kept, reading, table.delimiter)
    records = Records(user[kept], file[kept], users, files, np.nan_to_num(values))
    pairs = len(np.unique(records.user.astype(np.int64) * len(files) + records.file))
    reading.say(
        f"{table.description}; {len(values):,} rows of user ({log.name(log.roles['user'])}), file "
        f"({log.name(log.roles['file'])}) and count ({log.name(count)}), from row "
        f"{found.line_of(0)}. {len(values) - pairs:,} repeat a pair and are added to it; "
        f"{np.isnan(values).sum():,} empty cell(s), read as no demand."
    )
    if "size" not in log.roles:
        return records
    sizes = found.amounts("size", kept, reading, table.delimiter)
    return with_sizes(records, sizes, kept[kept], reading)


def _is_long(table: Table, reading: Reading, nodes: int | None) -> bool:
    if reading.demand_labels:
        return reading.demand_labels == "long"
    if reading.demand_rows:
        return False
    if reading.user_column is not None or reading.file_column is not None:
        return True
    if server_layout(table):
        raise InputError("this is a server's log of single requests; read it with --log.")
    if any(_names_the_long_form(table, row) for row in table.head[:30]):
        return True
    rows = [row.filled for row in _records_of(table)]
    if cause := _why_a_log(rows):
        raise InputError(
            f"{cause}, so this looks like a log of single requests. Read it with --log, or else "
            f"give --demand-labels.\n{numbered(rows)}"
        )
    if isinstance(table, Numbers) or {len(row) for row in rows} != {3}:
        return False
    body = rows[is_header(rows[0]) and not is_value(rows[0][2]) :]
    if body and all(is_value(row[0]) and ADDRESS.fullmatch(row[1]) for row in body):
        return False  # Addresses are the labels of users, and no files.
    if body and not any(is_value(row[1]) for row in body):
        # Words in the middle are the files, unless the header calls them users or remarks.
        is_labels = names_labels(rows[0][1]) and not names_labels(rows[0][0])
        return len(body) == len(rows) or not (is_labels or names_remarks(rows[0][1]))
    # Three columns of numbers, in which users come back but no pair does.
    pairs, senders = {tuple(row[:2]) for row in body}, {row[0] for row in body}
    could_be_long = all(row[1].isdigit() for row in body) and len(senders) < len(pairs) == len(body)
    if could_be_long and nodes not in (len(body), len(body) - 1):
        raise InputError(
            "its three columns could be user, file and count, or the demand for three files; "
            "say which with --demand-labels long or --demand-labels none."
        )
    return False


def _names_the_long_form(table: Table, row: Row) -> bool:
    cells = (table.comment(row) or row.filled)[: 4 * FEW_COLUMNS]
    found = names.spellings(cells)
    is_counted, is_file = found & {*names.COUNT, "value"}, found & set(names.FILE)
    if not (found & set(names.USER) and found & {*names.FILE, *names.RARE_FILE}):
        return False
    if is_file and is_counted:
        return True
    if not is_counted and (len(cells) != 3 or not is_file or found & set(names.TIME)):
        return False
    # The files of a matrix may be called "video" or "song". Then each user has one row of numbers.
    below = [other.filled for other in _records_of(table) if other.line > row.line]
    is_numbers = all(is_value(cell) for other in below for cell in other[1:])
    is_matrix = is_numbers and len({other[0] for other in below}) == len(below) > 1
    return not is_matrix or any(map(_ONLY_A_COLUMN.match, found - set(names.USER)))


def _why_a_log(rows: list[list[str]]) -> str | None:
    roles = names.USER, names.FILE, names.TIME
    if any(all(names.spellings(row) & set(role) for role in roles) for row in rows[:30]):
        return "its header names a user, a file and a time"
    width = len(rows[-1]) if rows else 0
    rows = [row for row in rows if len(row) == width]
    if not 2 < width <= 4 * FEW_COLUMNS:
        return None
    header = rows.pop(0) if len(rows) > 1 and not any(map(is_value, rows[0])) else [""] * width
    columns = list(zip(*rows, strict=True))
    stamps = [n for n, cells in enumerate(columns) if is_stamps(cells)]
    if names_labels(header[0]) and len(set(columns[0])) == len(rows):
        # With a row for each user, long numbers are ids or demand unless they are called times.
        is_named = [_A_TIME.search(plain_name(name)) for name in header]
        stamps = [n for n in stamps if is_named[n] or not is_numeric(columns[n])]
    # Demand in bytes is as large in other columns, and days may label the rows of a matrix.
    is_label = stamps == [0] and len(set(columns[0])) == len(rows) and not is_numeric(columns[0])
    if is_label and all(map(is_numeric, columns[1:])) and ":" not in columns[0][0]:
        return None
    is_large = any(
        is_numeric(cells) and mostly(cells, lambda cell: len(cell.partition(".")[0]) > 7)
        for n, cells in enumerate(columns)
        if n not in stamps and n > 1
    )
    if 0 < len(stamps) <= width - 2 and not is_large:
        return f"column {stamps[0] + 1} holds timestamps"
    is_whole = [all(map(str.isdecimal, cells)) for cells in columns]
    if not header[0] and is_whole == [False, True, True] and never_falls(columns[0]):
        return "column 1 rises like a time, before two columns of ids"
    for n, name in enumerate(header):
        if plain_name(name) in ("time", "timestamp", "ts") and never_falls(columns[n]):
            return f'column "{name}" holds times'
    return None


def _records_of(table: Table) -> list[Row]:
    return [row for row in table.data if len(row.filled) > 1]
