"""A map as the network of an instance: a cache at each node, and users at some."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from caching_opt.importing import joining
from caching_opt.importing.cells import some
from caching_opt.importing.graphs import routing
from caching_opt.importing.graphs.files import read_map
from caching_opt.importing.graphs.lengths import map_of
from caching_opt.importing.joining import Joined
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Demand
from caching_opt.importing.source import Source
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number
from caching_opt.problem.form import Delays

# Up to this size every route is kept. Past it, only those that could serve a request.
_ALL_ROUTES = 2000


class Topology:
    """`nodes` are those that can have a user: all but the origin and what it cannot reach."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading = reading.about(source)
        file = read_map(source, reading)
        self._map = map_of(file, reading)
        self._ids, self._labels, self._names = self._map[:3]
        self._origin = None if reading.base_delay is not None else self._find_origin()
        if self._origin is None:
            delay = number(reading.base_delay, "--base-delay", positive=True)
            self._base = np.full(len(self._ids), delay)
            reading.note(f"every delay from the base station is {delay:g}.")
        else:
            self._base = dijkstra(self._map.links, indices=self._origin)
        self._is_kept = np.isfinite(self._base)
        if self._origin is not None:
            self._leave_out(self._origin, bool(file.graph and file.graph.is_directed()))
        self.nodes = self._names[self._is_kept]

    def _find_origin(self) -> int:
        degree = np.diff(self._map.links.indptr)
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
        self._reading.note(f'the origin is "{self._names[origin]}", which has all files.')
        if len(lost):
            self._reading.note(
                f"left out {len(lost):,} of {len(self._names):,} nodes, which the origin cannot "
                f"reach: {some(lost)}.{hint}",
                is_loss=True,
            )
        if len(free := self._names[self._is_kept & (self._base == 0)]):
            self._reading.note(f"{some(free)}: no delay at all from the origin.", is_loss=True)

    def joined(self, demand: Demand, is_sample: bool) -> Joined:
        reading, names = self._reading, self._names
        users, known = demand.users.index, names
        if joining.has_labels(users) and reading.match != "position":
            hits = [joining.respelled(users, axis).isin(axis).sum() for axis in (names, self._ids)]
            if hits[1] > hits[0] and self._ids.is_unique:
                known = self._ids
                reading.note("users go by the ids of the nodes, and not by their labels.")
            at = known.get_indexer(joining.respelled(users, known))
        elif demand.users.attrs.get("rows", None if is_sample else len(users)) == len(names):
            at = np.array(demand.users.attrs.get("positions", range(len(names))))
        else:
            at = np.full(len(users), -1)
        demand = self._without(demand, is_out := (at >= 0) & ~self._is_kept[at])
        usable = np.flatnonzero(self._is_kept)
        if (rows := demand.users.attrs.get("rows")) == len(names):  # Rows go with all the nodes.
            kept_at = at[self._is_kept[at]]
            demand.users.attrs = {"rows": len(usable), "positions": usable.searchsorted(kept_at)}
        elif rows is not None and len(demand.users) != len(users):
            demand.users.attrs = {}
        paired, chosen = joining.pair_up(demand.users, known[usable], is_sample, reading, True)
        askers = known.get_indexer(chosen)
        order = np.append(askers, np.setdiff1d(usable, askers))
        labels = paired.index.append(names[order[len(paired) :]])
        labels = labels if labels.is_unique and known is names else names[order]
        reading.note(f"each of the {len(order):,} nodes has a cache, whether it has a user or not.")
        row = np.full(len(names), -1)
        row[order] = np.arange(len(order))
        delays = self._delays(order[: len(demand.users)], order, row)
        spellings = [names[order], self._ids[order], labels]
        meta = self._meta(order, row)
        if is_out.any() and joining.has_labels(users):
            meta["users_left_out"] = users[is_out].tolist()
        return Joined(demand.with_rows(len(order)), delays, labels, spellings, names, meta)

    def _without(self, demand: Demand, is_out: np.ndarray) -> Demand:
        """Users at the origin, or out of its reach, have no use for a cache."""
        if not is_out.any():
            return demand
        counts = demand.counts[np.flatnonzero(~is_out)]
        if not counts.sum():
            raise InputError("all requests come from the origin, or from nodes out of its reach.")
        if lost := demand.counts[np.flatnonzero(is_out)].sum():
            self._reading.note(
                f"left out {is_out.sum():,} user(s) at the origin or out of its reach, with "
                f"{lost / demand.counts.sum():.3%} of the demand: "
                f"{some(demand.users.index[is_out])}.",
                is_loss=True,
            )
        users = demand.users[~is_out]
        if not joining.has_labels(users.index) and not users.attrs:
            users = users.reset_index(drop=True)
        return demand._replace(counts=counts, users=users)

    def _delays(self, askers: np.ndarray, order: np.ndarray, row: np.ndarray) -> Delays:
        links, reading = self._map.links, self._reading
        askers = order if (is_small := len(order) <= _ALL_ROUTES) else askers
        if reading.routing == "on-path":
            assert self._origin is not None
            (to, sender, delay), ties = routing.on_path(links, askers, self._origin, self._base)
            reading.note("a node is served only by caches on its shortest path from the origin.")
            if ties:
                reading.note(
                    f"{ties:,} node(s) have equally short paths from the origin. That with the "
                    "fewest hops is taken, and then that through the earlier node."
                )
        else:
            within = np.full(len(row), np.inf) if is_small else self._base
            to, sender, delay = routing.nearest(links, askers, within)
            reading.note("a node is served by any cache, over the shortest path.")
        # A cache as far away as the origin must not become a hit by rounding.
        base = self._base[to]
        delay = np.where(np.isclose(delay, base, rtol=routing.TIE, atol=0), base, delay)
        kept = row[sender] >= 0
        table = sparse.csr_array((delay[kept], (row[to[kept]], row[sender[kept]])), 2 * order.shape)
        return Delays(self._base[order], table)

    def _meta(self, order: np.ndarray, row: np.ndarray) -> dict[str, Any]:
        links, unit, basis, places = self._map[3:]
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
