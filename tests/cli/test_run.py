"""What `daskgraph run` shows, and how it guides."""

import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.catalogue.algorithms import ALGORITHMS, PARAMETERS, parameters_of
from daskgraph.catalogue.inputs import input_options
from daskgraph.cli import main, running
from daskgraph.cli.arguments import parse
from daskgraph.results.result import summary_of
from tests.helpers import edge_set


@pytest.fixture(autouse=True)
def edges():
    Path("e.txt").write_text("1 2\n2 3\n3 1\n3 4\n5 6\n")


@pytest.fixture
def exits(capfd):
    def exits(line, status):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        assert stopped.value.code == status
        return "".join(capfd.readouterr())

    return exits


def in_terminal(line):
    leader, follower = pty.openpty()
    command = [sys.executable, "-m", "daskgraph", *line.split()]
    subprocess.run(command, stdout=follower, stderr=subprocess.DEVNULL, check=True)
    os.close(follower)
    shown = os.read(leader, 10_000).decode()
    os.close(leader)
    return re.sub(r"\x1b\[[\d;]*m", "", shown)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_help_of_an_algorithm_has_its_flags_alone_and_an_example(exits, name):
    shown = exits(f"run {name} --help", 0)
    flags = {key for key in PARAMETERS if re.search(f"--{key.replace('_', '-')}[ ,\n]", shown)}
    assert flags == set(parameters_of(name)) and "--delimiter" not in shown
    example = parse(shown.partition("example:\n")[2].splitlines()[0].split()[1:])
    assert list(running._given(example)) == [name]


def test_help_has_defaults_and_lists_the_algorithms(exits):
    assert "(default: 0.85)" in exits("run pagerank e.txt -h", 0)
    assert "connected-components (wcc)" in exits("run --help", 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run pagernak e.txt", "did you mean pagerank?"),
        ("run pagernak --help", "did you mean pagerank?"),
        ("run pagerank,leidn e.txt", "did you mean leiden?"),
        ("run core_number e.txt", "did you mean core-number?"),
        ("run components e.txt", "connected-components or strongly-connected-components?"),
        ("run pagerank e.txt --dampng 0.9", "did you mean --damping?"),
        ("run degree e.txt --direction bth", "did you mean both?"),
        ("biuld e.txt g.zarr", "did you mean build?"),
        ("pagerank e.txt", "did you mean `run pagerank`?"),
        ("run pagerank leiden", "the graph comes last"),
        ("run e.txt pagerank", "the graph comes last"),
        ("run pagerank e.txt f.txt", "no algorithm 'e.txt'"),
    ],
)
def test_a_mistyped_name(exits, line, words):
    assert words in exits(line, 2)


@pytest.mark.parametrize(
    "line", ["pagerank,wcc,hits,bfs e.txt --source 3", "pagerank wcc --source 3 hits bfs e.txt"]
)
def test_several_algorithms_build_once_and_write_one_table(capfd, line):
    assert main(f"run {line} -o all.parquet --top 1 --report r.html".split()) == 0
    out, err = capfd.readouterr()
    g = dg.build("e.txt", "g.zarr")
    hubs, authorities = dg.hits(g)
    expected = dg.table(
        pagerank=dg.pagerank(g),
        wcc=dg.connected_components(g),
        hub=hubs,
        authority=authorities,
        bfs=dg.bfs(g, 3),
    ).to_pandas()
    pd.testing.assert_frame_equal(pd.read_parquet("all.parquet").set_index("vertex"), expected)
    assert err.count("Built in") == 1 and "wcc: 2 groups among 6 vertices" in err
    assert out.splitlines()[1].startswith(f"{expected.pagerank.idxmax()},")
    assert "2 groups among 6 vertices" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pagerank similar e.txt", "run it by itself"),
        ("pagerank bfs e.txt", "bfs needs --source"),
        ("pagerank wcc e.txt --k 3", "pagerank and wcc take no --k"),
    ],
)
def test_several_are_checked_before_the_build(capfd, line, words):
    assert main(["run", *line.split()]) == 1
    assert words in (err := capfd.readouterr().err) and "Built" not in err


def test_a_terminal_gets_the_notebooks_view_and_a_pipe_plain_text(capfd):
    g = dg.build("e.txt", "g.zarr")
    shown = in_terminal("run wcc g.zarr --top 1")
    assert summary_of(dg.connected_components(g)).headline in shown
    assert re.search(r"1 +4 +66\.7%", shown) and "33.3%" not in shown
    assert "4 of 6 vertices (66.7%) reached" in in_terminal("run sssp g.zarr --source 1")
    assert main(["run", "wcc", "g.zarr", "--top", "1"]) == 0
    assert capfd.readouterr().out == '"vertex","value"\n5,5\n'


def test_a_slow_temporary_build_says_how_to_keep_it(capfd, monkeypatch):
    line = ["run", "degree", "e.txt", "--undirected", "--no-header", "--filters", "0 < 5"]
    monkeypatch.setattr(running, "_SLOW_BUILD", 600)
    assert main(line) == 0 and "temporary" not in capfd.readouterr().err
    monkeypatch.setattr(running, "_SLOW_BUILD", 0)
    assert main(line) == 0
    (advice,) = re.findall(r"daskgraph (build .*)", capfd.readouterr().err)
    assert main(shlex.split(advice)) == 0
    assert edge_set(dg.open("e.zarr")) == {(1, 2), (2, 3), (1, 3), (3, 4)}


def test_info_shows_the_degrees_and_what_was_left_out(capfd):
    Path("e.csv").write_text("src,dst,cost\nann,bob,1\nann,eve,2\nann,cy,3\n")
    assert main(["build", "e.csv", "g.zarr"]) == main(["info", "g.zarr"]) == 0
    shown = capfd.readouterr().out
    assert re.search(r"2 to 3 +1 +#", shown) and re.search("warnings .*cost", shown)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[]", []),
        ("", []),
        ("['NULL', 0]", ["NULL", 0]),
        ("NULL,0", ["NULL", "0"]),
        ("[x]", ["[x]"]),
    ],
)
def test_missing_ends_can_be_given_as_python_writes_them(text, expected):
    assert input_options({"missing": text}) == {"missing": expected}
