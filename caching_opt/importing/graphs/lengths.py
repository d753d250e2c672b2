"""The delay of each link of a map: from a column or an attribute, from coordinates, or one hop."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing import edges, names
from caching_opt.importing.cells import some
from caching_opt.importing.columns import Columns
from caching_opt.importing.graphs.files import FORMATS, MapFile
from caching_opt.importing.graphs.places import Places, coordinates, places_of
from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError
from caching_opt.problem.lists import check_lists

MS_PER_KM = 0.005
# What --delay-column takes besides a column.
HOPS, COORDINATES = "hops", "coordinates"


class DelayMap(NamedTuple):
    """`links[a, b]` is the delay from a to b, and a stored 0 is a link.

    `names` are the `labels`, with the `ids` beside those that repeat.
    """

    ids: pd.Index
    labels: list[str]
    names: pd.Index
    links: sparse.csr_array
    unit: str | None
    basis: str
    places: Places


def map_of(file: MapFile, reading: Reading) -> DelayMap:
    graph, asked = file.graph, str(reading.delay_column).lower()
    is_special = asked in (HOPS, COORDINATES) and asked not in file.links.header
    if graph is None:
        reading.refuse("coordinates", "GraphML or GML")
    else:
        check_lists(len(graph), 1)
        ids = pd.Index([str(node) for node in graph], dtype=object)
        labels = [_label(node, data) for node, data in graph.nodes(data=True)]
        nodes = _distinct(labels, ids, reading)
    given = Places(np.empty((0, 2)), True) if graph is None else places_of(graph, nodes, reading)
    try:
        columns = Columns(
            file.links, replace(reading, delay_column=None) if is_special else reading
        )
        basis = _pick(columns, asked if is_special else None, given)
        found = edges.read_edges(columns)
        _check_is_a_map(columns, found)
    except InputError as error:
        cause, end, rows = str(error).partition("\n")
        raise type(error)(f"{cause} {FORMATS}{end}{rows}" if graph is None else error) from None
    ends = found.ends
    if graph is None:
        check_lists(len(nodes := found.nodes[0]), 1)
        ids, labels, given = nodes, nodes.tolist(), Places(np.full((len(nodes), 2), np.nan), True)
    else:
        ends = found.nodes[0].astype(int).to_numpy()[ends]
    places = given.completed(ends[:, ends[0] != ends[1]])

    unit: str | None = HOPS
    if basis == HOPS:
        values = np.ones(ends.shape[1])
        has_plane = graph is not None and bool(np.isfinite(coordinates(graph)).any())
        reading.note(f"each link counts as one hop{'; x and y need --coordinates' * has_plane}.")
    elif basis == COORDINATES:
        # To the picosecond, which hides the last digits of sines.
        values, unit = np.round(MS_PER_KM * places.km(ends), 9), "ms"
        way = "great circles" if places.on_globe else "straight lines"
        reading.note(f"delays are in ms, at 5 µs a km along {way} between the nodes.")
        if (guessed := places.is_known & ~given.is_known).any():
            reading.note(
                f"{guessed.sum():,} node(s) have no coordinates, and are put at the centre of "
                f"their neighbours: {some(nodes[guessed])}."
            )
    else:
        values, unit = _stated(basis, found, columns, {} if graph is None else graph.graph)
    return DelayMap(
        ids, labels, nodes, _matrix(ends, values, len(nodes), graph, reading), unit, basis, places
    )


def _pick(columns: Columns, asked: str | None, places: Places) -> str:
    """Pick the columns. Gives the name of the delay's, or else `COORDINATES` or `HOPS`."""
    reading, table, known = columns.reading, columns.table, int(places.is_known.sum())
    is_mapped = 0 < len(places.points) <= 2 * known
    is_stated = bool(asked) or edges.is_stated_list(reading)
    if table.header[:2] == ["source", "target"] and not reading.node_columns:
        columns.roles |= {"source": 0, "target": 1}
    else:
        edges.ends_by_names(columns)
    if asked == COORDINATES and not known:
        raise InputError(
            "its nodes have no latitude and longitude; for x and y, give --coordinates."
        )
    if not asked:
        # Programs write a weight of 1 on links that have none.
        weights = {cell for n in columns.called("weight") for cell in columns.cells[n]}
        others = ["length", "weight"][: 1 if is_mapped and weights <= {"", "1", "1.0"} else 2]
        edges.pick_delay(columns, ["delay", *others * (not reading.coordinates)])
    by_hops = {f"--delay-column {HOPS}": "to count hops"}
    by_hops |= {f"--delay-column {COORDINATES}": f"to go by {known:,} places"} if known else {}
    if "delay" in columns.roles and not (columns.header or is_stated or reading.zeros_missing):
        # With no name, these may be kinds of links, or a matrix of who is linked.
        values = set(columns.cells[columns.roles["delay"]])
        if "-1" in values or ("0" in values and values <= {"0", "1"}):
            del columns.roles["delay"]
    if not (asked or "delay" in columns.roles or reading.coordinates):
        spare = columns.spare[2 * ("source" not in columns.roles) :]
        if any(_may_be_delays(columns, n) for n in spare) or (known and not is_mapped):
            raise edges.which_delay(columns, by_hops)
    edges.ends_by_place(columns, is_stated)
    if (n := columns.roles.get("delay")) is None:
        return asked or (COORDINATES if is_mapped or reading.coordinates else HOPS)
    return columns.header[n] if columns.header else f"column {n + 1}"


def _may_be_delays(columns: Columns, n: int) -> bool:
    if not columns.header:
        return True
    is_known = names.roles_of(columns.header[n]).keys() & {"other", "time", "weight", "remark"}
    is_known -= {"time"} if names.bare(columns.header[n]) in ("time", "t") else set()
    return not is_known and any(
        cell and edges.is_amount(cell) and any(map(str.isdigit, cell)) for cell in columns.cells[n]
    )


def _check_is_a_map(columns: Columns, found: edges.Edges) -> None:
    """Other formats may pass for a list. Many start with the numbers of nodes and links."""
    if not columns.header and len(found.nodes[0]) == 2 * len(found.frame) > 2:
        raise columns.table.question("no two of its rows share a node", {})
    first = [columns.sample[0][columns.roles[role]] for role in ("source", "target")]
    if columns.header or columns.reading.node_columns or not all(map(str.isdecimal, first)):
        return
    if int(first[1]) == len(found.frame) - 1 and int(first[0]) == len(np.unique(found.ends[:, 1:])):
        cause = "its first row may count the nodes and links; if so, delete it"
        raise columns.table.question(cause, {"--node-columns 1,2": "if it is a link"})


def _stated(
    name: str, found: edges.Edges, columns: Columns, about: dict[str, Any]
) -> tuple[np.ndarray, str | None]:
    (values, unit), reading = edges.delays_of(found, columns), columns.reading
    plain, roles = names.plain(name), names.roles_of(name)
    is_km = "km" in (plain[-2:], str(about.get("distance_unit")).lower())
    if unit is None and "length" in roles and is_km:
        values, unit = MS_PER_KM * values, "ms"
        reading.note(f'"{name}" is in km, and light in fibre takes 5 µs for each.')
    elif unit is None and "delay" in roles:
        unit = edges.unit_of(f"delay {about.get('delay_unit')}")  # As FNSS writes it.
    if plain == "weight" and (is_empty := (found.frame.delay == "").to_numpy()).any():
        values[is_empty] = 1
        reading.note(f"{is_empty.sum():,} link(s) have no weight, and get 1, as in NetworkX.")
    return values, unit


def _matrix(
    ends: np.ndarray, values: np.ndarray, size: int, graph: Any, reading: Reading
) -> sparse.csr_array:
    if not (is_link := ends[0] != ends[1]).any():
        raise InputError("it has no link between two nodes.")
    if loops := np.count_nonzero(~is_link):
        reading.note(f"left out {loops:,} link(s) from a node to itself.")
    if zeros := np.count_nonzero(is_zero := is_link & (values == 0)):
        fate = "are left out" if reading.zeros_missing else "have no delay"
        reading.note(f"{zeros:,} link(s) of no length {fate}.")
    is_link &= ~(is_zero & reading.zeros_missing)
    has_arrows, arrows = graph is None or graph.is_directed(), reading.arrows
    if not has_arrows:
        reading.refuse("arrows", "a directed graph or a list of links")
    if arrows == "ignore" or not has_arrows:
        ends, arrows = np.sort(ends, axis=0), "ignore"
    links = edges.merged(ends[:, is_link], values[is_link], (size, size), "min", reading).tocoo()
    a, b, values = links.row.astype(np.int64), links.col.astype(np.int64), links.data
    if arrows == "ignore" or (graph is None and arrows is None):
        is_lone = ~np.isin(b * size + a, a * size + b)
        a, b = np.append(a, b[is_lone]), np.append(b, a[is_lone])
        values = np.append(values, values[is_lone])
        if has_arrows and is_lone.any():
            reading.note(f"{is_lone.sum():,} link(s) count both ways; see --arrows.")
    elif arrows == "reverse":
        a, b = b, a
        reading.note("files travel against the arrows, from target to source.")
    else:
        reading.note("files travel along the arrows, from source to target; see --arrows.")
    return sparse.csr_array((values, (a.astype(np.int32), b.astype(np.int32))), (size, size))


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
        reading.note(
            f"{len(renamed):,} nodes share a label, and get their ids too: {some(renamed)}."
        )
    return names
