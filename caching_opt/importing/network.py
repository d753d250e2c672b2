"""The network side of an import: measured delays, positions, or a generated cell."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.links import find_links, link_matrix, rows_send
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.matrix import NO_LINK, table_matrix
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Numbers
from caching_opt.importing.tables.totals import warn_of_totals
from caching_opt.importing.tables.triangle import mirrored
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import check_size, number
from caching_opt.radio.cell import MIN_DISTANCE_KM, Channel
from caching_opt.radio.geography import centre_of, flatten

_SAME_NODES = (
    "Each node needs a row and a column: a table of users by helpers goes to --links, and a map "
    "to --graph."
)
_ROUTING = "For paths over several links, use --graph in place of --delay."


class Joined(NamedTuple):
    """A demand on its network. `delays` is a table, `Delays`, or the links and base of `network`.

    `labels` are for all rows. `caches` has the names of the caches, in each spelling that a file
    of sizes may use, and `listed` has the first of those in the order of the network's file.
    """

    counts: Any
    delays: Any
    labels: pd.Index
    caches: list[pd.Index]
    listed: pd.Index
    meta: dict[str, Any]


def some(names: Sequence[Any] | pd.Index, word: str = "and") -> str:
    """The first few, for a message."""
    shown = [f'"{str(name)[:60]}"' for name in names[:5]]
    *first, last = shown + [f"{len(names) - 5:,} more"] * (len(names) > 5)
    return f"{', '.join(first)} {word} {last}" if first else last


def has_labels(axis: pd.Index) -> bool:
    """Labels are always text. An axis without any holds row numbers."""
    return axis.dtype.kind != "i"


def respelled(labels: pd.Index, like: pd.Index) -> pd.Index:
    """`labels` in the letter case of `like`, unless case is what tells two of them apart."""
    spelling = {label.casefold(): label for label in like}
    if len(spelling) < len(like) or len({label.casefold() for label in labels}) < len(labels):
        return labels
    return pd.Index([spelling.get(label.casefold(), label) for label in labels], dtype=object)


def delay_table(source: Source, reading: Reading) -> pd.DataFrame:
    """A square table with the base station on its diagonal, and infinity for no link."""
    if {".gml", ".graphml"} & {suffix.lower() for suffix in source.path.suffixes}:
        raise InputError("this is a map; read it with --graph FILE --origin NODE.")
    table = open_table(source, reading := reading.about(source))
    is_square = isinstance(table, Numbers) and len(set(table.values.shape)) == 1
    if found := (not is_square or reading.delay_labels == "links") and find_links(table, reading):
        reading.refuse(("delay_rows",), "a matrix, and this is a list of links")
        frame = link_matrix(table, found, reading)
    else:
        frame = table_matrix("delay", table, reading, None)
    warn_of_totals(frame, reading)
    if frame.shape[0] != frame.shape[1]:
        raise InputError(
            f"the delays are {frame.shape[0]} × {frame.shape[1]}, but must be square. {_SAME_NODES}"
            " If labels were misread, use --delay-labels; for a list, --delay-labels links."
        )
    corner = frame.attrs.get("corner", "")
    nodes = frame.index if has_labels(frame.index) else frame.columns
    if has_labels(frame.index) and has_labels(frame.columns):
        frame.columns = respelled(frame.columns, nodes)
        for label in nodes.difference(frame.columns, sort=False):
            raise InputError(f'"{label}" labels a row, but no column. {_SAME_NODES}')
        frame = frame[nodes]
    delay, links = frame.to_numpy(float, copy=True), ~np.eye(len(frame), dtype=bool)
    delay = delay if found else _by_receiver(mirrored(delay, reading), corner, reading)

    gaps = "pair(s) with no delay" if found else "empty or infinite cell(s)"
    reading.say(f"{(~np.isfinite(delay[links])).sum():,} {gaps}, read as no link.")
    if found and not np.isfinite(delay[links]).all():
        reading.say(f"only direct links are used. {_ROUTING}")
    if unmeasured := np.count_nonzero(delay == NO_LINK):
        delay[delay == NO_LINK] = np.inf
        reading.say(f"{unmeasured:,} cell(s) of -1, read as no link.")
    if zeros := np.count_nonzero(delay[links] == 0):
        if reading.zeros_missing:
            delay[links & (delay == 0)] = np.inf
            reading.say(f"{zeros:,} zero(s) off the diagonal, read as no link.")
        else:
            reading.warn(
                f"{zeros:,} zero(s) off the diagonal are read as links with no delay. "
                "If they are missing measurements, use --zeros-missing."
            )
    delay[np.isnan(delay)] = np.inf
    return _with_base_station(pd.DataFrame(delay, nodes, nodes), bool(found), reading)


def _by_receiver(delay: np.ndarray, corner: str, reading: Reading) -> np.ndarray:
    """Turned over if each row is a sender, by the flag or else by what the corner says."""
    is_turned = reading.delay_rows == "senders" if reading.delay_rows else rows_send(corner)
    is_symmetric = np.array_equal(delay, delay.T, equal_nan=True)
    if is_turned:
        reading.say("each row is read as a sender, and each column as a receiver.")
    elif is_turned is None and re.search(r"\w\s*[\\/|→>]+\s*\w", corner) and not is_symmetric:
        reading.warn(
            f'each row is read as a receiver. If "{corner[:40]}" in its corner means the '
            "opposite, use --delay-rows senders."
        )
    return delay.T if is_turned else delay


def _with_base_station(frame: pd.DataFrame, is_list: bool, reading: Reading) -> pd.DataFrame:
    base = pd.Series(np.diagonal(frame), frame.index)
    if reading.base_delay is not None:
        base[:] = number(reading.base_delay, "--base-delay", positive=True)
        reading.say(f"every delay from the base station is {reading.base_delay:g}.")
    elif reading.origin is not None:
        origin = _origin(frame.index, str(reading.origin))
        base, frame = frame[origin].drop(origin), frame.drop(index=origin, columns=origin)
        reading.say(f"node {origin} is the base station, which leaves {len(frame):,} nodes.")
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
        reading.about(source).warn(f"{free:,} user(s) have no delay at all from the base station.")
    return delay


def cell_positions(table: pd.DataFrame, reading: Reading) -> np.ndarray:
    """In km from the base station, which is at the users' centre unless it is given."""
    check_size(len(table), 1)
    points, on_globe = table.to_numpy(), "latitude" in table
    order = slice(None, None, -1 if table.attrs["is_turned"] else 1)
    if reading.base_position is None:
        base = centre_of(points) if on_globe else points.mean(axis=0)
        shown = "{:.7g}, {:.7g}".format(*base[order] * table.attrs["per_unit"])
        reading.say(f"The base station is at the users' centre, {shown}.")
    else:
        base = np.array([number(x, "--base-position") for x in reading.base_position])[order]
        if base.shape != (2,) or (on_globe and abs(base[0]) > 90):
            raise InputError("--base-position takes x and y, or latitude and longitude.")
        base /= table.attrs["per_unit"]
    # To the micrometre, which hides the last digits of sines and of sums in another order.
    positions = np.round(flatten(points, base) if on_globe else points - base, 9)
    if shared := len(positions) - len(np.unique(positions, axis=0)):
        reading.say(
            f"{shared:,} user(s) share a spot with another, and count as "
            f"{1000 * MIN_DISTANCE_KM:g} m away."
        )
    return positions


def channel_delays(channel: Channel, positions: np.ndarray, reading: Reading) -> np.ndarray:
    farthest = np.hypot(*positions.T).max()
    if farthest > 3 * channel.radius:
        reading.warn(
            f"a user is {farthest:,.1f} km from the base station, but the channel is meant "
            f"for {channel.radius:g} km."
        )
    return channel.delays(positions)


def pair_up(
    demand: pd.DataFrame,
    nodes: pd.Index,
    is_sample: bool,
    reading: Reading,
    keeps_all: bool = False,
) -> tuple[pd.DataFrame, pd.Index]:
    """The demand, and the node of each of its users. Labels come from either side.

    With `is_sample`, the users were picked from more, and spare nodes are left out.
    With `keeps_all` they are left to the caller, who gives them caches.
    """
    users = demand.index
    if has_labels(users) and has_labels(nodes) and reading.match != "position":
        own, users = users, respelled(users, nodes)
        for user in users.difference(nodes, sort=False):
            raise InputError(
                f'it has no node for the user "{user}" (its labels begin {", ".join(nodes[:3])}). '
                "To pair users and nodes in order, use --match position."
            )
        spare = nodes.difference(users, sort=False)
        fate = "left out" if is_sample else "kept as users with no demand"
        fate = "kept as caches" if keeps_all else fate
        reading.say(f"Users are matched by label; {len(spare):,} other node(s) are {fate}.")
        spare = spare[:0] if is_sample or keeps_all else spare
        return demand.reindex(own.append(spare), fill_value=0.0), users.append(spare)

    if reading.match == "label":
        raise InputError("--match label needs labels on both the users and the nodes.")
    rows = demand.attrs.get("positions")
    if rows is not None and demand.attrs["rows"] == len(nodes):
        chosen = nodes[rows]  # Each row of a whole matrix keeps its own node.
    elif len(users) > len(nodes) or (len(users) < len(nodes) and not is_sample):
        raise InputError(
            f"it has {len(nodes):,} nodes for {len(users):,} users. Keep the busiest users with "
            f"--users {min(len(nodes), len(users))}; if labels were misread, use --demand-labels."
        )
    else:
        chosen = nodes[: len(users)]
    reading.say(f"Users are paired with {len(chosen):,} of the {len(nodes):,} nodes, in order.")
    return demand if has_labels(users) or not has_labels(nodes) else demand.set_axis(chosen), chosen


def with_unlisted(nodes: pd.Index, users: pd.Index, lack: str, reading: Reading) -> pd.Index:
    """A list does not name those who reach nobody. If it names no user at all, that is a fault."""
    if not has_labels(users) or reading.match == "position":
        return nodes
    absent = respelled(users, nodes).difference(nodes, sort=False)
    if len(absent) in (0, len(users)):
        return nodes
    reading.warn(f"{len(absent):,} user(s) are not in it, and so have no {lack}: {some(absent)}.")
    return nodes.append(absent)


def customers_and_caches(customers: pd.Index, caches: pd.Index, noun: str = "user") -> pd.Index:
    """Labels for the rows of `network`."""
    if not has_labels(caches) and customers.equals(pd.RangeIndex(len(customers))):
        return pd.RangeIndex(len(customers) + len(caches))
    first = list(customers) if has_labels(customers) else [f"{noun} {i}" for i in customers]
    is_plain = has_labels(caches) and not caches.isin(first).any()
    return pd.Index([*first, *(k if is_plain else f"cache {k}" for k in caches)], dtype=object)
