"""Machine code on disk."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import python

COUNTING = """
import logging, sys
logging.getLogger("daskgraph.jit").setLevel("DEBUG")
logging.basicConfig(stream=sys.stdout, format="%(message)s")
"""
TWICE = f"""{COUNTING}
import warnings, twice, daskgraph.jit as jit
from daskgraph.jit import processors
warnings.showwarning = lambda message, *_: print(message)
exec(sys.argv[2])
print(jit.kernel(twice.twice)(eval(sys.argv[1])))
"""


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))
    Path("twice.py").write_text("def twice(x):\n    return x + x\n")


def start(value, setup=""):
    command = [sys.executable, "-c", TWICE, value, setup]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def kept():
    return sorted(Path("code").rglob("twice_*"))


def test_signatures_that_are_compiled_at_once_keep_their_own_code():
    started = [start(value) for value in ("2", "0.25")]
    assert [process.communicate()[0].split()[-1] for process in started] == ["4", "0.5"]
    assert len(kept()) == 2
    assert [python(TWICE, value, "") for value in ("2", "0.25")] == ["4\n", "0.5\n"]


def test_a_second_process_compiles_nothing():
    code = f"""{COUNTING}
import daskgraph as dg
open("e.txt", "w").write("1 20\\n20 3\\n")
g = dg.build("e.txt", "g.zarr", order="ioe", overwrite=True)
dg.bfs(g, 1), dg.connected_components(g), dg.pagerank(g)
dg.execute(g, lambda run: (run.vertex_map(lambda v: v, totals="sum"), run.total("sum")))
"""
    assert "compiled" in python(code)
    assert python(code) == ""


def test_code_that_needs_this_process_is_not_kept():
    code = """
import math, numpy as np, daskgraph as dg
large = np.arange(1 << 18)
def program(run, function):
    run.vertex_map(function, totals="sum")
    return run.total("sum")
g = dg.build(([1], [1]), "g.zarr", overwrite=True)
print(dg.execute(g, program, lambda v: large[v + 7]))
print(dg.execute(g, program, lambda v: math.gamma(v + 4.0)))
"""
    assert python(code).split() == ["7.0", "6.0"]
    assert not list(Path("code").rglob("map_vertices*"))


def test_code_that_cannot_be_loaded_is_compiled_again():
    """An upgrade may rename the class of an argument, and leave the kernel as it was."""
    Path("first.py").write_text("def first(pair):\n    return pair[0]\n")
    shapes = "import collections\nPair = {0} = collections.namedtuple('{0}', 'a b')\n"
    code = (
        "import first, shapes, daskgraph.jit as j; print(j.kernel(first.first)(shapes.Pair(1, 2)))"
    )
    for name in ("Old", "Newer"):
        Path("shapes.py").write_text(shapes.format(name))
        assert python(code) == "1\n"
    for damage in (lambda data: data[:-9] + bytes(9), lambda data: b""):
        files = list(Path("code").rglob("first_*"))
        assert [path.write_bytes(damage(path.read_bytes())) + 1 for path in files]
        assert python(code) == "1\n"


def test_code_under_another_name_or_beside_a_damaged_list_is_never_run():
    for value in ("2", "0.25"):
        python(TWICE, value, "processors.choose(processors.portable())")
    first, second = kept()
    first.write_bytes(second.read_bytes())
    first.with_name("features.txt").write_bytes(b"\xff")
    assert [python(TWICE, value, "").split()[-1] for value in ("2", "0.25")] == ["4", "0.5"]


def test_processes_that_share_a_disk_compile_a_kernel_once():
    """The first to start on it is held up until the other is about to look for it."""
    setup = """
import glob, os, time
from daskgraph.jit import backend
make = backend.object_file
def slowly(*given):
    while len(glob.glob("ready*")) < 2:
        time.sleep(0.01)
    time.sleep(0.3)
    return make(*given)
backend.object_file = slowly
open(f"ready{os.getpid()}", "w").close()
"""
    started = [start("2", setup) for _ in range(2)]
    said = [process.communicate()[0] for process in started]
    assert sorted(text.count("compiled") for text in said) == [0, 1]
    assert all(text.endswith("4\n") for text in said) and len(kept()) == 1


def test_code_for_another_processor_is_used_or_else_it_says_why_not():
    assert "compiled" in python(TWICE, "2", "processors.choose(processors.portable())")
    assert python(TWICE, "2", "") == "4\n"
    (features,) = Path("code").rglob("features.txt")
    features.write_text(features.read_text() + " telepathy")
    said = python(TWICE, "2", "")
    assert "needs a processor with telepathy" in said and "--portable" in said
    assert "compiled" in said and said.endswith("4\n")


def test_a_cache_that_cannot_be_written_is_still_read():
    python(TWICE, "2", "")
    refuse = "import os; os.access = lambda *_: False"  # root may write anywhere
    assert python(TWICE, "2", refuse) == "4\n"
    said = python(TWICE, "0.25", refuse)
    assert "Set NUMBA_CACHE_DIR" in said and said.endswith("0.5\n") and len(kept()) == 1


def test_bounds_are_checked_on_request_also_in_a_users_function():
    code = """
import daskgraph as dg, numpy as np, pytest, twice
from daskgraph.jit import kernel
with pytest.raises(IndexError):
    kernel(twice.twice)(np.zeros(2))
def program(run):
    run.vertex_map(lambda v, ordinal: ordinal[v + 2], totals="sum")
    return run.total("sum")
with pytest.raises(IndexError):
    dg.execute(dg.build(([1], [2]), "g.zarr"), program)
print("both")
"""
    Path("twice.py").write_text("def twice(x):\n    return x[2]\n")
    assert python(code, env={**os.environ, "NUMBA_BOUNDSCHECK": "1"}) == "both\n"
