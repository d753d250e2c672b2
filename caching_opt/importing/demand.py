"""Demand from a user's file: a matrix, or the long form (user, file, count)."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.logs import names
from caching_opt.importing.logs.amounts import amounts, with_sizes
from caching_opt.importing.logs.columns import Columns, find_columns
from caching_opt.importing.logs.delimited import table_layout
from caching_opt.importing.logs.evidence import ADDRESS, is_numeric, is_stamps, mostly, never_falls
from caching_opt.importing.logs.log import gather, known_layout
from caching_opt.importing.logs.records import Records, busiest
from caching_opt.importing.reading import LOG_OPTIONS, Reading
from caching_opt.importing.tables.delimited import Row
from caching_opt.importing.tables.labels import is_header, names_remarks
from caching_opt.importing.tables.matrix import array_matrix, table_matrix
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.opening import as_records, is_array_file, open_table, read_array
from caching_opt.importing.tables.side_columns import names_labels
from caching_opt.importing.tables.table import (
    Numbers,
    Sheet,
    Table,
    Wanted,
    find_column,
    numbered,
    plain_name,
)
from caching_opt.importing.tables.totals import warn_of_totals, without_totals
from caching_opt.importing.tables.workbook import FEW_COLUMNS, Source
from caching_opt.problem.errors import InputError

_BOTH = ("user", "file")


def demand_table(
    source: Source, reading: Reading, users: int | None, files: int | None, nodes: int | None
) -> pd.DataFrame:
    """Cut down to the busiest `users` and `files`. `nodes` is the size of the network, if known.

    Users without labels keep their row numbers as an integer index. When rows of a matrix are
    picked, `attrs` says how many `rows` it had and at which `positions` these stood.
    """
    values = read_array(source) if is_array_file(source) else None
    table = open_table(source, reading) if values is None else as_records(values)
    if _is_long(source, table, reading, nodes):
        frame = busiest(_long_form(source, table, reading), users, files, reading, _BOTH).table()
    else:
        reading.refuse(LOG_OPTIONS, "--log, or with rows of user, file and count")
        frame = _matrix(source, table, values, reading, nodes)
        reading.say(f"{source}: {frame.isna().sum().sum():,} empty cell(s), read as no demand.")
        frame = frame.fillna(0)
        if users is not None or files is not None:
            user, file = np.nonzero(frame.to_numpy())
            labels = frame.index.to_numpy(), frame.columns.to_numpy()
            every = Records(user, file, *labels, count=frame.to_numpy()[user, file])
            kept = busiest(every, users, files, reading, _BOTH)
            origin = {"rows": len(frame), "positions": frame.index.get_indexer(kept.users).tolist()}
            frame = frame.loc[kept.users, kept.files]
            frame.attrs = origin
    if not frame.to_numpy().any():
        raise InputError("the demand is zero everywhere.")
    warn_of_totals(source, frame, reading)
    return frame


def _matrix(
    source: Source, table: Table, values: np.ndarray | None, reading: Reading, nodes: int | None
) -> pd.DataFrame:
    is_turned = reading.demand_rows == "files"
    if values is not None:
        frame = array_matrix(source, values, reading)
    else:
        frame = table_matrix(source, table, reading, None if is_turned else nodes)
        frame = without_totals(source, frame, reading)
    return frame.T if is_turned else frame


def _is_long(source: Source, table: Table, reading: Reading, nodes: int | None) -> bool:
    if reading.demand_labels:
        return reading.demand_labels == "long"
    if reading.demand_rows:
        return False
    if reading.user_column is not None or reading.file_column is not None:
        return True
    if known_layout(source, table, replace(reading, user_column=1, spread=None)):
        raise InputError("this is a server's log of single requests; read it with --log.")
    for row in table.head[:30]:
        cells = table.comment(row) or row.filled
        found = names.spellings(cells[: 4 * FEW_COLUMNS])
        is_counted = found & {*names.COUNT, "value"} and found & {*names.FILE, *names.RARE_FILE}
        is_three = len(cells) == 3 and found & set(names.FILE) and not found & set(names.TIME)
        if found & set(names.USER) and (is_counted or is_three):
            return True
    rows = [row.filled for row in _records(table)]
    if cause := _why_a_log(rows):
        raise InputError(
            f"{cause}, so this looks like a log of single requests. Read it with --log, or else "
            f"give --demand-labels.\n{numbered(rows)}"
        )
    if isinstance(table, Numbers):
        return False
    if not rows or {len(row) for row in rows} != {3}:
        return False
    body = rows[is_header(rows[0]) and not is_value(rows[0][2]) :]
    if body and all(is_value(row[0]) and ADDRESS.fullmatch(row[1]) for row in body):
        return False  # Addresses are the labels of users, and no files.
    if body and not any(is_value(row[1]) for row in body):
        # Words in the middle are the files, unless the header calls them users or remarks.
        return len(body) == len(rows) or not (
            (names_labels(rows[0][1]) and not names_labels(rows[0][0])) or names_remarks(rows[0][1])
        )
    # Three columns of numbers, in which users come back but no pair does.
    pairs, senders = {tuple(row[:2]) for row in body}, {row[0] for row in body}
    is_whole = all(row[1].isdigit() for row in body)
    if (
        is_whole
        and len(senders) < len(pairs) == len(body)
        and nodes not in (len(body), len(body) - 1)
    ):
        raise InputError(
            "its three columns could be user, file and count, or the demand for three files; "
            "say which with --demand-labels long or --demand-labels none."
        )
    return False


def _why_a_log(rows: list[list[str]]) -> str | None:
    if any(map(names.names_a_log, rows[:30])):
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
        stamps = [
            n
            for n in stamps
            if not is_numeric(columns[n]) or re.search("time|date|^ts?$", plain_name(header[n]))
        ]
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


def _records(table: Table) -> list[Row]:
    return [row for row in table.head if len(row.filled) > 1 and table.comment(row) is None]


def _long_form(source: Source, table: Table, reading: Reading) -> Records:
    """Unlike in a log, no row may be skipped."""
    reading.refuse(("spread",), "--log")
    flagged = reading.user_column is not None or reading.file_column is not None
    layout = table_layout(table, reading)
    named = names.spellings(layout.header or []) & {*names.USER, *names.RARE_USER}
    # With no flags and no known names, the columns come in order.
    order = {} if flagged or named else {"user_column": 1, "file_column": 2}
    quiet = replace(reading, time_column=None, count_column=reading.count_column or "none", **order)  # type: ignore[arg-type]
    roles, time = find_columns(source, layout, quiet)
    roles = {role: n for role, n in roles.items() if role not in ("method", "status")}
    spare = [n for n in range(len(layout.sample[0])) if n not in roles.values()]
    count = roles.get("count", spare[0] if len(spare) == 1 else None)
    count = find_column(layout.header or [], [*names.COUNT, "value"]) if count is None else count
    if count is None or count in time:
        raise layout.refusal(
            "no count column was found; name it with --count-column, or read single requests "
            "with --log."
        )
    roles["count"] = count
    first = (_records(table) or table.head)[0].line
    chunks = (
        layout.chunks if layout.header else partial(table.chunks, first - 1, len(layout.sample[0]))
    )
    columns, line_of, broken = gather(
        chunks(Wanted(text=list(roles.values()))), Columns(roles, ()), None
    )
    if broken:
        raise InputError(f"row {broken[0]} has too many cells, or a stray quote.")
    (user, users), (file, files) = columns["user"], columns["file"]
    nameless = (user < 0) | (file < 0)
    for n in np.flatnonzero(nameless & ((user >= 0) | (file >= 0) | (columns["count"][0] >= 0))):
        merged = " If cells are merged, unmerge and fill them." * isinstance(table, Sheet)
        raise InputError(f"row {line_of(int(n))} has no user or no file.{merged}")

    def numbers(role: str) -> np.ndarray:
        def place(n: int) -> str:
            return f"row {line_of(n)}, column {layout.name(roles[role])}"

        return amounts(columns[role], role, place, reading, table.delimiter)[~nameless]

    values = numbers("count")
    records = Records(user[~nameless], file[~nameless], users, files, np.nan_to_num(values))
    repeats = len(values) - len(
        np.unique(records.user.astype(np.int64) * len(files) + records.file)
    )
    reading.say(
        f"{source}: {table.describe()}; {len(values):,} rows of user "
        f"({layout.name(roles['user'])}), file ({layout.name(roles['file'])}) and count "
        f"({layout.name(count)}), from row {line_of(0)}. {repeats:,} repeat a pair and are "
        f"added to it; {np.isnan(values).sum():,} empty cell(s), read as no demand."
    )
    if "size" not in roles:
        return records
    return with_sizes(source, records, numbers("size"), np.ones(len(values), bool), reading)
