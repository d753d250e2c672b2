"""Demand from a user's file: a matrix, or the long form (user, file, count)."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.logs import names
from caching_opt.importing.logs.amounts import amounts, with_sizes
from caching_opt.importing.logs.columns import Columns, find_columns
from caching_opt.importing.logs.delimited import table_layout
from caching_opt.importing.logs.log import gather
from caching_opt.importing.logs.records import Records, busiest
from caching_opt.importing.reading import LOG_OPTIONS, Reading
from caching_opt.importing.shapes import is_long, records_of
from caching_opt.importing.tables.matrix import array_matrix, table_matrix
from caching_opt.importing.tables.opening import as_records, is_array_file, open_table, read_array
from caching_opt.importing.tables.table import (
    Sheet,
    Table,
    Wanted,
    find_column,
)
from caching_opt.importing.tables.totals import warn_of_totals, without_totals
from caching_opt.importing.tables.workbook import Source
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
    if is_long(source, table, reading, nodes):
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
    first = (records_of(table) or table.head)[0].line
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
