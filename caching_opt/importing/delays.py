"""Measured delays among the users: a square matrix, half of one, or a list of links."""

import re
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing import edges, names
from caching_opt.importing.cells import whole_numbers
from caching_opt.importing.columns import Columns
from caching_opt.importing.joining import has_labels, respelled
from caching_opt.importing.matrix import list_or_none, read_matrix
from caching_opt.importing.options import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import InputTable
from caching_opt.problem.errors import InputError, TooLargeError, unknown
from caching_opt.problem.fields import check_size, number

_SAME_NODES = (
    "Each node needs a row and a column: a table of users by helpers goes to --links, and a map "
    "to --graph"
)
_ROUTING = "For paths over several links, use --graph in place of --delay."
_ROWS = {f"--delay-rows {side}s": f"if each row is a {side}" for side in ("sender", "receiver")}


def delay_table(source: Source, reading: Reading, is_for_hits: bool = False) -> pd.DataFrame:
    """A square table with the base station on its diagonal, and infinity for no link."""
    table = open_table(source, reading := reading.about(source))
    columns = _as_list(table, reading)
    nodes, delay = (
        _from_list(columns, is_for_hits) if columns else _from_matrix(table, reading, is_for_hits)
    )
    is_link = ~np.eye(len(delay), dtype=bool)
    if gaps := np.count_nonzero(~np.isfinite(delay[is_link])):
        reading.note(
            f"{gaps:,} pair(s) with no delay have no link. {_ROUTING * bool(columns)}".strip()
        )
    delay[np.isnan(delay)] = np.inf
    if is_for_hits and not reading.has_base and not delay[is_link & np.isfinite(delay)].any():
        np.fill_diagonal(delay, 1)  # A table of who is near whom has no base station.
    return _with_base_station(pd.DataFrame(delay, nodes, nodes, copy=False), bool(columns), reading)


def _as_list(table: InputTable, reading: Reading) -> Columns | None:
    """`None` for a matrix."""
    if edges.is_stated_list(reading):
        return Columns(table, reading)
    if reading.delay_labels or reading.delay_rows or not (columns := list_or_none(table, reading)):
        return None
    if edges.is_a_list(columns):
        return columns
    rows, spare = columns.sample, columns.spare
    is_ragged = len({len(row.cells) for row in table.head[-len(rows) :]}) > 1
    ends = [whole_numbers(columns.cells[n]) or ["-"] for n in spare[:2]]
    if is_ragged or len(spare) != 3 or any(end[0] == "-" for end in ends[0] + ends[1]):
        return None
    # Three columns of numbers. A matrix has three rows, perhaps under 0, 1 and 2.
    if len(rows) != 3 + (rows[0] == ["0", "1", "2"] and len(rows) == 4):
        return None if columns.header else columns
    square = np.array(rows[-3:])[:, spare]
    if len(set(square.diagonal())) == 1 or (square == square.T).all():
        return None
    if not reading.has_base or (square[:, 0] == square[:, 1]).any():
        return None if len(rows) == 3 else columns
    answers = {"--delay-labels links": "for rows of two nodes and a delay"}
    answers[f"--delay-labels {'columns' if columns.header or rows[3:] else 'none'}"] = (
        "for a matrix"
    )
    raise table.question("it could be a list or a matrix", answers)


def _from_list(columns: Columns, is_for_hits: bool) -> tuple[pd.Index, np.ndarray]:
    reading = columns.reading
    reading.refuse("delay_rows", "a matrix, and this is a list of links")
    edges.ends_by_names(columns)
    edges.pick_delay(columns, ["delay", "weight"])
    if "delay" not in columns.roles:
        raise edges.which_delay(columns, {})
    edges.ends_by_place(columns, reading.has("delay_column"))
    found = edges.read_edges(columns)
    try:
        check_size(count := len(found.nodes[0]), 1)
    except TooLargeError as error:
        raise TooLargeError(f"{error} For more, use --links or --graph.") from None
    values = edges.delays_of(found, columns)[0]
    is_link = found.ends[0] != found.ends[1]
    values[is_link] = edges.settled_zeros(values[is_link], columns.table, reading, is_for_hits)
    links = edges.merged(found.ends, values, (count, count), "mean", reading).tocoo()
    delay = np.full((count, count), np.nan)
    delay[links.row, links.col] = links.data
    # A pair that is listed with no delay has no link that way.
    delay[found.ends[1], found.ends[0]] = np.nan
    delay[links.col, links.row] = links.data
    if one_way := np.count_nonzero(
        ~np.isin(links.col * count + links.row, found.ends[0] * count + found.ends[1])
    ):
        reading.note(f"{one_way:,} link(s) are given one way only, and count both ways.")
    return found.nodes[0], delay


def _from_matrix(
    table: InputTable, reading: Reading, is_for_hits: bool
) -> tuple[pd.Index, np.ndarray]:
    frame, corner = read_matrix(table, "delay", reading)
    if frame.shape[0] != frame.shape[1]:
        raise table.question(
            "the delays are {} × {}, but must be square. {}".format(*frame.shape, _SAME_NODES),
            {"--delay-labels links": "for a list", "--delay-labels both": "if labels were missed"},
        )
    check_size(*frame.shape)
    if list(frame.columns) == [f"V{n + 1}" for n in range(len(frame))] != list(frame.index):
        frame.columns = frame.index  # R's names for columns that have none.
    frame = _with_diagonal(frame, reading)
    nodes = frame.index if has_labels(frame.index) else frame.columns
    if has_labels(frame.index) and has_labels(frame.columns):
        frame.columns = respelled(frame.columns, nodes)
        for label in nodes.difference(frame.columns, sort=False):
            raise InputError(f'"{label}" labels a row, but no column. {_SAME_NODES}.')
        frame = frame[nodes]
    delay, is_link = frame.to_numpy(float, copy=True), ~np.eye(len(frame), dtype=bool)
    # Zeros that fill one half, as `triu` leaves them, say no more than empty cells.
    is_empty = np.isnan(delay) | ((delay == 0) & reading.zeros_missing)
    delay[is_link] = edges.settled_zeros(delay[is_link], table, reading, is_for_hits)
    if half := _only_half(~is_empty):
        reading.note(f"only its {half} half is filled in, so each delay counts both ways.")
        given = delay if half == "lower" else delay.T
        return nodes, np.tril(given) + np.tril(given, -1).T
    if reading.delay_rows == "senders" or (
        not (reading.delay_rows or np.array_equal(delay, delay.T, equal_nan=True))
        and rows_send(corner, table)
    ):
        reading.note("each row is read as a sender, and each column as a receiver.")
        return nodes, delay.T.copy()
    return nodes, delay


def rows_send(corner: str, table: InputTable) -> bool:
    """By the first name in a corner such as `from\\to`, which is that of the rows."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=from|.src)(?=to|dst))|_", " ", corner)
    roles = [names.roles_of(word) for word in re.findall(r"[^\W\d]{2,}", text)]
    sides = [
        bool(own.keys() & {"source", "cache"})
        for own in roles
        if own.keys() & {"source", "cache", "target"} or (own.get("user") == 0 and len(roles) > 1)
    ]
    has_arrows = re.search(r"(?i)[↓⬇▼]|\b(rows?|col(umn)?s?)\b", text)
    is_pair = re.search(r"(\w+)\s*[\\/|→>]+\s*(?!\1\b)\w", text)
    if (has_arrows and sides) or (is_pair and not sides):
        raise table.question(f'its corner says "{corner[:40]}"', _ROWS)
    return bool(sides) and sides[0]


def _with_diagonal(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Half a matrix may leave out its diagonal, and so one row and one column."""
    values, rows, columns = frame.to_numpy(), list(frame.index), list(frame.columns)
    if not (half := _only_half(~np.isnan(values))):
        return frame
    is_bare = not (has_labels(frame.index) or has_labels(frame.columns))
    if is_bare and reading.has_base and len(np.unique(values.diagonal())) > 1:
        raise InputError(
            "half a matrix with no labels needs its diagonal; with --base-delay or --origin, write "
            "zeros there."
        )
    early, late = (columns, rows) if half == "lower" else (rows, columns)
    nodes = pd.Index([early[0], *late], dtype=object)
    return frame.reindex(nodes, columns=nodes) if early[1:] == late[:-1] else frame


def _only_half(is_filled: np.ndarray) -> str | None:
    lower, upper = np.tril(is_filled, -1).any(), np.triu(is_filled, 1).any()
    return None if lower == upper else "lower" if lower else "upper"


def _with_base_station(frame: pd.DataFrame, is_list: bool, reading: Reading) -> pd.DataFrame:
    base = pd.Series(np.diagonal(frame), frame.index)
    if reading.base_delay is not None:
        base[:] = number(reading.base_delay, "--base-delay", positive=True)
        reading.note(f"every delay from the base station is {reading.base_delay:g}.")
    elif reading.origin is not None:
        origin = _origin(frame.index, str(reading.origin))
        base, frame = frame[origin].drop(origin), frame.drop(index=origin, columns=origin)
        reading.note(f"node {origin} is the base station, which leaves {len(frame):,} nodes.")
    elif (lacking := (base == 0) | np.isinf(base)).mean() > (0 if is_list else 0.5):
        cause = "it has" if is_list else "its diagonal is mostly zero or empty, so it has"
        raise InputError(
            f'{cause} no delay from the base station to "{lacking.idxmax()}". Give that as '
            "--base-delay D, or name the node that has all files with --origin NODE."
            + f" {_ROUTING}"
            * is_list
        )
    if frame.empty:
        raise InputError("there is no node besides the origin.")
    delay = frame.to_numpy(copy=True)
    np.fill_diagonal(delay, base)
    return pd.DataFrame(delay, frame.index, frame.index)


def _origin(nodes: pd.Index, name: str) -> Any:
    if has_labels(nodes) and name not in nodes:
        raise unknown("--origin", name, nodes[:20])
    if not has_labels(nodes) and not (name.isdecimal() and int(name) < len(nodes)):
        raise InputError(f"--origin {name}: the nodes are numbered 0 to {len(nodes) - 1}.")
    return name if has_labels(nodes) else int(name)


def delays_of(source: Source, table: pd.DataFrame, nodes: pd.Index, reading: Reading) -> np.ndarray:
    """The part of a delay table that the chosen `nodes` use."""
    for node in nodes.difference(table.index, sort=False):
        raise InputError(f"it has no node {node}.")
    delay = table.loc[nodes, nodes].to_numpy()
    for node in nodes[np.isinf(delay.diagonal())]:
        raise InputError(
            f"node {node} has no delay from the base station; use --base-delay or another --origin."
            f" {_ROUTING}"
        )
    if free := np.count_nonzero(delay.diagonal() == 0):
        text = f"{free:,} user(s) have no delay at all from the base station."
        reading.about(source).note(text, is_loss=True)
    return delay
