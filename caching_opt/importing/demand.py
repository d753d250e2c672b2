"""Demand from a user's file: a matrix, or the long form (user, file, count)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from caching_opt.importing.logs import columns
from caching_opt.importing.logs.records import Coder, Records, busiest
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.delimited import Row
from caching_opt.importing.tables.labels import is_header
from caching_opt.importing.tables.matrix import (
    array_matrix,
    check_values,
    is_array_file,
    table_matrix,
)
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.table import Table, find_column, plain_name
from caching_opt.importing.tables.totals import warn_of_totals, without_totals
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError


def demand_table(
    source: Source, reading: Reading, users: int | None, files: int | None, nodes: int | None
) -> pd.DataFrame:
    """Cut down to the busiest `users` and `files`. `nodes` is the size of the network, if known.

    Users without labels keep their row numbers as an integer index. When rows of a matrix are
    picked, `attrs` says how many `rows` it had and at which `positions` these stood.
    """
    table = None if is_array_file(source) else Table(source, reading)
    if table and _is_long(table, reading, nodes):
        records = busiest(_long_form(source, table, reading), users, files, True, reading)
        frame = records.table(records.value)
    else:
        frame = _matrix(source, table, reading, nodes)
        reading.say(f"{source}: {frame.isna().sum().sum():,} empty cell(s), read as no demand.")
        frame = frame.fillna(0)
        if users is not None or files is not None:
            user, file = np.nonzero(frame.to_numpy())
            every = Records(
                user,
                file,
                frame.to_numpy()[user, file],
                frame.index.to_numpy(),
                frame.columns.to_numpy(),
            )
            kept = busiest(every, users, files, True, reading)
            origin = {"rows": len(frame), "positions": frame.index.get_indexer(kept.users).tolist()}
            frame = frame.loc[kept.users, kept.files]
            frame.attrs = origin
    if not frame.to_numpy().any():
        raise InputError("the demand is zero everywhere.")
    warn_of_totals(source, frame, reading)
    return frame


def _matrix(
    source: Source, table: Table | None, reading: Reading, nodes: int | None
) -> pd.DataFrame:
    is_turned = reading.demand_rows == "files"
    if table is None:
        frame = array_matrix(source, reading)
    else:
        frame = table_matrix(source, table, reading, None if is_turned else nodes)
        frame = without_totals(source, frame, reading)
    return frame.T if is_turned else frame


def _is_long(table: Table, reading: Reading, nodes: int | None) -> bool:
    if reading.demand_labels:
        return reading.demand_labels == "long"
    if reading.demand_rows:
        return False
    if reading.user_column is not None or reading.file_column is not None:
        return True
    for row in table.head[:30]:
        names = set(map(plain_name, table.comment(row) or row.filled))
        if (
            names & set(columns.USER)
            and names & set(columns.FILE)
            and (names & set(columns.COUNT) or len(names) == 3)
        ):
            return True
    rows = [row.filled for row in _records(table)]
    if any(map(columns.names_a_log, rows[:30])) or (rows and _ends_in_a_stamp(rows)):
        raise InputError(
            "this looks like a log of single requests; read it with --log, or else give "
            "--demand-labels."
        )
    if not rows or {len(row) for row in rows} != {3}:
        return False
    body = rows[is_header(rows[0]) and not is_value(rows[0][2]) :]
    if body and not any(is_value(row[1]) for row in body):
        return True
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


def _ends_in_a_stamp(rows: list[list[str]]) -> bool:
    """As in MovieLens: a few columns, of which the last is Unix time."""
    return all(len(row) in (3, 4) and re.fullmatch(r"(9|1\d)\d{8}", row[-1]) for row in rows)


def _records(table: Table) -> list[Row]:
    return [row for row in table.head if len(row.filled) > 1 and table.comment(row) is None]


def _long_form(source: Source, table: Table, reading: Reading) -> Records:
    found = (
        columns.find_columns(table, replace(reading, time_column=None))
        if _has_names(table, reading)
        else None
    )
    found = found or columns.find_columns(table, replace(reading, user_column=1, file_column=2))
    columns.warn_of_rivals(source, found, reading)
    spare = [n for n in range(found.width) if n not in (found.user, found.file)]
    count = find_column(found.header or [], columns.COUNT) if len(spare) != 1 else spare[0]
    if count is None or count in found.time:
        raise InputError(
            'no count column was found; call it "count", or read single requests with --log.'
        )
    after = found.after or (_records(table) or table.head)[0].line - 1

    users, files, frames = Coder(), Coder(), []
    for frame, broken in table.chunks(after, found.width, range(found.width)):
        if broken:
            raise InputError(f"row {broken[0]} has too many cells, or a stray quote.")
        frame = frame[[found.user, found.file, count]].map(str.strip)
        frames.append(frame := frame[frame.ne("").any(axis=1)])
        users.add(frame[found.user])
        files.add(frame[found.file])
    cells = pd.concat([frame[count] for frame in frames])
    (user, user_labels), (file, file_labels) = users.finish(), files.finish()
    if (nameless := (user < 0) | (file < 0)).any():
        merged = "" if table.is_text else " If cells are merged, unmerge and fill them."
        raise InputError(f"row {cells.index[nameless.argmax()]} has no user or no file.{merged}")

    def place(n: int) -> str:
        return f"row {cells.index[n]}, column {found.name(count)}"

    values, _ = parse_numbers(cells.to_numpy(object), place, reading.decimal, table.delimiter)
    check_values(values, "demand", place, False)
    repeats = len(user) - len(np.unique(user.astype(np.int64) * len(file_labels) + file))
    reading.say(
        f"{source}: {table.describe()}; {len(user):,} rows of user "
        f"({found.name(found.user)}), file "
        f"({found.name(found.file)}) and count ({found.name(count)}), from row "
        f"{after + 1}. {repeats:,} repeat a pair "
        f"and are added to it; {np.isnan(values).sum():,} empty cell(s), read as no demand."
    )
    return Records(user, file, np.nan_to_num(values), user_labels, file_labels)


def _has_names(table: Table, reading: Reading) -> bool:
    """Whether flags or a header say which column is which. Otherwise they come in order."""
    flagged = reading.user_column is not None or reading.file_column is not None
    return flagged or any(columns.names_columns(row, reading) for row in table.head[:30])
