"""Pairing the users of a demand with the nodes of a network."""

from typing import Any, NamedTuple

import pandas as pd

from caching_opt.importing.cells import some
from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError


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


def has_labels(axis: pd.Index) -> bool:
    """Labels are always text. An axis without any holds row numbers."""
    return axis.dtype.kind != "i"


def respelled(labels: pd.Index, like: pd.Index) -> pd.Index:
    """`labels` in the letter case of `like`, unless case is what tells two of them apart."""
    spelling = {label.casefold(): label for label in like}
    if len(spelling) < len(like) or len({label.casefold() for label in labels}) < len(labels):
        return labels
    return pd.Index([spelling.get(label.casefold(), label) for label in labels], dtype=object)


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
        reading.note(f"Users are matched by label; {len(spare):,} other node(s) are {fate}.")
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
    reading.note(f"Users are paired with {len(chosen):,} of the {len(nodes):,} nodes, in order.")
    return demand if has_labels(users) or not has_labels(nodes) else demand.set_axis(chosen), chosen


def with_unlisted(nodes: pd.Index, users: pd.Index, lack: str, reading: Reading) -> pd.Index:
    """A list does not name those who reach nobody. If it names no user at all, that is a fault."""
    if not has_labels(users) or reading.match == "position":
        return nodes
    absent = respelled(users, nodes).difference(nodes, sort=False)
    if len(absent) in (0, len(users)):
        return nodes
    text = f"{len(absent):,} user(s) are not in it, and so have no {lack}: {some(absent)}."
    reading.note(text, is_loss=True)
    return nodes.append(absent)


def customers_and_caches(customers: pd.Index, caches: pd.Index, noun: str = "user") -> pd.Index:
    """Labels for the rows of `network`."""
    if not has_labels(caches) and customers.equals(pd.RangeIndex(len(customers))):
        return pd.RangeIndex(len(customers) + len(caches))
    first = list(customers) if has_labels(customers) else [f"{noun} {i}" for i in customers]
    is_plain = has_labels(caches) and not caches.isin(first).any()
    return pd.Index([*first, *(k if is_plain else f"cache {k}" for k in caches)], dtype=object)
