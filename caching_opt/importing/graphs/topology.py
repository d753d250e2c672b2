"""A map as the network of an instance: a cache at each node, and users at some."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from caching_opt.importing import network
from caching_opt.importing.graphs import routing
from caching_opt.importing.graphs.files import read_graph
from caching_opt.importing.graphs.lengths import lengths_of
from caching_opt.importing.logs.records import Demand
from caching_opt.importing.network import Joined, some
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number
from caching_opt.problem.lists import Delays, check_lists

# Up to this size every route is kept. Past it, only those that could serve a request.
_ALL_ROUTES = 2000


class Topology:
    """`nodes` are those that can have a user: all but the origin and what it cannot reach."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading = reading.about(source)
        graph = read_graph(source, reading)
        check_lists(len(graph), 1)
        self._ids = pd.Index([str(node) for node in graph], dtype=object)
        self._labels = [_label(node, data) for node, data in graph.nodes(data=True)]
        self._names = _distinct(self._labels, self._ids, reading)
        self._lengths = lengths_of(graph, self._names, reading)
        self._origin = None if reading.base_delay is not None else self._find_origin()
        if self._origin is None:
            delay = number(reading.base_delay, "--base-delay", positive=True)
            self._base = np.full(len(graph), delay)
            reading.say(f"every delay from the base station is {delay:g}.")
        else:
            self._base = dijkstra(self._lengths.links, indices=self._origin)
        self._is_kept = np.isfinite(self._base)
        if self._origin is not None:
            self._leave_out(self._origin, graph.is_directed() and not graph.graph["is_list"])
        self.nodes = self._names[self._is_kept]

    def _find_origin(self) -> int:
        degree = np.diff(self._lengths.links.indptr)
        busiest = self._names[np.argsort(-degree, kind="stable")[:3]]
        hubs = f"Those with the most links are {some(busiest)}."
        if self._reading.origin is None:
            raise InputError(f"name the node that has all files with --origin NODE. {hubs}")
        name = str(self._reading.origin)
        for spell in (str, str.casefold):
            for known in (self._names, self._labels, self._ids):
                found = [n for n, label in enumerate(known) if spell(label) == spell(name)]
                if len(found) > 1:
                    raise InputError(f"--origin {name} could be {some(self._names[found], 'or')}.")
                if found:
                    return found[0]
        alike = [label for label in self._names if name.casefold() in label.casefold()]
        hint = f"Did you mean {some(alike, 'or')}?" if alike else hubs
        raise InputError(f'--origin: no node has the label or id "{name}". {hint}')

    def _leave_out(self, origin: int, has_arrows: bool) -> None:
        lost, self._is_kept[origin] = self._names[~self._is_kept], False
        hint = " Links have a direction; see --arrows reverse or ignore." * has_arrows
        if not self._is_kept.any():
            raise InputError(f'no link leads from the origin "{self._names[origin]}".{hint}')
        self._reading.say(f'the origin is "{self._names[origin]}", which has all files.')
        if len(lost):
            self._reading.warn(
                f"left out {len(lost):,} of {len(self._names):,} nodes, which the origin cannot "
                f"reach: {some(lost)}.{hint}"
            )
        if len(free := self._names[self._is_kept & (self._base == 0)]):
            self._reading.warn(f"{some(free)}: no delay at all from the origin.")

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading, names = self._reading, self._names
        users, known = demand.users.index, names
        if network.has_labels(users) and reading.match != "position":
            hits = [network.respelled(users, axis).isin(axis).sum() for axis in (names, self._ids)]
            if hits[1] > hits[0] and self._ids.is_unique:
                known = self._ids
                reading.say("users go by the ids of the nodes, and not by their labels.")
            at = known.get_indexer(network.respelled(users, known))
        elif demand.users.attrs.get("rows", None if is_sample else len(users)) == len(names):
            at = np.array(demand.users.attrs.get("positions", range(len(names))))
        else:
            at = np.full(len(users), -1)
        demand = self._without(demand, (at >= 0) & ~self._is_kept[at])
        usable = np.flatnonzero(self._is_kept)
        if (rows := demand.users.attrs.get("rows")) == len(names):  # Rows go with all the nodes.
            kept_at = at[self._is_kept[at]]
            demand.users.attrs = {"rows": len(usable), "positions": usable.searchsorted(kept_at)}
        elif rows is not None and len(demand.users) != len(users):
            demand.users.attrs = {}
        paired, chosen = network.pair_up(demand.users, known[usable], is_sample, reading, True)
        askers = known.get_indexer(chosen)
        order = np.append(askers, np.setdiff1d(usable, askers))
        labels = paired.index.append(names[order[len(paired) :]])
        labels = labels if labels.is_unique and known is names else names[order]
        reading.say(f"each of the {len(order):,} nodes has a cache, whether it has a user or not.")
        row = np.full(len(names), -1)
        row[order] = np.arange(len(order))
        delays = self._delays(order[: len(demand.users)], order, row)
        spellings = [names[order], self._ids[order], labels]
        return Joined(
            demand.with_rows(len(order)), delays, labels, spellings, names, self._meta(order, row)
        )

    def _without(self, demand: Demand, is_out: np.ndarray) -> Demand:
        """Users at the origin, or out of its reach, have no use for a cache."""
        if not is_out.any():
            return demand
        counts = demand.counts[np.flatnonzero(~is_out)]
        if not counts.sum():
            raise InputError("all requests come from the origin, or from nodes out of its reach.")
        if lost := demand.counts[np.flatnonzero(is_out)].sum():
            self._reading.warn(
                f"left out {is_out.sum():,} user(s) at the origin or out of its reach, with "
                f"{lost / demand.counts.sum():.3%} of the demand: "
                f"{some(demand.users.index[is_out])}."
            )
        users = demand.users[~is_out]
        if not network.has_labels(users.index) and not users.attrs:
            users = users.reset_index(drop=True)
        return demand._replace(counts=counts, users=users)

    def _delays(self, askers: np.ndarray, order: np.ndarray, row: np.ndarray) -> Delays:
        links, reading = self._lengths.links, self._reading
        askers = order if (is_small := len(order) <= _ALL_ROUTES) else askers
        if reading.routing == "on-path":
            assert self._origin is not None
            (to, sender, delay), ties = routing.on_path(links, askers, self._origin, self._base)
            reading.say("a node is served only by caches on its shortest path from the origin.")
            if ties:
                reading.warn(
                    f"{ties:,} node(s) have equally short paths from the origin. That with the "
                    "fewest hops is taken, and then that through the earlier node."
                )
        else:
            within = np.full(len(row), np.inf) if is_small else self._base
            to, sender, delay = routing.nearest(links, askers, within)
            reading.say("a node is served by any cache, over the shortest path.")
        # A cache as far away as the origin must not become a hit by rounding.
        base = self._base[to]
        delay = np.where(np.isclose(delay, base, rtol=routing.TIE, atol=0), base, delay)
        kept = row[sender] >= 0
        table = sparse.csr_array((delay[kept], (row[to[kept]], row[sender[kept]])), 2 * order.shape)
        return Delays(self._base[order], table)

    def _meta(self, order: np.ndarray, row: np.ndarray) -> dict[str, Any]:
        links, unit, basis, places = self._lengths
        origin = None if self._origin is None else self._names[self._origin]
        parameters = {"origin": origin, "routing": self._reading.routing or "nearest"}
        meta: dict[str, Any] = {"parameters": parameters | {"delay_column": basis}}
        meta |= {"delay_unit": unit} if unit else {}
        if len(order) <= _ALL_ROUTES:
            # For drawing: pairs of rows, in which -1 is the origin.
            at, is_drawn = links.tocoo(), np.isfinite(self._base)
            pairs = np.array([at.row, at.col])[:, is_drawn[at.row] & is_drawn[at.col]]
            meta["edges"] = np.unique(np.sort(row[pairs.T], axis=1), axis=0)
            if self._origin is not None and places.is_known[is_drawn].all():
                meta["positions"] = np.round(places.around(self._origin)[order], 3)
        return meta


def _label(node: Any, data: dict[str, Any]) -> str:
    found = (data.get(key) for key in ("label", "Label", "name", "Name"))
    texts = (str(label).strip() for label in found if isinstance(label, str | int | float))
    return next(filter(None, texts), str(node))


def _distinct(labels: list[str], ids: pd.Index, reading: Reading) -> pd.Index:
    counts = Counter(labels)
    names = pd.Index(
        [f"{a}#{b}" if counts[a] > 1 else a for a, b in zip(labels, ids, strict=True)], dtype=object
    )
    for name in names[names.duplicated()]:
        raise InputError(f'two nodes would both be called "{name}"; rename one.')
    if renamed := [name for name, label in zip(names, labels, strict=True) if name != label]:
        reading.say(
            f"{len(renamed):,} nodes share a label, and get their ids too: {some(renamed)}."
        )
    return names
