"""From a log of any layout to its requests."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from caching_opt.importing.logs import names
from caching_opt.importing.logs.columns import find_columns
from caching_opt.importing.logs.evidence import mostly
from caching_opt.importing.logs.gathering import Gathered, relabelled
from caching_opt.importing.logs.layout import Layout, as_sequence, table_layout
from caching_opt.importing.logs.records import Records, with_sizes
from caching_opt.importing.logs.servers import check_host, server_layout
from caching_opt.importing.logs.times import TimeParser
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import COMMENT, Coded, Table, plain_name
from caching_opt.problem.errors import InputError

_REQUEST = re.compile(r"([A-Z]{3,8}) (\S+)(?: HTTP/[0-9.]+)?")
_WITH_PORT = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-fA-F:.]+\]):\d{1,5}")


def read_records(source: Source, reading: Reading, needs_times: bool) -> Records:
    """Every well-formed request. With `--spread`, all are of user 0."""
    table = open_table(source, reading := reading.about(source))
    if log := server_layout(table):
        check_host(log, reading)
    else:
        log = table_layout(table := as_sequence(table, reading), reading)
    find_columns(log, reading)
    if "size" not in log.roles:
        log.roles.pop("status", None)
    reading.say(f"{log.description}. {log.describe_roles()}")
    if needs_times and not log.time:
        raise log.refusal("no time column was found; name it with --time-column.")

    parser = None
    if log.time:
        sample = [" ".join(row[n] for n in log.time) for row in log.sample[:200]]
        parser = TimeParser(reading, log.name(log.time[0]), sample, needs_times)
    found = Gathered(log, parser)
    columns = found.columns
    _split_requests(columns)
    _drop_ports(columns, reading)
    times, how = parser.finish(found.line_of) if parser else (None, "")
    good = _is_well_formed(columns, log) & (True if times is None else ~np.isnan(times))
    good, skipped = _requests(found, good, table, reading)

    file, files = columns["file"]
    user, users = columns.get("user") or (np.zeros(len(file), np.int32), np.arange(1))
    records = Records(user, file, users, files, time=times).where(good)
    _warn_of_cut_queries(log, records, reading)
    if "count" in columns:
        counts = found.amounts("count", good, reading, table.delimiter)
        records = records._replace(count=np.nan_to_num(counts))
        skipped += f"; {np.isnan(counts).sum():,} empty count(s) are read as 0"
        if not records.requests:
            raise InputError("every count in it is 0.")
    reading.say(f"read {records.requests:,.10g} requests, and skipped {skipped}.")
    if records.time is not None:
        ends = (np.datetime64(int(end), "s") for end in (records.time.min(), records.time.max()))
        reading.say("times are {}: from {} to {}.".format(how, *ends))
    if "size" not in columns:
        return records
    status = columns.get("status")
    is_whole = _where(status, lambda code: code.endswith("200"))[good] if status else good[good]
    sizes = found.amounts("size", good, reading, table.delimiter)
    return with_sizes(records, sizes, is_whole, reading)


def _requests(
    found: Gathered, good: np.ndarray, table: Table, reading: Reading
) -> tuple[np.ndarray, str]:
    """Which of the `good` records are requests for a file, and what is skipped."""
    if bad := len(found.broken) + len(good) - np.count_nonzero(good):
        first = min(found.broken[:1] + ([] if good.all() else [found.line_of(int(good.argmin()))]))
        shown = f"the first is line {first}: {table.line_text(first)[:200]!r}"
        if not good.any():
            raise InputError(f"none of its {bad:,} lines has a user, a file and a time; {shown}.")
        reading.warn(f"skipped {bad:,} malformed line(s); {shown}.")
    if not good.any():
        raise InputError("there are no requests in it.")
    skipped = f"{bad:,} malformed line(s)"
    if "method" in found.columns:
        is_get = _where(found.columns["method"], lambda method: method.upper() == "GET")
        if others := np.count_nonzero(good & ~is_get):
            skipped += f" and {others:,} request(s) other than GET"
        if not (good := good & is_get).any():
            raise InputError(f"none of its {others:,} requests is a GET, and only those count.")
    return good, skipped


def _where(column: Coded, test: Callable[[str], object]) -> np.ndarray:
    codes, labels = column
    return np.array([*(bool(test(label)) for label in labels), False])[codes]


def _split_requests(columns: dict[str, Coded]) -> None:
    """A column may hold whole request lines, as in `GET /a HTTP/1.1`."""
    codes, labels = columns["file"]
    if mostly(labels.tolist(), lambda label: " HTTP/" in label and _REQUEST.fullmatch(label)):
        found = [_REQUEST.fullmatch(label) for label in labels]
        for role, group in (("method", 1), ("file", 2)):
            columns[role] = relabelled(codes, [match and match[group] for match in found])


def _drop_ports(columns: dict[str, Coded], reading: Reading) -> None:
    """A client gets a new port for each connection."""
    if "user" not in columns or not mostly(columns["user"][1].tolist(), _WITH_PORT.fullmatch):
        return
    codes, labels = columns["user"]
    found = [match[1] if (match := _WITH_PORT.fullmatch(label)) else label for label in labels]
    # Nodes of a test bed share an address, and each keeps its port for many requests.
    if len(labels) > 2 * len(set(found)) and len(codes) < 10 * len(labels):
        columns["user"] = relabelled(codes, found)
        reading.warn("the users are addresses with ports; the ports are left out.")


def _is_well_formed(columns: dict[str, Coded], log: Layout) -> np.ndarray:
    sides = {role: columns[role] for role in ("user", "file") if role in columns}
    good = np.all([codes >= 0 for codes, _ in sides.values()], axis=0)
    if log.known is not None:
        return good & ~np.any([_where(side, "-".__eq__) for side in sides.values()], axis=0)
    # Comments, and the header again where files were joined. A time gives them away by itself.
    if log.header and not log.time:
        same = [_where(side, log.header[log.roles[role]].__eq__) for role, side in sides.items()]
        good &= ~np.all(same, axis=0)
    for role, column in columns.items():
        if log.roles.get(role) == 0 and not log.time:
            good &= ~_where(column, lambda label: COMMENT.match(f"{label} "))
    return good


def _warn_of_cut_queries(log: Layout, records: Records, reading: Reading) -> None:
    """Squid drops the query after its question mark, and IIS moves it to another column."""
    is_cut = np.array([name[-1] == "?" and "/" in name for name in records.files])
    if is_cut.any() and len(cut := records.file[is_cut[records.file]]):
        reading.warn(
            f'{len(cut):,} line(s) have a URL that ends in "?", such as '
            f"{records.files[cut[0]][:80]!r}. The query was not logged, so different files there "
            "count as one. In Squid, set strip_query_terms off."
        )
    for n in (n for n in log.spare if log.header and plain_name(log.header[n]) in names.QUERY):
        pairs = set(zip(log.cells[log.roles["file"]], log.cells[n], strict=True))
        queries = Counter(file for file, query in pairs if query not in ("", "-"))
        for file in [file for file in sorted(queries) if queries[file] > 1][:1]:
            reading.warn(f"{file[:80]!r} has several queries in {log.name(n)}, but is one file.")
