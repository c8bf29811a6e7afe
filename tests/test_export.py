import networkx as nx
import numpy as np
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
