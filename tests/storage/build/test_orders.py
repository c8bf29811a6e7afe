import dask.config
import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree

import daskgraph as dg
from daskgraph import generate
from daskgraph.graph import access_to
from daskgraph.storage.build import adjacency
from daskgraph.storage.build.balls import links_for_each
from daskgraph.storage.build.census import Census
from daskgraph.storage.build.ordering import ORDERS
from daskgraph.storage.build.scratch import Scratch
from tests.helpers import edge_set, kronecker
from tests.storage.build.helpers import contents, skewed


def joined(batches):
    return np.concatenate([np.stack(batch) for batch in batches], axis=1)


def shuffled(ends):
    return np.random.default_rng(0).permutation(ends.max() + 1)[ends]


def of_networkx(graph):
    return shuffled(np.array(nx.convert_node_labels_to_integers(graph).edges).T)


def crumbs(count=30_000):
    return shuffled(np.stack([np.arange(count), np.arange(count) // 3 * 3]))


def crawl(count=20_000):
    pages = np.arange(count).repeat(3)
    return np.stack([pages, pages - pages % np.tile([2, 10, 200], count)])


SHAPES = {
    "road": (lambda: joined(generate.grid(120)), "balls"),
    "shuffled road": (lambda: shuffled(joined(generate.grid(120))), "balls"),
    "road with far ids": (lambda: shuffled(joined(generate.grid(120))) * 10**12, "balls"),
    "ring": (lambda: of_networkx(nx.cycle_graph(5000)), "balls"),
    "mesh": (lambda: of_networkx(nx.random_geometric_graph(5000, 0.04, seed=0)), "balls"),
    "uniform": (lambda: np.random.default_rng(0).integers(30_000, size=(2, 300_000)), "none"),
    "kronecker": (lambda: joined(generate.kronecker(15)), "degree"),
    "social": (lambda: of_networkx(nx.powerlaw_cluster_graph(20_000, 3, 0.8, seed=0)), "ioe"),
    "crawl": (crawl, "none"),
    "records": (crumbs, "components"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_automatic_order(shape):
    make, order = SHAPES[shape]
    assert dg.build(tuple(make()), "g.zarr").info()["order"] == order


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("order", ORDERS)
def test_every_order_keeps_the_graph(order, directed, small_parts):
    sources, targets = (3 * end + 7 for end in skewed(2000)[:2])
    g = dg.build((sources, targets), "g.zarr", order=order, directed=directed, vertices=[1, 9999])
    ends = np.stack([sources, targets]) if directed else np.sort([sources, targets], axis=0)
    assert edge_set(g) == set(zip(*ends.tolist(), strict=True))
    assert sorted(access_to(g).ids.all_vertices()) == list(range(g.num_vertices))


@pytest.mark.parametrize("order", ["ioe", "bfs", "neighborhood"])
def test_a_search_needs_no_room_for_its_lists(order, monkeypatch):
    expected = contents(dg.build(skewed()[:2], "held.zarr", order=order))
    loaded = adjacency.loaded
    monkeypatch.setattr(adjacency, "_READ", 50)
    monkeypatch.setattr(adjacency, "loaded", lambda *arguments: loaded(*arguments[:-1], room=0))
    assert contents(dg.build(skewed()[:2], "read.zarr", order=order)) == expected


def test_hubs_come_first_and_lists_shrink():
    as_given = kronecker("none.zarr", 14, directed=False, order="none").info()["edge_bytes"]
    for order in ("ioe", "degree", "bfs", "neighborhood"):
        g = kronecker(f"{order}.zarr", 14, directed=False, order=order)
        assert g.info()["edge_bytes"] < 0.95 * as_given
        degrees = access_to(g).store.slice("out/degree", 0, g.num_vertices)
        bins = np.maximum(np.frexp(degrees)[1], 3)
        assert (np.diff(bins) <= 0).mean() > 0.99 or order in ("bfs", "neighborhood")


def test_bfds_expands_greater_in_degrees_first():
    edges = [(0, 1), (0, 2), (1, 3), (2, 4), (5, 2), (6, 0), (7, 0), (8, 0)]
    for order, expected in (("ioe", [0, 1, 2, 4, 3]), ("bfs", [0, 1, 2, 3, 4])):
        g = dg.build(np.array(edges), f"{order}.zarr", order=order)
        assert access_to(g).ids.of_vertices(np.arange(5)).tolist() == expected


def test_each_component_lies_in_one_piece():
    ends = np.random.default_rng(0).integers(3000, size=(2, 1700)) * 2
    g = dg.build(tuple(ends), "g.zarr", order="components")
    labels = dg.connected_components(g).to_numpy()[np.argsort(access_to(g).ids.all_vertices())]
    assert 1 + np.count_nonzero(np.diff(labels)) == len(set(labels)) > 100


def test_a_search_on_a_road_reads_each_page_about_once():
    ends, reads = shuffled(joined(generate.grid(900))), {}
    for order in ("auto", "bfs"):
        g = dg.build(tuple(ends), f"{order}.zarr", directed=False, order=order)
        size, source = g.info()["edge_bytes"], dg.core_number(g).top(1).index[0]
        with dask.config.set({"daskgraph.reader.merge-gap": 0}):
            stats = dg.bfs(dg.open(f"{order}.zarr", cache=size // 4), source).stats
        reads[order] = stats.bytes_read / size
    assert reads["auto"] < 2 < reads["bfs"]


@pytest.mark.parametrize("reach", [1.1, 1.8])
def test_balls_pack_a_shuffled_mesh_as_well_as_its_own_rows(reach):
    points = np.indices((30, 30, 30)).reshape(3, -1).T
    ends = KDTree(points).query_pairs(reach, output_type="ndarray").T
    rows, balls, none = (
        dg.build(tuple(some), "g.zarr", directed=False, order=order, overwrite=True).info()
        for some, order in ((ends, "none"), (shuffled(ends), "balls"), (shuffled(ends), "none"))
    )
    assert balls["edge_bytes"] <= rows["edge_bytes"] < 0.8 * none["edge_bytes"]


def test_balls_do_not_depend_on_the_order_or_the_direction_of_rows():
    ends = of_networkx(nx.random_geometric_graph(2000, 0.1, seed=0))  # more edges than links
    first, second = (
        access_to(dg.build(tuple(some), f"{n}.zarr", order="balls")).ids.all_vertices()
        for n, some in enumerate([ends, ends[::-1, ::-1]])
    )
    assert first.tolist() == second.tolist() != sorted(first)


def test_links_shrink_to_the_room_that_there_is():
    scratch = Scratch(None, room=1 << 20)
    for degree, room, width in ((3, 10**6, 4), (6, 10**6, 8), (99, 10**6, 32), (99, 70_000, 16)):
        census = Census(1000, scratch.put(np.full(1000, degree, np.uint32)), None, None)
        assert links_for_each(room, scratch, census) == width
