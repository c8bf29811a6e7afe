"""What the operating system can refuse."""

import errno
import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dask.config
import pytest

import daskgraph as dg
from tests.helpers import kronecker, python

# Makes the C library's pread return short counts and EINTR, or fail with the errno in FAIL.
SHIM = r"""
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>
ssize_t pread64(int fd, void *buffer, size_t size, off_t offset) {
    static _Thread_local int calls;
    if (getenv("FAIL")) return errno = atoi(getenv("FAIL")), -1;
    if (getenv("SHORT") && calls++ % 2) return errno = EINTR, -1;
    return syscall(SYS_pread64, fd, buffer, getenv("SHORT") && size > 1000 ? 1000 : size, offset);
}
ssize_t pread(int fd, void *buffer, size_t size, off_t offset) {
    return pread64(fd, buffer, size, offset);
}
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_short_interrupted_and_failed_reads():
    Path("shim.c").write_text(SHIM)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "shim.so", "shim.c"], check=True)
    kronecker("g.zarr")
    code = """
import os, daskgraph as dg
g = dg.open("g.zarr", io="threads", cache=0)
expected = dg.pagerank(g, iterations=2).to_numpy()
os.environ["SHORT"] = "1"
assert (dg.pagerank(g, iterations=2).to_numpy() == expected).all()
os.environ["FAIL"] = "5"
try:
    dg.pagerank(g)
except dg.StoreError as error:
    print(error)
del os.environ["FAIL"]
assert (dg.pagerank(g, iterations=2).to_numpy() == expected).all()
"""
    assert "neighbors/c.0.0: Input/output error" in python(
        code, env={**os.environ, "LD_PRELOAD": os.path.abspath("shim.so")}
    )


def test_a_full_disk(monkeypatch):
    result = dg.degree(dg.build(([1], [2]), "g.zarr"))
    result.save("r.csv")

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for call, action in (
        ("fsync", lambda: kronecker("g.zarr", overwrite=True)),
        ("fsync", lambda: result.save("r.csv")),
    ):
        with (
            monkeypatch.context() as patch,
            pytest.raises(dg.StoreError, match=r"No space left.*Free some"),
        ):
            patch.setattr(os, call, full)
            action()
    assert sorted(os.listdir()) == ["g.zarr", "r.csv"]
    assert dg.open("g.zarr").num_edges == 1


LIMITED = """
import resource, sys, numpy as np, psutil, daskgraph as dg
dg.bfs(dg.build((["a"], ["b"]), "warm.zarr"), "a")  # loads the libraries
kind, room = getattr(resource, sys.argv[1]), int(sys.argv[2])
mapped = psutil.Process().memory_info()
resource.setrlimit(kind, ((mapped.vms if kind == resource.RLIMIT_AS else mapped.data) + room, -1))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")


@on_linux
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_small_graph_works_under_a_limit_on_addresses(kind):
    code = """
for memory in ("100GB", None):
    for ids in ([1, 2], ["a", "b"]):
        g = dg.build((ids, ids[::-1]), "g.zarr", memory=memory, overwrite=True)
        assert dg.pagerank(g)[ids[0]] == 0.5 and dg.triangles(g)[ids[0]] == 0
print(g.info()["memory"])
"""
    assert int(python(LIMITED + code, kind, 10**9)) <= 10**9 / 2


@on_linux
def test_memory_that_the_system_refuses_is_a_budget_error():
    code = """
def wide(run):
    run.property("x", "float64", width=2**28)
    return run.result("x")
g = dg.build(([1], [2]), "g.zarr", memory="100GB")
for call in (
    lambda: dg.execute(g, wide),
    lambda: dg.random_walks(g, [1], 10**9),
    lambda: dg.build((np.ones(2**29, int) for _ in "a"), "h.zarr"),
):
    try:
        call()
    except dg.MemoryBudgetError as error:
        print(error)
assert dg.bfs(g, 1)[2] == 1
"""
    assert python(LIMITED + code, "RLIMIT_AS", 10**9).count("ulimit -v") == 3


def test_a_refusal_is_found_inside_a_failed_write(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))

    monkeypatch.setattr("mmap.mmap", refuse)
    with pytest.raises(dg.MemoryBudgetError, match="the system refused memory"):
        kronecker("g.zarr")
    assert os.listdir() == []


def test_a_run_never_writes_to_the_store():
    def state():
        return {path: path.stat().st_mtime_ns for path in Path().rglob("*")}

    kronecker("g.zarr")
    subprocess.run(["chmod", "-R", "a-w", "g.zarr"], check=True)
    before = state()
    assert dg.pagerank(dg.open("g.zarr", direct=True)).to_numpy().sum() == pytest.approx(1)
    assert state() == before
    subprocess.run(["chmod", "-R", "u+w", "g.zarr"], check=True)


def test_a_low_limit_on_open_files():
    with dask.config.set({"daskgraph.build.block-pages": 1}):
        kronecker("g.zarr", 13, codec="raw")
    code = """
import os, resource, daskgraph as dg
expected = dg.pagerank(dg.open("g.zarr"), iterations=1).top(1).index[0]
for limit in range(3, 40):
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, 1000))
    try:
        with dg.open("g.zarr", cache=0, memory="1GB") as g:
            assert dg.pagerank(g, iterations=1).top(1).index[0] == expected
        print("works")
    except dg.StoreError as error:
        assert "ulimit" in str(error), error
"""
    assert 10 < python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"}).count("works") < 37


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("io", ["auto", "threads"])
def test_use_after_fork(io):
    kronecker("g.zarr")
    g = dg.open("g.zarr", io=io, cache="20kB", direct=True)
    expected = dg.pagerank(g, iterations=2).to_numpy()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(
            int(abs(dg.pagerank(g, iterations=2).to_numpy() - expected).max() > 1e-15)
        )
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert dg.pagerank(g, iterations=2).to_numpy() == pytest.approx(expected)


def test_a_closed_graph_is_freed_without_the_garbage_collector():
    kronecker("g.zarr", 10)
    code = """
import gc, psutil, daskgraph as dg
gc.disable()
for _ in range(3):
    with dg.open("g.zarr", cache=0) as g:
        for job in (dg.pagerank, dg.connected_components, dg.core_number, dg.triangles):
            job(g).top(1)
    print(psutil.Process().num_fds())
"""
    first, *later = map(int, python(code).split())
    assert max(later) <= first


def test_a_thousand_cycles_leak_nothing():
    """In a process of its own: the monitor of another test's cluster keeps opening files here."""
    kronecker("g.zarr", 10)
    code = """
import gc, psutil, daskgraph as dg
process = psutil.Process()
for cycles in (100, 1000):
    for cycle in range(cycles):
        io, cache = ("auto", "threads")[cycle % 2], (None, "8kB")[cycle % 3 % 2]
        with dg.open("g.zarr", io=io, cache=cache) as g:
            dg.pagerank(g, iterations=1).to_numpy()
    gc.collect()
    print(process.memory_info().rss, process.num_threads(), process.num_fds())
"""
    memory, threads, files, *later = map(int, python(code).split())
    assert later[0] - memory < 8e6 and later[1] <= threads + 2 and later[2] <= files
