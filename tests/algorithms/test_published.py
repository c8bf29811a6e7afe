"""Answers that others have published for public graphs."""

import dask.config
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from tests.helpers import data

GRAPHALYTICS = [
    ("example", f"example-{kind}", a)
    for kind in ("directed", "undirected")
    for a in ("bfs", "cdlp", "lcc", "pr", "sssp", "wcc")
]
GRAPHALYTICS += [
    (a, kind, a) for kind in ("dir", "undir") for a in ("bfs", "cdlp", "lcc", "pr", "sssp", "wcc")
]


@pytest.mark.parametrize(("folder", "name", "algorithm"), GRAPHALYTICS)
def test_graphalytics(folder, name, algorithm):
    base, directed, example = (
        data("graphalytics") / folder,
        "undir" not in name,
        folder == "example",
    )
    if example or algorithm == "sssp":
        g = dg.build(
            base / (f"{name}.e" if example else f"{name}-input.e"), "g.zarr", directed=directed
        )
    else:
        g = dg.build(base / f"{name}-input", "g.zarr", directed=directed, format="adjacency")
    source = 2 if example and not directed else 1
    found = {
        "bfs": lambda: dg.bfs(g, source),
        "cdlp": lambda: dg.label_propagation(g, iterations=2 if example else 5),
        "lcc": lambda: dg.clustering(g),
        "pr": lambda: dg.pagerank(g, iterations=2 if example else 14 if directed else 26),
        "sssp": lambda: dg.shortest_paths(g, source),
        "wcc": lambda: dg.connected_components(g),
    }[algorithm]().to_pandas()
    text = (base / (f"{name}-{algorithm.upper()}" if example else f"{name}-output")).read_text()
    rows = (line.split() for line in text.replace("9223372036854775807", "-1").splitlines())
    expected = {int(vertex): float(value) for vertex, value in rows}
    tolerance = {"rel": 1e-4} if algorithm in ("pr", "sssp") else {"abs": 1e-6}  # Graphalytics' own
    assert found.to_dict() == pytest.approx(expected, **tolerance)


@pytest.mark.parametrize("cache", [None, "32kB"])
@pytest.mark.parametrize(
    ("name", "weak", "strong", "triangles"),
    [
        ("wiki-Vote.txt", 7066, 1300, 608389),
        ("email-Enron.txt.gz", 33696, 33696, 727044),
        ("facebook_combined.txt.gz", 4039, 4039, 1612010),
        ("email-Eu-core.txt.gz", 986, 803, 105461),
    ],
)
def test_snap(name, weak, strong, triangles, cache):
    dg.build(data("snap") / name, "g.zarr", directed="facebook" not in name)
    g = dg.open("g.zarr", cache=cache)
    assert dg.connected_components(g).to_pandas().value_counts().max() == weak
    assert dg.strongly_connected_components(g).to_pandas().value_counts().max() == strong
    with dask.config.set({"daskgraph.engine.panel": cache}):
        assert dg.triangles(g).to_numpy().sum() == 3 * triangles


@pytest.mark.parametrize("intervals", [1, 3])
def test_strong_components_of_a_web_crawl(intervals):
    g = dg.build(data("webgraph/cnr-2000.txt.gz"), "g.zarr", intervals=intervals)
    assert g.info()["order"] == "none"  # its own order is the better one
    labels = np.fromfile(data("webgraph/cnr-2000.scc"), ">i4").astype(int)
    expected = pd.Series(np.arange(len(labels))).groupby(labels).transform("min")
    assert (dg.strongly_connected_components(g).to_numpy() == expected).all()
