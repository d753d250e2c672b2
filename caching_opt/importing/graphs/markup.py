"""GraphML and GML, tidied where real files break the rules that NetworkX holds them to."""

import re
import warnings
from collections import Counter
from copy import deepcopy
from typing import Any
from xml.etree import ElementTree

from caching_opt.importing.reading import Reading
from caching_opt.problem.errors import InputError

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_TAGS = {"graphml", "graph", "key", "default", "node", "edge", "hyperedge", "data"}
_GML_PARTS = re.compile(
    r'(?P<text>"[^"]*")|(?P<comment>#[^\n]*)|(?P<word>[^\W\d]\w*)'
    r"|(?<![\d.])(?P<digits>\d+)(?=[eE][-+]?\d)"
)


def parse_graphml(text: str, reading: Reading) -> Any:
    """A multigraph, with the defaults of its keys filled in, and all values as text."""
    import networkx as nx

    if "<!ENTITY" in text:  # A few lines of these can unfold into gigabytes.
        raise InputError("it declares XML entities, which are not read; save it without them.")
    try:
        tidy = _tidy_graphml(ElementTree.fromstring(text.lstrip()), reading)
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(ElementTree.tostring(tidy), force_multigraph=True)
    except ElementTree.ParseError as error:
        raise InputError(f"this is not well-formed XML: {error}.") from None
    except RecursionError:
        raise InputError("its XML is nested too deeply.") from None
    except nx.NetworkXError as error:
        raise InputError(f"this GraphML cannot be read: {error}.") from None
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        for *_, data in items:
            data.update(graph.graph[f"{kind}_default"] | data)
    return graph


def _tidy_graphml(root: ElementTree.Element, reading: Reading) -> ElementTree.Element:
    for element in root.iter():
        if (tag := element.tag.rpartition("}")[2]) in _TAGS:
            element.tag = tag
    if root.tag != "graphml" or not (graphs := root.findall("graph")):
        raise InputError("this XML has no <graph> inside <graphml>; save it as GraphML or GML.")
    if len(graphs) > 1:
        reading.warn(f"it holds {len(graphs):,} graphs, and only the first is read.")
    tidy = ElementTree.Element("graphml", xmlns=_NAMESPACE)
    for key in root.findall("key"):
        # As text, since writers declare an int and then write 2.5.
        key.attrib |= {"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))}
        if key.get("for", "all") == "all":
            tidy.append(for_nodes := deepcopy(key))
            for_nodes.attrib |= {"for": "node", "id": f"{key.get('id')} of nodes"}
            key.set("for", "edge")
        key[:] = [default for default in key.findall("default") if default.text]
        tidy.append(key)

    nodes, edges = list(graphs[0].iter("node")), list(graphs[0].iter("edge"))
    declared = Counter(node.get("id") for node in nodes)
    for name in (name for name, count in declared.items() if count > 1 or name is None):
        raise InputError(f'two nodes have the id "{name}".' if name else "a node has no id.")
    for node in nodes:  # Nested graphs become one.
        node[:], node.attrib = node.findall("data"), {"id": node.attrib["id"]}
    usual = str(graphs[0].get("edgedefault") == "directed").lower()
    is_directed = any(edge.get("directed", usual) in ("true", "1") for edge in edges)
    graph = ElementTree.SubElement(tidy, "graph", edgedefault="un" * (not is_directed) + "directed")
    graph.extend([*graphs[0].findall("data"), *nodes, *graphs[0].iter("hyperedge")])
    for n, edge in enumerate(edges, start=1):
        ends = edge.get("source", ""), edge.get("target", "")
        for end in (end for end in ends if end not in declared):
            raise InputError(f'edge {n} ends at "{end}", which is not the id of a node.')
        is_both = is_directed and edge.get("directed", usual) not in ("true", "1")
        for source, target in [ends, ends[::-1]][: 1 + is_both]:
            # With ids of their own, or one of two parallel links would overwrite the other.
            copy = {"id": str(len(graph)), "source": source, "target": target}
            ElementTree.SubElement(graph, "edge", copy).extend(edge.findall("data"))
    return tidy


def parse_gml(text: str) -> Any:
    """A multigraph by ids, since the Topology Zoo repeats links and labels without saying so."""
    import networkx as nx

    def tidied(part: re.Match[str]) -> str:
        if part["text"]:
            return part[0].replace("\n", " ")
        if part["digits"]:  # NetworkX would read 1e-05 as 1.
            return f"{part[0]}.0"
        if part["word"] in ("key", "multigraph") or part[0][0] == "_":
            return f"its_{part[0]}"
        return part["word"] or ""

    if (text := _GML_PARTS.sub(tidied, text)).count('"') % 2:
        raise InputError("this GML has a quote that is never closed.")
    text = re.sub(r'("[^"]*")|\bgraph\s*\[', lambda m: m[1] or f"{m[0]} multigraph 1 ", text)
    try:
        return nx.parse_gml(text.split("\n"), label=None)
    except nx.NetworkXError as error:
        cause = re.sub(r"\((\d+), \d+\)$", r"line \1", str(error))
        cause = cause if len(cause) < 120 else f"{cause[:70]} ... {cause[-30:]}"
        raise InputError(f"this GML cannot be read: {cause}.") from None
    except (AttributeError, IndexError, TypeError, ValueError, RecursionError):
        raise InputError(
            "this GML cannot be read: each node [ ] needs one id, and each edge [ ] one source and "
            "one target."
        ) from None
