"""Holding a guess about a log's columns against what its first rows show."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.logs.times import looks_like_date

Cells = Sequence[str]
ADDRESS = re.compile(r"(?i)\d{1,3}(\.\d{1,3}){3}(:\d+)?|(?=.*::|(.*:){7})[0-9a-f:.]{3,45}")
_VERB = re.compile(r"(?i)get|post|head|put|delete|options|patch|connect|gets|set|add|read|write")
_PATH = re.compile(r"(/|https?://).*|\S+\.(mp[34]|m4s|ts|webm|jpe?g|png|gif|html?|css|js|pdf|zip)")
_NUMBER, _FRACTION = re.compile(r"[0-9]+(\.[0-9]+)?"), re.compile(r"[0-9]+\.[0-9]*[1-9][0-9]*")
# With fewer rows, or fewer that repeat a label, a pattern may be chance.
_ROWS, _REPEATS = 8, 4


def mostly(cells: Cells, test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells[:500]) > len(cells[:500])


def is_numeric(cells: Cells) -> bool:
    return mostly(cells, _NUMBER.fullmatch)


def is_fractions(cells: Cells) -> bool:
    return mostly(cells, _FRACTION.fullmatch)


def is_verbs(cells: Cells) -> bool:
    return mostly(cells, _VERB.fullmatch)


def is_dates(cells: Cells) -> bool:
    return mostly(cells, lambda cell: not cell.isdigit() and looks_like_date(cell))


def is_stamps(cells: Cells) -> bool:
    """Whether these are dates, or Unix times from 1989 on that lie close together."""
    if is_dates(cells):
        return True
    try:
        values = [float(cell) for cell in cells if cell]
    except ValueError:
        return False
    least, most = min(values, default=0), max(values, default=0)
    return most < 2 * least and any(6e8 < least / 1000**n < 2.2e9 for n in range(4))


def never_falls(cells: Cells) -> bool:
    """But for a few, as requests are logged when they end."""
    values = [float(cell) for cell in cells if _NUMBER.fullmatch(cell)]
    if len(values) < max(_ROWS, 0.9 * len(cells)) or values[0] >= values[-1]:
        return False
    return sum(b < a for a, b in pairwise(values)) <= len(values) // 50


def is_fixed_by(cells: Cells, keys: Cells) -> bool:
    """Whether a key that comes again brings the same cell. A size may change now and then."""
    last: dict[str, str] = {}
    same = 0
    for key, cell in zip(keys, cells, strict=True):
        same, last[key] = same + (last.get(key) == cell), cell
    repeats = len(keys) - len(last)
    return repeats >= _REPEATS and same >= repeats * (0.95 if is_numeric(cells) else 1)


def _size_beside(log: Layout, key: int) -> int | None:
    """A spare column of numbers that differ from key to key, but not for one key."""
    varied = (n for n in log.spare if is_numeric(log.cells[n]) and len(set(log.cells[n])) > 1)
    return next((n for n in varied if is_fixed_by(log.cells[n], log.cells[key])), None)


def _could_be_size_of(cells: Cells, keys: Cells) -> bool:
    """Where each fixes the other, the ids are the column that counts up from 0 or 1."""
    if not is_numeric(cells) or not is_fixed_by(cells, keys):
        return False
    more = len(set(keys)) - len(set(cells))
    return more >= 0 and not _is_dense(cells) and (more > 0 or _is_dense(keys))


def _is_dense(cells: Cells) -> bool:
    values = set(cells)
    return all(_NUMBER.fullmatch(cell) and float(cell) <= 4 * len(values) for cell in values)


def against_guess(log: Layout, guessed: list[str]) -> Iterator[str]:
    """Why the columns that were taken for the `guessed` roles are unlikely to hold them."""
    if guessed and not log.time and len(log.spare) > 2:
        first = set(log.cells[0] + log.cells[1])
        if all(mostly(log.cells[n], first.__contains__) for n in log.spare):
            yield "all its columns hold the same values; a sequence of files needs one on each line"
    for role, against in (("file", _against_file), ("user", _against_user)):
        if role in guessed:
            cells, name = log.cells[n := log.roles[role]], f"column {n + 1}"
            if is_verbs(cells):
                yield f"{name} holds operations, and no {role}s"
            # Labels such as 4.1 come again, and measurements seldom do.
            if is_fractions(cells) and 2 * len(set(cells)) >= len(cells):
                yield f"{name} holds fractions, and no {role}s"
            yield from against(log, cells, name)


def _against_file(log: Layout, cells: Cells, name: str) -> Iterator[str]:
    user = log.roles.get("user")
    if mostly(cells, ADDRESS.fullmatch):
        yield f"{name} holds IP addresses, and no files"
    if user is not None and is_fixed_by(cells, log.cells[user]):
        kind = "a size" if is_numeric(cells) else "a fact about it"
        yield f"{name} is fixed by column {user + 1}, so it is {kind}, and no file"
    for n in log.spare:
        if mostly(log.cells[n], _PATH.fullmatch) and not mostly(cells, _PATH.fullmatch):
            yield f"column {n + 1} looks more like the files than {name} does"
    for n in (n for n in log.spare if _could_be_size_of(cells, log.cells[n])):
        yield f"{name} is fixed by column {n + 1}, so it could be a size, and no file"
    if user is None and never_falls(cells):
        yield f"{name} never falls, so it is a time or a row number, and no file"
    if user is None and log.spare and _size_beside(log, log.roles["file"]) is None:
        yield f"column {log.spare[0] + 1} could hold the files as well as {name}"


def _against_user(log: Layout, cells: Cells, name: str) -> Iterator[str]:
    files, distinct = log.cells[log.roles["file"]], len(set(cells))
    has_sizes = _size_beside(log, log.roles["file"]) is not None
    if mostly(cells, _PATH.fullmatch):
        yield f"{name} holds paths, and no users"
    if distinct == 1 and has_sizes:
        yield f"{name} has one value, so it is a server or an operation, and no user"
    for n in (n for n in log.spare if mostly(log.cells[n], ADDRESS.fullmatch)):
        if len(set(log.cells[n])) >= distinct + mostly(cells, ADDRESS.fullmatch):
            yield f"column {n + 1} looks more like the users than {name} does"
    if distinct == len(cells) >= (_ROWS if never_falls(cells) else 50):
        yield f"no value comes twice in {name}, so it is a time or an id, and no user"
    if never_falls(cells) and not log.time:
        # Logs are often sorted by user, who then have several rows each. Traces have sizes.
        has_repeats = len(set(zip(cells, files, strict=True))) < len(cells)
        if has_sizes or distinct > (0.25 if log.spare and has_repeats else 0.7) * len(cells):
            yield f"{name} never falls, so it could be a time, and no user"
    size = _size_beside(log, log.roles["user"])
    is_large = size is not None and mostly(log.cells[size], lambda cell: len(cell) > 2)
    if size is not None and is_large and not is_fixed_by(log.cells[size], files):
        yield f"column {size + 1} is fixed by {name}, as a size is by its file"


def against_host(log: Layout) -> Iterator[str]:
    """Why a column called "host" or "node" is likelier to hold the servers than the users."""
    cells, name = log.cells[host := log.roles["user"]], f"column {host + 1}"
    if len(cells) >= _ROWS and len(set(cells)) == 1:
        yield f"{name} has one value, so it is the server"
    for n in log.spare:
        if mostly(log.cells[n], ADDRESS.fullmatch) and len(set(log.cells[n])) > len(set(cells)):
            yield f"{name} could be the server, and column {n + 1} the users"
    if len(cells) >= 2 * _ROWS and is_fixed_by(cells, log.cells[log.roles["file"]]):
        yield f"{name} is fixed by the file, so it is the server"
