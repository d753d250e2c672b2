"""Demand from a user's file: a matrix, or rows of user, file and count."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.importing import names, times
from caching_opt.importing.cells import are_words, is_value, whole_numbers
from caching_opt.importing.columns import Columns
from caching_opt.importing.log import records_of
from caching_opt.importing.matrix import list_or_none, read_matrix
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Demand, Records, busiest
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import InputTable
from caching_opt.importing.totals import without_total_rows
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size

_BOTH = ("user", "file")
# The files of a matrix may be called "video" or "song", but none has a name like these.
_ONLY_A_COLUMN = re.compile(r"file|item|.*id")
_AS_LONG = {"--demand-labels long": "for rows of user, file and count"}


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
    if columns := _as_list(table, own, nodes):
        return busiest(_long_form(columns), users, files, reading, _BOTH, check).demand()
    reading.refuse("size_column count_column", "--log, or with rows of user, file and count")
    is_turned = reading.demand_rows == "files"
    frame, corner = read_matrix(table, "demand", own, None if is_turned else nodes)
    if "file" in names.roles_of(corner) and not reading.demand_rows:
        answers = {f"--demand-rows {side}s": f"if each row is a {side}" for side in _BOTH[::-1]}
        raise table.question(f'its corner says "{corner}"', answers)
    frame = frame.T if is_turned else frame
    check_size(*frame.shape)
    if empty := frame.isna().to_numpy().sum():
        own.note(f"{empty:,} empty cell(s), read as no demand.")
        frame = frame.fillna(0)
    if not frame.to_numpy().any():
        raise InputError("the demand is zero everywhere.")
    origin = {}
    if users is not None or files is not None:
        user, file = np.nonzero(frame.to_numpy())
        labels = frame.index.to_numpy(), frame.columns.to_numpy()
        every = Records(user, file, *labels, count=frame.to_numpy()[user, file])
        kept = busiest(every, users, files, reading, _BOTH)
        origin = {"rows": len(frame), "positions": frame.index.get_indexer(kept.users).tolist()}
        frame = frame.loc[kept.users, kept.files]
    demand = Demand(frame.to_numpy(), pd.DataFrame(index=frame.index), frame.columns)
    demand.users.attrs = origin
    return demand


def _long_form(columns: Columns) -> Records:
    reading = columns.reading
    reading.refuse("demand_rows", "a matrix")
    columns.by_flags("user", "file", "count", "size")
    columns.by_names("user", "file", "count")
    is_told = reading.demand_labels == "long" or columns.start.is_bare
    if not (is_told and columns.in_order("user", "file", "count")):
        missing = [role for role in ("user", "file", "count") if role not in columns.roles]
        if missing:
            numbers = zip(missing, [*columns.spare, 0, 1, 2], strict=False)
            flags = " ".join(f"--{role}-column {n + 1}" for role, n in numbers)
            raise columns.table.question(
                f"nothing says which column is the {' or '.join(missing)}",
                {flags: "with the numbers that fit", "--demand-labels both": "for a matrix"}
                | {"--log": "in place of --demand for single requests"},
            )
    frame = without_total_rows(columns.read_all(), ["user", "file"], reading)
    columns.check_filled(frame, "user", "file")
    return records_of(frame.assign(**{s: columns.in_one_case(frame[s]) for s in _BOTH}), columns)


def _as_list(table: InputTable, reading: Reading, nodes: int | None) -> Columns | None:
    """`None` for a matrix."""
    is_flagged = reading.has("user_column") or reading.has("file_column")
    if reading.demand_labels == "long" or (is_flagged and not reading.demand_labels):
        return Columns(table, reading)
    if reading.demand_labels or reading.demand_rows:
        reading.refuse("user_column file_column", "rows of user, file and count")
        return None
    if not (columns := list_or_none(table, reading)):
        return None
    user, file, count = map(columns.called, ("user", "file", "count"))
    is_named = user and any(_ONLY_A_COLUMN.fullmatch(names.plain(columns.header[n])) for n in file)
    if user and file and (count or reading.has("count_column")):
        is_repeated = len(set(columns.cells[user[0]])) < len(columns.sample)
        if is_named or is_repeated or reading.has("count_column") or len(columns.spare) == 3:
            return columns
        is_named = True
    if cause := _why_a_log(columns):
        answers = {"--log": "in place of --demand", "--demand-labels none": "for a bare matrix"}
        raise table.question(f"{cause}, as in a log of single requests", answers)
    if columns.has_words_second() or any(are_words(columns.cells[n]) for n in file * bool(user)):
        return columns
    if is_named or (columns.could_be_list() and len(columns.sample) != nodes):
        kinds = ("both", "columns") if columns.header else ("rows", "none")
        whens = "for a matrix with labels in column 1", "for one with numbers there"
        matrix = {f"--demand-labels {kind}": when for kind, when in zip(kinds, whens, strict=True)}
        raise table.question("it could be a list or a matrix", _AS_LONG | matrix)
    return None


def _why_a_log(columns: Columns) -> str | None:
    """Days may label the rows of a matrix, and demand in bytes is large in every column."""
    spare, cells = columns.spare, columns.cells
    for n in columns.called("time"):
        is_time = names.plain(columns.header[n]) in ("time", "timestamp", "ts")
        if is_time or (columns.called("user") and columns.called("file")):
            return f"column {columns.name(n)} holds times"
    if len(spare) < 3:
        return None
    is_label = columns.header and "label" in names.roles_of(columns.header[spare[0]])
    is_day = not is_value(first := cells[spare[0]][0]) and ":" not in first
    data = spare[1:] if is_label or is_day else spare
    stamps = [n for n in data if times.are_stamps(cells[n])]
    if stamps and any(max(map(len, cells[n])) < 8 or not is_value(cells[n][0]) for n in spare):
        is_bytes = set(stamps) == set(data)
        return None if is_bytes else f"column {columns.name(stamps[0])} holds times"
    are_ids = [bool(whole_numbers(cells[n])) for n in spare]
    if not columns.header and are_ids == [False, True, True] and len(columns.sample) > 7:
        rising = pd.to_numeric(pd.Series(cells[spare[0]]), errors="coerce").is_monotonic_increasing
        return "column 1 rises before two columns of ids" if rising else None
    return None
