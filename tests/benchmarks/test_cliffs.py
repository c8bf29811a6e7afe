"""The cliff benchmark's own logic. Nothing here asks how fast daskgraph is."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pytest

from benchmarks.answers import agrees
from benchmarks.limited import Limited
from benchmarks.peers.gap import counts_overflow
from benchmarks.shapes import edges_of
from tests.awkward import diamonds
from tests.helpers import ROOT, wait_until


@contextmanager
def toy_system(marker):
    calls, loader = [], os.getpid()

    def endless(_):
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        Path("helper").write_text(str(helper.pid))
        helper.wait()

    def compiles_at_first(_):
        calls.append(None)
        for _ in range(30 if len(calls) == 1 else 0):
            marker.touch()
            time.sleep(0.1)
        return lambda: "compiled"

    yield {
        "echo": lambda sources: lambda: sources,
        "loader": lambda _: lambda: loader,
        "endless": endless,
        "compiles": compiles_at_first,
        "raises": lambda _: 1 / 0,
        "dies": lambda _: os._exit(1),
    }.get


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("forks", [False, True])
def test_a_job_that_hangs_or_fails_costs_only_its_own_cell(tmp_path, forks):
    marker = tmp_path / "compiling"
    with closing(Limited(partial(toy_system, marker), 3, marker, forks)) as limited:
        timed = partial(limited.time, sources=[7], limit=2)
        loader = timed("loader").answer
        assert timed("endless") == (2, None, True, None)
        assert (timed("loader").answer == loader) == forks
        assert "ZeroDivisionError" in timed("raises").error
        assert wait_until(lambda: is_gone(int(Path("helper").read_text())))
        assert timed("dies").error == "its process died"
        assert timed("absent") is None
        assert timed("echo").answer == [7]
        compiled = timed("compiles")
        assert (compiled.answer, compiled.over) == ("compiled", False) and compiled.seconds < 2


def test_a_wrong_answer_does_not_agree():
    hops = np.array([0, 1, -1])
    assert agrees("bfs", hops, 2) and agrees("bfs", hops, hops.copy())
    assert not any(agrees("bfs", hops, wrong) for wrong in (3, hops + 1, hops[:2], hops[:, None]))
    assert not agrees("path", np.nan, 5.0) and agrees("path", np.inf, np.inf)


@pytest.mark.parametrize("name", ["kron8", "uniform8", "shuffled-road9", "records8", "citations12"])
def test_made_graphs_have_no_loops_and_no_repeats(name):
    sources, targets, weights = edges_of(name)
    pairs = {frozenset(ends) for ends in zip(sources.tolist(), targets.tolist(), strict=True)}
    assert len(pairs) == len(sources) > 0 and {len(pair) for pair in pairs} == {2}
    assert weights.min() >= 1


@pytest.mark.slow
def test_the_command_ends_with_the_worst_and_reuses_the_peers(tmp_path):
    def cliffs(*more):
        command = [sys.executable, "-m", "benchmarks", "cliffs", "--work", tmp_path, *more]
        command += ["--graphs", "citations12", "--jobs", "bfs,labels,path", "--systems", "scipy"]
        return subprocess.check_output(command, cwd=ROOT, text=True)

    first = cliffs()
    cells = json.loads((tmp_path / "cliffs.json").read_text())
    assert len(cells) == 12 and not any(cell["fault"] for cell in cells)
    rows = first.partition("the worst ratios")[2].strip().splitlines()[2:]
    ratios = [float(row.split("|")[1].strip("> ").replace(",", "")) for row in rows]
    assert len(ratios) == 8 and ratios == sorted(ratios, reverse=True)
    assert "reused" not in first and "SciPy, reused" in cliffs("--ways", "cached")
    assert "reused" not in cliffs("--ways", "cached", "--fresh", "peers", "--fresh", "stores")


@pytest.mark.parametrize(
    ("option", "words"),
    [("--gap=absent", "GAP's binaries"), ("--limit=0", "above 0"), ("--cold-cache=lots", "size")],
)
def test_a_bad_option_is_refused_before_any_work(option, words, tmp_path):
    command = [sys.executable, "-m", "benchmarks", "cliffs", "--work", tmp_path / "work", option]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2 and words in done.stderr and not (tmp_path / "work").exists()


@pytest.mark.parametrize(("count", "overflows"), [(1023, False), (1024, True)])
def test_gap_is_excused_only_if_its_path_counts_overflow(count, overflows):
    assert counts_overflow(nx.to_scipy_sparse_array(diamonds(count)), 0) == overflows
