"""`import_instance`: a demand, a network and the caches' sizes, joined by their labels."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.demand.zipf import zipf_demand
from caching_opt.importing import capacities, joining, readers
from caching_opt.importing.contacts import Contacts
from caching_opt.importing.delays import delay_table, delays_of
from caching_opt.importing.demand import demand_table
from caching_opt.importing.graphs.topology import Topology
from caching_opt.importing.helpers import Helpers
from caching_opt.importing.joining import Joined
from caching_opt.importing.options import Reading, reading_from
from caching_opt.importing.positions import cell_positions, channel_delays, position_table
from caching_opt.importing.readers import File
from caching_opt.importing.records import Demand, records_from
from caching_opt.importing.source import source_of
from caching_opt.problem import network as customers
from caching_opt.problem.errors import InputError, located, unknown
from caching_opt.problem.fields import MAX_VALUE, check_size, file_path, number, whole_number
from caching_opt.problem.form import TabledDelays
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import check_lists, is_past_tables
from caching_opt.problem.quantities import cache_amount
from caching_opt.problem.requests import Requests
from caching_opt.radio.cell import CHANNEL_PARAMETERS, Channel, channel_for
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.cell import layout

# The networks that are kept as lists, and so may be past the limits of tables.
_LISTED: dict[str, Any] = {"links": Helpers, "graph": Topology, "contacts": Contacts}


def import_instance(
    *,
    cache_size: Any,
    demand: File | None = None,
    log: File | Requests | None = None,
    delay: File | None = None,
    positions: File | None = None,
    setting: str | None = None,
    users: int | None = None,
    files: int | None = None,
    seed: int = 0,
    name: str | None = None,
    links: File | None = None,
    graph: File | None = None,
    contacts: File | None = None,
    zipf: float | None = None,
    objective: str | None = None,
    **options: Any,
) -> Instance:
    """An instance from a demand and a network.

    The demand is from `demand`, a `log` or a `zipf` law. The network is from `delay`, `links`, a
    `graph`, `contacts`, `positions` or a `setting`. `cache_size` may name a file of sizes, and
    `log` may be `Requests`.
    Takes every flag of `caching-opt import` as a keyword. Pass `say=print` to see the summary.
    """
    places = {"delay": delay, "positions": positions, "links": links, "graph": graph}
    places = {
        kind: path for kind, path in (places | {"contacts": contacts}).items() if path is not None
    }
    read = log if isinstance(log, Requests) else None
    log = None if isinstance(log, Requests) else log
    for path in (demand, log, *places.values()):
        file_path("" if path is None else path)
    changes = {key: options.pop(key) for key in CHANNEL_PARAMETERS if key in options}
    channel = channel_for("a" if setting is None else setting, **changes)
    files_given = places | {"demand": demand, "log": log}
    reading = reading_from(options, **files_given, cache_size=capacities.names_a_file(cache_size))
    kind = next(reversed(places), None)
    if whole_number(seed, "seed") and places and not reading.spread:
        raise InputError("--seed goes with --spread, or with --setting alone.")
    _check_demand(demand, log if read is None else read, zipf, files, kind, reading)
    if read is not None and (users, files) != (None, None):
        raise InputError("users and files are for a log in a file; give them to read_log.")
    _check_network(places, setting, changes, reading)
    objective = _objective(objective, kind, reading)

    # Before any other file is read, as that may take minutes.
    rooms = None
    if capacities.names_a_file(cache_size):
        with located(cache_size):
            rooms = capacities.read_capacities(source_of(cache_size, "cache_size"), reading)
    else:
        is_sized = reading.has("size_column") or (read is not None and read.file_size is not None)
        cache_amount(cache_size, None, np.ones(1, int) if is_sized else None)
    with located(place := places.get(kind or "") or "--setting"):
        if kind == "links":
            side: Any = Helpers(source_of(place, kind), reading, objective == "hit-ratio")
        elif kind in _LISTED:
            side = _LISTED[kind](source_of(place, kind), reading)
        else:
            side = _Square(kind, place, setting, channel, seed, reading, objective == "hit-ratio")

    check = check_lists if kind in _LISTED else check_size
    if zipf is not None:
        wanted = _zipf(zipf, side.nodes, users, files, reading)
    elif read is not None:
        reading.notes[:0] = read.notes
        wanted = records_from(read).demand()
    elif log is not None:
        wanted = readers.log_records(log, users, files, seed, reading, False, check).demand()
    else:
        with located(demand):
            source, count = source_of(demand or "", "demand"), side.nodes
            count = None if count is None else len(count)
            wanted = demand_table(source, reading, users, files, count, check)
    if (sizes := wanted.sizes) is not None:
        reading.say(f"The sizes of these files add up to {sum(sizes.tolist()):,}.")
    with located(place):
        joined = side.joined(wanted, any(one is not None for one in (log, read, users)))

    if rooms is None:
        room = cache_amount(cache_size, len(wanted.files), sizes)
    else:
        source = source_of(cache_size, "cache_size")
        room = capacities.capacities_of(
            source, rooms, joined.caches, joined.listed, wanted, reading
        )
    if sizes is not None and sizes.min() > np.max(room):
        reading.note(
            f"no file fits a cache: the smallest has size {sizes.min():,}. With sizes, "
            "--cache-size is in their unit, as in 500MB, or a share such as 5%.",
            is_loss=True,
        )
    meta = {"family": "imported", **joined.meta, "notes": reading.notes}
    if kind in _LISTED:
        given = {kind: place, "demand": demand, "log": log}
        parameters = {key: Path(path).name for key, path in given.items() if path is not None}
        stated: dict[str, Any] = {"users": users, "files": len(wanted.files), "zipf": zipf}
        stated |= {"spread": reading.spread, "base_delay": reading.base_delay}
        stated |= {"arrows": reading.arrows, "zeros_missing": reading.zeros_missing or None}
        stated["cache_size"] = Path(cache_size).name if rooms is not None else room
        stated = parameters | stated | meta.get("parameters", {})
        meta["parameters"] = {key: value for key, value in stated.items() if np.isscalar(value)}
        meta |= {"scenario": kind} | ({"seed": seed} if reading.spread else {})
        if reading.base_delay is not None and "delay_unit" in meta:
            meta["units"] = {"base_delay": meta["delay_unit"]}
    if objective == "hit-ratio":
        reading.say("A hit costs 0 and a miss 1, so the mean delay is the miss ratio.")
        meta.pop("delay_unit", None)
    instance = _instance(
        joined,
        room,
        name=name or Path(log or demand or place).stem,
        users=_labels(joined.labels),
        files=_labels(wanted.files),
        meta=meta,
        file_size=sizes,
    )
    return customers.with_objective(instance, objective)


class _Square:
    """A table of delays among the users: measured, from their positions, or of a random cell."""

    def __init__(
        self,
        kind: str | None,
        path: File,
        setting: str | None,
        channel: Channel,
        seed: int,
        reading: Reading,
        is_for_hits: bool,
    ) -> None:
        self._setting, self._seed, self._reading = setting, seed, reading
        self._channel = channel
        self._source, self._table = source_of(path, kind or ""), None
        if kind == "delay":
            self._table = delay_table(self._source, reading, is_for_hits)
        elif kind:
            self._table = position_table(self._source, reading, channel)
        self.nodes = None if self._table is None else self._table.index

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        table, reading, meta = self._table, self._reading, dict[str, Any]()
        if table is None:
            paired, chosen, seed = demand.users, demand.users.index, self._seed
            places = self._channel.radius * layout(len(paired), whole_number(seed, "seed"))
            reading.note(
                f"Users stand at random in a cell of setting {self._setting}, by seed {seed}."
            )
        else:
            paired, chosen = joining.pair_up(demand.users, table.index, is_sample, reading)
            is_measured = self._source.role == "delay"
            places = None if is_measured else cell_positions(table.loc[chosen], reading)
        if places is None:
            delays = delays_of(self._source, table, chosen, reading)
        else:
            delays = channel_delays(self._channel, places, reading)
            meta = {"setting": self._setting or "a", "channel": vars(self._channel)}
            meta["positions"] = places
        listed, counts = chosen if table is None else table.index, demand.with_rows(len(paired))
        return Joined(counts, delays, paired.index, [chosen, paired.index], listed, meta)


def _check_demand(
    demand: Any, log: Any, zipf: Any, files: Any, kind: str | None, reading: Reading
) -> None:
    if sum(part is not None for part in (demand, log, zipf)) != 1:
        raise InputError(
            "give either --demand or --log. With only a network, --zipf 0.8 --files 100 in their "
            "place makes every node ask for 100 files by Zipf's law."
        )
    if zipf is not None:
        if kind is None:
            raise InputError(
                "--zipf goes with a network from a file; for a random one, use generate."
            )
        if files is None:
            raise InputError("--zipf needs the number of files, as in --files 100.")


def _check_network(
    places: dict[str, Any], setting: str | None, changes: dict[str, Any], reading: Reading
) -> None:
    """Refuse flags that would be ignored."""
    if len({*places, *["positions"] * bool(setting)}) != 1:
        raise InputError(
            "give one of --delay, --positions and --setting, or else one of --links, --graph and "
            "--contacts; --positions may have a --setting."
        )
    if (kind := next(iter(places), None)) not in _LISTED:
        readers.check_network(places.get("delay"), places.get("positions"), setting, changes)
    elif any(value is not None for value in changes.values()):
        raise InputError(f"--{kind} gives the delays, so the channel's flags do not apply.")
    if reading.routing == "on-path" and reading.origin is None:
        raise InputError("--routing on-path needs the end of the paths, as --origin NODE.")


def _objective(objective: Any, kind: str | None, reading: Reading) -> str:
    """A trace has no delays, so with none given it stands for the hit ratio."""
    if objective is None:
        return _objective(
            "hit-ratio" if kind == "contacts" and not reading.has_base else "delay", kind, reading
        )
    if not isinstance(objective, str) or objective not in customers.OBJECTIVES:
        raise unknown("objective", objective, customers.OBJECTIVES)
    if objective == "delay" and kind in ("links", "contacts") and not reading.has_base:
        named = ", name its column with --origin NAME," * (kind == "links")
        raise InputError(
            f"--{kind} needs the delay from the base station. Give --base-delay D{named} or use "
            "--objective hit-ratio."
        )
    return objective


def _zipf(exponent: Any, nodes: pd.Index, users: Any, files: Any, reading: Reading) -> Demand:
    exponent, files = number(exponent, "--zipf", least=0), whole_number(files, "files", least=1)
    nodes = nodes if users is None else nodes[: whole_number(users, "users", least=1)]
    check_lists(len(nodes), files, len(nodes) * files)
    reading.say(
        f"{len(nodes):,} users ask alike for {files:,} files, by Zipf's law at {exponent:g}."
    )
    counts = zipf_demand(len(nodes), files, exponent, "identical", Draws(0, 0))
    is_matched = joining.has_labels(nodes) and reading.match != "position"
    index = nodes if is_matched else pd.RangeIndex(len(nodes))
    return Demand(counts, pd.DataFrame(index=index), pd.RangeIndex(files))


def _instance(joined: Joined, cache_size: Any, **others: Any) -> Instance:
    demand, delay = joined.counts, joined.delays
    demand = sparse.csr_array(demand) if is_past_tables(*demand.shape) else demand
    if type(delay) is tuple:
        return customers.network(demand, delay[0], delay[1], cache_size, **others)
    is_table = isinstance(delay, np.ndarray) and delay.flags.c_contiguous
    if not (is_table and delay.min() > 0 and delay.max() <= MAX_VALUE) or is_past_tables(
        *demand.shape
    ):
        return Instance(demand, delay, cache_size, **others)
    # The table is handed over: `Instance` would copy up to 800 MB that nobody else holds.
    handed: Any = TabledDelays(delay)
    return Instance(demand, handed, cache_size, **others)


def _labels(axis: pd.Index) -> tuple[str, ...] | None:
    """Row numbers are kept only where a choice of the busiest has changed them."""
    is_plain = not joining.has_labels(axis) and np.array_equal(axis, np.arange(len(axis)))
    return None if is_plain else tuple(map(str, axis))
