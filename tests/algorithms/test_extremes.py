"""Counts and weights at the ends of float64."""

import math

import numpy as np
import pytest

import daskgraph as dg
from tests.awkward import SECONDS, diamonds
from tests.helpers import grid

pytestmark = pytest.mark.timeout(SECONDS)
ENDS = [5e-324, 1e-310, 1e-305, 1e-45, 1, 3e38, 1e300, 1e308, 1.79e308]


def diamond_scores(count, source):
    """From the joint 3 * source, of the paths to all that lies beyond each vertex."""
    scores = np.zeros(3 * count + 1)
    for v in range(len(scores)):
        mirrored = v if v > 3 * source else 3 * count - v
        beyond = 3 * count - mirrored if v % 3 == 0 else (3 * (count - mirrored // 3) - 2) / 2
        scores[v] = beyond / 2 if v != 3 * source else 0
    return scores


@pytest.mark.parametrize("sources", [[0], [550], [0, 550, 1100], [100, 550]])
@pytest.mark.parametrize("order", ["none", "ioe"])
def test_betweenness_where_path_counts_overflow(order, sources):
    g = dg.build(diamonds(1100), "g.zarr", order=order)
    found = dg.betweenness_centrality(g, sources=[3 * s for s in sources], normalized=False)
    expected = sum(diamond_scores(1100, source) for source in sources)
    assert found.to_numpy() == pytest.approx(expected, rel=1e-9)
    assert found.stats.supersteps <= (2 * len(sources) + 1) * 2201  # one count is done twice


def test_betweenness_of_a_grid_whose_path_counts_overflow():
    side = 560
    assert math.comb(2 * side - 2, side - 1) > 10**308
    found = dg.betweenness_centrality(grid("g.zarr", side), sources=[0], normalized=False)
    scores = found.to_numpy()
    inner_vertices = np.maximum(np.add.outer(np.arange(side), np.arange(side)) - 1, 0).sum()
    assert scores.sum() == pytest.approx(inner_vertices / 2, rel=1e-9)
    assert scores[1] == pytest.approx(scores[side], rel=1e-9)
    assert found.stats.supersteps < 6 * side


@pytest.mark.parametrize("method", ["power", "delta"])
@pytest.mark.parametrize("w", ENDS)
def test_weighted_pagerank_sees_only_proportions(w, method):
    for other in (1, 5e-324, 1e308):
        edges = [1, 1, 2, 3], [2, 3, 3, 1], [w, w, other, 1]
        g = dg.build(edges, "g.zarr", overwrite=True)
        ranks = dg.pagerank(g, weighted=True, method=method).to_numpy()
        assert ranks == pytest.approx([0.3878, 0.2148, 0.3974], abs=1e-4)


@pytest.mark.parametrize("method", ["power", "delta"])
def test_weighted_pagerank_refuses_an_infinite_weight(method):
    g = dg.build(([1, 1], [2, 3], [1, math.inf]), "g.zarr")
    with pytest.raises(dg.InputError, match="needs finite weights"):
        dg.pagerank(g, weighted=True, method=method)


@pytest.mark.parametrize("size", [5e-324, 5e307])
def test_personalisation_priors_and_coupling_see_only_proportions(size):
    g = dg.build(([1, 2, 3], [2, 3, 1]), "g.zarr")
    ranks = [dg.pagerank(g, personalization={1: 3 * s, 2: 2 * s}).to_numpy() for s in (size, 1)]
    assert ranks[0] == pytest.approx(ranks[1])
    for coupling in ([[3, 1], [1, 2]], [[0, 0], [0, 0]]):
        beliefs = [
            dg.belief_propagation(g, {1: [3 * s, 2 * s]}, np.multiply(coupling, s)).to_numpy()
            for s in (size, 1)
        ]
        assert beliefs[0] == pytest.approx(beliefs[1])


def test_a_distance_that_overflows():
    edges = [1, 2, 1, 4, 3], [2, 3, 4, 3, 5], [1e308, 1.5e308, 1e308, 1e308, math.inf]
    g = dg.build(edges, "g.zarr")
    assert dg.shortest_path(g, 1, 3) == [1, 4, 3]
    assert dg.shortest_path(g, 1, 5) == dg.shortest_path(g, 3, 1) == []
    with pytest.raises(dg.InputError, match="too great for a float64"):
        dg.shortest_paths(g, 1)


@pytest.mark.filterwarnings("error")
def test_huge_distances_that_fit_are_given():
    g = dg.build(([1, 1, 4], [2, 3, 1], [1e308, 1.5e308, 1e308]), "g.zarr")
    assert dg.shortest_paths(g, 1).to_numpy().tolist() == [0, 1e308, 1.5e308, math.inf]


@pytest.mark.parametrize("weights", [[1e308, 1e308], [-1e308, -1e308], [math.inf, -math.inf]])
@pytest.mark.parametrize("directed", [True, False])
def test_repeats_whose_sum_has_no_float64_are_refused(directed, weights):
    with pytest.raises(dg.InputError, match=r"from 7 to 8 .* NaN or overflow"):
        dg.build(([7, 7], [8, 8], weights), "g.zarr", directed=directed, duplicates="sum")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weights", [[5e-324] * 2, [8e307] * 2, [1e308, -1e308], [math.inf, 1]])
def test_repeats_add_up_at_both_ends(weights):
    g = dg.build(([7, 7], [8, 8], weights), "g.zarr", duplicates="sum")
    assert g.to_scipy()[0, 1] == sum(weights)
