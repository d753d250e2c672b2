"""Contact traces: who is near whom at each time. One placement serves all the snapshots."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import edges, joining, names, times
from caching_opt.importing.cells import are_words, is_number
from caching_opt.importing.columns import Columns
from caching_opt.importing.joining import Joined
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Demand
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import InputTable
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number
from caching_opt.problem.lists import check_lists, from_pairs
from caching_opt.problem.quantities import duration
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.merging import merged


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

        columns = _columns(open_table(source, reading), reading)
        found = edges.read_edges(columns)
        first, last = self._snapshots(found.frame, columns)
        # Scanners write -1 for a scan that found nobody.
        is_person = np.array([not re.fullmatch(r"-\d+", name) for name in found.nodes[0]])
        is_contact = is_person[found.ends].all(axis=0)
        if nobody := np.count_nonzero(~is_contact):
            reading.note(f"{nobody:,} line(s) have a negative id, which is nobody.")
        self.nodes, ends = found.nodes[0][is_person], (is_person.cumsum() - 1)[found.ends]
        spans = (last - first + 1) * is_contact
        check_lists(1, 1, spans.sum(dtype=float), "contacts (try a longer --snapshot)")
        line = np.repeat(np.arange(len(spans)), spans)
        self._pairs, self._count = ends[:, line], int(last.max()) + 1
        steps = first[line] + np.arange(len(line)) - (spans.cumsum() - spans)[line]
        distinct, self._snapshot = np.unique(steps, return_inverse=True)
        reading.say(f"{is_contact.sum():,} contacts among {len(self.nodes):,} people, both ways.")
        if self._length is None:
            reading.note(
                f"each of the {self._count:,} times is a snapshot. Times with no line at all do "
                "not count; to count them, give --snapshot TIME."
            )
        else:
            reading.note(
                f"there are {self._count:,} snapshot(s) of {self._length:g} s, "
                f"{self._count - len(distinct):,} of them with no contact."
            )

    def _snapshots(self, frame: pd.DataFrame, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last that each line touches."""
        start, how = columns.seconds(frame, "time", self._length is not None)
        end = columns.seconds(frame, "end", True)[0] if "end" in frame else start
        for line in frame.index[~(start <= end)]:
            cause = "ends before it starts, or lacks a time" if "end" in frame else "has no time"
            raise InputError(f"line {line} {cause}: {columns.table.line_text(line)[:200]!r}.")
        if self._length is None:
            return (step := np.unique(start, return_inverse=True)[1]), step
        columns.reading.note(f"times are {how}.")
        steps = np.floor(np.round((np.array([start, end]) - start.min()) / self._length, 9))
        if steps.max() >= 2**53:
            raise InputError("it has too many snapshots; give a longer --snapshot.")
        return steps[0].astype(np.int64), steps[1].astype(np.int64)

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading = self._reading
        nodes = joining.with_unlisted(self.nodes, demand.users.index, "contact", reading)
        paired, chosen = joining.pair_up(demand.users, nodes, is_sample, reading, True)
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
        reading.note(
            "a customer is a person in a snapshot, and those with the same links are merged, which "
            f"leaves {len(base):,}. Each of the {len(people):,} people has a cache, and asks "
            f"evenly over time. A contact costs {self._near:g}, the base station {self._base:g}."
        )
        parameters = {"contact_delay": self._near, "snapshot": self._length}
        meta: dict[str, Any] = {"parameters": parameters | {"snapshots": self._count}}
        meta |= {} if self._length is None else {"units": {"snapshot": "s"}}
        rows = joining.customers_and_caches(pd.RangeIndex(len(base)), labels, "customer")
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


def _columns(table: InputTable, reading: Reading) -> Columns:
    if any("CONN" in row.cells[:3] or row.filled[-1] in ("up", "down") for row in table.head):
        raise InputError(
            "links that go up and down are not read; give each contact a line, with two people, "
            "its start and its end."
        )
    columns = Columns(table, reading)
    columns.by_flags("time", "end")
    edges.ends_by_names(columns)
    columns.by_names("time", "end")
    spare, is_flagged = columns.spare, reading.has("time_column")
    if "time" not in columns.roles and not _starts_with_time(columns):
        stamps = [n for n in spare if times.are_stamps(columns.cells[n])]
        answers = {f"--time-column {(stamps or spare or [0])[0] + 1}": "with the number that fits"}
        if len(spare) + len(columns.roles) > 3:
            first, last = (n + 1 for n in [*spare[2 * ("source" not in columns.roles) :], 2, 3][:2])
            lasting = f"--time-column {first} --end-column {last}"
            answers[lasting + " --snapshot 5m" * (not reading.snapshot)] = "for contacts that last"
        raise table.question("nothing says which column is the time", answers)
    columns.roles.setdefault("time", spare[0] if spare else 0)
    edges.ends_by_place(columns, is_flagged)
    for n in columns.spare * ("end" not in columns.roles and reading.end_column is None):
        name = columns.header[n] if columns.header else ""
        if names.bare(name) == "duration" or times.are_stamps(columns.cells[n]):
            cause = f"column {columns.name(n)} may say how long contacts last, which takes an end"
            answers = {f"--end-column {n + 1}": "if it is their end"} if name != "duration" else {}
            raise table.question(cause, answers | {"--end-column none": "to leave it out"})
    if "end" in columns.roles and reading.snapshot is None:
        raise table.question("its contacts last", {"--snapshot 5m": "or another length of a step"})
    return columns


def _starts_with_time(columns: Columns) -> bool:
    """Whether it has just a time and two people, in that order."""
    if not columns.start.is_bare or len(columns.spare) + len(columns.roles) != 3:
        return False
    first, *others = (columns.cells[n] for n in columns.spare)
    if not others or times.are_stamps(first):
        return times.are_stamps(first) or all(map(is_number, first))
    numbers = pd.to_numeric(pd.Series(first).str.replace(",", "."), errors="coerce").dropna()
    a, b, c = columns.spare
    is_last = edges.share_a_node(columns, a, b) and not edges.share_a_node(columns, b, c)
    is_rising = 2 * len(numbers) > len(first) and numbers.is_monotonic_increasing
    # With both in order, the first column could be a person, and the last the time.
    last = pd.to_numeric(pd.Series(others[-1]), errors="coerce")
    is_last |= len(first) > 9 and last.is_monotonic_increasing and last.nunique() > 1
    return (is_rising or all(map(are_words, others))) and len(numbers) > 0 and not is_last
