"""The readers, as Python users call them. `**options` are the flags of `caching-opt import`."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import pandas as pd

from caching_opt.importing.delays import delay_table
from caching_opt.importing.demand import demand_table
from caching_opt.importing.log import read_records
from caching_opt.importing.options import Reading, reading_from
from caching_opt.importing.positions import position_table
from caching_opt.importing.records import Records, busiest, dealt
from caching_opt.importing.source import source_of
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import check_size, file_path, whole_number
from caching_opt.problem.requests import Requests, shuffled
from caching_opt.radio.cell import channel_for

File = str | PathLike[str]


def read_demand(
    path: File, *, users: int | None = None, files: int | None = None, **options: Any
) -> pd.DataFrame:
    """A matrix or a long table of demand, as users × files."""
    with located(file_path(path)):
        source = source_of(path, "demand")
        return demand_table(source, reading_from(options, demand=True), users, files, None).table()


def read_delay(path: File, **options: Any) -> pd.DataFrame:
    """A matrix or a list of links, as a matrix with the base station on its diagonal.

    No link is infinity.
    """
    with located(file_path(path)):
        return delay_table(source_of(path, "delay"), reading_from(options, delay=True))


def read_positions(path: File, **options: Any) -> pd.DataFrame:
    """Columns `x` and `y` in km, or `latitude` and `longitude`."""
    with located(file_path(path)):
        reading = reading_from(options, positions=True)
        return position_table(source_of(path, "positions"), reading, channel_for("a"))


def read_log(
    path: File,
    *,
    users: int | None = None,
    files: int | None = None,
    seed: int = 0,
    shuffle: bool = True,
    **options: Any,
) -> Requests:
    """The requests of the busiest `users` for their top `files`, with times in Unix seconds.

    Files are numbered at random, by `seed`, so that a policy can read nothing off the numbers.
    Their labels say which is which. With `shuffle=False` they are numbered as in an import.
    """
    return log_requests(path, users, files, seed, reading_from(options, log=True), shuffle)


def log_requests(
    path: File, users: int | None, files: int | None, seed: int, reading: Reading, shuffle: bool
) -> Requests:
    log = log_records(path, users, files, seed, reading, needs_times=True)
    with located(path):
        log = log.one_by_one("a replay")
    assert log.time is not None
    shape, labels = (len(log.users), len(log.files)), None if reading.spread else tuple(log.users)
    read = Requests(
        log.time,
        log.user,
        log.file,
        shape,
        labels,
        tuple(log.files),
        log.sizes,
        tuple(reading.notes),
    )
    return shuffled(read, whole_number(seed, "seed")) if shuffle else read


def log_records(
    path: File,
    users: int | None,
    files: int | None,
    seed: int,
    reading: Reading,
    needs_times: bool,
    check: Callable[[int, int], None] = check_size,
) -> Records:
    for name, limit in (("users", users), ("files", files)):
        whole_number(1 if limit is None else limit, name, least=1)
    spread = None if reading.spread is None else whole_number(reading.spread, "--spread", least=1)
    if spread and users not in (None, spread):
        raise InputError("--spread sets the number of users; leave out --users.")
    check(spread or 1, 1)
    with located(file_path(path)):
        records = read_records(source_of(path, "log"), reading, needs_times)
        if not spread:
            return busiest(records, users, files, reading, (), check)
        records = dealt(records, spread, whole_number(seed, "seed"))
        reading.note(f"Requests are dealt to {spread:,} user(s) at random, by seed {seed}.")
        return busiest(records, None, files, reading, ("user",), check)


def check_network(delay: Any, positions: Any, setting: str | None, changes: dict[str, Any]) -> None:
    """Refuse flags that would be ignored."""
    if bool(delay) == bool(positions or setting):
        raise InputError(
            "give one of --delay, --positions and --setting; --positions may have a --setting."
        )
    if delay and any(value is not None for value in changes.values()):
        raise InputError("--delay gives the delays, so the channel's flags do not apply.")
