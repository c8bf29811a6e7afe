"""The store does not depend on how the work is divided, and a failure leaves the old one."""

import errno
import itertools
import os

import dask.config
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback

import daskgraph as dg
from daskgraph.progress import Progress
from daskgraph.storage.disk.places import Directory
from tests.helpers import edge_set
from tests.storage.build.helpers import contents, skewed


@pytest.mark.parametrize("names", [False, True])
def test_the_same_store_on_any_number_of_threads(names, small_parts):
    frame = pd.DataFrame(dict(zip(["source", "target", "weight"], skewed(), strict=True)))
    if names:
        frame[["source", "target"]] = "v" + frame[["source", "target"]].astype(str)
    frame.to_csv("e.csv", index=False)
    stores = []
    for threads in (1, 2, 7):
        with dask.config.set(num_workers=threads):
            graph = dg.build("e.csv", f"{threads}.zarr", duplicates="sum", intervals=2)
            stores.append(contents(graph))
    assert stores[0] == stores[1] == stores[2]


@pytest.mark.parametrize("memory", ["30MB", "8GB"])
@pytest.mark.parametrize("rule", ["min", "max", "sum"])
def test_many_buckets_and_tiles_against_pandas(rule, memory, small_parts):
    sources, targets, weights = skewed()
    options = {"directed": False, "duplicates": rule, "intervals": 4, "memory": memory}
    g = dg.build((sources, targets, weights), "g.zarr", **options)
    merged = pd.Series(weights).groupby(list(np.sort([sources, targets], axis=0))).agg(rule)
    assert edge_set(g) == {(*ends, weight) for ends, weight in merged.items()}
    known = g.info()
    assert (known["self_loops"], known["repeats"]) == (sum(sources == targets), 6000 - len(merged))


def test_a_list_longer_than_many_buckets(small_parts):
    leaves = np.random.default_rng(0).permutation(9000).repeat(2) + 1
    g = dg.build((0 * leaves, leaves), "g.zarr", directed=False)
    assert g.neighbors(0).tolist() == list(range(1, 9001))


def test_dask_runs_the_phases(small_parts):
    kinds = set()
    with Callback(pretask=lambda key, *_: kinds.add(key[0].removeprefix("daskgraph_"))):
        dg.build(tuple(end * 10**12 for end in skewed()[:2]), "g.zarr", order="ioe")
    assert kinds == {"numbering", "counting", "ordering", "dealing", "sorting", "writing"}


def test_progress_has_each_phase(small_parts, monkeypatch):
    lines, begin = [], Progress.begin

    def noting(progress, phase):
        lines.append(progress.line(compiling=False))
        begin(progress, phase)

    monkeypatch.setattr(Progress, "begin", noting)
    np.savetxt("e.txt", np.transpose(skewed()[:2]), "%d")
    dg.build("e.txt", "g.zarr")
    ended = [line for line in lines if ", 100%" in line]
    for phase in ("reading, 6,000 edges", "counting", "dealing in-lists", "sorting", "writing"):
        assert any(line.startswith(f"build: {phase}") for line in ended), phase


def test_the_estimate_leaves_out_a_slow_start(monkeypatch):
    progress, lines = Progress("build"), []
    progress.begin("reading")
    for now, progress.share in ((50, 0.01), (52, 0.21), (60, 1.0)):
        with monkeypatch.context() as patch:
            patch.setattr("time.monotonic", lambda now=now: progress.started + now)
            lines.append(progress.line(compiling=False).removeprefix("build: reading, "))
    assert lines == ["1%, 50 s", "21% (about 8 s more), 52 s", "100%, 60 s"]


def test_a_full_disk_at_any_write_leaves_the_old_store(monkeypatch):
    dg.build(([1], [2]), "g.zarr")
    write = Directory.write
    for allowed in itertools.count():
        writes = itertools.count()

        def failing(place, files, allowed=allowed, writes=writes):
            if next(writes) >= allowed:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            write(place, files)

        monkeypatch.setattr(Directory, "write", failing)
        try:
            dg.build((["a"], ["b"]), "g.zarr", overwrite=True, directed=False, memory="100MB")
            break
        except dg.StoreError as error:
            assert "Free some space" in str(error)
        assert os.listdir() == ["g.zarr"]
        assert dg.open("g.zarr").neighbors(1).tolist() == [2]
    assert allowed > 20
    assert edge_set(dg.open("g.zarr")) == {("a", "b")}
