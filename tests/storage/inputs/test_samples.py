"""Files in the layouts that other tools write. They are in `inputs`, beside the public data."""

import pytest

import daskgraph as dg
from tests.helpers import data, edge_set
from tests.storage.inputs.helpers import build, ids, refusal

CHAIN, TENS = {(1, 2), (2, 3)}, {(10, 20), (20, 30)}
ADDRESSES = ["0x" + digit * 40 for digit in "01a"]
PAID = {"columns": ("payer", "payee", "amount")}
NAMED_IN_GERMAN = {"columns": ("Auftraggeber", "Empfänger", "Betrag")}


def sample(name):
    folder, star, _ = name.partition("/*")
    return f"{data(f'../inputs/{folder}')}{star}"


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("pajek_relations.net", {}, {("a", "b", 1), ("b", "c", 5)}),
        ("scored_pairs.csv", {}, CHAIN),
        ("pairs.csv", {}, {("a", "b"), ("c", "d")}),
        ("neo4j_roles.csv", {}, {("a1", "f1"), ("a2", "f1")}),
        ("triples.sif", {}, {("A", "B"), ("B", "C")}),
        ("r_table.txt", {}, TENS),
        ("r_table.tsv", {}, TENS),
        ("pd_default.csv", {}, TENS),
        ("split", {}, CHAIN),
        ("hive", {}, {(1, 2), (1, 3), (2, 3)}),
        ("delta", {}, {(1, 2), (3, 4)}),
        ("adj.csv", {"format": "adjacency"}, {("a", "b"), ("b", "c"), ("b", "d"), ("c", "d")}),
        ("matrix.csv", {}, {("a", "b"), ("b", "c")}),
        ("matrix.txt", {}, {(0, 1), (1, 2), (2, 3)}),
        ("transfers.csv", {}, {(ADDRESSES[0], ADDRESSES[1]), (ADDRESSES[1], ADDRESSES[2])}),
        ("decimal_ids.parquet", {}, CHAIN),
    ],
)
def test_edges(name, options, expected):
    assert edge_set(build(sample(name), **options)) == expected


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("thousands.csv", PAID, [20.25, 12345.67]),
        ("currency.csv", PAID, [20, 1200.5]),
        ("windows_header.csv", NAMED_IN_GERMAN, [10.5, 20.25]),
        ("equal_payments.csv", {"duplicates": "sum"}, [10200]),
        ("cytoscape.graphml", {}, [0.25, 0.5, 4]),
        ("string_web.tsv", {"columns": ("node1", "node2", "combined_score")}, [0.8, 0.9]),
        ("nx_weighted.edgelist", {}, [2, 5.5]),
        ("neo4j_weight.csv", {}, [0.5]),
    ],
)
def test_weights(name, options, expected):
    assert sorted(weight for *_, weight in edge_set(build(sample(name), **options))) == expected


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("late_floats.csv", {}, {"num_vertices": 2001}),
        ("empty_last_column.csv", {}, {"num_edges": 30, "weighted": False}),
        ("joined_shards.csv", {}, {"num_edges": 4}),
        ("unknown_header.csv", {"header": True}, {"num_edges": 4}),
        ("dash_row.tsv", {}, {"num_vertices": 5, "num_edges": 6}),
        ("days.csv", {"filters": [("amount", ">=", "1000")]}, {"num_edges": 1}),
        (
            "days.csv",
            {"filters": [("day", ">=", "2010-06-01")], "columns": (0, 1)},
            {"num_edges": 1},
        ),
        ("nulls.csv", {"filters": [("flag", "!=", "spam")]}, {"num_edges": 3}),
        ("linked_records.csv", {"bipartite": True}, {"num_vertices": 8}),
        ("pajek_comment.net", {}, {"num_vertices": 3, "num_edges": 2, "directed": False}),
        ("pajek_described.net", {}, {"num_vertices": 4, "num_edges": 3, "directed": False}),
        ("snap.ungraph.txt", {}, {"directed": False}),
        ("nx_default.edgelist", {}, {"weighted": False}),
        ("parts", {"header": True}, {"num_edges": 3}),
        ("spark", {}, {"num_edges": 3}),
        ("spark/*", {}, {"num_edges": 3}),
        ("ratings.csv", {"bipartite": True, "columns": (0, 1)}, {"num_vertices": 4}),
        ("ratings.dat", {"bipartite": True, "columns": (0, 1)}, {"num_vertices": 4}),
        ("neo4j_spaces.csv", {"bipartite": True}, {"num_vertices": 4}),
        ("literal_quotes_whole.tsv", {"columns": (0, 1, 3), "quote": False}, {"num_edges": 2}),
        ("creator_first.gml", {}, {"num_edges": 2, "directed": False}),
        ("uuid_ids.parquet", {}, {"num_edges": 1}),
    ],
)
def test_sizes(name, options, expected):
    graph = build(sample(name), **options)
    assert {key: getattr(graph, key) for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("unknown_header.csv", "header=True"),
        ("equal_payments.csv", "duplicates"),
        ("linked_records.csv", "bipartite=True"),
        ("cyto_edges.csv", "which columns"),
        ("dynamic_weight.gexf", "several values of 'Weight'"),
        ("counts_first.txt", "header=True"),
        ("temporal.txt", "looks like times"),
        ("null.csv", "marks a missing end"),
        ("transfers_empty_end.csv", 'on_bad_rows="skip"'),
        ("neo4j_spaces.csv", "bipartite=True"),
        ("snap_cut_after_header.tsv", "declares 4 edges"),
    ],
)
def test_refusals(name, words):
    refusal(sample(name), words)


def test_ids():
    assert ids(build(sample("r_exponent_ids.csv"))) == {99999, 100000, 100001, 200000}
    assert '"Big_Al"_Smith' in ids(build(sample("literal_quotes.tsv"), columns=(0, 1, 3)))
    edges = sample("edges_and_nodes/edges.csv")
    assert ids(build(edges, vertices=sample("edges_and_nodes/nodes.csv"))) == {1, 2, 3}
    assert ids(build(edges, vertices=sample("ids.parquet"))) == {1, 2, 3, 4}


def test_what_is_left_out():
    assert not build(sample("length.csv"), "'length' could be its weights").weighted
    assert edge_set(build(sample("edges_and_nodes"), "nodes.csv.*left out")) == CHAIN
    large = sample("transfers_large_value.csv")
    assert build(large, "rounded", columns=("from", "to", "value")).weighted


def test_gephis_directions():
    graph = build(sample("gephi.csv"))
    assert (graph.directed, dg.shortest_paths(graph, "a")["c"]) == (False, 2.5)
