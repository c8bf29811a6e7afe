"""One graph, written by each library with its defaults, reads back the same or says why not."""

import deltalake
import duckdb
import igraph
import networkx as nx
import pandas as pd
import polars as pl
import pytest
import scipy.io
import scipy.sparse

import daskgraph as dg
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, ids

NUMBERED = [(0, 1, 1.5), (1, 2, 2.0), (2, 0, 0.25), (2, 3, 7.0), (3, 1, 3.0), (4, 3, 1.0)]
NAMES = ["ann", "Bo", "cy", "Di", "ed"]
NAMED = [(NAMES[u], NAMES[v], weight) for u, v, weight in NUMBERED]
each_kind_of_id = pytest.mark.parametrize("rows", [NUMBERED, NAMED], ids=["numbers", "names"])


def with_duckdb(frame, name, options=""):
    duckdb.from_df(frame.astype(object).infer_objects()).to_view("edges")
    duckdb.sql(f"COPY edges TO '{name}' {options}")


TABLE_WRITERS = {
    "pandas.csv": lambda frame, name: frame.to_csv(name),
    "pandas.csv.gz": lambda frame, name: frame.to_csv(name),
    "pandas.csv.zip": lambda frame, name: frame.to_csv(name),
    "pandas.txt": lambda frame, name: frame.to_string(name),
    "pandas.parquet": lambda frame, name: frame.to_parquet(name),
    "pandas.feather": lambda frame, name: frame.to_feather(name),
    "polars.csv": lambda frame, name: pl.from_pandas(frame).write_csv(name),
    "polars.parquet": lambda frame, name: pl.from_pandas(frame).write_parquet(name),
    "polars.arrow": lambda frame, name: pl.from_pandas(frame).write_ipc(name),
    "polars.arrows": lambda frame, name: pl.from_pandas(frame).write_ipc_stream(name),
    "polars.delta": lambda frame, name: pl.from_pandas(frame).write_delta(name),
    "duckdb.csv": with_duckdb,
    "duckdb.parquet": with_duckdb,
    "duckdb.lake": lambda f, name: with_duckdb(f, name, "(FORMAT parquet, PARTITION_BY source)"),
    "duckdb.csvs": lambda f, name: with_duckdb(f, name, "(FORMAT csv, PARTITION_BY source)"),
    "deltalake": lambda frame, name: deltalake.write_deltalake(name, frame),
}


@each_kind_of_id
@pytest.mark.parametrize("name", TABLE_WRITERS)
def test_tables(name, rows):
    TABLE_WRITERS[name](pd.DataFrame(rows, columns=["source", "target", "weight"]), name)
    assert edge_set(build(name)) == set(rows)


@each_kind_of_id
@pytest.mark.parametrize("name", ["pandas.csv", "pandas.txt", "pandas.parquet"])
def test_tables_without_names(name, rows):
    TABLE_WRITERS[name](pd.DataFrame(rows), name)
    assert edge_set(build(name)) == set(rows)


def test_a_duckdb_relation():
    assert edge_set(build(duckdb.sql("SELECT 1::HUGEINT AS src, 2 AS dst"))) == {(1, 2)}


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda frame: frame.to_json("out"), "JSON"),
        (lambda frame: frame.to_pickle("out"), "pickle"),
        (lambda frame: frame.to_orc("out"), "ORC"),
        (lambda frame: frame.to_stata("out"), "Stata"),
        (lambda frame: frame.to_html("out"), "HTML"),
        (lambda frame: frame.to_xml("out", parser="etree"), "XML"),
        (lambda frame: pl.from_pandas(frame).write_ndjson("out"), "JSON"),
        (lambda frame: pl.from_pandas(frame).write_avro("out"), "Avro"),
        (lambda frame: duckdb.connect("out").execute("CREATE TABLE t (a int)").close(), "DuckDB"),
    ],
)
def test_tables_that_say_why_not(write, words):
    write(pd.DataFrame(NUMBERED, columns=["source", "target", "weight"]))
    with pytest.raises(dg.InputError, match=f"{words}.* does not read; "):
        dg.build("out", "g.zarr")


def check(graph, rows, directed, weighted=True):
    expected = {(u, v, w) if directed else (min(u, v), max(u, v), w) for u, v, w in rows}
    assert graph.directed == directed
    assert edge_set(graph) == {row[: 2 + weighted] for row in expected}


NETWORKX_REFUSED = {
    "graph6": "graph6",
    "sparse6": "sparse6",
    "latex": "LaTeX",
    "network_text": "drawing",
    "multiline_adjlist": "multiline",
}


@each_kind_of_id
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", [name[6:] for name in dir(nx) if name.startswith("write_")])
def test_networkx(writer, directed, rows):
    graph = nx.DiGraph() if directed and not writer.endswith("6") else nx.Graph()
    graph.add_weighted_edges_from(rows)
    getattr(nx, f"write_{writer}")(graph, "out")
    if writer in NETWORKX_REFUSED:
        with pytest.raises(dg.InputError, match=NETWORKX_REFUSED[writer]):
            dg.build("out", "g.zarr")
        return
    unsaid = {"directed": directed} if writer.endswith("list") else {}  # these record none
    check(build("out", **unsaid), rows, directed, weighted=writer != "adjlist")


IGRAPH_REFUSED = {
    "dot": "DOT",
    "leda": "LEDA",
    "lgl": "LGL",
    "pickle": "pickle",
    "picklez": "pickle",
    "svg": "XML",
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", [n[6:] for n in dir(igraph.Graph) if n.startswith("write_")])
def test_igraph(writer, directed):
    graph = igraph.Graph([row[:2] for row in NUMBERED], directed=directed)
    graph.vs["name"], graph.es["weight"] = NAMES, [row[2] for row in NUMBERED]
    graph["source"], graph["target"], graph.es["capacity"] = 0, 3, graph.es["weight"]
    getattr(graph, f"write_{writer}")(name := f"out.{writer}")
    if writer in IGRAPH_REFUSED:
        with pytest.raises(dg.InputError, match=IGRAPH_REFUSED[writer]):
            dg.build(name, "g.zarr")
    elif writer == "adjacency":
        check(build(name, directed=directed), NUMBERED, directed, False)
    elif writer == "edgelist":
        check(build(name, directed=directed), NUMBERED, directed, weighted=False)
    elif writer == "dimacs":
        check(build(name, directed=directed), [(u + 1, v + 1, w) for u, v, w in NUMBERED], directed)
    else:
        check(build(name, **{"directed": directed} if writer == "ncol" else {}), NAMED, directed)


def test_scipy():
    source, target, weight = zip(*NUMBERED, strict=True)
    matrix = scipy.sparse.csr_array((weight, (source, target)), shape=(6, 6))
    for written in (matrix, matrix.toarray()):
        scipy.io.mmwrite("out.mtx", written)
        graph = build("out.mtx")
        check(graph, [(u + 1, v + 1, w) for u, v, w in NUMBERED], directed=True)
        assert ids(graph) == set(range(1, 7))
    scipy.sparse.save_npz("out.npz", matrix)
    scipy.io.savemat("out.mat", {"graph": matrix})
    scipy.io.hb_write("out.hb", matrix.tocsc())
    for name, words in (("npz", "load_npz"), ("mat", "loadmat"), ("hb", "hb_read")):
        with pytest.raises(dg.InputError, match=words):
            dg.build(f"out.{name}", "h.zarr")
