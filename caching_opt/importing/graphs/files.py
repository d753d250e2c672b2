"""A map from a user's file, as a NetworkX multigraph with whatever attributes the file has."""

import ast
import re
from dataclasses import replace
from typing import Any

from caching_opt.importing.graphs.markup import parse_gml, parse_graphml
from caching_opt.importing.links import (
    Links,
    find_links,
    in_order,
    link_rows,
    named_ends,
    sample_after,
)
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source
from caching_opt.importing.tables.containers import kind_of, unpacked
from caching_opt.importing.tables.decoding import TextFile
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Table, asked_column, bare_name, numbered
from caching_opt.problem.errors import InputError, TooLargeError

MAX_MARKUP = 50_000_000
# What --delay-column takes besides an attribute.
HOPS, COORDINATES = "hops", "coordinates"
_GML = re.compile(r"^\s*(Creator .*)?graph\s*\[", re.MULTILINE)
_WITH_DATA = re.compile(r"(\S+)\s+(\S+)\s+(\{.*\})")
_TWO_ENDS = {("u", "v"), ("i", "j"), ("node1", "node2"), ("nodea", "nodeb"), ("parent", "child")}


def read_graph(source: Source, reading: Reading) -> Any:
    """Its attributes `is_list`, `delimiter` and `asked` tell how to find the delays."""
    suffixes = {suffix.lower() for suffix in source.path.suffixes}
    is_text = kind_of(source.path) not in ("spreadsheet", "Parquet")
    if not is_text or suffixes & {".npy", ".mat"}:
        return _edge_list(source, reading)
    with unpacked(source.path) as stream:
        start = stream.read(4096)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?i:iso-8859|windows)-\d{1,4})""", start)
    encoding = reading.encoding or (declared[1].decode() if declared else None)
    file = TextFile(source.path, start, replace(reading, encoding=encoding))
    head = next(file.blocks(4096), (1, ""))[1][:8192].strip()
    if is_xml := head.startswith("<"):
        graph = parse_graphml(_whole(file), reading)
    elif _GML.search(head) or (head and ".gml" in suffixes):
        graph = parse_gml(_whole(file))
    elif any(_WITH_DATA.fullmatch(line.strip()) for line in head.split("\n")[:30]):
        return _with_data(_whole(file), reading)
    elif re.match(r"[{\[]|(strict )?(di)?graph\b.*\{|\*[Vv]ertices|\?SNDlib|Topology:", head):
        raise InputError("this kind of graph is not read; save it as GraphML, GML or an edge list.")
    else:
        return _edge_list(source, reading)
    graph.graph |= {"is_list": False, "delimiter": "", "asked": reading.delay_column}
    kind = f"{'GraphML' if is_xml else 'GML'}{', directed' * graph.is_directed()}"
    reading.say(f"{kind}; {len(graph):,} nodes and {graph.number_of_edges():,} links.")
    return graph


def _whole(file: TextFile) -> str:
    blocks, size = [], 0
    for _, block in file.blocks():
        if (size := size + len(block)) > MAX_MARKUP:
            raise TooLargeError(
                f"the limit for this format is {MAX_MARKUP:,} characters; save it as a plain list "
                "of links."
            )
        blocks.append(block)
    return "".join(blocks)


def _with_data(text: str, reading: Reading) -> Any:
    """As NetworkX's `write_edgelist` writes by default: `a b {'weight': 3}`."""
    edges = []
    for n, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("#"):
            continue
        try:
            source, target, data = _WITH_DATA.findall(line[:10_000])[0]
            values = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", data))
            edges.append((source, target, {str(key): value for key, value in values.items()}))
        except (AttributeError, IndexError, MemoryError, SyntaxError, TypeError, ValueError):
            edges.append(("", "", {}))
        if line.split(None, 2)[:2] != list(edges[-1][:2]):
            raise InputError(f"line {n} is not two names with no spaces, and then {{attributes}}.")
    return _listed(edges, "NetworkX's list", reading, delimiter="", asked=reading.delay_column)


def _edge_list(source: Source, reading: Reading) -> Any:
    table = open_table(source, reading)
    found = _columns(table, reading)
    rows, width = link_rows(table, found, reading), len(found.header or found.sample[0])
    # Without a header, what stands before the ends is a time or a row number.
    first = 0 if found.header else found.receiver
    names = {
        n: (found.header[n] if found.header else f"column {n + 1}")
        for n in range(first, width)
        if n not in (found.sender, found.receiver)
    }
    names = {n: name for n, name in names.items() if name}
    if (asked := reading.delay_column) not in (None, HOPS, COORDINATES):
        column = asked_column(asked, found.header, width, "--delay-column")  # type: ignore[arg-type]
        if (asked := names.get(column)) is None:
            raise InputError(f"--delay-column: column {column + 1} holds no delays.")
    edges = [
        (
            row.cells[found.sender],
            row.cells[found.receiver],
            {name: row.cell(n) for n, name in names.items()},
        )
        for row in rows
    ]
    where = f"{table.description}, with the ends in columns {found.sender + 1} and "
    where += f"{found.receiver + 1} from row {rows[0].line}"
    return _listed(edges, where, reading, delimiter=table.delimiter, asked=asked)


def _columns(table: Table, reading: Reading) -> Links:
    rows = [row for row in table.data if len(row.filled) > 1]
    if not rows:
        raise InputError("this is not GraphML or GML, nor a list with two nodes on each row.")
    cells = [row.filled for row in rows]
    width = max(map(len, cells))
    if width == 2:
        ends = named_ends(cells[0]) or (0, 1)
        found: Links | None = Links(*ends, cells[0], rows[0].line, cells[1:])
    else:
        found = find_links(table, replace(reading, delay_labels="links"))
    if found is None:
        raise InputError("there is a header, but no links.")
    is_square = width > 3 and (abs(len(cells) - width) <= 1 or width > 100)
    if is_square and reading.delay_labels != "links" and not find_links(table, reading):
        raise InputError(
            "this looks like a matrix, which --delay reads. If it is a list of links, give "
            f"--delay-labels links.\n{numbered(cells)}"
        )
    if table.names or (found.header and _heads(found.header, found)):
        return found
    # Links with no delay may come first. A title names no node.
    nodes = {row[n] for row in found.sample for n in (found.sender, found.receiver) if row[n:]}
    linked = [row.line - 1 for row in rows if nodes & set(row.cells[:2])]
    after = min(found.after - bool(found.header), *linked[:1], found.after)
    return found._replace(header=None, after=after, sample=sample_after(table, after))


def _heads(header: list[str], found: Links) -> bool:
    """By the names of its ends, or as words above numbers. Otherwise it is one more link."""
    ends = found.sender, found.receiver
    if not found.sample:
        return False
    if {header[n] for n in ends} & {row[n] for row in found.sample for n in ends if row[n:]}:
        return False
    if named_ends(header) or tuple(bare_name(header[n]) for n in ends) in _TWO_ENDS:
        return True
    below = zip(header, zip(*found.sample, strict=False), strict=False)
    return any(not is_value(name) and any(map(is_value, cells)) for name, cells in below)


def _listed(edges: list[Any], description: str, reading: Reading, **about: Any) -> Any:
    import networkx as nx

    graph = nx.MultiDiGraph(is_list=True, **about)
    graph.add_nodes_from(in_order((end for edge in edges for end in edge[:2]), reading))
    graph.add_edges_from(edges)
    reading.say(f"{description}; {len(graph):,} nodes and {len(edges):,} links.")
    return graph
