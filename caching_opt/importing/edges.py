"""One table of edges, for delays, helpers, maps and contacts: two nodes on each row."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import names, times
from caching_opt.importing.cells import (
    are_words,
    checked_amounts,
    is_number,
    is_value,
    natural_order,
    whole_numbers,
)
from caching_opt.importing.columns import Columns, relabelled
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.table import InputTable
from caching_opt.importing.totals import without_total_rows
from caching_opt.problem.errors import InputError

_IN_MS = {"s": 1000, "ms": 1, "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "ns": 1e-6}
_WITH_UNIT = re.compile(rf"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*({'|'.join(_IN_MS)})")
_UNITS = {unit: unit for unit in ("s", "ms", "µs", "ns", "hops", "frames")}
_UNITS |= {"sec": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "us": "µs", "μs": "µs"}
_ARROW = re.compile(r"<?[-=]+>|--|→")


class Edges(NamedTuple):
    """Each row of `frame` joins `nodes[0][ends[0]]`, its source, to `nodes[1][ends[1]]`."""

    frame: pd.DataFrame
    nodes: tuple[pd.Index, pd.Index]
    ends: np.ndarray


def is_amount(cell: str) -> bool:
    return is_value(cell) or bool(_WITH_UNIT.fullmatch(cell))


def are_delays(cells: Sequence[str]) -> bool:
    """Whether a column with no name is of the right kind for them."""
    return 2 * sum(map(is_amount, cells)) >= len(cells) and not times.are_stamps(cells)


def ends_by_names(columns: Columns, pairs: Sequence[tuple[str, str]] = ()) -> None:
    """By --node-columns, or by the first of these pairs of roles that the header names."""
    if (given := columns.reading.node_columns) is not None:
        if len(parts := given.split(",")) != 2:
            raise InputError("--node-columns takes two headers or numbers, as in 1,2.")
        # Of users and helpers, the user is written first, and the helper sends.
        for role, part in zip(("source", "target")[:: -1 if pairs else 1], parts, strict=True):
            columns.by_flag(role, part, "--node-columns")
        return
    for first, second in (*pairs, ("source", "target")):
        if len(a := columns.called(first)) == len(b := columns.called(second)) == 1:
            columns.roles |= {"source": a[0], "target": b[0]}
            return


def ends_by_place(columns: Columns, is_flagged: bool, are_peers: bool = True) -> None:
    """The two columns that are left; or beside a flag's column, the first two."""
    if "source" in columns.roles:
        return
    spare = _spare(columns)
    first, second = [*spare, 0, 1][:2]
    # Further columns must not stand before the ends, as a row number would.
    is_next = all(n <= first + 2 for n in columns.roles.values())
    # A sorted trace may start with hundreds of rows of one node, so its ends need share none.
    is_before = min(columns.roles.values(), default=0) == first + 2
    are_alike = (is_before or share_a_node(columns, first, second)) if are_peers else is_next
    is_measured = any(
        all(map(is_number, columns.cells[n])) and not whole_numbers(columns.cells[n])
        for n in spare[:2]
    )
    # In "1 pp 2", the middle is a kind of link.
    is_between = (
        are_peers
        and len(spare) == 2
        and not (columns.header or is_flagged or share_a_node(columns, first, second))
        and are_words(columns.cells[second]) > are_words(columns.cells[first])
        and share_a_node(columns, first, columns.roles.get("delay", second))
    )
    if (
        is_measured
        or is_between
        or not (len(spare) == 2 or (len(spare) > 2 and is_flagged and are_alike))
    ):
        first, second = _likely_ends(columns)
        answer = {f"--node-columns {first + 1},{second + 1}": "with the numbers that fit"}
        raise columns.table.question("nothing says which two columns hold the nodes", answer)
    columns.roles |= dict(
        zip(("source", "target")[:: 1 if are_peers else -1], (first, second), strict=True)
    )


def _spare(columns: Columns) -> list[int]:
    """An arrow between the ends is no column."""
    return [n for n in columns.spare if not all(map(_ARROW.fullmatch, columns.cells[n]))]


def share_a_node(columns: Columns, a: int, b: int) -> bool:
    first, second = (whole_numbers(columns.cells[n]) or columns.cells[n] for n in (a, b))
    return not set(first).isdisjoint(second)


def pick_delay(columns: Columns, roles: Sequence[str] = ("delay",)) -> None:
    """By its flag or its name; or with no header, as the third of three columns."""
    if columns.reading.has("delay_column"):
        return columns.by_flags("delay")
    spare, found = _spare(columns), next(filter(None, map(columns.called, roles)), [])
    if len(found) > 1:
        answers = {f"--delay-column {n + 1}": f"for {columns.name(n)}" for n in found}
        raise columns.table.question("several columns could hold the delay", answers)
    is_third = len(spare) + len(columns.roles) == 3 and columns.start.is_bare
    if found or (is_third and are_delays(columns.cells[spare[-1]])):
        columns.take("delay", (found or spare)[-1])


def which_delay(columns: Columns, others: dict[str, str]) -> InputError:
    """The numbers on offer are for the user to correct."""
    ends = [] if "source" in columns.roles else _likely_ends(columns)
    spare = [n for n in columns.spare if n > max(ends, default=-1)]
    amounts = [n for n in spare if are_delays(columns.cells[n])] or spare or [2]
    flags = f"--delay-column {amounts[0] + 1}"
    if ends and len(columns.spare) > 3:
        flags = f"--node-columns {ends[0] + 1},{ends[1] + 1} {flags}"
    answers = {flags: "with the numbers that fit"} | others
    return columns.table.question("nothing says which column is the delay", answers)


def _likely_ends(columns: Columns) -> list[int]:
    pairs = list(pairwise(_spare(columns)))
    return list(next((pair for pair in pairs if share_a_node(columns, *pair)), [*pairs, (0, 1)][0]))


def is_stated_list(reading: Reading) -> bool:
    if reading.delay_labels not in (None, "links"):
        reading.refuse("delay_column node_columns", "a list of links")
    return reading.delay_labels == "links" or any(
        map(reading.has, ("delay_column", "node_columns"))
    )


def is_a_list(columns: Columns, pairs: Sequence[tuple[str, str]] = ()) -> bool:
    """Whether its names, or words where a matrix has numbers, say that this is a list of links."""
    header, spare = columns.header, columns.spare
    top = [cell for cell in (header or columns.sample[0])[1:] if cell]
    if top[1:] and set(columns.cells[0]) >= set(top):  # The same labels on both sides.
        return False
    # In "user, bs, h1" the base station is a column of delays, and "u, v" may be two helpers.
    is_named = any(
        names.roles_of(header[n])[first] < 2 and names.bare(header[n]) != "bs"
        for first, second in (*pairs, ("source", "target"))
        for n in columns.called(first) * bool(columns.called(second))
    )
    has_delay = len(set(columns.called("delay")) - set(columns.called("base"))) == 1
    return is_named or (has_delay and len(spare) > 2) or columns.has_words_second()


def read_edges(columns: Columns, are_peers: bool = True) -> Edges:
    """The nodes are in order of their names, with 2 before 10."""
    frame = without_total_rows(columns.read_all(), ["source", "target"], columns.reading)
    columns.check_filled(frame, "source", "target")
    sides = [frame[role].cat.remove_unused_categories().cat for role in ("source", "target")]
    labels = [side.categories.tolist() for side in sides]
    spellings = (
        [columns.spellings(labels[0] + labels[1])] * 2
        if are_peers
        else [columns.spellings(own) for own in labels]
    )
    nodes = [pd.Index(sorted(set(one.values()), key=natural_order), object) for one in spellings]
    ends = [
        index.get_indexer([spelled[label] for label in own])[side.codes]
        for index, spelled, own, side in zip(nodes, spellings, labels, sides, strict=True)
    ]
    return Edges(frame, (nodes[0], nodes[1]), np.array(ends, np.int64))


def delays_of(edges: Edges, columns: Columns) -> tuple[np.ndarray, str | None]:
    """With NaN for no link, and their unit if it is known. Values such as 500us become ms."""
    frame, place = edges.frame, columns.place(edges.frame, "delay")
    codes, texts = frame.delay.cat.codes.to_numpy(), frame.delay.cat.categories
    parts = [_WITH_UNIT.fullmatch(text) for text in texts]
    bare = relabelled(codes, [part[1] if part else t for part, t in zip(parts, texts, strict=True)])
    values = checked_amounts(
        columns.numbers(frame.assign(delay=bare), "delay", True), "delay", place
    )
    values[np.isinf(values)] = np.nan
    if not any(parts):
        return values, unit_of(columns.header[columns.roles["delay"]]) if columns.header else None
    scale = np.array([_IN_MS[part[2]] if part else 0 for part in parts])[codes]
    for n in np.flatnonzero((values > 0) & (scale == 0)):
        raise InputError(f"{place(int(n))}: {values[n]:g} has no unit, but other links have one.")
    return values * scale, "ms"


def unit_of(header: str) -> str | None:
    """The unit at the end of a name such as `delay_ms`, `latencyUs` or `time (s)`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).lower())
    return _UNITS.get(words[-1]) if words else None


def settled_zeros(
    values: np.ndarray, table: InputTable, reading: Reading, is_for_hits: bool
) -> np.ndarray:
    """The delays of links, with infinity or NaN for no link. A 0 may be either."""
    zeros, is_zero = np.count_nonzero(values == 0), values == 0
    is_marks = is_for_hits and not reading.zeros_free and (values == 1).any()
    if is_marks and (is_zero | (values == 1) | np.isnan(values)).all():
        reading.note("1 is read as a link, and 0 as none.")
        return np.where(values == 1, 0, np.nan)
    if zeros and not (reading.zeros_missing or reading.zeros_free):
        answers = {"--zeros-missing": "if those are no links", "--zeros-free": "if they are free"}
        raise table.question(f"{zeros:,} of its delays between two nodes are 0", answers)
    if zeros:
        reading.note(
            f"{zeros:,} zero(s) are read as {'free' if reading.zeros_free else 'no'} links."
        )
    return np.where(is_zero, np.nan, values) if reading.zeros_missing else values


def merged(
    ends: np.ndarray, values: np.ndarray, shape: tuple[int, int], how: str, reading: Reading
) -> sparse.csr_array:
    """One link for each pair, with the `mean` or `min` of its delays. A stored 0 is a link."""
    is_link = ~np.isnan(values)
    if missing := np.count_nonzero(~is_link):
        reading.note(f"left out {missing:,} link(s) with no delay: empty, -1 or infinite.")
    pairs = pd.Series(values[is_link]).groupby((ends[0] * shape[1] + ends[1])[is_link]).agg(how)
    if repeats := is_link.sum() - len(pairs):
        kept = "mean" if how == "mean" else "shortest"
        reading.note(f"{repeats:,} link(s) repeat another, and the {kept} delay counts.")
    at = np.divmod(pairs.index.to_numpy(np.int64), shape[1])
    return sparse.csr_array((pairs.to_numpy(), tuple(n.astype(np.int32) for n in at)), shape)
