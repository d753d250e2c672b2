"""Holding a guess about a log's columns against what its first rows show."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from caching_opt.importing.logs.times import looks_like_date

Cells = Sequence[str]
ADDRESS = re.compile(
    r"\d{1,3}(\.\d{1,3}){3}(:\d+)?|(?=.*::|(.*:){7})[0-9a-f:.]{3,45}", re.IGNORECASE
)
VERB = re.compile(
    r"get|post|head|put|delete|options|patch|connect|gets|set|add|read|write", re.IGNORECASE
)
_PATH = re.compile(r"(/|https?://).*|\S+\.(mp[34]|m4s|ts|webm|jpe?g|png|gif|html?|css|js|pdf|zip)")
_NUMBER, _FRACTION = re.compile(r"[0-9]+(\.[0-9]+)?"), re.compile(r"[0-9]+\.[0-9]*[1-9][0-9]*")
# With fewer rows, or fewer that repeat a label, a pattern may be chance.
_ROWS, _REPEATS = 8, 4


def mostly(cells: Cells, test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells[:500]) > len(cells[:500])


def is_numeric(cells: Cells) -> bool:
    return mostly(cells, _NUMBER.fullmatch)


def is_stamps(cells: Cells) -> bool:
    """Whether these are dates, or Unix times from 1989 on that lie close together."""
    if mostly(cells, lambda cell: not cell.isdigit() and looks_like_date(cell)):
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


def size_beside(columns: list[Cells], key: int, spare: list[int]) -> int | None:
    """A column of numbers that differ from key to key, but not for one key."""
    for n in spare:
        if is_numeric(columns[n]) and len(set(columns[n])) > 1:  # noqa: SIM102
            if is_fixed_by(columns[n], columns[key]):
                return n
    return None


def _could_be_size_of(cells: Cells, keys: Cells) -> bool:
    """Where each fixes the other, the ids are the column that counts up from 0 or 1."""
    if not is_numeric(cells) or not is_fixed_by(cells, keys):
        return False
    more = len(set(keys)) - len(set(cells))
    return more >= 0 and not _is_dense(cells) and (more > 0 or _is_dense(keys))


def _is_dense(cells: Cells) -> bool:
    values = set(cells)
    return all(_NUMBER.fullmatch(cell) and float(cell) <= 4 * len(values) for cell in values)


def against_file(columns: list[Cells], file: int, user: int | None, spare: list[int]) -> str | None:
    """Why this column is unlikely to hold the files, if it is."""
    cells, name = columns[file], f"column {file + 1}"
    if mostly(cells, ADDRESS.fullmatch):
        return f"{name} holds IP addresses, and no files"
    if mostly(cells, VERB.fullmatch):
        return f"{name} holds operations, and no files"
    if user is not None and is_fixed_by(cells, columns[user]):
        kind = "a size" if is_numeric(cells) else "a fact about it"
        return f"{name} is fixed by column {user + 1}, so it is {kind}, and no file"
    if mostly(cells, _FRACTION.fullmatch):
        return f"{name} holds fractions, and no files"
    for n in spare:
        if mostly(columns[n], _PATH.fullmatch) and not mostly(cells, _PATH.fullmatch):
            return f"column {n + 1} looks more like the files than {name} does"
    for n in spare:
        if _could_be_size_of(cells, columns[n]):
            return f"{name} is fixed by column {n + 1}, so it could be a size, and no file"
    if user is None and never_falls(cells):
        return f"{name} never falls, so it is a time or a row number, and no file"
    if user is None and spare and size_beside(columns, file, spare) is None:
        return f"column {spare[0] + 1} could hold the files as well as {name}"
    return None


def against_user(
    columns: list[Cells], user: int, file: int, spare: list[int], has_time: bool
) -> str | None:
    cells, name = columns[user], f"column {user + 1}"
    if mostly(cells, _PATH.fullmatch) or mostly(cells, VERB.fullmatch):
        return f"{name} holds paths or operations, and no users"
    if mostly(cells, _FRACTION.fullmatch):
        return f"{name} holds fractions, so it is a time, and no user"
    distinct = len(set(cells))
    if distinct == 1 and size_beside(columns, file, spare) is not None:
        return f"{name} has one value, so it is a server or an operation, and no user"
    for n in spare:
        is_rival = len(set(columns[n])) > distinct or not mostly(cells, ADDRESS.fullmatch)
        if mostly(columns[n], ADDRESS.fullmatch) and is_rival and len(set(columns[n])) >= distinct:
            return f"column {n + 1} looks more like the users than {name} does"
    if distinct == len(cells) >= (_ROWS if never_falls(cells) else 50):
        return f"no value comes twice in {name}, so it is a time or an id, and no user"
    if never_falls(cells) and not has_time:
        # Ratings and counts are often sorted by user, but then no pair comes twice.
        repeats = len(cells) - len(set(zip(cells, columns[file], strict=True)))
        is_rated = all(is_numeric(columns[n]) and len(set(columns[n])) <= 11 for n in spare)
        most = (0.25 if spare and repeats else 0.7) * len(cells)
        if (repeats and not is_rated) or size_beside(columns, file, spare) or distinct > most:
            return f"{name} never falls, so it could be a time, and no user"
    size = size_beside(columns, user, spare)
    if size is not None and mostly(columns[size], lambda cell: len(cell) > 2):  # noqa: SIM102
        if not is_fixed_by(columns[size], columns[file]):
            return f"column {size + 1} is fixed by {name}, as a size is by its file"
    return None


def against_host(columns: Sequence[Cells], host: int, file: int, spare: list[int]) -> str | None:
    """Why a column called "host" or "node" is likelier to hold the servers than the users."""
    cells, name = columns[host], f"column {host + 1}"
    if len(cells) >= _ROWS and len(set(cells)) == 1:
        return f"{name} has one value, so it is the server"
    for n in spare:
        if mostly(columns[n], ADDRESS.fullmatch) and len(set(columns[n])) > len(set(cells)):
            return f"{name} could be the server, and column {n + 1} the users"
    if len(cells) >= 2 * _ROWS and is_fixed_by(cells, columns[file]):
        return f"{name} is fixed by the file, so it is the server"
    return None
