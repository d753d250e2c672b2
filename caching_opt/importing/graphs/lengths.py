"""The delay of each link of a map: from an attribute, from coordinates, or one hop."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing.graphs.files import COORDINATES, HOPS
from caching_opt.importing.graphs.places import Places, coordinates, places_of
from caching_opt.importing.links import DELAY, NO_DELAY, SPREAD, TYPICAL, delay_unit
from caching_opt.importing.network import some
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.matrix import NO_LINK, check_values
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.table import bare_name, plain_name
from caching_opt.problem.errors import InputError, unknown

MS_PER_KM = 0.005
_IN_MS = {"s": 1000, "ms": 1, "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "ns": 1e-6}
_WITH_UNIT = re.compile(rf"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*({'|'.join(_IN_MS)})")
_WEIGHT, _LENGTH = re.compile(r"weight|cost|metric|^hops$"), re.compile(r"^len$|length|dist|km$")
# What the Topology Zoo, Gephi and NetworkX add to links.
_NO_AMOUNT = re.compile(r"(its)?key|(edge|link)?id|index|label|.*speed.*|date|timestamp")


class Lengths(NamedTuple):
    """`links[a, b]` is the delay from a to b, and a stored 0 is a link."""

    links: sparse.csr_array
    unit: str | None
    basis: str
    places: Places


def lengths_of(graph: Any, names: pd.Index, reading: Reading) -> Lengths:
    number = {node: n for n, node in enumerate(graph)}
    edges = [edge for edge in graph.edges(data=True) if edge[0] != edge[1]]
    if not edges:
        raise InputError("it has no link between two nodes.")
    if loops := graph.number_of_edges() - len(edges):
        reading.say(f"left out {loops:,} link(s) from a node to itself.")
    ends = np.array([(number[a], number[b]) for a, b, _ in edges]).T
    cells: dict[str, np.ndarray] = {}
    for n, (_, _, data) in enumerate(edges):
        for key, value in data.items():
            if text := "" if value is None else str(value).strip():
                if key not in cells:
                    cells[key] = np.full(len(edges), "", object)
                cells[key][n] = text
    given = places_of(graph, names, reading)
    places, basis = given.completed(ends), _basis(graph, cells, given, reading)
    unit: str | None
    if basis in cells:
        links = [f'"{names[a]}" to "{names[b]}"' for a, b in ends.T.tolist()]
        values, unit = _stated(basis, cells[basis], links, graph.graph, reading)
    elif basis == HOPS:
        values, unit = np.ones(len(edges)), HOPS
        reading.say("each link counts as one hop.")
    else:
        # To the picosecond, which hides the last digits of sines.
        values, unit = np.round(MS_PER_KM * places.km(ends), 9), "ms"
        way = "great circles" if places.on_globe else "straight lines"
        reading.say(f"delays are in ms, at 5 µs a km along {way} between the nodes.")
        if (guessed := places.is_known & ~given.is_known).any():
            reading.warn(
                f"{guessed.sum():,} node(s) have no coordinates, and are put at the centre of "
                f"their neighbours: {some(names[guessed])}. To count hops, use --delay-column hops."
            )
    if zeros := np.count_nonzero(values == 0):
        fate = "are left out" if reading.zeros_missing else "have no delay"
        reading.say(f"{zeros:,} link(s) of no length {fate}.")
    kept = np.isfinite(values) & ((values > 0) | (not reading.zeros_missing))
    return Lengths(_matrix(graph, ends[:, kept], values[kept], reading), unit, basis, places)


def _basis(graph: Any, cells: dict[str, np.ndarray], places: Places, reading: Reading) -> str:
    """The attribute that holds the delays, or else `COORDINATES` or `HOPS`."""
    known = int(places.is_known.sum())
    if (asked := graph.graph["asked"]) is not None:
        options = [*cells, HOPS, COORDINATES]
        alike = [name for name in options if plain_name(name) == plain_name(str(asked))]
        if not alike:
            raise unknown("--delay-column", asked, options)
        if alike[0] == COORDINATES and not known:
            raise InputError(
                "its nodes have no latitude and longitude; for x and y, give --coordinates."
            )
        return asked if asked in alike else alike[0]

    names = {key: bare_name(key) for key in cells}
    amounts = [
        key
        for key in cells
        if not _NO_AMOUNT.fullmatch(names[key]) and any(map(_is_amount, cells[key]))
    ]
    weights = [key for key in amounts if _WEIGHT.search(names[key])]
    delays = [key for key in cells if DELAY.search(names[key]) and key not in weights]
    delays = [key for key in delays if not re.search(f"{SPREAD.pattern}|unit", names[key])]
    delays = [key for key in delays if TYPICAL.search(names[key])] or delays
    lengths = [key for key in amounts if _LENGTH.search(names[key]) and "queue" not in names[key]]
    spare = [key for key in amounts if graph.graph["is_list"] and not NO_DELAY.search(names[key])]
    # Programs write a weight of 1 on links that have none.
    is_mapped = 2 * known >= len(graph)
    weights = [key for key in weights if not (is_mapped and set(cells[key]) <= {"", "1", "1.0"})]
    likely = delays or ([] if reading.coordinates else lengths or weights or spare)
    if len(likely) > 1:
        raise InputError(f"the delay could be {some(likely, 'or')}; say which with --delay-column.")
    basis = likely[0] if likely else COORDINATES if is_mapped else HOPS
    unused = [key for key in (cells if graph.graph["is_list"] else amounts) if key != basis]
    unused += [COORDINATES] * (bool(known and likely))
    if unused:
        tell = reading.warn if basis == HOPS else reading.say
        tell(f"not used for delays: {some(unused)}. To pick one, use --delay-column.")
    if basis == HOPS and known:
        reading.warn(
            f"only {known:,} of the {len(graph):,} nodes have coordinates, so hops are counted. To "
            "go by those few, use --delay-column coordinates."
        )
    elif basis == HOPS and np.isfinite(coordinates(graph)).any():
        reading.warn("its nodes' x and y have no unit; to use them, give --coordinates.")
    return basis


def _is_amount(cell: str) -> bool:
    return bool(cell and (is_value(cell) or _WITH_UNIT.fullmatch(cell)))


def _stated(
    name: str, cells: np.ndarray, links: list[str], about: dict[str, Any], reading: Reading
) -> tuple[np.ndarray, str | None]:
    """The values of an attribute, with NaN for no link, and their unit if it is known."""

    def place(n: int) -> str:
        return f'the link from {links[n]}, "{name}"'

    parts = [_WITH_UNIT.fullmatch(cell) for cell in cells]
    numbers = np.array([p[1] if p else cell for p, cell in zip(parts, cells, strict=True)], object)
    # In markup, as between commas, 1.234 is never a thousand and more.
    values, _ = parse_numbers(numbers, place, reading.decimal, about["delimiter"], True)
    check_values(values, "delay", place, False)
    values[values == NO_LINK] = np.inf
    plain, unit = plain_name(name), delay_unit(name)
    if any(parts):
        for n in (n for n in np.flatnonzero(np.isfinite(values) & (values > 0)) if not parts[n]):
            raise InputError(f"{place(int(n))}: {cells[n]} has no unit, but other links have one.")
        values, unit = values * [_IN_MS[part[2]] if part else 1 for part in parts], "ms"
    elif _LENGTH.search(plain) and "km" in (plain[-2:], str(about.get("distance_unit")).lower()):
        values, unit = MS_PER_KM * values, "ms"
        reading.say(f'"{name}" is in km, and light in fibre takes 5 µs for each.')
    elif unit is None and DELAY.search(plain) and not _WEIGHT.search(plain):
        unit = delay_unit(f"delay {about.get('delay_unit')}")  # As FNSS writes it.
    reading.say(f'delays are from "{name}", in {unit or "its own unit"}.')
    if (is_empty := cells == "").any() and plain == "weight":
        values[is_empty] = 1
        reading.warn(f"{is_empty.sum():,} link(s) have no weight, and get 1, as in NetworkX.")
    if len(lacking := np.flatnonzero(~np.isfinite(values))):
        reading.warn(
            f'left out {len(lacking):,} link(s) whose "{name}" is missing, -1 or infinite, such as '
            f"that from {links[lacking[0]]}."
        )
    return values, unit


def _matrix(graph: Any, ends: np.ndarray, values: np.ndarray, reading: Reading) -> sparse.csr_array:
    size, is_list, arrows = len(graph), graph.graph["is_list"], reading.arrows
    if not graph.is_directed():
        reading.refuse(("arrows",), "a directed graph or a list of links")
    if arrows == "ignore" or not graph.is_directed():
        ends, arrows = np.sort(ends, axis=0), "ignore"
    shortest = pd.Series(values).groupby(ends[0] * size + ends[1]).min()
    if repeats := len(values) - len(shortest):
        reading.say(f"{repeats:,} link(s) run beside another, and the shortest counts.")
    (a, b), values = np.divmod(shortest.index.to_numpy(np.int64), size), shortest.to_numpy()
    if arrows == "ignore" or (is_list and arrows is None):
        is_lone = ~np.isin(b * size + a, shortest.index)
        a, b = np.append(a, b[is_lone]), np.append(b, a[is_lone])
        values = np.append(values, values[is_lone])
        if graph.is_directed() and is_lone.any():
            reading.say(f"{is_lone.sum():,} link(s) count both ways; see --arrows.")
    elif arrows == "reverse":
        a, b = b, a
        reading.say("files travel against the arrows, from target to source.")
    else:
        reading.say("files travel along the arrows, from source to target; see --arrows.")
    return sparse.csr_array((values, (a.astype(np.int32), b.astype(np.int32))), (size, size))
