"""Saving a result loses nothing: neither the graph's input, nor a difference between two ids."""

import os
from pathlib import Path

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.cli import main

EDGES = "source,target\n1,2\n2,3\n"


def test_no_result_is_saved_onto_an_input_of_its_graph():
    for name in ("edges.csv", "more.csv"):
        Path(name).write_text(EDGES)
    os.symlink("edges.csv", "link.csv")
    dg.build("edges.csv", "g.zarr").close()
    dg.update("g.zarr", add="more.csv").close()
    g = dg.open("g.zarr")
    savers = (
        dg.degree(g).save,
        dg.degree(g.reverse()).save,
        dg.table(degree=dg.degree(g)).save,
        lambda name: dg.random_walks(g, [1], 2, path=name),
    )
    for save in savers:
        for name in ("edges.csv", "./link.csv", Path("more.csv").absolute()):
            with pytest.raises(dg.InputError, match="the graph was built from"):
                save(name)
    assert main(["run", "degree", "g.zarr", "-o", "edges.csv"]) == 1
    assert Path("edges.csv").read_text() == Path("more.csv").read_text() == EDGES
    for _ in range(2):
        dg.degree(g).save("degrees.csv")


def test_the_command_does_not_save_onto_its_other_files():
    dg.build(([1], [2]), "g.zarr")
    Path("x.csv").write_text(text := "vertex,value\n1,5\n2,6\n")
    for arguments in (["spmv", "g.zarr", "--x"], ["modularity", "g.zarr", "--labels"]):
        assert main(["run", *arguments, "x.csv", "-o", "./x.csv"]) == 1
        assert Path("x.csv").read_text() == text


def test_an_input_at_a_url_is_safe_too(bucket):
    bucket.put({"edges.csv": EDGES})
    name, options = f"{bucket.url}/edges.csv", bucket.options
    g = dg.build(name, "g.zarr", storage_options=options)
    with pytest.raises(dg.InputError, match="the graph was built from"):
        dg.degree(g).save(name, storage_options=options)


@pytest.mark.filterwarnings("ignore:.*would run as formulas")
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("wanted", ["@a", "'@a", "''@a"])
def test_csv_keeps_apart_ids_that_differ_by_an_apostrophe(wanted, exact):
    ids = ["@a", "'@a", "''@a"]
    g = dg.build((ids, ["x", "y", "z"]), "g.zarr")
    (dg.bfs(g, wanted) == 0).save("mask.csv", exact=exact)
    saved = pd.read_csv("mask.csv").vertex
    assert saved.is_unique and saved.str.startswith("@").any() == exact
    assert main(["subgraph", "g.zarr", "part.zarr", "--vertices", "mask.csv"]) == 0
    assert dg.degree(dg.open("part.zarr")).to_pandas().index.tolist() == [wanted]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "zarr"])
@pytest.mark.parametrize(
    ("sources", "columns"),
    [("a,a,b", ["vertex", "a", "b"]), ("vertex,a", ["vertex", "from_vertex", "a"])],
)
def test_distances_are_saved_whatever_their_sources(sources, columns, suffix):
    dg.build((["a", "b"], ["b", "vertex"]), "g.zarr")
    assert main(["run", "distances", "g.zarr", "--sources", sources, "-o", f"d.{suffix}"]) == 0
    if suffix == "zarr":
        assert {path.name for path in Path("d.zarr").iterdir()} == {*columns, "zarr.json"}
        return
    saved = pd.read_csv("d.csv") if suffix == "csv" else pd.read_parquet("d.parquet")
    assert saved.columns.tolist() == columns and saved.a.tolist() == [0, 1, 2]
