"""Where to draw the customers and caches of a network, from what its `meta` says."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from caching_opt.problem.instance import Instance
from caching_opt.scenarios.plane import within

_MOST_CUSTOMERS, _MOST_IN_A_ROW, _MOST_LAID_OUT = 1500, 200, 400


class MapNodes(NamedTuple):
    """The rows of the instance that are shown. `points` has one for every row."""

    rows: np.ndarray
    points: np.ndarray


@dataclass(frozen=True)
class NetworkMap:
    customers: MapNodes
    caches: MapNodes
    lines: np.ndarray
    caption: str
    is_to_scale: bool = False
    sources: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    source_name: str = "base station"
    radius: float | None = None
    trails: np.ndarray | None = None
    is_a_graph: bool = False


def map_of(instance: Instance, customers: np.ndarray) -> NetworkMap:
    meta = instance.meta or {}
    for draw in (_in_the_plane, _of_walks, _in_tiers, _of_a_graph):
        # A user's own file may have anything under these keys, or nothing.
        with suppress(KeyError, IndexError, TypeError, ValueError):
            return draw(instance, customers, meta)
    return _in_two_rows(instance, customers)


def _numbers(value: Any, *shape: int) -> np.ndarray:
    return np.asarray_chkfinite(value, float).reshape(shape)


def _lines(instance: Instance, customers: MapNodes, caches: MapNodes) -> np.ndarray:
    at = instance.links[customers.rows].tocoo()
    ends = customers.points[customers.rows[at.row]], caches.points[instance.caches[at.col]]
    return np.stack(ends, axis=1)


def _in_the_plane(instance: Instance, customers: np.ndarray, meta: Mapping[str, Any]) -> NetworkMap:
    points, caches = _numbers(meta["positions_m"], instance.n_users, 2), instance.caches
    radius, caption = dict(meta.get("parameters", {})).get("radius"), "metres"
    stations = _numbers(meta.get("base_stations_m", [[0, 0]] if radius else []), -1, 2)
    if len(customers) > _MOST_CUSTOMERS:
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        away = np.abs(points - middle).max(axis=1)
        caption += f"; the middle {_MOST_CUSTOMERS:,} of {len(customers):,} customers"
        customers = customers[np.argsort(away[customers])[:_MOST_CUSTOMERS]]
        edge = away[customers[-1]]
        caches, radius = caches[away[caches] <= edge], None
        stations = stations[np.abs(stations - middle).max(axis=1) <= edge]
    nodes = MapNodes(customers, points), MapNodes(caches, points)
    lines = _lines(instance, *nodes)
    if side := meta.get("side_m"):
        lines[:, 1] -= side * np.rint((lines[:, 1] - lines[:, 0]) / side)
        caption += "; opposite edges meet"
    return NetworkMap(*nodes, lines, caption, True, stations, radius=radius)


def _of_walks(instance: Instance, customers: np.ndarray, meta: Mapping[str, Any]) -> NetworkMap:
    given = meta["parameters"]
    paths = _numbers(meta["paths_m"], -1, given["users"], 2)
    points = np.zeros((instance.n_users, 2))
    points[-paths.shape[1] :] = paths[0]
    near = within(paths[0], paths[0], float(given["reach"]))
    return NetworkMap(
        MapNodes(customers[:0], points),
        MapNodes(instance.caches, points),
        np.stack([paths[0, near.customer], paths[0, near.cache]], axis=1),
        "metres; the first snapshot, and the walks from there",
        is_to_scale=True,
        sources=np.zeros((1, 2)),
        radius=float(given["radius"]),
        trails=paths.swapaxes(0, 1),
    )


def _in_tiers(instance: Instance, customers: np.ndarray, meta: Mapping[str, Any]) -> NetworkMap:
    """Customer i hangs from cache i, and each cache comes before its parent."""
    leaves = len(customers)
    parents = _numbers(meta["parents"], instance.n_users - leaves).astype(int)
    above = leaves + np.append(np.arange(leaves), parents[:-1])
    across, below, tier = np.zeros((3, instance.n_users))
    across[:leaves], below[:leaves] = np.arange(leaves), 1
    for row, parent in enumerate(above.tolist()):
        across[parent] += across[row]
        below[parent] += below[row]
        tier[parent] = tier[row] + (0.3 if row < leaves else 1)
    points = np.column_stack([across / np.maximum(below, 1), tier])
    origin = points[-1:] + np.array([0, 1])
    lines = np.stack([points, np.vstack([points[above], origin])], axis=1)
    helps = dict(meta.get("parameters", {})).get("siblings")
    caption = "requests go up the tree" + (", or across to a sibling" if helps else "")
    shown = customers[:: -(-leaves // _MOST_CUSTOMERS)]
    nodes = MapNodes(shown, points), MapNodes(instance.caches, points)
    return NetworkMap(*nodes, lines, caption, False, origin, "origin")


def _of_a_graph(instance: Instance, customers: np.ndarray, meta: Mapping[str, Any]) -> NetworkMap:
    """`edges` are pairs of rows, in which -1 is the origin. Any `positions` are km from there."""
    edges, rows = _numbers(meta["edges"], -1, 2).astype(int), instance.n_users
    has_origin = bool((edges < 0).any())
    if is_placed := "positions" in meta:
        points, caption = np.vstack([_numbers(meta["positions"], rows, 2), [0, 0]]), "km"
    elif rows > _MOST_LAID_OUT:
        return _in_two_rows(instance, customers)
    else:
        import networkx

        graph = networkx.Graph(edges.tolist())
        graph.add_nodes_from(range(rows))
        is_whole = networkx.is_connected(graph)
        places = (
            networkx.kamada_kawai_layout(graph)
            if is_whole
            else networkx.spring_layout(graph, seed=0)
        )
        points = np.array([places.get(row, (0, 0)) for row in (*range(rows), -1)])
        caption = "not every node has a position, so the graph is not to scale"
    nodes = MapNodes(customers, points), MapNodes(instance.caches, points)
    return NetworkMap(
        *nodes,
        points[edges],
        caption,
        is_placed,
        points[rows : rows + has_origin],
        "origin",
        is_a_graph=True,
    )


def _in_two_rows(instance: Instance, customers: np.ndarray) -> NetworkMap:
    """Caches above customers, in an order that keeps links short."""
    caption = "no positions are known, so the caches stand above the customers"
    if len(customers) > _MOST_IN_A_ROW:
        caption += f"\n{_MOST_IN_A_ROW} of the {len(customers):,} customers are shown"
        customers = customers[np.linspace(0, len(customers) - 1, _MOST_IN_A_ROW).astype(int)]
    reach = instance.links[customers]
    reach.data = np.ones(reach.nnz)
    order = reverse_cuthill_mckee(sparse.block_array([[None, reach], [reach.T, None]]).tocsr())
    is_cache = order >= len(customers)
    customers, caches = (
        customers[order[~is_cache]],
        instance.caches[order[is_cache] - len(customers)],
    )
    # A row that both asks and holds is drawn in both lines.
    low, high = np.zeros((2, instance.n_users, 2))
    low[customers, 0] = (np.arange(len(customers)) + 0.5) / len(customers)
    high[caches, 0], high[caches, 1] = (np.arange(len(caches)) + 0.5) / len(caches), 1
    nodes = MapNodes(customers, low), MapNodes(caches, high)
    return NetworkMap(*nodes, _lines(instance, *nodes), caption)
