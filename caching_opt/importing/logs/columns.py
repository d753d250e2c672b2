"""Which column of a log is which: by the flags, by its layout, by its header, or by a guess."""

import re

from caching_opt.importing.logs import evidence, names
from caching_opt.importing.logs.evidence import Cells, is_numeric, mostly
from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.logs.times import is_stamp
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import asked_column, find_column, plain_name
from caching_opt.problem.errors import InputError

_CLOCK = re.compile(r"\d{1,2}:\d\d")
_NO_USER = " If the trace has no users, deal its requests to N of them with --spread N."
_NOT_COUNTED = (
    "each line counts as one request, and column {} is not used. If it is a count, name it with "
    "--count-column."
)


def find_columns(log: Layout, reading: Reading) -> None:
    """Fill in `log.roles` and `log.time`."""
    log.roles = _flagged(log, reading)
    log.time = _time(log, reading)
    taken = [*log.roles.values(), *log.time]
    for twice in (n for n in taken if taken.count(n) > 1):
        raise InputError(f"column {twice + 1} cannot be two things at once.")

    guessed = [role for role in ("user", "file")[bool(reading.spread) :] if role not in log.roles]
    for role in guessed:
        column = _named(log, role) if log.header else next(iter(log.spare), None)
        if column is None or column not in log.spare:
            hint = _NO_USER * (not reading.spread and (role == "user" or not log.header))
            raise log.refusal(f"no {role} column was found; name it with --{role}-column.{hint}")
        log.roles[role] = column
    if not log.header:
        _check_guess(log, reading, guessed)
        return
    if log.known is None:
        _check_names(log, reading, guessed)
    _add_named(log, reading)


def _flagged(log: Layout, reading: Reading) -> dict[str, int]:
    roles, known = dict[str, int](), log.known or {}
    own_names = names.spellings(log.header)
    for role in ("user", "file", "count", "size"):
        given = getattr(reading, f"{role}_column")
        if given is None or (role == "count" and str(given).lower() == "none"):
            continue
        if role in known and plain_name(str(given)) in {role, "bytes"} - own_names:
            roles[role] = known[role]
        else:
            roles[role] = asked_column(given, log.header, len(log.cells), f"--{role}-column")
    return roles


def _named(log: Layout, role: str) -> int | None:
    if log.known is not None:
        return log.known.get(role)
    usual, rare = (names.USER, names.RARE_USER) if role == "user" else (names.FILE, names.RARE_FILE)
    # Web servers write a dash for each user who is not logged in.
    is_filled = [not mostly(cells, {"", "-"}.__contains__) for cells in log.cells]
    filled = [name * kept for name, kept in zip(log.header, is_filled, strict=True)]
    found = (find_column(some, known) for some in (filled, log.header) for known in (usual, rare))
    return next((column for column in found if column is not None), None)


def _only(log: Layout, columns: list[int]) -> list[str]:
    """The header, with all other names left blank."""
    kept = set(columns)
    return [name * (n in kept) for n, name in enumerate(log.header)]


def _check_names(log: Layout, reading: Reading, guessed: list[str]) -> None:
    """A word on what else could have been taken."""
    plain = [plain_name(name) for name in log.header]
    for role in guessed:
        known, own = names.USER if role == "user" else names.FILE, log.roles[role]
        if rivals := [log.name(n) for n, name in enumerate(plain) if name in known and n != own]:
            reading.warn(
                f"the {role} is taken from {log.name(own)}, not from {' or '.join(rivals)}. "
                f"If that is wrong, use --{role}-column."
            )
    if "user" in guessed and plain[log.roles["user"]] in names.HOST:
        for cause in evidence.against_host(log):
            raise log.refusal(f"{cause}. Name the users with --user-column.{_NO_USER}")


def _add_named(log: Layout, reading: Reading) -> None:
    """The method, the status and the count."""
    for role, known in (("method", names.METHOD), ("status", names.STATUS)):
        n = (log.known or {}).get(role, find_column(_only(log, log.spare), known))
        if n is not None and (role == "status" or evidence.is_verbs(log.cells[n])):
            log.roles[role] = n
    if reading.count_column is None and log.known is None:
        numeric = [n for n in log.spare if mostly(log.cells[n], is_value)]
        if (column := find_column(_only(log, numeric), names.COUNT)) is not None:
            log.roles["count"] = column
        for n in numeric:
            if column is None and names.MAY_COUNT.search(plain_name(log.header[n])):
                reading.warn(_NOT_COUNTED.format(log.name(n)))


def _check_guess(log: Layout, reading: Reading, guessed: list[str]) -> None:
    flags = f"{'--user-column, ' * (not reading.spread)}--file-column and --time-column."
    flags += _NO_USER * (not reading.spread)
    # User, file and time is the usual order, which has always been read with no flag.
    sides = [log.roles[role] for role in guessed]
    is_usual = not reading.spread and bool(log.time) and all(n < log.time[0] for n in sides)
    is_usual &= not any(evidence.is_verbs(log.cells[n]) for n in sides)
    if cause := next(evidence.against_guess(log, guessed), None):
        if not is_usual:
            raise log.refusal(f"it has no header, and {cause}. Number the columns with {flags}")
        reading.warn(
            f"it has no header, and is read as user, file and time, although {cause}. If that is "
            f"wrong, number the columns with {flags}"
        )
    for n in (n for n in sides if not is_usual and evidence.is_fractions(log.cells[n])):
        reading.warn(f"column {n + 1} holds fractions. If those are no labels, use {flags}")
    if "user" in guessed and not log.time and evidence.never_falls(log.cells[log.roles["user"]]):
        reading.warn(
            f"column {log.roles['user'] + 1} is taken for users in order. If it is the time, "
            f"number the columns with {flags}"
        )
    for n in log.spare:
        if evidence.is_verbs(log.cells[n]) and len(set(log.cells[n])) > 1:
            reading.warn(f"column {n + 1} holds operations, but every line is a request.")
    counts = [n for n in log.spare if is_numeric(log.cells[n]) and set(log.cells[n]) != {"1"}]
    if counts and guessed and not log.time and reading.count_column is None:
        reading.warn(_NOT_COUNTED.format(counts[0] + 1))


def _time(log: Layout, reading: Reading) -> tuple[int, ...]:
    cells, spare = log.cells, log.spare
    if reading.time_column is not None:
        text = str(reading.time_column)
        is_one_name = plain_name(text) in map(plain_name, log.header)
        parts = [text] if is_one_name else re.split("[,+]", text)[:2]
        return tuple(asked_column(part, log.header, len(cells), "--time-column") for part in parts)
    if log.known and "time" in log.known:
        return (log.known["time"],)
    header = [
        "" if plain_name(name) == names.ELAPSED and _is_short(cells[n]) else name
        for n, name in enumerate(_only(log, spare))
    ]
    date, clock = find_column(header, ["date", "day"]), find_column(header, ["time", "clock"])
    if clock is not None and mostly(cells[clock], _CLOCK.match):
        if date is not None:
            return date, clock
        header[clock] = ""  # With no date, a clock does not say when.
    if (column := find_column(header, names.TIME)) is not None:
        return (column,)
    for n in (n for n in spare if evidence.is_dates(cells[n])):
        return (n, n + 1) if n + 1 in spare and mostly(cells[n + 1], _CLOCK.match) else (n,)
    if header or len(cells) <= 2 - bool(reading.spread):
        return ()
    stamps = [n for n in spare if mostly(cells[n], is_stamp)]
    if len(stamps) > 1:
        raise log.refusal(
            f"columns {stamps[0] + 1} and {stamps[1] + 1} could both be the time; say "
            "which with --time-column."
        )
    # Simulators count from the start of the trace, in the first column.
    is_first = not stamps and reading.spread and 0 in spare and evidence.never_falls(cells[0])
    return (0,) if is_first else tuple(stamps)


def _is_short(cells: Cells) -> bool:
    """Whether these are durations."""
    is_time = mostly(cells, is_stamp) or evidence.never_falls(cells)
    return is_numeric(cells) and len(cells) > 7 and not is_time
