"""Which column of a log is which: by the flags, by its layout, by its header, or by a guess."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from caching_opt.importing.logs import evidence, names
from caching_opt.importing.logs.evidence import Cells, mostly
from caching_opt.importing.logs.times import looks_like_date, looks_like_time
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import (
    Chunk,
    Wanted,
    asked_column,
    find_column,
    numbered,
    plain_name,
)
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError

_CLOCK = re.compile(r"\d{1,2}:\d\d")
_NO_USER = "If the trace has no users, deal its requests to N of them with --spread N."


class Layout(NamedTuple):
    """How a log's lines split into columns. `roles` is set if its makers say which is which."""

    description: str
    header: list[str] | None
    sample: list[list[str]]
    chunks: Callable[[Wanted], Iterator[Chunk]]
    roles: dict[str, int] | None = None

    def name(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header else str(column + 1)

    def refusal(self, text: str) -> InputError:
        rows = [self.header, *self.sample] if self.header else self.sample
        return InputError(f"{text}\n{numbered(rows)}")


class Columns(NamedTuple):
    """Positions from 0. `time` has none, one, or a date and a clock.

    `roles` has the file, and may have the user, count, size, method and status.
    """

    roles: dict[str, int]
    time: tuple[int, ...]


def find_columns(source: Source, layout: Layout, reading: Reading) -> Columns:
    header, cells = layout.header, [list(column) for column in zip(*layout.sample, strict=True)]
    roles = _flagged(layout, reading, len(cells))
    time = _time(layout, cells, reading, set(roles.values()))
    taken = [*roles.values(), *time]
    for twice in (n for n in taken if taken.count(n) > 1):
        raise InputError(f"column {twice + 1} cannot be two things at once.")

    open_roles = [role for role in ("user", "file")[bool(reading.spread) :] if role not in roles]
    for role in open_roles:
        spare = [n for n in range(len(cells)) if n not in (*roles.values(), *time)]
        column = _named(layout, role, cells) if header else next(iter(spare), None)
        if column is None or column not in spare:
            hint = f" {_NO_USER}" * (not reading.spread and (role == "user" or not header))
            raise layout.refusal(f"no {role} column was found; name it with --{role}-column.{hint}")
        roles[role] = column
    found = Columns(roles, time)
    if header:
        _add_named(source, layout, found, cells, reading, open_roles)
    else:
        _check_guess(source, layout, found, cells, reading, open_roles)
    return found


def _flagged(layout: Layout, reading: Reading, width: int) -> dict[str, int]:
    roles: dict[str, int] = {}
    for role in ("user", "file", "count", "size"):
        given = getattr(reading, f"{role}_column")
        if given is None or (role == "count" and str(given).lower() == "none"):
            continue
        name, known = plain_name(str(given)), layout.roles or {}
        if (
            role in known
            and name in (role, "bytes")
            and name not in names.spellings(layout.header or [])
        ):
            roles[role] = known[role]
        else:
            roles[role] = asked_column(given, layout.header, width, f"--{role}-column")
    return roles


def _named(layout: Layout, role: str, cells: list[list[str]]) -> int | None:
    if layout.roles is not None:
        return layout.roles.get(role)
    header = layout.header or []
    usual, rare = (names.USER, names.RARE_USER) if role == "user" else (names.FILE, names.RARE_FILE)
    # Web servers write a dash for each user who is not logged in.
    filled = [
        "" if mostly(cells[n], {"", "-"}.__contains__) else name for n, name in enumerate(header)
    ]
    found = (find_column(some, known) for some in (filled, header) for known in (usual, rare))
    return next((column for column in found if column is not None), None)


def _add_named(
    source: Source,
    layout: Layout,
    found: Columns,
    cells: list[list[str]],
    reading: Reading,
    guessed: list[str],
) -> None:
    """The count, the method and the status, and a word on what else could have been taken."""
    (roles, time), header = found, layout.header or []
    plain = [plain_name(name) for name in header]
    for role in guessed if layout.roles is None else ():
        known = names.USER if role == "user" else names.FILE
        rivals = [
            layout.name(n) for n, name in enumerate(plain) if name in known and n != roles[role]
        ]
        if rivals:
            reading.warn(
                f"{source}: the {role} is taken from {layout.name(roles[role])}, not from "
                f"{' or '.join(rivals)}. If that is wrong, use --{role}-column."
            )
    if "user" in guessed and plain[user := roles["user"]] in names.HOST and layout.roles is None:
        others = [n for n in range(len(cells)) if n not in (*roles.values(), *time)]
        cause = evidence.against_host(cells, user, roles["file"], others)
        if cause:
            raise layout.refusal(f"{cause}. Name the users with --user-column. {_NO_USER}")

    spare = ["" if n in (*roles.values(), *time) else name for n, name in enumerate(header)]
    for role, known in (("method", names.METHOD), ("status", names.STATUS)):
        column = (layout.roles or {}).get(role, find_column(spare, known))
        if column is not None and (
            role == "status" or mostly(cells[column], evidence.VERB.fullmatch)
        ):
            roles[role] = column
    if reading.count_column is None and layout.roles is None:
        numeric = [name if mostly(cells[n], is_value) else "" for n, name in enumerate(spare)]
        if (column := find_column(numeric, names.COUNT)) is not None:
            roles["count"] = column
        for n, name in enumerate(numeric):
            if column is None and names.MAY_COUNT.search(plain_name(name)):
                _warn_of_count(source, layout.name(n), reading)


def _check_guess(
    source: Source,
    layout: Layout,
    found: Columns,
    cells: list[list[str]],
    reading: Reading,
    guessed: list[str],
) -> None:
    (roles, time), columns = found, list[Cells](cells)
    user, file = roles.get("user"), roles["file"]
    spare = [n for n in range(len(cells)) if n not in (*roles.values(), *time)]
    cause = evidence.against_file(columns, file, user, spare) if "file" in guessed else None
    if user is not None and "user" in guessed:
        cause = cause or evidence.against_user(columns, user, file, spare, bool(time))
    if cause:
        flags = "--file-column" if reading.spread else "--user-column, --file-column"
        raise layout.refusal(
            f"it has no header, and {cause}. Number the columns with {flags} and --time-column."
            + f" {_NO_USER}" * (not reading.spread)
        )
    if "user" in guessed and user is not None and not time and evidence.never_falls(cells[user]):
        reading.warn(
            f"{source}: column {user + 1} is taken for users in order. If it is the time, number "
            "the columns with --time-column, --file-column, and --user-column or --spread."
        )
    for n in spare:
        if mostly(cells[n], evidence.VERB.fullmatch) and len(set(cells[n])) > 1:
            reading.warn(f"{source}: column {n + 1} holds operations, but every line is a request.")
    numeric = [n for n in spare if evidence.is_numeric(cells[n]) and set(cells[n]) != {"1"}]
    if numeric and guessed and not time and reading.count_column is None:
        _warn_of_count(source, str(numeric[0] + 1), reading)


def _warn_of_count(source: Source, column: str, reading: Reading) -> None:
    reading.warn(
        f"{source}: each line counts as one request, and column {column} is not used. If it is a "
        "count, name it with --count-column."
    )


def _time(
    layout: Layout, cells: list[list[str]], reading: Reading, taken: set[int]
) -> tuple[int, ...]:
    header = layout.header
    if reading.time_column is not None:
        text = str(reading.time_column)
        is_one_name = header and plain_name(text) in map(plain_name, header)
        parts = [text] if is_one_name else re.split("[,+]", text)[:2]
        return tuple(asked_column(part, header, len(cells), "--time-column") for part in parts)
    if layout.roles and "time" in layout.roles:
        return (layout.roles["time"],)
    spare = [n for n in range(len(cells)) if n not in taken]
    if header:
        header = [
            ""
            if n in taken or (plain_name(name) == names.ELAPSED and _is_short(cells[n]))
            else name
            for n, name in enumerate(header)
        ]
        date, clock = find_column(header, ["date", "day"]), find_column(header, ["time", "clock"])
        if clock is not None and mostly(cells[clock], _CLOCK.match):
            if date is not None:
                return date, clock
            header[clock] = ""  # With no date, a clock does not say when.
        if (column := find_column(header, names.TIME)) is not None:
            return (column,)
    for n in spare:
        if mostly(cells[n], lambda cell: looks_like_date(cell) and not cell.isdigit()):
            return (n, n + 1) if n + 1 in spare and mostly(cells[n + 1], _CLOCK.match) else (n,)
    if header or len(cells) <= 2 - bool(reading.spread):
        return ()
    stamps = [n for n in spare if mostly(cells[n], _is_stamp)]
    if len(stamps) > 1:
        raise layout.refusal(
            f"columns {stamps[0] + 1} and {stamps[1] + 1} could both be the time; say "
            "which with --time-column."
        )
    # Simulators count from the start of the trace, in the first column.
    is_first = not stamps and reading.spread and 0 in spare and evidence.never_falls(cells[0])
    return (0,) if is_first else tuple(stamps)


def _is_stamp(cell: str) -> bool:
    return looks_like_time(cell) and len(re.split("[.,]", cell)[0]) > 8


def _is_short(cells: Cells) -> bool:
    return (
        evidence.is_numeric(cells)
        and not mostly(cells, _is_stamp)
        and not evidence.never_falls(cells)
        and len(cells) > 7
    )
