"""A map from a user's file: its nodes, and its links as a table of edges."""

import ast
import re
from typing import Any, NamedTuple

from caching_opt.importing.graphs.markup import parse_gml, parse_graphml
from caching_opt.importing.options import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.opening import open_file, text_table
from caching_opt.importing.tables.table import InputTable, Listed, Row, text_of
from caching_opt.importing.tables.text import TextFile
from caching_opt.problem.errors import InputError

MAX_MARKUP = 50_000_000
FORMATS = "A map is GraphML, GML, or an edge list with two nodes and perhaps a delay on each row."
_GML = re.compile(r"^\s*(Creator .*)?graph\s*\[", re.MULTILINE)
_WITH_DATA = re.compile(r"(\S+)\s+(\S+)\s+(\{.*\})")
_OTHER = re.compile(r"[{\[]|(strict )?(di)?graph\b.*\{|\*[Vv]ertices|\?SNDlib|Topology:")
# MatrixMarket, DIMACS, and lists of neighbours.
_NO_EDGE_LIST = re.compile(r"^(%%MatrixMarket|p \w+ \d+ \d+$|\d+ ?: +\d)", re.MULTILINE)


class MapFile(NamedTuple):
    """Markup also gives a NetworkX `graph`. In `links`, its nodes then go by their numbers."""

    links: InputTable
    graph: Any = None


def read_map(source: Source, reading: Reading) -> MapFile:
    if isinstance(file := open_file(source, reading), InputTable):
        return MapFile(file)
    head = "\n".join(line[:500].strip() for line in file.lines)
    if head.startswith("<"):
        kind, graph = "GraphML", parse_graphml(file.whole(MAX_MARKUP))
    elif _GML.search(head) or ".gml" in map(str.lower, source.path.suffixes):
        kind, graph = "GML", parse_gml(file.whole(MAX_MARKUP))
    elif any(map(_WITH_DATA.fullmatch, head.split("\n")[:30])) and ",{" not in head:
        return MapFile(_table_of("NetworkX's edge list", _with_data(file)))
    elif _NO_EDGE_LIST.search(head) or (_OTHER.match(head) and not head.startswith('{"source"')):
        raise InputError(f"this kind of graph is not read. {FORMATS}")
    else:
        return MapFile(text_table(source, file, reading))
    reading.refuse("node_columns delay_labels", "an edge list")
    number = {node: n for n, node in enumerate(graph)}
    links = [(number[a], number[b], data) for a, b, data in graph.edges(data=True)]
    if not links:
        raise InputError("it has no link between two nodes.")
    kind += f"{', directed' * graph.is_directed()}, with {len(graph):,} nodes"
    return MapFile(_table_of(kind, dict(enumerate(links, start=1))), graph)


def _with_data(file: TextFile) -> dict[int, tuple[str, str, dict[str, Any]]]:
    """As `write_edgelist` writes by default. `parse_edgelist` cannot read back NumPy's numbers."""
    links = {}
    for n, line in enumerate(map(str.strip, file.whole(MAX_MARKUP).split("\n")), start=1):
        if line and not line.startswith("#"):
            try:
                source, target, data = _WITH_DATA.fullmatch(line[:10_000]).groups()  # type: ignore[union-attr]
                values = dict(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", data)))
            except (AttributeError, MemoryError, SyntaxError, TypeError, ValueError):
                raise InputError(f"line {n} is not two names and {{attributes}}.") from None
            links[n] = source, target, values
    return links


def _table_of(description: str, links: dict[int, Any]) -> InputTable:
    """With a column for each attribute."""
    keys = list(dict.fromkeys(key for *_, data in links.values() for key in data))
    rows = [
        Row(n, [text_of(cell) for cell in (a, b, *map(data.get, keys))])
        for n, (a, b, data) in links.items()
    ]
    return Listed(description, rows.__iter__, ["source", "target", *map(str, keys)])
