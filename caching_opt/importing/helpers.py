"""Customers and the caches that they reach: a table of users by helpers, or a list of links."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import links, network
from caching_opt.importing.logs.records import Demand
from caching_opt.importing.network import Joined, some
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.matrix import NO_LINK, table_matrix
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Table, bare_name, numbered
from caching_opt.importing.tables.totals import warn_of_totals
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import number

_ID = r"s?(id|name|no|index)?"
_CUSTOMER = re.compile(rf"(user|customer|client|ue|device|receiver|endpoint){_ID}")
_CACHE = re.compile(rf"(cache|helper|server|(small|femto)?cell|s?bs|ap|station|sender|site){_ID}")
_BASE = re.compile(r"base(station|delay)?|m?bs|macro(cell)?|origin")


class Helpers:
    """`nodes` are the customers."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading = reading.about(source)
        table = open_table(source, reading)
        self._unit: str | None = None
        if found := _as_list(table, reading):
            reading.refuse(("delay_rows",), "a table, and this is a list of links")
            self._read_list(table, found)
        else:
            self._read_table(table)
        self._is_list = bool(found)
        base = self._take_base(self._links) if reading.origin is not None else None
        at = self._links
        if zeros := np.count_nonzero(at.data == 0):
            if reading.zeros_missing:
                at.eliminate_zeros()
                reading.say(f"{zeros:,} zero(s), read as no link.")
            else:
                reading.warn(
                    f"{zeros:,} zero(s) are read as links with no delay. If they mean no link, use "
                    "--zeros-missing."
                )
        if not at.nnz:
            raise InputError("no customer has a link to a cache.")
        if base is None:
            # With no base station given, the hit ratio is meant, and every link is a hit.
            given = 2 * at.data.max() + 1 if reading.base_delay is None else reading.base_delay
            base = np.full(len(self.nodes), number(given, "--base-delay", positive=True))
            for name in (name for name in self._caches if _BASE.fullmatch(bare_name(str(name)))):
                reading.warn(f'"{name}" is read as a cache. If it has all files, use --origin.')
        self._base = base
        slow = np.count_nonzero(at.data >= base.repeat(np.diff(at.indptr)))
        reading.say(
            f"{len(self.nodes):,} customers have {at.nnz:,} links to {len(self._caches):,} caches; "
            f"{slow:,} of those are no quicker than the base station."
        )

    def _read_table(self, table: Table) -> None:
        reading = self._reading
        frame = table_matrix("links", table, reading, None)
        warn_of_totals(frame, reading)
        corner = frame.attrs.get("corner", "")
        is_turned = links.rows_send(corner) or _CACHE.fullmatch(bare_name(corner))
        if reading.delay_rows == "senders" or (is_turned and not reading.delay_rows):
            frame = frame.T
            reading.say("each row is read as a cache, and each column as a customer.")
        values = frame.to_numpy(float)
        at = np.nonzero(np.isfinite(values) & (values != NO_LINK))
        reading.say(f"{values.size - len(at[0]):,} cell(s) are empty, infinite or -1: no link.")
        self.nodes, self._caches = frame.axes
        self._links = sparse.csr_array((values[at], at), values.shape)

    def _read_list(self, table: Table, found: links.Links) -> None:
        reading, column = self._reading, links.delay_column(found, self._reading)
        cells, values = links.link_values(table, found, column, reading)
        self._caches, self.nodes = (links.in_order(names, reading) for names in cells.T)
        shape = len(self.nodes), len(self._caches)
        pair = self.nodes.get_indexer(cells[:, 1]) * shape[1] + self._caches.get_indexer(
            cells[:, 0]
        )
        is_link = np.isfinite(values) & (values != NO_LINK)
        means = pd.Series(values[is_link]).groupby(pair[is_link]).mean()
        at = np.divmod(means.index.to_numpy(np.int64), shape[1])
        self._links = sparse.csr_array((means.to_numpy(), at), shape)
        self._unit = links.delay_unit(found.header[column]) if found.header else None
        reading.say(
            f"{table.description}; a list with the customer in column "
            f"{found.name(found.receiver)}, the cache in {found.name(found.sender)} and the delay "
            f"in {found.name(column)}. "
            f"{is_link.sum() - len(means):,} row(s) repeat a link, which gets its mean; "
            f"{(~is_link).sum():,} are -1, empty or infinite, and are left out."
        )

    def _take_base(self, table: sparse.csr_array) -> np.ndarray:
        """The delays from the cache that --origin names, which is then no cache."""
        names = [str(name) for name in self._caches]
        if (name := str(self._reading.origin)) not in names:
            raise unknown("--origin", name, names[:20])
        is_base = np.array(names) == name
        column = table[:, np.flatnonzero(is_base)]
        if len(lacking := self.nodes[np.diff(column.indptr) == 0]):
            raise InputError(f'{some(lacking)}: no delay from "{name}", the base station.')
        self._links, self._caches = table[:, np.flatnonzero(~is_base)], self._caches[~is_base]
        self._reading.say(f'"{name}" is the base station.')
        return column.data

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading, nodes, users = self._reading, self.nodes, demand.users.index
        table, caches, base = self._links, self._caches, self._base
        is_by_label = network.has_labels(users) and reading.match != "position"
        if is_by_label and users.isin(caches).any() and not users.isin(nodes).any():
            if not self._is_list or reading.origin is not None:
                raise InputError(
                    "the users are what was read as its caches; swap the two, or turn a table "
                    "with --delay-rows senders."
                )
            table, nodes, caches, base = table.T, caches, nodes, np.full(len(caches), base[0])
            reading.say("the users stand in the column of the caches, so the two are swapped.")
        if self._is_list and reading.origin is None:
            nodes = network.with_unlisted(nodes, users, "link", reading)
        table = sparse.csr_array(table, copy=True)
        table.resize(len(nodes), table.shape[1])
        paired, chosen = network.pair_up(demand.users, nodes, is_sample, reading)
        rows = nodes.get_indexer(chosen)
        base = np.pad(base, (0, len(nodes) - len(base)), "edge")[rows]
        meta: dict[str, Any] = {"delay_unit": self._unit} if self._unit else {}
        labels = network.customers_and_caches(paired.index, caches)
        counts = demand.with_rows(len(rows))
        return Joined(counts, (table[rows], base), labels, [caches], caches, meta)


def _as_list(table: Table, reading: Reading) -> links.Links | None:
    """The cache is the sender. `None` for a table."""
    if reading.delay_labels not in (None, "links"):
        reading.refuse(("delay_column",), "a list of links")
        return None
    for row in table.head[:30]:
        header = table.comment(row) or row.filled
        holding, asking = (
            [n for n, cell in enumerate(header) if role.fullmatch(bare_name(cell))]
            for role in (_CACHE, _CUSTOMER)
        )
        sample = links.sample_after(table, row.line)
        if not sample or len(header) < 3 or len(sample[0]) < 3:
            continue
        ends = (holding[0], asking[0]) if holding and asking else links.named_ends(header)
        # In "user, bs, h1, h2", the base station is one more column of delays.
        is_named = any(links.DELAY.search(bare_name(cell)) for cell in header)
        if ends and (is_named or _are_ids([cells[ends[0]] for cells in sample], sample, ends[1])):
            return links.Links(*ends, header, row.line, sample)

    found = (
        links.find_links(table, replace(reading, delay_labels="links")) if _wide(table) else None
    )
    if found is None:
        if reading.delay_labels:
            raise InputError("a list needs a customer, a cache and a delay on each row.")
        return None
    found = found._replace(sender=found.receiver, receiver=found.sender)
    if reading.delay_labels or reading.delay_column is not None:
        return found
    rows, names = found.sample, [bare_name(cell) for cell in found.header or []]
    caches = [row[found.sender] for row in rows]
    if len(rows[0]) != 3 or len({re.sub(r"\d+", "#", name) for name in names[1:]}) == 1:
        return None
    if not any(map(is_value, caches)) or (
        names and not links.DELAY.search(names[1]) and links.DELAY.search(names[-1])
    ):
        return found
    if not all(map(str.isdecimal, caches)) or names:
        return None
    if not all(row[0].isdecimal() for row in rows):
        return found if _are_ids(caches, rows, 0) and not is_value(rows[0][0]) else None
    if len({tuple(row[:2]) for row in rows}) < len(rows):
        return None
    raise InputError(
        "its three columns could be customer, cache and delay, or the delays from three caches; "
        f"say which with --delay-labels links or --delay-labels none.\n{numbered(rows)}"
    )


def _wide(table: Table) -> bool:
    return any(len(row.filled) > 2 for row in table.data)


def _are_ids(caches: list[str], rows: list[list[str]], customer: int) -> bool:
    """In a table, caches would be numbers, and no customer would have a second row."""
    return not any(map(is_value, caches)) or len({row[customer] for row in rows}) < len(rows)
