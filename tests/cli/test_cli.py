import json
import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.catalogue.algorithms import ALGORITHMS, ALIASES
from daskgraph.catalogue.inputs import as_flag, input_options
from daskgraph.cli import main
from daskgraph.cli.arguments import parse
from tests.helpers import data, edge_set, python

COMMAND = [sys.executable, "-m", "daskgraph"]


@pytest.fixture
def run(capfd):
    def run(line, status=0):
        assert main(line.split()) == status
        return capfd.readouterr()

    return run


def test_the_flags_that_choose_rows(run):
    rows = ["user,item,score,kind", '1,"1,0.95,a', "2,,1,b", "3,-1,1,a", "4,4,0.5,a", "5,5,1,c"]
    Path("e.csv").write_text("\n".join(rows))
    flags = "--quote none --bipartite --on-bad-rows skip --missing=-1 --id-type string"
    for filters in (["score>=0.9", "kind in a,b"], ['[("score", ">=", 0.9), ("kind", "!=", "c")]']):
        tests = [f"--filters={test}" for test in filters]
        assert main(["build", "e.csv", "g.zarr", "--overwrite", *flags.split(), *tests]) == 0
        assert list(dg.open("g.zarr").to_networkx().edges) == [("user:1", 'item:"1')]
    shown = run("info g.zarr")
    assert (
        "note: it left out 2 bad rows" in shown.err
        and "source = 'user', target = 'item'" in shown.err
    )
    assert "2 bad rows were left out" in shown.out
    assert "takes one test" in run("build e.csv h.zarr --filters kind!=a&score>1", 1).err
    assert "takes a test such as" in run("build e.csv h.zarr --filters score", 1).err


def test_the_main_job(run):
    assert (
        "7,115 vertices with integer ids, 103,689 directed edges"
        in run(f"build {data('snap/wiki-Vote.txt')} wiki.zarr").err
    )
    lines = run("run pagerank wiki.zarr --top 10").out.splitlines()
    assert len(lines) == 11 and [line.split(",")[0] for line in lines[1:4]] == [
        "4037",
        "15",
        "6634",
    ]
    assert json.loads(run("info wiki.zarr --json").out)["num_edges"] == 103689
    assert "103,689, directed" in run("info wiki.zarr").out
    assert "intact" in run("verify wiki.zarr").out


def test_demo_and_calibrate(run):
    shown = run("demo --scale 17").out
    assert "components; the largest has" in shown
    assert shown.endswith("daskgraph run pagerank YOUR_FILE --top 10\n")
    assert "reads in flight" in run("calibrate .").out
    assert not os.listdir()


@pytest.mark.parametrize("name", ["e.txt", "e.csv.gz", "e.parquet"])
@pytest.mark.parametrize("kind", ["kronecker", "grid"])
def test_generate(run, kind, name):
    written = run(f"generate {kind} {name} --scale 8 --weighted").err.split()[1]
    info = dg.build(name, "g.zarr", duplicates="min").info()
    assert f"{info['rows']:,}" == written and info["weighted"] and 100 < info["num_vertices"] <= 256


FLAGS = {
    "belief-propagation": "--priors priors.csv --coupling 2,1/1,2",
    "k-core": "--k 2",
    "eigenvector-centrality": "--undirected",
    "harmonic-centrality": "--error 0.1",
    "katz-centrality": "--alpha 0.2 --beta 2",
    "leiden": "--resolution 2 --no-weighted",
    "modularity": "--labels x.csv",
    "similar": "--undirected --metric cosine --k 1",
    "spanning-forest": "--maximum",
    "distances": "--sources a,b",
    "spmv": "--x x.csv",
    "random-walks": "--starts a,b,c --length 2 --p 2 --q 3",
    "shortest-path": "--source a --target c",
    "pagerank": "--personalization x.csv",
    **dict.fromkeys(
        ("bfs", "dfs", "sssp", "shortest-paths", "random-walk-with-restart"), "--source a"
    ),
}


@pytest.mark.parametrize("name", [*ALGORITHMS, *ALIASES])
def test_every_algorithm_from_an_edge_file(run, name):
    for file, text in {
        "e.txt": "a b\nb c\n",
        "x.csv": "vertex,value\na,1\nb,1\nc,2\n",
        "priors.csv": "a,1,0\n",
    }.items():
        Path(file).write_text(text)
    line = f"run {name} e.txt {FLAGS.get(name, '')} --seed 1".removesuffix(
        "" if name == "random-walks" else " --seed 1"
    )
    printed = run(line).out
    assert run(f"{line} -o out.csv").out == ""
    rows = {"modularity": 1, "similar": 2, "spanning-forest": 2}.get(name, 3)
    assert printed == Path("out.csv").read_text() and len(pd.read_csv("out.csv")) == rows


def test_commands_whose_answer_is_not_one_value_for_each_vertex(run):
    g = dg.build(([1, 1, 2, 4], [2, 3, 3, 5], [1, 5, 2, 7]), "g.zarr")
    run("run leiden g.zarr -o groups.parquet")
    header, value = run("run modularity g.zarr --labels groups.parquet").out.split()
    assert header == '"modularity"' and float(value) == dg.modularity(g, dg.leiden(g))
    top = run("run hits g.zarr --top 1").out.split()
    assert top[0] == '"vertex","hub","authority"' and top[1].startswith("3,0,0.61")
    assert "spanning-forest STORE" in run("run spanning-forest g.zarr -o f.zarr", 1).err
    assert "CSV or Parquet" in run("run modularity g.zarr --labels g.zarr", 1).err
    assert "no --source, but --sources" in run("run similar g.zarr --source 1", 1).err
    run("spanning-forest g.zarr forest.zarr --maximum")
    assert edge_set(dg.open("forest.zarr")) == {(1, 3, 5), (2, 3, 2), (4, 5, 7)}
    run("run random-walks g.zarr --length 1 --weighted -o walks.parquet")
    assert pd.read_parquet("walks.parquet")["0"].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("build absent.txt new.zarr", "no such file"),
        ("build bad.txt new.zarr", "bad.txt, line 2"),
        ("build bad.txt g.zarr", "already exists"),
        ("run bfs g.zarr --source 9", "no vertex 9"),
        ("run bfs g.zarr", "needs --source"),
        ("run wcc g.zarr --source 1", "takes no --source"),
        ("run wcc g.zarr --undirected", "is for edge files"),
        ("run wcc g.zarr -o absent/r.csv", "no such folder"),
        ("run wcc g.zarr -o g.zarr", "the graph itself"),
        ("run wcc g.zarr --memory 1kB", "memory="),
        ("run wcc absent.zarr", "not a daskgraph store"),
        ("run spmv g.zarr --x absent.csv", "cannot read"),
        ("info .", "not a daskgraph store"),
        ("generate grid bad.txt", "already exists"),
        ("calibrate absent", "cannot write"),
    ],
)
def test_errors(run, line, words):
    Path("bad.txt").write_text("1 2\n3\n4 5\n")
    dg.build(([1], [2]), "g.zarr")
    out, err = run(line, status=1)
    assert not out and words in err and err.partition("Its first rows")[0].count("\n") <= 1
    assert sorted(os.listdir()) == ["bad.txt", "g.zarr"]


def test_an_unclear_table_is_shown_with_the_flags_that_settle_it(run):
    Path("e.csv").write_text("src ip,src port,dst ip,dst port\nann,1,bo,2\n")
    first, *rows = run("build e.csv g.zarr", status=1).err.splitlines()
    assert "Give --columns 'src ip,dst ip' if those are the ends" in first
    assert [row.split()[0] for row in rows] == ["[0]", "src", "ann"]
    assert main(["build", "e.csv", "g.zarr", "--columns", "src ip,dst ip"]) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ("a,b", "1", 2)},
        {"columns": (0, 1)},
        {"header": False, "bipartite": True, "directed": False},
        {"missing": ["-1"], "on_bad_rows": "skip"},
        {"missing": [], "comments": "", "quote": False},
        {"date_format": "%d/%m/%Y", "decimal": ",", "quote": '"', "filters": []},
    ],
    ids=str,
)
def test_an_advised_flag_means_what_the_argument_does(options):
    flags = " ".join(as_flag(*option) for option in options.items())
    given = input_options(vars(parse(["build", "e.csv", "g.zarr", *shlex.split(flags)])))
    assert json.dumps({name: given[name] for name in options}) == json.dumps(options)


def test_help_imports_nothing_heavy():
    code = """
import sys, contextlib
from daskgraph.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(sorted({"numba", "dask", "numpy"} & set(sys.modules)))
"""
    assert python(code).endswith("[]\n")


IMPORTS = """
import sys
from daskgraph.cli import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""


def test_a_local_command_imports_only_what_it_uses():
    unused = {"distributed", "dask.dataframe", "matplotlib", "numba", "pandas", "scipy", "zarr"}
    Path("e.txt").write_text("1 2\n2 3\n")
    assert unused.isdisjoint(python(IMPORTS, "run", "pagerank", "e.txt", "--top", 2).split())
    dg.build("e.txt", "g.zarr").close()
    assert {*unused, "llvmlite", "pyarrow"}.isdisjoint(python(IMPORTS, "info", "g.zarr").split())


def test_standard_input_and_ids_in_a_terminal():
    leader, follower = pty.openpty()
    done = subprocess.run(
        [*COMMAND, "run", "degree", "-"],
        input=b"[bold]a[/bold] \x1b[31mred\n",
        stdout=follower,
        stderr=subprocess.PIPE,
    )
    os.close(follower)
    shown = os.read(leader, 10_000)
    os.close(leader)
    assert done.returncode == 0, done.stderr
    assert b"[bold]a[/bold]" in shown and b"\\x1b[31mred" in shown and b"\x1b[31m" not in shown


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("name", [str, "0{}".format, "r{}".format])
def test_a_chain_of_stores(run, name, suffix):
    def write(file, rows):
        lines = [f"{name(u)},{name(v)},{weight}" for u, v, weight in rows]
        Path(file).write_text("\n".join(["source,target,weight", *lines]))

    def edges(path):
        return {
            (int(str(u).lstrip("r")), int(str(v).lstrip("r")), w)
            for u, v, w in edge_set(dg.open(path))
        }

    write("e.csv", [(1, 2, 0.9), (2, 1, 0.95), (2, 3, 0.8), (3, 4, 0.2), (4, 5, 0.9)])
    run(f"build e.csv g.zarr --id-type {'integer' if name is str else 'string'}")
    assert (
        "5 vertices, 4 directed weighted edges" in run("filter g.zarr f.zarr --min-weight 0.8").err
    )
    run(f"run wcc f.zarr -o labels.{suffix}")
    run(f"contract g.zarr c.zarr --labels labels.{suffix}")
    assert edges("c.zarr") == {(1, 1, 0.8 + 0.9 + 0.95), (1, 4, 0.2), (4, 4, 0.9)}
    run(f"subgraph g.zarr s.zarr --vertices labels.{suffix} --value {name(4)}")
    assert edges("s.zarr") == {(4, 5, 0.9)}
    assert (
        "choose one with --value"
        in run(f"subgraph g.zarr t.zarr --vertices labels.{suffix}", 1).err
    )
    run("to-undirected g.zarr u.zarr --duplicates max")
    run(f"run k-core u.zarr --k 1 -o mask.{suffix}")
    run(f"subgraph u.zarr s.zarr --vertices mask.{suffix} --overwrite")
    assert edges("s.zarr") == {(1, 2, 0.95), (2, 3, 0.8), (3, 4, 0.2), (4, 5, 0.9)}
    Path("ids.txt").write_text(f"{name(3)}\n{name(4)}\n")
    run("subgraph g.zarr two.zarr --vertices ids.txt")
    run("reverse two.zarr r.zarr")
    assert edges("r.zarr") == {(4, 3, 0.2)}
    run(f"ego g.zarr near.zarr --source {name(5)} --radius 2 --direction in")
    write("add.csv", [(5, 6, 1), (4, 5, 1)]), write("remove.csv", [(3, 4, 0)])
    said = run("update near.zarr --add add.csv --remove remove.csv --duplicates max").err
    assert "removed 1 edges, added 1 and merged 1" in said
    assert edges("near.zarr") == {(4, 5, 1), (5, 6, 1)}
    assert "needs --add" in run("update near.zarr", 1).err


def test_ids_that_were_escaped_for_spreadsheets_are_read_back(run):
    dg.build((["=x", "b"], ["b", "c"]), "g.zarr")
    run("run wcc g.zarr -o labels.csv")
    run("contract g.zarr c.zarr --labels labels.csv")
    assert edge_set(dg.open("c.zarr")) == {("=x", "=x", 2)}
    assert "it is a file" in run("reverse labels.csv r.zarr", 1).err


def test_a_stray_row_does_not_make_strings_of_the_labels(run):
    dg.build(([1], [2]), "g.zarr")
    Path("labels.csv").write_text("vertex, value\n1, 5\n2, 6\n")
    run("contract g.zarr c.zarr --labels labels.csv")
    assert edge_set(dg.open("c.zarr")) == {(5, 6, 1)}
    Path("labels.csv").write_text("Clusters,\nvertex,value\n1,5\n2,6\n")
    assert "'vertex' is not" in run("contract g.zarr d.zarr --labels labels.csv", 1).err


def test_the_files_of_algorithms_keep_their_apostrophes(run):
    dg.build((["'=x"], ["b"]), "g.zarr")
    Path("x.csv").write_text("vertex,value\n'=x,2\n")
    assert '"b",2' in run("run spmv g.zarr --x x.csv --transpose").out


def test_a_first_row_that_is_no_vertex_is_not_dropped_as_a_header(run):
    dg.build((["ann", "bob"], ["bob", "eve"]), "g.zarr")
    Path("typo.csv").write_text("anne\nbob\n")
    assert "'anne' is no vertex" in run("subgraph g.zarr part.zarr --vertices typo.csv", 1).err
    Path("named.csv").write_text("id\nbob\n")
    run("subgraph g.zarr part.zarr --vertices named.csv")
    assert dg.open("part.zarr").num_vertices == 1
