"""The readers, as Python users call them. `**options` are the flags of `caching-opt import`."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import network
from caching_opt.importing.demand import demand_table
from caching_opt.importing.logs.log import read_records
from caching_opt.importing.logs.records import Records, busiest, dealt
from caching_opt.importing.positions import position_table
from caching_opt.importing.reading import Reading, reading_from
from caching_opt.importing.source import source_of
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import MAX_VALUE, file_path, whole_number
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import Delays, is_past_tables
from caching_opt.problem.quantities import cache_amount
from caching_opt.problem.requests import Requests
from caching_opt.radio.cell import CHANNEL_PARAMETERS, channel_for
from caching_opt.scenarios.cell import layout

File = str | PathLike[str]


def read_demand(
    path: File, *, users: int | None = None, files: int | None = None, **options: Any
) -> pd.DataFrame:
    """A matrix or a long table of demand, as users × files."""
    with located(file_path(path)):
        source = source_of(path, "demand")
        return demand_table(source, reading_from(options), users, files, None).table()


def read_delay(path: File, **options: Any) -> pd.DataFrame:
    """A matrix or a list of links, as a matrix with the base station on its diagonal.

    No link is infinity.
    """
    with located(file_path(path)):
        return network.delay_table(source_of(path, "delay"), reading_from(options))


def read_positions(path: File, **options: Any) -> pd.DataFrame:
    """Columns `x` and `y` in km, or `latitude` and `longitude`."""
    with located(file_path(path)):
        return position_table(source_of(path, "positions"), reading_from(options))


def read_log(
    path: File, *, users: int | None = None, files: int | None = None, seed: int = 0, **options: Any
) -> Requests:
    """The requests of the busiest `users` for their top `files`, with times in Unix seconds."""
    log = _log(path, users, files, seed, reading := reading_from(options), needs_times=True)
    with located(path):
        log = log.one_by_one("a replay")
    assert log.time is not None
    shape, labels = (len(log.users), len(log.files)), None if reading.spread else tuple(log.users)
    return Requests(log.time, log.user, log.file, shape, labels, tuple(log.files), log.sizes)


def _log(
    path: File, users: int | None, files: int | None, seed: int, reading: Reading, needs_times: bool
) -> Records:
    for name, limit in (("users", users), ("files", files)):
        whole_number(1 if limit is None else limit, name, least=1)
    if reading.spread and users not in (None, reading.spread):
        raise InputError("--spread sets the number of users; leave out --users.")
    with located(file_path(path)):
        records = read_records(source_of(path, "log"), reading, needs_times)
        if not reading.spread:
            return busiest(records, users, files, reading, ())
        records = dealt(records, reading.spread, whole_number(seed, "seed"))
        reading.say(f"Requests are dealt to {reading.spread:,} user(s) at random, by seed {seed}.")
        return busiest(records, None, files, reading, ("user",))


def import_instance(
    *,
    cache_size: Any,
    demand: File | None = None,
    log: File | None = None,
    delay: File | None = None,
    positions: File | None = None,
    setting: str | None = None,
    users: int | None = None,
    files: int | None = None,
    seed: int = 0,
    name: str | None = None,
    **options: Any,
) -> Instance:
    """An instance from `demand` or a `log`, and from `delay`, `positions` or a `setting`.

    Takes every flag of `caching-opt import` as a keyword. Pass `say=print` to see the summary.
    """
    if (demand is None) == (log is None):
        raise InputError("give either --demand or --log.")
    for path in (demand, log, delay, positions):
        file_path("" if path is None else path)
    changes = {key: options.pop(key) for key in CHANNEL_PARAMETERS if key in options}
    channel, nodes = channel_for("a" if setting is None else setting, **changes), None
    check_network(delay, positions, setting, changes, reading := reading_from(options))
    # Before any file is read, as that may take minutes.
    room = cache_amount(cache_size, None if reading.size_column is None else np.ones(1, int))
    cache_size = room if reading.size_column is None else cache_size
    if place := delay or positions:
        nodes = (read_delay if delay else read_positions)(place, **options)

    if log is not None:
        wanted = _log(log, users, files, seed, reading, needs_times=False).demand()
    else:
        with located(demand):
            count = None if nodes is None else len(nodes)
            wanted = demand_table(source_of(demand or "", "demand"), reading, users, files, count)

    paired = wanted.users
    if (sizes := wanted.sizes) is not None:
        cache_size = cache_amount(cache_size, sizes)
        reading.say(f"The sizes of these files add up to {sum(sizes.tolist()):,}.")
    meta: dict[str, Any] = {"family": "imported"}
    with located(place or "--setting"):
        if nodes is None:
            places = channel.radius * layout(len(paired), whole_number(seed, "seed"))
            reading.say(f"Users stand at random in a cell of setting {setting}, by seed {seed}.")
        else:
            is_sample = log is not None or users is not None
            paired, chosen = network.pair_up(paired, nodes.index, is_sample, reading)
            places = None if delay else network.cell_positions(nodes.loc[chosen], reading)
        if places is None:
            delays = network.delays_of(source_of(delay or "", "delay"), nodes, chosen, reading)
        else:
            delays = network.channel_delays(channel, places, reading)
            meta |= {"setting": setting or "a", "channel": vars(channel), "positions": places}
    return _instance(
        wanted.with_rows(len(paired)),
        delays,
        cache_size,
        name=name or Path(log or demand or "").stem,
        users=_labels(paired.index),
        files=_labels(wanted.files),
        meta=meta,
        file_size=sizes,
    )


def _instance(demand: Any, delay: np.ndarray, cache_size: Any, **others: Any) -> Instance:
    """It keeps `delay` itself, where `Instance` would copy up to 800 MB that nobody else holds."""
    is_sound = delay.min() > 0 and delay.max() <= MAX_VALUE and delay.flags.c_contiguous
    if not is_sound or is_past_tables(*demand.shape):
        return Instance(demand, delay, cache_size, **others)
    unlinked: Any = Delays(delay.diagonal().copy(), sparse.csr_array(delay.shape))
    instance = Instance(demand, unlinked, cache_size, **others)
    instance.__setstate__(instance.__getstate__() | {"delay": delay})
    return instance


def check_network(
    delay: Any, positions: Any, setting: str | None, changes: dict[str, Any], reading: Reading
) -> None:
    """Refuse flags that would be ignored."""
    if bool(delay) == bool(positions or setting):
        raise InputError(
            "give one of --delay, --positions and --setting; --positions may have a --setting."
        )
    if delay and any(value is not None for value in changes.values()):
        raise InputError("--delay gives the delays, so the channel's flags do not apply.")
    if not delay and (reading.has_base or reading.zeros_missing):
        raise InputError("--base-delay, --origin and --zeros-missing go with --delay.")
    if not delay:
        reading.refuse(("delay_column", "delay_rows"), "--delay")
    if not positions:
        reading.refuse(("base_position",), "--positions")


def _labels(axis: pd.Index) -> tuple[str, ...] | None:
    """Row numbers are kept only where a choice of the busiest has changed them."""
    is_plain = not network.has_labels(axis) and np.array_equal(axis, np.arange(len(axis)))
    return None if is_plain else tuple(map(str, axis))
