"""The stores in fixtures/ were written by the first release of each format, and never change."""

import re

import dask.config
import numpy as np
import pytest
import zarr

import daskgraph as dg
from daskgraph.graph import access_to
from tests.helpers import ROOT, edge_set

FIXTURES = {
    "1-packed": {"directed": True, "codec": "packed"},
    "1-raw": {"directed": False, "codec": "raw"},
    "1-intervals": {"directed": False, "intervals": 2},
    "2-signpost": {"directed": False},  # copied out of object storage
    "3-versions": {"directed": False},  # 1-raw, with an edge removed and added again
}


def edges_of(name):
    """By arithmetic, since a random generator may change between releases of NumPy."""
    pairs = {(i * i % 127, i * 7919 % 113) for i in range(6000)}
    pairs = pairs if FIXTURES[name]["directed"] else {(min(pair), max(pair)) for pair in pairs}
    if name == "1-intervals":
        return {(f"é{u:03}", f"é{v:03}", (u + v) / 10) for u, v in pairs}
    return {(u - 60, v * 2**40, u) for u, v in pairs} if name == "1-packed" else pairs


@pytest.mark.parametrize("name", FIXTURES)
def test_released_stores_open_whole(name):
    dg.verify(path := ROOT / "tests/storage/fixtures" / name)
    g = dg.open(path)
    assert edge_set(g) == edges_of(name)
    fresh = dg.build(
        tuple(map(list, zip(*edges_of(name), strict=True))), "g.zarr", **FIXTURES[name]
    )
    assert dg.pagerank(g).to_numpy() == pytest.approx(dg.pagerank(fresh).to_numpy())


@pytest.mark.parametrize("name", FIXTURES)
def test_the_format_page_is_enough_to_read_a_store(name):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/format.md").read_text(), re.S)
    assert set(re.findall(r"^import (\w+)", code, re.M)) == {"numpy", "zarr"}
    exec(code, namespace := {})
    found = set(namespace["read_edges"](ROOT / "tests/storage/fixtures" / name))
    assert {edge for edge in found if FIXTURES[name]["directed"] or edge[0] <= edge[1]} == edges_of(
        name
    )


def test_zarr_reads_every_array():
    ends = np.random.default_rng(0).integers(300_000, size=(2, 200_000))
    with dask.config.set({"daskgraph.build.block-pages": 50}):
        g = dg.build(tuple(ends), "g.zarr", codec="raw")
    group = zarr.open_group("g.zarr", mode="r")
    group = group[group.attrs["daskgraph"]["folder"]]
    arrays = {
        name: node[:]
        for name, node in group.members(max_depth=None)
        if isinstance(node, zarr.Array)
    }
    for name, length in access_to(g).layout.arrays.items():
        assert (arrays[name] == access_to(g).store.slice(name, 0, length)).all()
    pages = arrays["out/0.0/neighbors"]
    neighbors = np.concatenate([page[2 : 2 + page[1]] for page in pages])
    assert set(arrays["ids"][arrays["ordinals"][neighbors]]) == set(ends[1])
