"""Rows with the same two ends are merged as the user says, or where nothing is lost."""

import os
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from tests.helpers import edge_set
from tests.storage.build.helpers import skewed

pytestmark = pytest.mark.filterwarnings("error::daskgraph.InputWarning")
PAYMENTS = pd.DataFrame({"source": "ann", "target": ["bo"] * 12 + ["cy"], "weight": 850})
REFUSED = r'is repeated.*"sum".*"count".*"min".*"max"'


@pytest.mark.parametrize("directed", [True, False])
def test_equal_payments_are_not_taken_for_one(directed):
    with pytest.raises(dg.InputError, match=f"from 'ann' to 'bo' {REFUSED}"):
        dg.build(PAYMENTS, "g.zarr", directed=directed)
    assert not os.listdir()
    for rule, weights in {"sum": (10200, 850), "count": (12, 1), "max": (850, 850)}.items():
        g = dg.build(PAYMENTS, f"{rule}.zarr", directed=directed, duplicates=rule)
        assert edge_set(g) == {("ann", "bo", weights[0]), ("ann", "cy", weights[1])}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("rule", ["sum", "count"])
def test_rows_without_weights_are_counted(rule, directed, small_parts):
    sources, targets, _ = skewed()
    sources, targets = np.r_[sources, [7] * 300], np.r_[targets, [8] * 300]
    pairs = zip(sources.tolist(), targets.tolist(), strict=True)
    counts = Counter(pair if directed else tuple(sorted(pair)) for pair in pairs)
    g = dg.build((sources, targets), "g.zarr", directed=directed, duplicates=rule, intervals=2)
    assert edge_set(g) == {(*pair, count) for pair, count in counts.items()}


@pytest.mark.parametrize(
    "text",
    [
        "payer,payee,amount\na,b,$5.00\na,b,$7.50\n",
        'payer,payee,amount\na,b,"1,200.50"\na,b,7.50\n',
        "source,target,eur,fee\na,b,5,1\na,b,7,1\n",
        "source,target,note,paid\na,b,rent,5\na,b,food,7\n",
        "1,2,5.5,0\n1,2,7.5,0\n",
    ],
)
def test_a_sum_does_not_count_rows_that_have_numbers(text):
    Path("paid.csv").write_text(text)
    with pytest.raises(dg.InputError, match="not certain what to sum"):
        dg.build("paid.csv", "g.zarr", duplicates="sum")


def test_columns_say_what_to_sum():
    PAYMENTS.set_axis(["source", "target", "amount"], axis=1).to_csv("paid.csv", index=False)
    with pytest.raises(dg.InputError, match=r"columns=\('source', 'target', 'amount'\) to add up"):
        dg.build("paid.csv", "g.zarr", duplicates="sum")
    for columns, most in (((0, 1, "amount"), 12 * 850), ((0, 1), 12)):
        g = dg.build("paid.csv", "g.zarr", columns=columns, duplicates="sum", overwrite=True)
        assert g.edges().compute().weight.max() == most


@pytest.mark.parametrize("rule", [None, "min", "max"])
def test_otherwise_they_are_one_edge(rule):
    g = dg.build(PAYMENTS[["source", "target"]], "g.zarr", duplicates=rule)
    assert (g.num_edges, g.weighted, g.info()["repeats"]) == (2, False, 11)


def test_an_undirected_edge_may_be_listed_once_each_way(small_parts):
    table = pd.DataFrame(dict(zip(PAYMENTS, skewed(), strict=True))).query("source < target")
    once = table.drop_duplicates(["source", "target"])
    back = once[::2].rename(columns={"source": "target", "target": "source"})
    g = dg.build(pd.concat([once, back]), "g.zarr", directed=False, intervals=2)
    assert edge_set(g) == set(once.itertuples(index=False, name=None))
    for extra in (back[-1:], once[1:2], back[:1].assign(weight=99)):
        with pytest.raises(dg.InputError, match=REFUSED):
            dg.build(pd.concat([once, back[1:], extra]), "h.zarr", directed=False)
    with pytest.raises(dg.InputError, match=f"from 3 to 3 {REFUSED}"):
        dg.build([(3, 3, 1), (3, 3, 1)], "h.zarr", directed=False)


@pytest.mark.parametrize(
    ("name", "text"), [("e.wel", "1 2 5\n1 2 3\n"), ("e.gr", "p sp 2 2\na 1 2 5\na 1 2 3\n")]
)
def test_a_format_may_define_the_rule(name, text):
    Path(name).write_text(text)
    assert edge_set(dg.build(name, "g.zarr")) == {(1, 2, 3)}
    assert edge_set(dg.update("g.zarr", add=[(1, 2, 2)])) == {(1, 2, 2)}


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_multigraph_is_not_collapsed(kind):
    graph = kind([(1, 2), (2, 3)])
    assert dg.build(graph, "simple.zarr").num_edges == 2
    graph.add_edge(1, 2)
    with pytest.raises(dg.InputError, match=f"from 1 to 2 {REFUSED}"):
        dg.build(graph, "g.zarr")
    assert edge_set(dg.build(graph, "g.zarr", duplicates="count")) == {(1, 2, 2), (2, 3, 1)}


def test_opposite_edges_are_counted():
    plain = dg.build([(1, 2), (2, 1), (2, 3), (3, 3)], "plain.zarr")
    heavy = dg.build([(1, 2, 5), (2, 1, 0.5), (2, 3, 7), (3, 3, 7)], "heavy.zarr")
    for g, rule in ((plain, "sum"), (plain, "count"), (heavy, "count")):
        assert edge_set(g.to_undirected(duplicates=rule)) == {(1, 2, 2), (2, 3, 1), (3, 3, 1)}
