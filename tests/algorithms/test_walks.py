import math
import os
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy.stats import chisquare

import daskgraph as dg
from daskgraph import piecewise
from daskgraph.algorithms.search import walks
from tests.helpers import random_graph


def chances(graph, walk, weighted, p, q):
    """Of each next step, as Grover and Leskovec define them."""
    rates = {}
    for there, edge in graph[walk[-1]].items():
        rates[there] = edge["weight"] if weighted else 1
        if len(walk) > 1:
            rates[there] /= p if there == walk[-2] else 1 if there in graph[walk[-2]] else q
    return {there: rate / sum(rates.values()) for there, rate in rates.items() if rate}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("weighted", "p", "q"),
    [(True, 1, 1), (False, 0.25, 4), (True, 4, 0.25), (True, 0.01, 1), (False, 1e9, 1e9)],
)
def test_steps_have_the_exact_chances(directed, weighted, p, q):
    """The hub's list is long enough for several rounds of rejection, and the others are not."""
    graph, generator = nx.gnm_random_graph(60, 150, 1, directed), np.random.default_rng(0)
    graph.add_edges_from((*edge,) for v in range(50) for edge in ((0, v), (v, 0)))
    for *_, edge in graph.edges(data=True):
        edge["weight"] = generator.choice([0, 0.5, 1, 3, 20])
    g, count, expected = dg.build(graph, "g.zarr", order="degree"), 100_000, {(1,): 1.0}
    for _ in range(3):
        longer = {}
        for walk, chance in expected.items():
            steps = chances(graph, walk, weighted, p, q) if walk[-1] >= 0 else {}
            longer |= {(*walk, v): chance * more for v, more in (steps or {-1: 1}).items()}
        expected = longer
    found = dg.random_walks(g, np.full(count, 1), 3, seed=5, weighted=weighted, p=p, q=q)
    seen = Counter(map(tuple, found.fillna(-1).to_numpy(int).tolist()))
    assert seen.keys() <= expected.keys()
    pairs = np.array(sorted((count * chance, seen[walk]) for walk, chance in expected.items()))
    rare = max(np.searchsorted(pairs[:, 0], 5), np.searchsorted(pairs[:, 0].cumsum(), 5) + 1)
    wanted, counted = np.vstack([pairs[:rare].sum(axis=0), pairs[rare:]]).T
    assert len(wanted) > 10 and chisquare(counted, wanted).pvalue > 1e-3


def test_an_infinite_weight_takes_every_walk():
    g = dg.build(([0, 0, 1, 1], [1, 2, 0, 2], [math.inf, 5, 1, math.inf]), "g.zarr")
    found = dg.random_walks(g, [0] * 20, 2, weighted=True, p=1e-9, q=1e9)
    assert found.to_numpy().tolist() == [[0, 1, 2]] * 20


@pytest.mark.parametrize("options", [{}, {"weighted": True, "p": 2, "q": 0.5}])
def test_walks_that_stream_to_a_file_are_the_same(options, monkeypatch):
    g = dg.build(nx.relabel_nodes(random_graph(True), str), "g.zarr")
    expected = dg.random_walks(g, None, 5, seed=2, **options)
    assert expected[0].tolist() == dg.degree(g).to_pandas().index.tolist()
    monkeypatch.setattr(piecewise, "_MOST_BYTES", 20_000)
    monkeypatch.setattr(walks, "_WRITTEN_STEPS", 300)
    assert dg.random_walks(g, None, 5, seed=2, path="walks.parquet", **options) is None
    found = pd.read_parquet("walks.parquet").set_index("walk").rename(columns=int)
    pd.testing.assert_frame_equal(found.astype("string"), expected, check_column_type=False)


@pytest.mark.parametrize("ids", [[2**60 + 1, 2**60 + 3], [2**64 - 3, 2**64 - 1], ["a", "b"]])
def test_a_saved_walk_that_ends_early_keeps_its_ids(ids, monkeypatch):
    """Only the last part of the table has a missing step in its second column."""
    monkeypatch.setattr(walks, "_WRITTEN_STEPS", 1)
    g = dg.build((ids[:1], ids[1:]), "g.zarr")
    for path in ("walks.zarr", "walks.parquet"):
        dg.random_walks(g, None, 1, path=path)
    saved, second = zarr.open("walks.zarr"), pd.read_parquet("walks.parquet")["1"]
    assert saved["1"][:].tolist()[0] == second.dropna().item() == ids[1]
    assert saved["1_missing"][:].tolist() == second.isna().tolist() == [False, True]
    assert saved["0"][:].tolist() == ids and "0_missing" not in saved


def test_a_checkpoint_keeps_the_hands_that_are_done(monkeypatch):
    g, execute, calls = dg.build(random_graph(False), "g.zarr"), walks.execute, []
    expected = dg.random_walks(g, None, 5, seed=2)

    def stopping(*arguments, **options):
        calls.append(arguments[-1])
        if len(calls) == 3:
            raise KeyboardInterrupt
        return execute(*arguments, **options)

    monkeypatch.setattr(piecewise, "_MOST_BYTES", 100 * (128 + 6 * 4))
    monkeypatch.setattr(walks, "execute", stopping)
    with pytest.raises(KeyboardInterrupt):
        dg.random_walks(g, None, 5, seed=2, path="walks.csv", checkpoint="saved")
    assert not os.path.exists("walks.csv")
    (folder,) = os.listdir("saved")
    os.truncate(f"saved/{folder}/100.npz", 500)
    dg.random_walks(g, None, 5, seed=2, path="walks.csv", checkpoint="saved")
    assert calls == [0, 100, 200, 100, 200, 300, 400] and not os.listdir("saved")
    assert (
        pd.read_csv("walks.csv", index_col=0).astype("Int64").rename(columns=int).equals(expected)
    )


def test_bad_arguments():
    g = dg.build(([1], [2], [-1]), "g.zarr")
    for options in ({"p": 0}, {"q": math.inf}, {"q": math.nan}, {"p": "1"}, {"weighted": True}):
        with pytest.raises(dg.InputError, match=r"^[pq] must be a number|not negative"):
            dg.random_walks(g, [1], 2, **options)
    with pytest.raises(dg.InputError, match="cannot tell the format"):
        dg.random_walks(g, [1], 2, path="walks.txt")
