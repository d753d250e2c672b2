"""GraphML and GML, tidied where real files break the rules that NetworkX holds them to."""

import re
import warnings
from collections import Counter
from copy import deepcopy
from itertools import compress
from typing import Any
from xml.etree import ElementTree

from caching_opt.problem.errors import InputError

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_TAGS = {"graphml", "graph", "key", "default", "node", "edge", "hyperedge", "data"}
_GML_PARTS = re.compile(
    r'(?P<text>"[^"]*")|(?P<comment>#[^\n]*)|(?P<word>[^\W\d]\w*)'
    r"|(?<![\d.])(?P<digits>\d+)(?=[eE][-+]?\d)"
)


def parse_graphml(text: str) -> Any:
    """A multigraph, with the defaults of its keys filled in, and all values as text."""
    import networkx as nx

    if "<!ENTITY" in text:  # A few lines of these can unfold into gigabytes.
        raise InputError("it declares XML entities, which are not read; save it without them.")
    try:
        root = ElementTree.fromstring(text.lstrip())
        defaults = _tidy_graphml(root)
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(ElementTree.tostring(root), force_multigraph=True)
    except ElementTree.ParseError as error:
        raise InputError(f"this is not well-formed XML: {error}.") from None
    except (nx.NetworkXError, RecursionError) as error:
        raise InputError(f"this GraphML cannot be read: {error}.") from None
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        for *_, data in items:
            data.update(defaults[kind] | data)
    return graph


def _tidy_graphml(root: ElementTree.Element) -> dict[str, dict[str, str]]:
    """Mend or refuse what NetworkX would drop in silence. Gives the defaults of the keys."""
    for element in root.iter():
        if (tag := element.tag.rpartition("}")[2]) in _TAGS:
            element.tag = tag
    if root.tag != "graphml" or len(graphs := root.findall("graph")) != 1:
        raise InputError("this XML needs one <graph> inside <graphml>; save it as GraphML or GML.")
    root.attrib, defaults = {"xmlns": _NAMESPACE}, {"node": dict[str, str](), "edge": {}}
    for key in root.findall("key"):
        # As text, since writers declare an int and then write 2.5.
        key.attrib |= {"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))}
        for kind in defaults:
            if key.get("for", "all") in (kind, "all") and (default := key.findtext("default")):
                defaults[kind][key.attrib["attr.name"]] = default
        key[:] = []
    nodes, edges = list(root.iter("node")), list(root.iter("edge"))
    declared = Counter(node.get("id") for node in nodes)
    for name in (name for name, count in declared.items() if count > 1 or name is None):
        raise InputError(f'two nodes have the id "{name}".' if name else "a node has no id.")
    graphs[0][:] = [*graphs[0].findall("data"), *nodes, *edges, *root.iter("hyperedge")]
    for node in nodes:  # Nested graphs become one.
        node[:], node.attrib = node.findall("data"), {"id": node.attrib["id"]}
    usual = str(graphs[0].get("edgedefault") == "directed").lower()
    are_arrows = [edge.attrib.pop("directed", usual) in ("true", "1") for edge in edges]
    graphs[0].set("edgedefault", "directed" if any(are_arrows) else "undirected")
    for edge in compress(edges, [not arrow for arrow in are_arrows] * any(are_arrows)):
        graphs[0].append(back := deepcopy(edge))
        back.attrib = {"source": edge.get("target", ""), "target": edge.get("source", "")}
    for n, edge in enumerate(graphs[0].findall("edge"), start=1):
        edge.set("id", str(n))  # Or one of two parallel links would overwrite the other.
        for end in (edge.get(end) for end in ("source", "target") if edge.get(end) not in declared):
            raise InputError(f'edge {n} ends at "{end}", which is not the id of a node.')
    return defaults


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
