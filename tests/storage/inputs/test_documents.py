"""GraphML, GEXF, GML, Pajek, PACE, SIF and adjacency lists; and formats that are refused."""

import gzip
import io
import pickle

import networkx as nx
import pytest
import scipy.sparse

import daskgraph as dg
from daskgraph.storage.inputs.text import blocks
from tests.helpers import data, edge_set, random_graph
from tests.storage.inputs.helpers import build, edges_of, from_text, ids


def graphml(body, head="", default="directed"):
    return f'<graphml>{head}<graph edgedefault="{default}">{body}</graph></graphml>'


def gexf(body, default="directed"):
    graph = f'<graph defaultedgetype="{default}">{body}</graph>'
    return f'<gexf xmlns="http://gexf.net/1.3">{graph}</gexf>'


EDGE = '<edge source="a" target="b"/>'
WEIGHT = '<key id="w" for="edge" attr.name="Weight"><default>2</default></key>'


@pytest.mark.parametrize(
    ("content", "directed", "expected"),
    [
        (graphml(EDGE, default="undirected"), False, {("a", "b")}),
        (
            graphml(EDGE + '<edge source="b" target="c" directed="false"/>'),
            True,
            {("a", "b"), ("b", "c"), ("c", "b")},
        ),
        (
            graphml(EDGE + '<edge source="b" target="c"><data key="w"> 5 </data></edge>', WEIGHT),
            True,
            {("a", "b", 2), ("b", "c", 5)},
        ),
        (graphml(f'<node id="g"><graph>{EDGE}</graph></node>'), True, {("a", "b")}),
        ('<!-- c -->\n<!DOCTYPE graphml SYSTEM "absent.dtd">' + graphml(EDGE), True, {("a", "b")}),
        (graphml('<edge source="&amp;&#233;" target="b"/>').encode("utf-16"), True, {("&é", "b")}),
        (
            b'<?xml version="1.0" encoding="ISO-8859-1"?>'
            + graphml(EDGE.replace("b", "é")).encode("latin-1"),
            True,
            {("a", "é")},
        ),
        (gexf(f"<edges>{EDGE}</edges>", "undirected"), False, {("a", "b")}),
        (
            gexf(f'<edges>{EDGE}<edge source="b" target="c" type="mutual" weight="3"/></edges>'),
            True,
            {("a", "b", 1), ("b", "c", 3), ("c", "b", 3)},
        ),
        (
            'Creator "a tool"\nVersion 1\ngraph\n[\n directed 0\n node\n [\n id 0\n ]\n'
            " edge [ source 1 target 0 ] edge [ source 2 target 1 ]\n]\n",
            False,
            {(0, 1), (1, 2)},
        ),
        (
            "# c\ngraph[directed 1 edge[source 1 target 2 graphics[weight 9] weight 2]\n"
            'node[id 1 label "a ] # [" graphics [ id 7 ]] node[id 2 label "&#233;&amp;"]]',
            True,
            {("a ] # [", "é&", 2)},
        ),
        (
            'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] ]',
            False,
            {(1, 2)},
        ),
        (
            '*Vertices 2\r\n1 "a b" 0.1 0.2\r\n2 "c"\r\n*Arcs\r\n*Edges\r\n1 2 c Blue\r\n',
            False,
            {("a b", "c")},
        ),
        (
            "% c\n*Network n\n*Vertices 3\n*Arcs\n1 2 4\n*Edges\n2 3\n",
            True,
            {(1, 2, 4), (2, 3, 1), (3, 2, 1)},
        ),
        (
            "*Vertices 3\n*Arcslist\n1 2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n",
            True,
            {(1, 2), (1, 3)},
        ),
        (
            'graph [ node [ id 1 label "&#133;" ] node [ id 2 label "&#x80;&hellip;" ]\n'
            "edge [ source 1 target 2 ] ]",
            False,
            {("\x80\u2026", "\x85")},
        ),
        (
            graphml(
                EDGE.replace("/>", '><data key="w">4</data></edge>'), WEIGHT.replace("edge", "node")
            ),
            True,
            {("a", "b", 4)},
        ),
        (
            graphml(
                f'<node id="a"><data key="w">4</data></node>{EDGE}', WEIGHT.replace("edge", "node")
            ),
            True,
            {("a", "b")},
        ),
        ("*Vertices 3 1\n*Matrix\n0 1\n", True, {(1, 3)}),
        ("Who knows whom\n/* in 2020 */\n*Vertices 2\n*Edges\n1 2\n", False, {(1, 2)}),
        ('*Vertices 3\n*Arcs :1 "a"\n1 2\n*Arcs :2 "b"\n2: 2 3 5\n', True, {(1, 2, 1), (2, 3, 5)}),
        ("c a\np tw 3 2\n1 2\nc b\n3 2\n", False, {(1, 2), (2, 3)}),
    ],
    ids=lambda value: repr(value[:50]) if isinstance(value, str | bytes) else "",
)
def test_forms(content, directed, expected):
    graph = from_text(content)
    assert (graph.directed, edge_set(graph)) == (directed, expected)


@pytest.mark.parametrize("writer", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize("directed", [False, True])
def test_compressed_and_cut_into_pieces_anywhere(writer, directed, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 601)
    expected = nx.relabel_nodes(random_graph(directed, 40, 150), lambda v: f"v {v} é")
    writer(expected, file := io.BytesIO())
    found = from_text(gzip.compress(file.getvalue())).to_networkx()
    assert found.is_directed() == directed
    assert nx.utils.graphs_equal(found, expected)


@pytest.mark.parametrize("writer", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_attributes_and_cut_files(writer):
    writer(nx.DiGraph([(1, 2, {"value": 4})]), file := io.BytesIO())
    content = file.getvalue()
    assert edges_of(content, "'value' could be its weights") == {(1, 2)}
    assert edges_of(content, columns=(0, 1)) == {(1, 2)}
    assert edges_of(content, columns=("u", "v", "value")) == {(1, 2, 4)}
    with pytest.raises(dg.InputError, match="no edge has the attribute 'lenght'"):
        from_text(content, columns=("u", "v", "lenght"))
    with pytest.raises(dg.InputError, match="cut off"):
        from_text(content[:-12])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE graphml [<!ENTITY a "x">]>' + graphml('<node id="&a;"/>'), "never expanded"),
        ('<!DOCTYPE gexf [<!ENTITY a SYSTEM "edges.txt">]>' + gexf("&a;"), "never expanded"),
        ('<!DOCTYPE graphml SYSTEM "a.dtd">' + graphml('<node id="x&a;"/>'), "undefined entity"),
        (graphml('<hyperedge><endpoint node="a"/></hyperedge>'), "hyperedges"),
        ("<graphml><graph/><graph/></graphml>", "several graphs"),
        (graphml(f'<edge source="a"/>{EDGE}'), "edge 1: .*on_bad_rows"),
        ("graph [ ] graph [ ]", "several graphs"),
        ('graph [ node [ id 1 label "a" ] edge [ source 1 target 2 ] ]', "not declared"),
        ("graph [ edge [ source 1 target 2 weight heavy ] ]", "edge 1: the weight 'heavy'"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: the vertex '3' is outside"),
        ("*Vertices 2\n*Matrix\n0 1\n", "2 entries"),
        ("p tw 3 2\n1 2\n", "cut off"),
        ("# A graph\r# Nodes: 4 Edges: 4\r1 2\r", "line 2: it declares 4 edges"),
        (
            "# Directed graph: a.txt\n# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n",
            "declares 4 edges",
        ),
    ],
)
def test_faults(content, words):
    with pytest.raises(dg.InputError, match=words):
        from_text(content)


def test_sif():
    graph = from_text("A\tpp\tB b\tC\nB b\tpd\tC\nD\n", name="a.sif")
    assert edge_set(graph) == {("A", "B b"), ("A", "C"), ("B b", "C")} and "D" in ids(graph)
    assert edges_of("A pp B\nB pp C\n", format="sif") == {("A", "B"), ("B", "C")}
    assert edges_of("source\tkind\ttarget\nA\tx\tB\n", name="a.sif") == {("A", "B")}
    assert edges_of("A pp B\n", name="a.sif", columns=(2, 0)) == {("B", "A")}


@pytest.mark.parametrize(
    "content",
    ["a;b\nb;c;d\nc;d\n", "a, b\nb, c, d\nc, d\n", "a: b\nb: c, d\nc: d\n", "a\tb\nb\tc d\nc\td\n"],
)
def test_adjacency_lists(content):
    assert edges_of(content, format="adjacency") == {("a", "b"), ("b", "c"), ("b", "d"), ("c", "d")}
    numbered = content.translate(str.maketrans("abcd", "1234"))
    assert edges_of(numbered, format="adjacency") == {(1, 2), (2, 3), (2, 4), (3, 4)}


def test_what_stands_above_adjacency_lists():
    assert ids(from_text("sep=;\na;b;c\n", format="adjacency")) == {"a", "b", "c"}
    titled = "Friends;\n;\na;b;c\n"
    with pytest.raises(dg.InputError, match="header=True if it is a title"):
        from_text(titled, format="adjacency")
    assert ids(from_text(titled, format="adjacency", header=True)) == {"a", "b", "c"}


def npz():
    scipy.sparse.save_npz(file := io.BytesIO(), scipy.sparse.eye_array(2).tocsr())
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a", '{"nodes": [], "links": []}', "JSON.*node_link_graph"),
        ("a", "// c\nstrict digraph g {\n a -> b\n}\n", "DOT.*read_dot"),
        ("a", "<!DOCTYPE html><html>", "web page"),
        ("a", '<graph label="x" xmlns="http://www.cs.rpi.edu/XGMML">', "XML.*GEXF"),
        ("a", "nodedef>name VARCHAR\na\n", "GDF.*Gephi"),
        ("a", "DL n=2\nformat = edgelist1\ndata:\n1 2\n", "UCINET.*Read_DL"),
        ("a", "(1, 2)\n(2, 3)\n", "tuples.*literal_eval"),
        ("a.tgf", "1 a\n2 b\n#\n1 2\n", "TGF.*GraphML"),
        ("a.nt", "<a> <p> <b> .\n", r"N-Triples.*columns=\(0, 2\)"),
        ("a.csv", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a", pickle.dumps([1]), "pickle.*trust"),
        ("a", b"SQLite format 3\0", "SQLite.*read_sql"),
        ("a", npz(), "load_npz"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_other_formats_are_refused_by_name_with_a_way_on(name, content, words):
    with pytest.raises(dg.InputError, match=words):
        from_text(content, name=name)


def test_public_files_in_these_formats():
    roads = build(data("roads/NE.gr.xz"))
    assert (roads.num_vertices, roads.num_edges, roads.directed) == (1524453, 1934010, False)
    planted = build(data("communities/lfr-mu0.3.csv.gz"))
    assert (planted.num_vertices, planted.weighted) == (100_000, False)
