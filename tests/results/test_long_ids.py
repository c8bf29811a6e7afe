"""Ids that are so long that a chunk of them is handled in several batches."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.results import labels
from daskgraph.results.result import frames_of
from tests.helpers import edge_set

NAMES = [f"{n:05d}" * (2 if n < 3000 else 700) for n in range(9000)]
EDGES = pd.DataFrame({"src": NAMES, "dst": [NAMES[n // 4 * 7 % 9000] for n in range(9000)]})
PAIRS = set(EDGES.itertuples(index=False, name=None))


@pytest.fixture(scope="module")
def g(tmp_path_factory):
    graph = dg.build(EDGES, tmp_path_factory.mktemp("long") / "g.zarr", memory="40MB")
    assert len(list(access_to(graph).ids.spans())) > 3
    return graph


@pytest.mark.parametrize("kind", ["csv", "parquet", "pairs", "adjlist", "gml"])
def test_every_input_gives_the_same_graph(kind):
    write = {
        "csv": lambda path: EDGES.to_csv(path, index=False),
        "parquet": EDGES.to_parquet,
        "adjlist": lambda path: nx.write_adjlist(nx.DiGraph(PAIRS), path),
        "gml": lambda path: nx.write_gml(nx.DiGraph(PAIRS), path),
    }
    if kind in write:
        write[kind](f"e.{kind}")
    edges = f"e.{kind}" if kind in write else iter(PAIRS)
    assert edge_set(dg.build(edges, "g.zarr", id_type="string")) == PAIRS


@pytest.mark.parametrize("few_bytes", [1, 1 << 30])
def test_labels_are_read_and_saved(g, few_bytes, monkeypatch):
    monkeypatch.setattr(labels, "_FEW_BYTES", few_bytes)
    result, parts = dg.connected_components(g), nx.connected_components(nx.Graph(PAIRS))
    expected = pd.Series({v: least for part in parts for least in [min(part)] for v in part})[NAMES]
    assert max(frame.vertex.str.len().sum() for frame in frames_of(result)) < 5e6
    for name in ("r.parquet", "r.zarr"):
        result.save(name)
    opened = xarray.open_zarr("r.zarr", consolidated=False).to_dataframe().reset_index()
    for frame in (result.to_dask().compute(), pd.read_parquet("r.parquet"), opened):
        assert frame.vertex.tolist() == NAMES and frame.value.tolist() == expected.tolist()
    some = np.random.default_rng(0).permutation(NAMES)[:500].tolist()
    assert result[some].tolist() == pd.Series(some).map(result).tolist() == expected[some].tolist()
    assert not any(name + "x" in result for name in ["", *some[:20], NAMES[-1]])
    assert result.sizes().to_dict() == expected.value_counts().to_dict()
    assert dg.strongly_connected_components(g).sizes().sum() == len(NAMES)


def test_graphs_from_the_graph(g):
    kept = set(NAMES[::3] + NAMES[1::3])
    expected = {(u, v) for u, v in PAIRS if u in kept and v in kept}
    for options in ({}, {"order": "degree"}):
        part = g.subgraph(sorted(kept), "part.zarr", overwrite=True, **options)
        assert edge_set(part) == expected and part.num_vertices == len(kept)
    assert edge_set(dg.update("part.zarr", add=EDGES)) == PAIRS
    assert set(g.edges().compute().itertuples(index=False, name=None)) == PAIRS
    dg.random_walks(g, None, 2, seed=1, path="walks.parquet")
    walks = pd.read_parquet("walks.parquet")
    assert walks["0"].tolist() == NAMES and set(zip(walks["1"], walks["2"], strict=True)) <= PAIRS
