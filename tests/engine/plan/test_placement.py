import numpy as np
import pytest

from daskgraph.engine.plan.placement import deal
from daskgraph.graph import access_to
from daskgraph.storage.format.spans import size_of
from tests.helpers import grid, kronecker

GRAPHS = {
    "hubs together": lambda: kronecker("g.zarr", 17),
    "shuffled intervals": lambda: kronecker("g.zarr", 15, intervals=12, order="none"),
    "grid in intervals": lambda: grid("g.zarr", 200, intervals=8),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_each_vertex_has_one_owner_who_holds_its_neighbours(name):
    store = access_to(GRAPHS[name]()).store
    layout = store.layout
    for count in (1, 2, 9, 64, 3000):
        shares = deal(store, [1] * count, [1] * count, whole_lists=False)
        ends = np.ravel(sorted(span for share in shares for span in share.spans))
        assert (ends[0], ends[-1]) == (0, layout.vertices)
        assert (ends[1:-1:2] == ends[2::2]).all() and not (ends[:-1] % 64).any()
        for share in shares:
            assert {key.column for key in layout.sizes if key.row in share.owned} <= {*share.held}


@pytest.mark.parametrize("weights", [[1, 1], [3, 1], [1, 2, 1, 2]], ids=str)
@pytest.mark.parametrize("name", GRAPHS)
def test_both_vertices_and_entries_go_by_weight(name, weights):
    store = access_to(GRAPHS[name]()).store
    layout = store.layout
    degrees = sum(store.slice(f"{side}/degree", 0, layout.vertices) for side in layout.sides)
    for share, weight in zip(deal(store, weights, weights, False), weights, strict=True):
        entries = sum(degrees[low:high].sum() for low, high in share.spans)
        assert size_of(share.spans) / layout.vertices < 1.2 * weight / sum(weights)
        assert entries / degrees.sum() < 1.2 * weight / sum(weights)


def test_a_graph_with_locality_has_few_mirrors():
    store = access_to(grid("g.zarr", 400, intervals=16, order="none")).store
    for share in deal(store, [1] * 8, [1] * 8, whole_lists=False):
        assert len(share.held) <= 5
