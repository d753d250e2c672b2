"""From a log, or from rows of user, file and count, to who asked for what."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.cells import checked_amounts, refuse_values, some
from caching_opt.importing.columns import Columns, relabelled
from caching_opt.importing.log_columns import is_read, log_columns
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Records, with_sizes
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.totals import is_total
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_CACHE

MOST_DAMAGED = 0.01
_REQUEST = re.compile(r"([A-Z]{3,8}) (\S+)(?: HTTP/[0-9.]+)?")
_WITH_PORT = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-fA-F:.]+\]):\d{1,5}")


def read_records(source: Source, reading: Reading, needs_times: bool) -> Records:
    """Every request. With `--spread`, all are of user 0."""
    reading = reading.about(source)
    columns = log_columns(open_table(source, reading), reading, needs_times)
    frame, broken = columns.read()
    _split_requests(frame)
    if "time" in frame:
        frame["time"], how = columns.seconds(frame, "time", needs_times)
    frame = _reads(_undamaged(frame, broken, columns), reading)
    if "user" in frame:
        frame["user"] = _without_ports(frame.user, reading)
        if reading.letter_case == "ignore":
            frame["user"] = columns.in_one_case(frame.user)
        elif not reading.letter_case and (twins := _twins(frame.user)):
            reading.note(
                f"users that differ in letter case count apart: {some(twins)}.", is_loss=True
            )
    if "query" in frame:
        frame["file"] = _with_queries(frame.file, frame["query"])
    if cut := _where(frame.file, lambda name: name[-1:] == "?" and "/" in name).sum():
        reading.note(
            f'{cut:,} request(s) have a URL that ends in "?". The query was not logged, so '
            "different files there count as one. In Squid, set strip_query_terms off.",
            is_loss=True,
        )
    records = records_of(frame, columns)
    reading.say(f"read {records.requests:,.10g} requests.")
    if records.time is not None:
        ends = (np.datetime64(int(end), "s") for end in (records.time.min(), records.time.max()))
        tell = reading.note if needs_times else reading.say
        tell("times are {}: from {} to {}.".format(how, *ends))
    return records


def records_of(frame: pd.DataFrame, columns: Columns) -> Records:
    def coded(side: str) -> tuple[np.ndarray, np.ndarray]:
        codes, used = pd.factorize(frame[side].cat.codes)
        return codes.astype(np.int32), frame[side].cat.categories.to_numpy(object)[used]

    file, files = coded("file")
    user, users = coded("user") if "user" in frame else (np.zeros_like(file), np.arange(1))
    time = frame.time.to_numpy() if "time" in frame else None
    records = Records(user, file, users, files, time=time)
    if "count" in frame:
        counts = columns.numbers(frame, "count")
        checked_amounts(counts, "a count", columns.place(frame, "count"))
        if empty := np.isnan(counts).sum():
            columns.reading.note(f"{empty:,} empty count(s) are read as 0.")
        if not (records := records._replace(count=np.nan_to_num(counts))).requests:
            raise InputError("the demand is zero everywhere.")
    if "size" not in frame:
        return records
    sizes = columns.numbers(frame, "size", may_be_missing=True)
    causes = {"is negative": sizes < 0, "is too large": sizes > MAX_CACHE}
    causes["is not whole; use a smaller unit"] = sizes > np.floor(sizes)
    refuse_values(sizes, causes, columns.place(frame, "size"))
    is_whole = np.ones(len(frame), bool)
    if "status" in frame:
        is_whole = _where(frame.status, lambda code: code.endswith("200"))
    return with_sizes(records, sizes, is_whole, columns.reading)


def _where(column: pd.Series, test: Callable[[str], object]) -> np.ndarray:
    return np.array([bool(test(label)) for label in column.cat.categories], bool)[column.cat.codes]


def _undamaged(frame: pd.DataFrame, broken: list[int], columns: Columns) -> pd.DataFrame:
    nothing = {""} if columns.table.roles is None else {"", "-"}
    is_bad = (
        frame.time.isna().to_numpy(copy=True) if "time" in frame else np.zeros(len(frame), bool)
    )
    for side in {"user", "file"} & set(frame):
        is_bad |= _where(frame[side], nothing.__contains__)
    if is_bad[-1:].any() and is_total(
        re.split("[,;|\t]", columns.table.line_text(frame.index[-1]))[0]
    ):
        columns.reading.note(f"skipped line {frame.index[-1]}, as a total.")
        frame, is_bad = frame[:-1], is_bad[:-1]
    if not (bad := len(broken) + is_bad.sum()):
        return frame
    first, lines = min([*broken[:1], *frame.index[is_bad][:1]]), len(frame) + len(broken)
    text = f"{bad:,} of its {lines:,} lines, which are malformed or lack a user, file or time; "
    text += f"the first is line {first}: {columns.table.line_text(first)[:200]!r}."
    if bad >= MOST_DAMAGED * lines:
        raise InputError(f"cannot read {text} A log may skip under {MOST_DAMAGED:.0%}.")
    columns.reading.note(f"skipped {text}", is_loss=True)
    return frame[~is_bad]


def _reads(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    test = partial(is_read, reading=reading)
    if "operation" in frame and not (reads := _where(frame.operation, test)).all():
        others = some(list(frame.operation[~reads].unique()))
        reading.note(f"left out {(~reads).sum():,} line(s) that read no file: {others}.")
        frame = frame[reads]
    if frame.empty:
        raise InputError("it has no request that reads a file, as GET does.")
    return frame


def _split_requests(frame: pd.DataFrame) -> None:
    """A column may hold whole request lines, as in `GET /a HTTP/1.1`."""
    labels, codes = frame.file.cat.categories, frame.file.cat.codes
    if any(" HTTP/" in label and _REQUEST.fullmatch(label) for label in labels[:20]):
        found = [_REQUEST.fullmatch(label) for label in labels]
        for role, group in (("operation", 1), ("file", 2)):
            frame[role] = relabelled(codes, [match[group] if match else "" for match in found])


def _without_ports(users: pd.Series, reading: Reading) -> pd.Series | pd.Categorical:
    """A client gets a new port for each connection. Only on a test bed do all share an address."""
    labels = users.cat.categories
    hosts = [match[1] if (match := _WITH_PORT.fullmatch(label)) else label for label in labels]
    if len(set(hosts)) in (1, len(labels)):
        return users
    reading.note("the users are addresses, and their ports are left out.")
    return relabelled(users.cat.codes, hosts)


def _twins(users: pd.Series) -> list[str]:
    labels = users.cat.categories
    return labels[labels.str.casefold().duplicated(keep=False)].tolist()


def _with_queries(files: pd.Series, queries: pd.Series) -> pd.Categorical:
    paths = files.cat.categories.tolist()
    tails = ["?" + q.removeprefix("?") if q.strip("-?") else "" for q in queries.cat.categories]
    codes, pairs = pd.factorize(files.cat.codes.astype(np.int64) * len(tails) + queries.cat.codes)
    urls = [(paths[pair // len(tails)], tails[pair % len(tails)]) for pair in pairs.tolist()]
    return relabelled(codes, [path if "?" in path else path + tail for path, tail in urls])
