"""Customers and the caches that they reach: a table of users by helpers, or a list of links."""

import re
import shlex
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.importing import edges, joining, names
from caching_opt.importing.cells import are_words, some, whole_numbers
from caching_opt.importing.columns import Columns
from caching_opt.importing.delays import rows_send
from caching_opt.importing.joining import Joined
from caching_opt.importing.matrix import list_or_none, read_matrix
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Demand
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import InputTable
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import number

_ENDS = [("cache", "user")]


class Helpers:
    """`nodes` are the customers."""

    def __init__(self, source: Source, reading: Reading, is_for_hits: bool) -> None:
        self._reading = reading = reading.about(source)
        table = open_table(source, reading)
        self._unit: str | None = None
        if columns := _as_list(table, reading):
            self._read_list(columns, is_for_hits)
        else:
            self._read_table(table, is_for_hits)
        self._is_list = bool(columns)
        base = self._take_base(self._links) if reading.origin is not None else None
        if not (at := self._links).nnz:
            raise InputError("no customer has a link to a cache.")
        if base is None:
            for name in (name for name in self._caches if "base" in names.roles_of(str(name))):
                cause = f'"{name}" may be the base station; if it is a cache, rename it'
                raise table.question(
                    cause, {f"--origin {shlex.quote(name)}": "if it has all files"}
                )
            # With no base station given, the hit ratio is meant, and every link is a hit.
            given = 2 * at.data.max() + 1 if reading.base_delay is None else reading.base_delay
            base = np.full(len(self.nodes), number(given, "--base-delay", positive=True))
        self._base = base
        slow = np.count_nonzero(at.data >= base.repeat(np.diff(at.indptr)))
        reading.say(
            f"{len(self.nodes):,} customers have {at.nnz:,} links to {len(self._caches):,} caches; "
            f"{slow:,} of those are no quicker than the base station."
        )

    def _read_table(self, table: InputTable, is_for_hits: bool) -> None:
        reading = self._reading
        frame, corner = read_matrix(table, "links", reading)
        if reading.delay_rows == "senders" if reading.delay_rows else rows_send(corner, table):
            frame = frame.T
            reading.note("each row is read as a cache, and each column as a customer.")
        values = edges.settled_zeros(frame.to_numpy(float), table, reading, is_for_hits)
        at = np.nonzero(np.isfinite(values))
        self.nodes, self._caches = frame.axes
        self._links = sparse.csr_array((values[at], at), values.shape)

    def _read_list(self, columns: Columns, is_for_hits: bool) -> None:
        reading = self._reading
        reading.refuse("delay_rows", "a table, and this is a list of links")
        edges.ends_by_names(columns, _ENDS)
        edges.pick_delay(columns)
        is_pairs = len(columns.spare) + len(columns.roles) == 2
        if "delay" not in columns.roles and not (is_pairs and is_for_hits):
            if is_pairs:
                answer = {"--objective hit-ratio": "to count each link as a hit"}
                raise columns.table.question("its links have no delays", answer)
            raise edges.which_delay(columns, {})
        edges.ends_by_place(columns, reading.has("delay_column"), are_peers=False)
        found = edges.read_edges(columns, are_peers=False)
        self._caches, self.nodes = found.nodes
        values = np.zeros(len(found.frame))
        if not is_pairs:
            values, self._unit = edges.delays_of(found, columns)
            values = edges.settled_zeros(values, columns.table, reading, is_for_hits)
        shape = len(self.nodes), len(self._caches)
        self._links = edges.merged(found.ends[::-1], values, shape, "mean", reading)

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
        self._reading.note(f'"{name}" is the base station.')
        return column.data

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading, nodes, users = self._reading, self.nodes, demand.users.index
        table, caches, base = self._links, self._caches, self._base
        is_by_label = joining.has_labels(users) and reading.match != "position"
        if is_by_label and users.isin(caches).any() and not users.isin(nodes).any():
            swap = "--node-columns USER,HELPER" if self._is_list else "--delay-rows senders"
            raise InputError(f"the users are what was read as its caches; add {swap} to swap them.")
        if self._is_list and reading.origin is None:
            nodes = joining.with_unlisted(nodes, users, "link", reading)
        table = sparse.csr_array(table, copy=True)
        table.resize(len(nodes), table.shape[1])
        paired, chosen = joining.pair_up(demand.users, nodes, is_sample, reading)
        rows = nodes.get_indexer(chosen)
        base = np.pad(base, (0, len(nodes) - len(base)), "edge")[rows]
        meta: dict[str, Any] = {"delay_unit": self._unit} if self._unit else {}
        labels = joining.customers_and_caches(paired.index, caches)
        counts = demand.with_rows(len(rows))
        return Joined(counts, (table[rows], base), labels, [caches], caches, meta)


def _as_list(table: InputTable, reading: Reading) -> Columns | None:
    """`None` for a table."""
    if edges.is_stated_list(reading):
        return Columns(table, reading)
    if reading.delay_labels or reading.delay_rows or not (columns := list_or_none(table, reading)):
        return None
    first, spare = columns.cells[columns.spare[0]], columns.spare
    is_repeated = are_words(first) and len(set(first)) < len(first)
    if edges.is_a_list(columns, _ENDS) or is_repeated:
        return columns
    # Ids may be numbers. But "h0, h1, h2" are of one kind, and 0 and 1 say who is near.
    kinds = {re.sub(r"\d+", "", name) for name in columns.header[1:]}
    is_labelled = are_words(first) or len(kinds) == 1
    if is_labelled or {cell for row in columns.sample for cell in row} <= {"0", "1", ""}:
        return None
    are_ids = all(whole_numbers(columns.cells[n]) for n in spare[:2]) and len(spare) == 3
    if (
        are_ids and (not columns.header or len(set(first)) < len(first))
    ) or columns.could_be_list():
        answers = {"--delay-labels links": "for rows of user, helper and delay"}
        answers[f"--delay-labels {'columns' if columns.header else 'none'}"] = (
            "for users by helpers"
        )
        raise table.question("it could be a list or a table", answers)
    return None
