"""Demand from a user's file: a matrix, or the long form (user, file, count)."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.logs import names
from caching_opt.importing.logs.columns import find_columns
from caching_opt.importing.logs.delimited import table_layout
from caching_opt.importing.logs.gathering import Gathered
from caching_opt.importing.logs.records import Records, busiest, with_sizes
from caching_opt.importing.reading import LOG_OPTIONS, Reading
from caching_opt.importing.shapes import is_long, records_of
from caching_opt.importing.source import Source
from caching_opt.importing.tables.matrix import table_matrix
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Numbers, Sheet, Table, find_column
from caching_opt.importing.tables.totals import warn_of_totals, without_totals
from caching_opt.problem.errors import InputError

_BOTH = ("user", "file")


def demand_table(
    source: Source, reading: Reading, users: int | None, files: int | None, nodes: int | None
) -> pd.DataFrame:
    """Cut down to the busiest `users` and `files`. `nodes` is the size of the network, if known.

    Users without labels keep their row numbers as an integer index. When rows of a matrix are
    picked, `attrs` says how many `rows` it had and at which `positions` these stood.
    """
    table = open_table(source, own := reading.about(source))
    if is_long(table, own, nodes):
        frame = busiest(_long_form(table, own), users, files, reading, _BOTH).table()
    else:
        reading.refuse(LOG_OPTIONS, "--log, or with rows of user, file and count")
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
    if not frame.to_numpy().any():
        raise InputError("the demand is zero everywhere.")
    warn_of_totals(frame, own)
    return frame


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
        first = (records_of(table) or table.head)[0].line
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
