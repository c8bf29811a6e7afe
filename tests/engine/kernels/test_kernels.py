"""The corners of the loops that avoid branches."""

import dask.config
import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

import daskgraph as dg

SIZE = 3000


@pytest.fixture
def banded():
    """Neighbours lie near, lists have 0 to 11 entries, and every seventh vertex has no edge."""
    targets = np.repeat(np.arange(SIZE), np.arange(SIZE) % 12)
    sources = (targets + np.random.default_rng(0).integers(-40, 40, len(targets))) % SIZE
    pairs = np.unique(np.stack([sources, targets])[:, sources % 7 * (targets % 7) > 0], axis=1)
    edges = *pairs, pairs.sum(axis=0) % 5 + 1
    dg.build(edges, "g.zarr", vertices=range(SIZE), order="none").close()
    return edges


def strict(u, v, weight, ordinal):
    """It is not a number along anything but an edge of ``banded``."""
    own = weight == (ordinal[u] + ordinal[v]) % 5 + 1
    return weight * ordinal[u] - ordinal[v] if own else np.nan


@pytest.mark.parametrize("cache", [None, "12kB"])
def test_a_sweep_merges_the_messages_of_each_list_and_no_others(banded, cache, small_parts):
    def sums(run, function):
        run.property("total", "float64", combine="sum")
        run.edge_map(function, into="total")
        return run.result("total")

    (sources, targets, weights), g = banded, dg.open("g.zarr", cache=cache)
    for function, messages in [
        (strict, weights * sources - targets),
        (lambda u, weight, ordinal: weight * ordinal[u], weights * sources),
    ]:
        found = dg.execute(g, sums, function).to_numpy()
        assert (found == np.bincount(targets, messages, SIZE)).all()


@pytest.mark.parametrize("mode", ["push", "pull"])
def test_a_message_that_changes_nothing_is_not_the_first(banded, mode):
    def hops_through_odd_vertices(run):
        start = run.vertices([1])
        run.property("hops", "float64", combine="min")
        run.assign("hops", start, 0)
        run.traverse(
            start,
            lambda u, hops, ordinal: hops[u] + 1 if ordinal[u] % 2 else np.inf,
            into="hops",
            where=lambda v, hops, step: hops[v] > step,
            first=True,
        )
        return run.result("hops")

    sources, targets, _ = banded
    with dask.config.set({"daskgraph.engine.mode": mode, "daskgraph.engine.fuse-edges": 0}):
        found = dg.execute(dg.open("g.zarr"), hops_through_odd_vertices).to_numpy()
    odd = sources % 2 == 1
    matrix = csr_array((np.ones(odd.sum()), (sources[odd], targets[odd])), (SIZE, SIZE))
    assert np.isfinite(found).sum() > 100
    assert (found == csgraph.dijkstra(matrix, indices=1)).all()
