"""Contact traces: who is near whom at each time. One placement serves all the snapshots."""

import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import network
from caching_opt.importing.links import in_order
from caching_opt.importing.logs import names
from caching_opt.importing.logs.evidence import mostly
from caching_opt.importing.logs.gathering import Gathered
from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.logs.records import Demand
from caching_opt.importing.logs.times import TimeParser, is_stamp, looks_like_date
from caching_opt.importing.network import Joined
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Row, Table, bare_name, find_column
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number
from caching_opt.problem.lists import check_lists, from_pairs
from caching_opt.problem.quantities import duration
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.merging import merged

_TIME = [*names.TIME, "contacttime", "snapshot", "slot", "step"]
_PERSON = re.compile(
    r"[ijuvab]|source|target|src|dst|from|to|(person|user|node|device|id)(id)?([12abij](id)?)"
)
_NEEDED = "a contact trace needs a time and two people on each line."
_SPAN = re.compile(r"(end|stop)(time)?|t(end|stop)|duration")


class Contacts:
    """`nodes` are the people."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading = reading.about(source)
        base = 1 if reading.base_delay is None else reading.base_delay
        self._base = number(base, "--base-delay", positive=True)
        self._near = number(reading.contact_delay or 0, "--contact-delay", least=0)
        if self._near and (reading.base_delay is None or self._near >= self._base):
            raise InputError("--contact-delay needs a --base-delay that is larger.")
        self._length = None if reading.snapshot is None else duration(reading.snapshot)

        log = _layout(open_table(source, reading))
        sample = [row[log.time[0]].lower() for row in log.sample]
        if self._length is not None and reading.decimal != ",":
            for time in filter(re.compile(r"\d{1,3}(,\d{3})+").fullmatch, sample):
                raise InputError(f'"{time}": write times with no commas, or give --decimal ,')
        parser = TimeParser(reading, log.name(log.time[0]), sample, self._length is not None)
        found = Gathered(log, parser)
        if found.broken:
            raise InputError(f"line {found.broken[0]} has too many cells, or a stray quote.")
        times, how = parser.finish(found.line_of)
        (a, first), (b, second) = found.columns["file"], found.columns["user"]
        for n in np.flatnonzero((a < 0) | (b < 0) | np.isnan(times))[:1]:
            raise InputError(f"line {found.line_of(int(n))} does not have a time and two people.")
        self.nodes = in_order([*first, *second], reading)
        self._pairs = self.nodes.get_indexer(first)[a], self.nodes.get_indexer(second)[b]
        if self._length is not None:
            times = np.floor(np.round((times - times.min()) / self._length, 9))
        distinct, self._snapshot = np.unique(times, return_inverse=True)
        self._count = len(distinct) if self._length is None else int(distinct[-1]) + 1
        people = " and ".join(map(log.name, log.roles.values()))
        reading.say(
            f"{log.description}; {len(times):,} contacts among {len(self.nodes):,} people, with "
            f"the time in column {log.name(log.time[0])} and the people in {people}. Each counts "
            f"both ways. The first is on line {found.line_of(0)}."
        )
        if self._length is None:
            reading.say(
                f"each of the {self._count:,} times is a snapshot. Times with no contact at all do "
                "not count; to count them, give --snapshot TIME."
            )
        else:
            reading.say(
                f"times are {how}. They make {self._count:,} snapshot(s) of {self._length:g} s, "
                f"{self._count - len(distinct):,} of them with no contact."
            )

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading = self._reading
        nodes = network.with_unlisted(self.nodes, demand.users.index, "contact", reading)
        paired, chosen = network.pair_up(demand.users, nodes, is_sample, reading, True)
        spare = nodes.difference(chosen, sort=False)
        people, labels = chosen.append(spare), paired.index.append(spare)
        labels = labels if labels.is_unique else people
        counts = sparse.csr_array(demand.with_rows(len(people)))
        links, owner = self._customers(people.get_indexer(self.nodes), np.diff(counts.indptr) > 0)

        # Most people are alone most of the time, so those snapshots are counted and not listed.
        alone = self._count - np.bincount(owner, minlength=len(people))
        lonely = np.flatnonzero((alone > 0) & (np.diff(counts.indptr) > 0))
        own = from_pairs(np.arange(len(lonely)), lonely, (len(lonely), len(people)))
        own = sparse.csr_array((np.zeros(own.nnz), own.indices, own.indptr), own.shape)
        links = sparse.vstack([own, links], "csr")
        owner = np.append(len(people) + np.arange(len(lonely)), owner)
        counts = sparse.vstack([counts, counts[lonely] * alone[lonely, None]], "csr")
        _check_requests(links, owner, counts)
        counts, links, base = merged(counts, links, np.full(len(owner), self._base), owner)
        counts.data /= self._count
        reading.say(
            "a customer is a person in a snapshot, and those with the same links are merged, which "
            f"leaves {len(base):,}. Each of the {len(people):,} people has a cache, and asks "
            f"evenly over time. A contact costs {self._near:g}, the base station {self._base:g}."
        )
        parameters = {"contact_delay": self._near, "snapshot": self._length}
        meta: dict[str, Any] = {"parameters": parameters | {"snapshots": self._count}}
        meta |= {} if self._length is None else {"units": {"snapshot": "s"}}
        rows = network.customers_and_caches(pd.RangeIndex(len(base)), labels, "customer")
        return Joined(counts, (links, base), rows, [people, labels], nodes, meta)

    def _customers(
        self, place: np.ndarray, asks: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """The links of each person who asks, in each snapshot with a contact, and who that is."""
        size, (a, b) = len(asks), (place[side] for side in self._pairs)
        person, other, when = np.append(a, b), np.append(b, a), np.tile(self._snapshot, 2)
        kept = asks[person] & (person != other)
        keys, customer = np.unique(when[kept] * size + person[kept], return_inverse=True)
        owner, every = keys % size, np.arange(len(keys))
        at = from_pairs(
            np.append(customer, every), np.append(other[kept], owner), (len(keys), size)
        )
        delay = self._near * (at.indices != owner.repeat(np.diff(at.indptr)))
        return sparse.csr_array((delay, at.indices, at.indptr), at.shape), owner


def _check_requests(links: sparse.csr_array, owner: np.ndarray, counts: sparse.csr_array) -> None:
    """Before they are listed. A random sum over a customer's caches tells who will be merged."""
    near = sparse.csr_array((np.ones(links.nnz), links.indices, links.indptr), links.shape)
    distinct = np.unique(owner + 1j * (near @ Draws(0, 0).uniform(links.shape[1]))).real
    requests = np.diff(counts.indptr)[distinct.astype(int)].sum()
    check_lists(1, 1, requests, "requests over all snapshots (keep fewer --files)")


def _layout(table: Table) -> Layout:
    """The two people take the roles of a log's file and user."""
    rows = [row for row in table.data if len(row.filled) > 2]
    width = Counter(len(row.filled) for row in rows).most_common(1)[0][0] if rows else 0
    header, after = _header(table, rows, width)
    width = max([len(header), *(len(row.filled) for row in rows if row.line > after)])
    if not (sample := [row.padded(width) for row in rows if row.line > after]):
        raise InputError(_NEEDED)
    header = header and (header + [""] * width)[:width]
    log = Layout(table.description, header, sample, partial(table.chunks, after, width))
    for name in (name for name in header if _SPAN.fullmatch(bare_name(name))):
        raise log.refusal(f'"{name}": spans are not read; give a line for each time step.')
    if log.cells[1][0] == "CONN":
        raise log.refusal("links that go up and down are not read; give a line for each time step.")

    time = find_column(header, _TIME)
    if time is None:
        stamps = [n for n, cells in enumerate(log.cells) if all(map(is_stamp, cells))]
        times = [n for n, cells in enumerate(log.cells) if mostly(cells, _could_be_time)]
        if not times:
            raise log.refusal(_NEEDED)
        time = (stamps if len(stamps) == 1 else times)[0]
        a, b, c = map(set, log.cells[:3])
        if time == 0 and not stamps and len(sample) > 9 and a & b and not b & c:
            raise log.refusal('the time does not seem to come first; head its column "time".')
    others = [n for n in range(width) if n != time]
    named = [n for n in others if header and _PERSON.fullmatch(bare_name(header[n]))]
    people = named if len(named) > 1 else [n for n in others if not header or header[n]]
    if len(people) < 2:
        raise log.refusal(_NEEDED)
    log.time, log.roles = (time,), {"file": people[0], "user": people[1]}
    return log


def _header(table: Table, rows: list[Row], width: int) -> tuple[list[str], int]:
    """The names of the columns, if there are any, and the line after which the contacts begin."""
    first = next((row for row in rows if any(map(_could_be_time, row.filled))), None)
    if first is None:
        raise InputError(_NEEDED)
    people = {cell for row in rows if row.line >= first.line for cell in row.filled}
    header, after = list[str](), 0
    for row in (row for row in table.head if row.line < first.line):
        cells, is_comment = table.comment(row) or row.filled, table.comment(row) is not None
        if len(cells) == width and not is_comment and (header or people & set(cells)):
            break  # A contact whose time is spoilt.
        is_named = len(cells) == width and (not is_comment or find_column(cells, _TIME) is not None)
        is_named = is_named or (len(cells) > width and not is_comment and table.delimiter != " ")
        header, after = cells if is_named else header, row.line
    return header, after


def _could_be_time(cell: str) -> bool:
    return bool(cell) and (is_value(cell) or looks_like_date(cell))
