import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import eigsh

import daskgraph as dg
from tests.helpers import edge_set, random_graph


@pytest.mark.parametrize("intervals", [1, 3])
@pytest.mark.parametrize("directed", [True, False])
def test_ways_out(directed, intervals):
    graph = random_graph(directed)
    g, matrix = (
        dg.build(graph, "g.zarr", intervals=intervals),
        nx.to_scipy_sparse_array(graph, sorted(graph)),
    )
    assert nx.utils.graphs_equal(g.to_networkx(), graph)
    assert (g.to_scipy() != matrix).nnz == 0 and g.to_scipy().nnz == matrix.nnz
    assert sorted(g.edges().compute().itertuples(index=False, name=None)) == sorted(edge_set(g))
    for v in list(graph)[::40]:
        assert g.neighbors(v).tolist() == sorted(graph[v])
        assert g.neighbors(v, "in").tolist() == sorted(graph.pred[v] if directed else graph[v])
    assert nx.utils.graphs_equal(
        g.subgraph(list(graph)[::2], "part.zarr").to_networkx(), graph.subgraph(list(graph)[::2])
    )
    x = np.arange(len(graph))
    assert g.as_linear_operator().T @ x == pytest.approx(matrix.T @ x)
    if not directed:
        assert eigsh(g.as_linear_operator(), 2)[0] == pytest.approx(eigsh(matrix, 2)[0])


@pytest.mark.parametrize("name", [int, "v{}".format])
def test_a_mask_goes_by_id(name):
    ends = [0, 5, 6, 8], [1, 6, 7, 9]
    g = dg.build(tuple([*map(name, column)] for column in ends), "g.zarr", directed=False)
    mask = dg.connected_components(g).to_pandas() == name(5)
    partial = mask.iloc[2:6].astype("boolean").mask(mask.index[2:6] == name(8))
    for given in (mask, mask[::-1], mask.astype(object), mask.to_dict(), partial):
        part = g.subgraph(given, "part.zarr", overwrite=True)
        assert edge_set(part) == {(name(5), name(6)), (name(6), name(7))}
        assert part.num_vertices == 3
    assert g.subgraph(mask & False, "part.zarr", overwrite=True).num_vertices == 0
    assert g.subgraph(dg.k_core(g, 1), "part.zarr", overwrite=True).num_edges == 4
    with pytest.raises(dg.InputError, match="not boolean"):
        g.subgraph(dg.degree(g), "other.zarr")


@pytest.mark.parametrize("true", [True, np.True_])
@pytest.mark.parametrize(
    "call",
    [
        lambda g, v: g.subgraph([0, v], "part.zarr"),
        lambda g, v: g.subgraph(np.array([v, v, v]), "part.zarr"),
        lambda g, v: g.neighbors(v),
        lambda g, v: dg.degree(g)[v],
        lambda g, v: dg.bfs(g, v),
        lambda g, v: dg.dfs(g, v),
        lambda g, v: dg.shortest_paths(g, v),
        lambda g, v: dg.shortest_path(g, 0, v),
        lambda g, v: dg.random_walk_with_restart(g, v),
        lambda g, v: dg.pagerank(g, personalization={v: 1}),
        lambda g, v: dg.spmv(g, pd.Series([1], [v])),
        lambda g, v: dg.belief_propagation(g, {v: [1]}, [[1]]),
        lambda g, v: dg.betweenness_centrality(g, sources=[v]),
        lambda g, v: dg.radii(g, sources=pd.Series([v])),
        lambda g, v: dg.distances(g, [2, v]),
        lambda g, v: dg.random_walks(g, [v], 1),
        lambda g, v: dg.execute(g, lambda run: run.ids([2, v])),
        lambda g, v: dg.build(([2, v], [3, 4]), "h.zarr"),
        lambda g, v: dg.build(([2.0, v], [3, 4]), "h.zarr"),
        lambda g, v: dg.build(([v, 2], [3, 4]), "h.zarr"),
        lambda g, v: dg.build(([2], [3]), "h.zarr", vertices=[5, v]),
        lambda g, v: dg.build(nx.Graph([(2, v)]), "h.zarr"),
    ],
)
def test_a_boolean_is_never_an_id(call, true):
    with pytest.raises((dg.InputError, dg.VertexNotFound), match=r"(?i)bool|not vertices"):
        call(dg.build(([0, 1], [1, 2]), "g.zarr"), true)
