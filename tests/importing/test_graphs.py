"""Maps, against NetworkX's own path lengths."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import caching_opt as co

WRITERS = {
    "g.graphml": nx.write_graphml,
    "g.gml": nx.write_gml,
    "g.edgelist": nx.write_edgelist,
    "g.txt": nx.write_weighted_edgelist,
}


def imported(path, **options):
    """With the summary and the warnings as one text."""
    lines = []
    wanted = {} if {"demand", "log"} & set(options) else {"zipf": 1, "files": 3}
    options = {"cache_size": 1, "origin": "o", "say": lines.append, "warn": lines.append} | options
    return co.import_instance(graph=path, **wanted | options), "\n".join(lines)


def from_origin(instance):
    return dict(zip(instance.users, instance.base_delay.tolist(), strict=True))


def graphml(edges, keys="", nodes="oab", default="undirected"):
    nodes = nodes if "<" in nodes else "".join(f'<node id="{name}"/>' for name in nodes)
    return f'<graphml>{keys}<graph edgedefault="{default}">{nodes}{edges}</graph></graphml>'


def edge(a, b, more="", **data):
    cells = "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
    return f'<edge source="{a}" target="{b}" {more}>{cells}</edge>'


def keys(*names):
    return "".join(f'<key id="{n}" for="edge" attr.name="{n}" attr.type="int"/>' for n in names)


def great_circle(a, b):
    (p, x), (q, y) = ([math.radians(n[key]) for key in ("Latitude", "Longitude")] for n in (a, b))
    half = math.sin((q - p) / 2) ** 2 + math.cos(p) * math.cos(q) * math.sin((y - x) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(half))


@settings(max_examples=25, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(list(WRITERS)), st.booleans())
def test_delays_are_shortest_paths(write, seed, name, is_directed):
    """With parallel links, links of no length, loops, ties and several parts."""
    rng, graph = np.random.default_rng(seed), nx.MultiDiGraph() if is_directed else nx.MultiGraph()
    graph.add_edge("o", "n0", weight=2.0)
    for a, b in rng.choice(["o", *(f"n{i}" for i in range(7))], (rng.integers(8, 14), 2)).tolist():
        graph.add_edge(a, b, weight=float(rng.choice([0, 1, 1, 2, 1e-5, 3.5])))
    WRITERS[name](graph, name)
    options = {"arrows": "follow"} if is_directed else {}
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))

    instance, _ = imported(name, **options)
    users = instance.users
    assert set(users) == set(lengths["o"]) - {"o"}
    expected = [[lengths["o" if a == b else a].get(b, np.inf) for a in users] for b in users]
    assert instance.delay == pytest.approx(np.array(expected))

    on_path, _ = imported(name, routing="on-path", **options)
    for i, user in enumerate(users):
        serving = np.isfinite(on_path.delay[i])
        assert on_path.delay[i, serving] == pytest.approx(instance.delay[i, serving])
        paths = nx.all_shortest_paths(graph, "o", user, "weight")
        assert {"o", *np.array(users)[serving]} in [set(path) for path in paths]


def test_the_zoo_as_it_writes_gml(write):
    places = [("o", 50, 179), ("x", 51, -178), ("x", 51, -178), ("far", 10, 10)]
    text = "".join(
        f'node [ id {n} label "{name}" Latitude {y} Longitude {x} ]\n'
        for n, (name, y, x) in enumerate(places)
    )
    text += 'node [ id 4 label "Zürich" ]\n'
    text += "".join(
        f'edge [ source {a} target {b} key 0 id "e" LinkSpeedRaw 1e9 ]\n'
        for a, b in [(0, 1), (0, 1), (1, 2), (2, 4)]
    )
    instance, said = imported(write("zoo.gml.gz", f'Creator "a graph [ b"\ngraph [\n{text}]'))
    ms = 0.005 * great_circle(*({"Latitude": y, "Longitude": x} for _, y, x in places[:2]))
    assert from_origin(instance) == pytest.approx({"x#1": ms, "x#2": ms, "Zürich": ms})
    for words in [
        'cannot reach: "far"',
        'neighbours: "Zürich"',
        "1 link(s) repeat another",
        "5 µs",
    ]:
        assert words in said
    assert instance.meta["delay_unit"] == "ms"
    assert instance.meta["edges"] == [[-1, 0], [0, 1], [1, 2]]
    assert np.hypot(*instance.meta["positions"][0]) == pytest.approx(ms / 0.005, abs=0.01)
    with pytest.raises(co.InputError, match='could be "x#1" or "x#2"'):
        imported("zoo.gml.gz", origin="x")
    assert imported("zoo.gml.gz", origin=1)[0].meta["parameters"]["origin"] == "x#1"


CHAIN = edge("o", "a", latency=2.5, cost=7) + edge("a", "b", latency=1, cost=1)
INWARD = graphml(edge("a", "o") + edge("b", "a"), default="directed")
PARALLEL = edge("o", "a", 'id="e"', km=200) + edge("o", "a", 'id="e"', km=900)
DEFAULT = '<key id="d" attr.name="delay_us"><default>4</default></key>'
XY = "graph [ " + "".join(
    f'node [ id {n} label "{name}" graphics [ x {x} y {y} ] ]'
    for n, (name, x, y) in enumerate([("o", 0, 0), ("a", 300, 400), ("b", 300, 600)])
)
XY += " edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]"


@pytest.mark.parametrize(
    ("text", "options", "a", "b", "unit"),
    [
        (graphml(CHAIN, keys("latency", "cost")), {}, 2.5, 3.5, None),
        (graphml(CHAIN, keys("latency", "cost")), {"delay_column": "Cost"}, 7, 8, None),
        (graphml(CHAIN, keys("latency", "cost")), {"delay_column": "hops"}, 1, 2, "hops"),
        (graphml(edge("o", "a") + edge("a", "b", d=1), DEFAULT), {}, 4, 5, "µs"),
        (INWARD, {"arrows": "reverse"}, 1, 2, "hops"),
        (graphml(edge("a", "o") + edge("a", "b", 'directed="true"')), {}, 1, 2, "hops"),
        (graphml(PARALLEL + edge("a", "b", km=0), keys("km")), {}, 1, 1, "ms"),
        (XY, {}, 1, 2, "hops"),
        (XY, {"coordinates": "km"}, 2.5, 3.5, "ms"),
        ("o a\nb a\n", {}, 1, 2, "hops"),
        ("o a fibre\na b radio\n", {"delay_column": "hops"}, 1, 2, "hops"),
        ("from,to,bandwidth,kind\no,a,10,x\nb,a,1,y\n", {}, 1, 2, "hops"),
        ("x y cost\no a 2\nb a 3\n", {}, 2, 5, None),
        ("source,target\no,a\nb,a\n", {}, 1, 2, "hops"),
        ("# a map\no a 2ms\na b 500us\n", {}, 2, 2.5, "ms"),
        ("from;to;bandwidth;Delay (s)\no;a;10;0,5\nb;a;10;1\n", {}, 0.5, 1.5, "s"),
        ("o a 5\na o 1\na b 1\no b -1\n", {"delay_column": 3}, 5, 6, None),
        ("o a 5 9\na b 1 9\n", {"delay_column": 4}, 9, 18, None),
        ("o a 1\na b 1\no b 0\n", {"zeros_missing": True}, 1, 2, None),
    ],
)  # fmt: skip
def test_where_delays_come_from(write, text, options, a, b, unit):
    instance, _ = imported(write("map", text), **options)
    assert from_origin(instance) == pytest.approx({"a": a, "b": b})
    assert instance.meta.get("delay_unit") == unit


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (graphml(edge("o", "a"))[:-12], {}, "not well-formed XML.*line 1"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', {}, "entities"),
        ("<gexf><graph/></gexf>", {}, "one <graph> inside <graphml>"),
        (graphml(edge("o", "z")), {}, 'edge 1 ends at "z"'),
        (graphml(edge("o", "a"), nodes="oaa"), {}, 'two nodes have the id "a"'),
        (graphml(""), {}, "no link"),
        (graphml(edge("a", "o"), default="directed"), {}, "--arrows reverse"),
        (
            graphml(edge("o", "a", delay=1, rtt=2), keys("delay", "rtt")),
            {},
            '3 for "delay", or --delay-column 4',
        ),
        (
            graphml(edge("o", "a", delay="slow"), keys("delay")),
            {},
            '"delay": "slow" is not a number',
        ),
        (graphml(CHAIN, keys("latency", "cost")), {"delay_column": "latncy"}, 'mean "latency"'),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 ", {}, "GML cannot be read"),
        ("graph [ node 1 ]", {}, "needs one id"),
        (graphml(edge("o", "a", d=1), keys("d")), {}, "--delay-column 3"),
        ("3 2\n0 1\n1 2\n", {"origin": 0}, "may count the nodes and links"),
        ("0 1 2 3\n1 2\n2 3\n3 0\n", {"origin": 0}, "edge list"),
        ("o a 1700000000\na b 1700000060\n", {}, "--delay-column hops"),
        ("o a -2\na b 1\n", {}, "is negative"),
        ("o a 2ms\na b 1\n", {}, "has no unit"),
        ("o a {'weight': 1}\na b {oops}\n", {}, "line 2"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n", {}, "edge list"),
        ('{"nodes": []}', {}, "A map is GraphML"),
        ("o a\na b\n", {"origin": None}, 'most links are "a"'),
        ("o a\na b\n", {"origin": "q"}, 'no node has the label or id "q"'),
    ],
)
def test_bad_maps_are_refused(write, text, options, cause):
    with pytest.raises(co.InputError, match=f"^map: .*{cause}"):
        imported(write("map", text), **options)


def test_a_cache_as_far_as_the_origin_is_no_hit(write):
    write("map", "o a 0.1\na b 0.2\nb c 0.3\n")
    instance, _ = imported("map", objective="hit-ratio")
    assert instance.delay[1].tolist() == [0, 1, np.inf]


def test_huge_markup_is_refused_unparsed(write):
    with pytest.raises(co.InputError, match="limit for this format"):
        imported(write("map", "<graphml>\n" + ("x" * 999 + "\n") * 51_000))


@pytest.mark.parametrize(
    ("demand", "options", "expected"),
    [
        ("user,f,g\nB,1,2\no,3,4\n", {}, {"B": [1, 2], "a": [0, 0], "p": [0, 0]}),
        ("1,9\n2,9\n5,9\n", {}, {"a": [1, 9], "b": [2, 9], "p": [5, 9]}),
        ("1,9\n2,9\n7,9\n5,9\n", {}, {"a": [1, 9], "b": [2, 9], "p": [5, 9]}),
        ("1,9\n2,9\n7,9\n5,9\n", {"users": 2}, {"p": [5, 9], "a": [0, 0], "b": [0, 0]}),
    ],
)
def test_users_find_their_nodes(write, demand, options, expected):
    """A matrix with no labels may have a row for the origin, or not."""
    write("map", "o a\na b\nb p\n")
    instance, _ = imported("map", demand=write("d.csv", demand), **options)
    assert dict(zip(instance.users, instance.demand.tolist(), strict=True)) == expected
    hops = {"a": 1, "b": 2, "p": 3}
    assert from_origin(instance) == {user: hops[user.lower()] for user in expected}


def test_a_log_is_dealt_to_some_nodes_and_all_have_caches(cli, write):
    write("map", "o a\na b\nb c\n"), write("trace.txt", "x\ny\nx\nz\n" * 10)
    write("sizes.csv", "node,size\nc,2\no,9\na,0\nB,1\n")
    command = "import --graph map --origin o --cache-size sizes.csv -o x.json"
    assert "--zipf 0.8 --files 100" in cli(*command.split(), status=2).err
    ran = cli(*command.split(), "--log", "trace.txt", "--spread", 2, "--objective", "hit-ratio")
    assert "2 customers, 2 caches and 3 files" in ran.out
    instance = co.load("x.json")
    assert instance.cache_size.tolist() == [0, 1, 2]
    assert (instance.demand.sum(axis=1) > 0).tolist() == [True, True, False]
    assert instance.base_delay.tolist() == [1, 1, 1]


@pytest.mark.parametrize("routing", ["nearest", "on-path"])
def test_a_map_past_the_limits_of_tables(write, routing):
    tree = nx.full_rary_tree(30, 10_100)
    nx.write_edgelist(tree, "tree.txt", data=False)
    write("d.csv", "user,file,count\n10000,f,1\n77,g,2\n")
    instance, _ = imported("tree.txt", origin=0, demand="d.csv", routing=routing)
    assert instance.n_users == 10_099
    for i in range(2):
        row, user = instance.links[[i]], int(instance.users[i])
        lengths = nx.shortest_path_length(tree, user)
        near = nx.shortest_path(tree, user, 0) if routing == "on-path" else lengths
        found = {int(instance.users[k]): d for k, d in zip(row.indices, row.data, strict=True)}
        assert found == {k: lengths[k] for k in near if lengths[k] < lengths[0]}


def test_a_list_that_needs_routing_points_to_graph(write):
    write("map", "o a 1\na b 1\nb c 1\nc d 1\nd e 1\n")
    with pytest.raises(co.InputError, match="use --graph"):
        co.import_instance(delay="map", origin="o", zipf=1, files=2, cache_size=1)


@pytest.mark.parametrize(
    ("name", "origin", "count"),
    [
        ("Abilene.gml", "Denver", 10),
        ("Geant2012.graphml", "DE", 39),
        ("DeutscheTelekom.graphml", "Frankfurt", 29),
        ("rocketfuel-1221-latencies.intra", "Brisbane,+Australia1800", 103),
    ],
)
def test_public_maps(outside, name, origin, count):
    path = outside / "data/topologies" / name
    if name.endswith("intra"):
        graph = nx.read_weighted_edgelist(path, create_using=nx.DiGraph)
    else:
        graph = nx.read_gml(path) if name.endswith(".gml") else nx.read_graphml(path)
        graph = graph.subgraph(n for n in graph if "Latitude" in graph.nodes[n])
        graph = nx.relabel_nodes(
            graph, dict(graph.nodes(data="label")) if "graphml" in name else {}
        )
        for a, b, data in graph.edges(data=True):
            data["weight"] = 0.005 * great_circle(graph.nodes[a], graph.nodes[b])
    found = from_origin(imported(path, origin=origin)[0])
    expected = nx.single_source_dijkstra_path_length(graph, origin)
    assert len(found) == count
    assert {node: found.get(node, 0) for node in expected} == pytest.approx(expected)
