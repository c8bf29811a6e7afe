"""The formats with a specification, typed files, and Python objects."""

import gzip

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.io
import scipy.sparse

import daskgraph as dg
from tests.helpers import data, edge_set
from tests.storage.inputs.test_text import WEIGHTED, read

# From SOURCES.md: vertices, rows, repeats, loops, pairs, largest component, directed, weighted.
PUBLIC = {
    "snap/wiki-Vote.txt": (7115, 103689, 0, 0, 100762, 7066, True, False),
    "snap/email-Enron.txt.gz": (36692, 367662, 0, 0, 183831, 33696, True, False),
    "snap/facebook_combined.txt.gz": (4039, 88234, 0, 0, 88234, 4039, True, False),
    "snap/email-Eu-core.txt.gz": (1005, 25571, 0, 642, 16064, 986, True, False),
    "snap/as20graph.txt": (6474, 26467, 0, 1323, 12572, 6474, True, False),
    "konect/foodweb-baydry.konect": (128, 2137, 0, 0, 2106, 128, True, True),
    "konect/out.opsahl-powergrid": (4941, 6594, 0, 0, 6594, 4941, False, False),
    "metis/PGPgiantcompo.graph": (10680, 24316, 0, 0, 24316, 10680, False, False),
    "metis/lesmis.graph": (77, 254, 0, 0, 254, 77, False, True),
    "matrix-market/netscience.mtx": (1589, 2742, 0, 0, 2742, 379, False, True),
    "matrix-market/chesapeake.mtx": (39, 170, 0, 0, 170, 39, False, False),
    "matrix-market/GD01_b.mtx": (18, 37, 0, 2, 26, 18, True, False),
    "matrix-market/cryg2500.mtx": (2500, 12349, 0, 2500, 4950, 2500, True, True),
    "dimacs/rome99.gr": (3353, 8870, 11, 0, 4831, 3353, True, True),
    "openflights/routes.dat": (3425, 67663, 30068, 1, 19256, 3397, True, False),
    "ligra/rMatGraph_J_5_100": (128, 708, 0, 0, 354, 125, True, False),
    "ligra/rMatGraph_WJ_5_100": (128, 708, 0, 0, 354, 125, True, True),
    "gapbs/4.el": (13, 256, 198, 36, 53, 13, True, False),
    "gapbs/4.wel": (13, 256, 198, 36, 53, 13, True, True),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files(name):
    g = dg.build(data(name), "g.zarr", columns=(2, 4) if "routes" in name else None)
    info, edges = g.info(), g.edges().compute()
    pairs = {
        frozenset(pair)
        for pair in zip(edges.source, edges.target, strict=True)
        if pair[0] != pair[1]
    }
    largest = dg.connected_components(g).to_pandas().value_counts().max()
    assert (
        g.num_vertices,
        info["rows"],
        info["repeats"],
        info["self_loops"],
        len(pairs),
        largest,
        g.directed,
        g.weighted,
    ) == PUBLIC[name]


def test_the_public_web_crawl():
    g = dg.build(data("webgraph/cnr-2000.txt.gz"), "g.zarr")
    assert (g.num_vertices, g.num_edges, g.info()["self_loops"]) == (325557, 3216152, 87442)
    assert dg.connected_components(g).to_pandas().nunique() == 1


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_as_scipy_writes_it(symmetry, form):
    matrix = np.random.default_rng(0).integers(3, size=(6, 6)) / 2
    matrix = {
        "general": matrix,
        "symmetric": matrix + matrix.T,
        "skew-symmetric": matrix - matrix.T,
    }[symmetry]
    scipy.io.mmwrite("m.mtx", form(matrix), symmetry=symmetry)
    for directed in (None, True):
        g = dg.build("m.mtx", "g.zarr", directed=directed, overwrite=True)
        assert g.directed == (directed or symmetry != "symmetric")
        assert (g.to_scipy().toarray() == matrix).all()


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.graph", "% c\n3 1\n2\n% c\n1\n\n", {(1, 2)}),
        ("a.graph", "2 1 111 2\n9 8 7 2 5\n9 8 7 1 5\n", {(1, 2, 5)}),
        ("a.graph", "2 1 10\n4 2\n4 1\n", {(1, 2)}),
        ("unnamed", "4 4\n2 3 4\n1 3\n1 2\n1\n", {(1, 2), (1, 3), (1, 4), (2, 3)}),
        ("unnamed", "c x\np sp 3 1\nc y\na 1 2 7\n", {(1, 2, 7)}),
        ("unnamed", "p edge 3 1\ne 2 1\n", {(1, 2)}),
        ("unnamed", "% bip posweighted\n% 1 1 2\n1 2 3 999\n", {(-2, 1, 3)}),
        ("unnamed", "% asym unweighted\n1 2\n", {(1, 2)}),
        ("unnamed", "WeightedAdjacencyGraph 3 2 0 0\n2 0 2 5 6\n", {(1, 0, 5), (1, 2, 6)}),
        ("a.bin", np.array([1, 2], "<u4").tobytes(), {(1, 2)}),
    ],
)
def test_variants(name, content, expected):
    assert read(content, name, format="binary32" if name == "a.bin" else None) == expected


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a", BANNER + "2 2 2\n1 2\n", "1 entries where 2 are declared"),
        ("a", BANNER + "2 2 1\n1 3\n", "line 3: the vertex '3' is outside the range 1 to 2"),
        ("a", BANNER + "2 3 0\n", "is square"),
        ("a", BANNER + f"{10**15} {10**15} 0\n", "at most"),
        ("a", BANNER.replace("pattern", "complex"), "line 1: only"),
        ("a.graph", "3 1\n2\n1\n", "2 vertices where 3"),
        ("a.graph", "3 1\n2\n3\n\n", "only one of its ends"),
        ("a.gr", "p sp 2 1\na 1 0 1\n", "line 2: the vertex '0'"),
        ("a", "% sym unweighted\n% 2 2 2\n1 2\n", "cut off"),
        ("a", "AdjacencyGraph\n2\n2\n0\n1\n1\n", "cut off"),
        ("a.bin", "12345678", "binary32"),
        ("a", "<?xml version='1.0'?>", "XML"),
        ("a.parquet", "PAR1\x15 and no more", "cut off or damaged"),
    ],
)
def test_broken_files(name, content, words):
    with pytest.raises(dg.InputError, match=words):
        read(content, name)


FRAME = pd.DataFrame({"note": ["x", "y"], "Target": [2, 30], "source": [1, 2], "weight": [0.5, 4]})
TABLE = FRAME[["source", "Target", "weight"]].to_numpy()


def saved(write):
    with open("edges", "wb") as file:
        write(file)
    return "edges"


def arrow_stream(file):
    with pa.ipc.new_stream(file, (table := pa.table(FRAME)).schema) as writer:
        writer.write_table(table)


@pytest.mark.parametrize(
    "make",
    [
        lambda: FRAME,
        lambda: pd.DataFrame(TABLE),
        lambda: FRAME.astype({"source": "category", "Target": "Int64"}),
        lambda: pa.table(FRAME),
        lambda: pl.from_pandas(FRAME),
        lambda: pl.from_pandas(FRAME).lazy(),
        lambda: dd.from_pandas(FRAME, 2),
        lambda: (FRAME.source, np.array([2, 30], ">u2"), [0.5, 4]),
        lambda: iter([FRAME[:1], FRAME[1:]]),
        lambda: TABLE,
        lambda: nx.from_pandas_edgelist(
            FRAME, target="Target", edge_attr="weight", create_using=nx.MultiDiGraph
        ),
        lambda: scipy.sparse.coo_array(([0.5, 1, 3], ([1, 2, 2], [2, 30, 30])), shape=(31, 31)),
        lambda: saved(FRAME.set_axis([7, 3]).to_parquet),
        lambda: saved(lambda file: file.write(gzip.compress(FRAME.to_parquet()))),
        lambda: saved(lambda file: pyarrow.feather.write_feather(FRAME, file)),
        lambda: saved(arrow_stream),
        lambda: saved(lambda file: np.save(file, np.ascontiguousarray(TABLE))),
        lambda: saved(lambda file: np.save(file, np.asfortranarray(TABLE))),
        lambda: saved(
            lambda file: np.save(file, FRAME.drop(columns="note").to_records(index=False))
        ),
    ],
)
def test_tables(make):
    assert edge_set(dg.build(make(), "g.zarr")) == WEIGHTED


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        (([1, None], [2, 3]), "row 1 .*missing"),
        ((["a", ""], ["b", "c"]), "row 1 .*empty"),
        (([1.5], [2]), "fraction"),
        (([2.0**60], [2]), "rounded"),
        (([1, "a"], [2, 3]), "all 64-bit integers or all strings"),
        (([1], [2, 3]), "lengths differ"),
        (([1], [2], [np.nan]), "row 0 .*weight is missing"),
        (([-1], [2**63]), "neither int64 nor uint64"),
        (nx.grid_2d_graph(2, 2), "integers or strings"),
        (np.ones((6, 5)), "adjacency matrix"),
        (42, "cannot read edges from a int"),
        ("", "no such file"),
        ("absent.txt", "absent.txt: no such file"),
    ],
)
def test_bad_objects(edges, words):
    with pytest.raises(dg.InputError, match=words):
        dg.build(edges, "g.zarr")
