"""An update is whole or absent, loses nothing, and is never mixed with what came before."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.config
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage.disk.places import Directory
from daskgraph.storage.format.layout import CHUNK
from tests.engine.test_identity import interrupted_after
from tests.helpers import ROOT, edge_set, kronecker, python
from tests.storage.format.test_format import FIXTURES, edges_of
from tests.stores import Storage


@pytest.fixture
def g():
    return dg.build(([1, 2], [2, 3], [5, 5]), "g.zarr")


@pytest.mark.parametrize("name", [lambda n: n * 3, lambda n: np.char.add("v", n.astype(str))])
@pytest.mark.parametrize("directed", [True, False])
def test_it_equals_a_fresh_build(name, directed):
    """Both the store and the update have several chunks of ids, which overlap in part."""
    random = np.random.default_rng(0)

    def edges(low, high):
        ends = random.integers(low * CHUNK, high * CHUNK, (2, 2 * CHUNK))
        return pd.DataFrame({"a": name(ends[0]), "b": name(ends[1]), "w": ends[0] % 300})

    old, new, options = edges(1, 4), edges(0, 6), {"columns": ("a", "b", "w"), "duplicates": "sum"}
    old = old[old.a < old.b].drop_duplicates(["a", "b"])
    dg.build(old, "g.zarr", directed=directed, intervals=2, **options)
    add = pd.concat([new, old[1::3]])
    updated = dg.update("g.zarr", add=add, remove=old[::2][["a", "b"]], **options)
    edges = pd.concat([old[1::2], add])
    ids = np.union1d(old.a.to_numpy(), old.b.to_numpy()).tolist()
    fresh = dg.build(edges, "h.zarr", directed=directed, vertices=ids, **options)
    assert (updated.to_scipy() != fresh.to_scipy()).nnz == 0
    assert dg.degree(updated, "in").to_pandas().equals(dg.degree(fresh, "in").to_pandas())
    layouts = [access_to(each).layout for each in (updated, fresh)]
    for field in ("edges", "longest", "degrees", "min_weight", "mean_weight", "weight_name"):
        assert getattr(layouts[0], field) == getattr(layouts[1], field)


@pytest.mark.parametrize("name", FIXTURES)
def test_released_stores(name):
    shutil.copytree(ROOT / "tests/storage/fixtures" / name, "g.zarr")
    gone, *kept = sorted(edges_of(name))
    new = (gone[0], "ü" if name == "1-intervals" else 2**50, *gone[2:])
    g = dg.update("g.zarr", add=tuple([x] for x in new), remove=([gone[0]], [gone[1]]))
    assert edge_set(g) == edge_set(g.reverse().reverse()) == {*kept, new}
    assert not Storage("g.zarr").debris()


def test_inputs_are_read_as_the_store_was():
    Path("e.csv").write_text("from,to,score\nx,007,0.5\n007,8,0.7\n")
    Path("add.csv").write_text("from,to,score\n007,9,0.9\n8,9,0.1\n")
    Path("remove.csv").write_text("from,to\n007,8\n7,8\n")
    dg.build("e.csv", "g.zarr", columns=(0, 1, 2), id_type="string")
    g = dg.update("g.zarr", add="add.csv", remove="remove.csv", columns=(0, 1, 2), vertices=[4])
    assert edge_set(g) == {("x", "007", 0.5), ("007", "9", 0.9), ("8", "9", 0.1)}
    assert dg.degree(g).to_pandas().index.tolist() == ["007", "4", "8", "9", "x"]
    assert dg.update("g.zarr", vertices=["y"]).num_vertices == 6
    assert dg.update("g.zarr", remove=nx.Graph([("9", "8")])).num_edges == 2
    dg.build(([], []), "nothing.zarr")
    assert edge_set(dg.update("nothing.zarr", add=(["a"], ["b"], [0.5]))) == {("a", "b", 0.5)}


@pytest.mark.filterwarnings("error::daskgraph.InputWarning")
def test_a_bipartite_store_keeps_its_sides():
    table = pd.DataFrame({"user": [1, 2], "movie": [1, 1]})
    dg.build(table, "first.zarr", bipartite=True).filter(path="g.zarr")
    dg.update("g.zarr", add=[(3, 1)], remove=table[:1])
    dg.update("g.zarr", add=pd.DataFrame({"u": [4], "m": [2]}), bipartite=True)
    dg.update("g.zarr", add=[("user:5", "movie:2")])
    turned = pd.DataFrame({"movie": [3], "user": [6]})
    with pytest.raises(dg.InputError, match="the other way round"):
        dg.update("g.zarr", add=turned)
    g = dg.update("g.zarr", add=turned, columns=("user", "movie"))
    pairs = [(2, 1), (3, 1), (4, 2), (5, 2), (6, 3)]
    assert edge_set(g) == {(f"user:{u}", f"movie:{m}") for u, m in pairs}
    g.reverse(path="r.zarr"), g.to_undirected(path="u.zarr")
    for path in ("r.zarr", "u.zarr"):
        assert dg.update(path, add=turned + 5).neighbors("movie:8").tolist() == ["user:11"]


def test_the_header_of_the_build_is_not_taken_for_an_edge():
    Path("e.csv").write_text("cust,shop\nq,r\n")
    Path("add.csv").write_text("cust,shop\nz,r\n")
    dg.build(pd.read_csv("e.csv"), "g.zarr")
    assert edge_set(dg.update("g.zarr", add="add.csv")) == {("q", "r"), ("z", "r")}
    dg.update("g.zarr", add=[("cust", "shop")]).reverse(path="r.zarr")
    assert dg.update("r.zarr", add="add.csv", header=True).num_edges == 4


def test_a_weight_is_merged_or_replaced(g):
    for weight in (5, 7):
        with pytest.raises(dg.InputError, match=r"from 1 to 2 is repeated.*duplicates="):
            dg.update("g.zarr", add=([1], [2], [weight]))
    assert (1, 2, 5) in edge_set(dg.update("g.zarr", add=([1], [2], [7]), duplicates="min"))
    assert (1, 2, 7.5) in edge_set(dg.update("g.zarr", add=([1], [2], [7.5]), remove=([1], [2])))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"remove": (1, 2)}, r"give one as \[\(1, 2\)\]"),
        ({}, "needs add, remove or vertices"),
        ({"add": ([1], [4])}, "have no weights, and the store has them"),
        ({"add": (["a"], ["b"], [1])}, "the id 'a' is not an integer"),
        ({"add": (np.array([2**63], np.uint64), [1], [1])}, "does not fit the store's"),
        ({"add": ([1], [4], [1]), "id_type": "string"}, "the store has integer ids"),
        ({"add": ([1], [4], [1]), "directed": False}, "is directed, and an update cannot"),
        ({"add": ([9, 2], [9, 3], [1, 1]), "duplicates": "error"}, "from 2 to 3 is repeated"),
        ({"add": ([1], [4], [1]), "remove": "absent.csv"}, r"absent\.csv"),
    ],
)
def test_bad_input_changes_nothing(g, options, cause):
    with pytest.raises(dg.InputError, match=cause):
        dg.update("g.zarr", **options)
    assert edge_set(g) == {(1, 2, 5), (2, 3, 5)} and os.listdir() == ["g.zarr"]


def test_one_stream_cannot_be_both_removed_and_added(g):
    rows = iter([(1, 2, 9)])
    os.mkfifo("pipe")
    for add, remove in ((rows, rows), ([rows], rows), (["-"], ["-"]), ("pipe", Path("./pipe"))):
        with pytest.raises(dg.InputError, match="can be read only once"):
            dg.update("g.zarr", add=add, remove=remove)
    assert dg.versions("g.zarr").version.tolist() == [1]


def test_only_a_store_is_updated(g):
    with pytest.raises(dg.InputError, match="takes the path of a store"):
        dg.update(g, add=([1], [2]))
    with pytest.raises(dg.StoreError, match="no such folder"):
        dg.update("far/h.zarr", add=([1], [2]))
    assert os.listdir() == ["g.zarr"]


def test_what_the_user_keeps_in_the_folder_stays(g):
    Path("g.zarr/notes").mkdir()
    for name in ("g.zarr/README", "g.zarr/notes/1.txt"):
        Path(name).write_text("mine")
    os.chmod("g.zarr", 0o750)
    os.symlink("g.zarr", "link.zarr")
    dg.update("link.zarr", remove=([1], [2]))
    assert Path("g.zarr/README").read_text() == Path("g.zarr/notes/1.txt").read_text() == "mine"
    assert os.stat("g.zarr").st_mode & 0o777 == 0o750 and dg.open("g.zarr").num_edges == 1


@pytest.mark.parametrize("loaded", ["nothing", "index", "edges"])
def test_an_open_graph_sees_the_old_edges(loaded):
    g = kronecker("g.zarr", 10, duplicates="min")
    questions = [
        edge_set,
        lambda g: dg.pagerank(g).top(9).round(9).tolist(),
        lambda g: edge_set(g.reverse()),
    ]
    before = [ask(dg.open("g.zarr")) for ask in questions]
    if loaded != "nothing":
        g.preload(edges=loaded == "edges")
    dg.update("g.zarr", remove=dg.open("g.zarr").edges().compute()[::2].iloc[:, :2])
    assert [ask(g) for ask in questions] == before


def test_copies_and_checkpoints_are_not_taken_for_the_new_stores(client):
    g = kronecker("g.zarr", 8, duplicates="min")
    with interrupted_after(3):
        dg.pagerank(g, iterations=9, checkpoint="saved")
    with dask.config.set({"daskgraph.cluster.copy": True}):
        dg.degree(dg.open("g.zarr", client=client))
        new = dg.update("g.zarr", remove=g.edges().compute()[::2].iloc[:, :2])
        degrees = dg.degree(dg.open("g.zarr", client=client)).to_numpy()
    assert degrees.sum() == new.num_edges < g.num_edges
    assert dg.pagerank(new, iterations=9, checkpoint="saved").stats.supersteps == 9


def test_updates_in_several_processes_all_take_effect(g):
    code = """
import sys, daskgraph as dg
for n in range(int(sys.argv[1]), 30, 3):
    try:
        dg.update("g.zarr", add=([0], [n], [1]))
    except dg.StoreError as error:
        raise SystemExit(f"{n}: {error}")
"""
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda first: python(code, first), range(3)))
    assert dg.open("g.zarr").neighbors(0).tolist() == list(range(30))
    assert os.listdir() == ["g.zarr"]


def test_a_full_disk_at_every_write(g, monkeypatch):
    write = Directory.write
    for last in itertools.count():
        writes = itertools.count()

        def filling(place, files, last=last, writes=writes):
            if next(writes) >= last:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            write(place, files)

        monkeypatch.setattr(Directory, "write", filling)
        try:
            new = dg.update("g.zarr", add=([3], [4], [1]), remove=([1], [2]), memory="99MB")
            break
        except dg.StoreError as error:
            assert "No space left" in str(error) and not Storage("g.zarr").debris()
            assert edge_set(g) == {(1, 2, 5), (2, 3, 5)}
    assert last > 20 and edge_set(new) == {(2, 3, 5), (3, 4, 1)}


# It forks for every step, so that Python and its libraries load only once.
KILLS = """
import itertools, os, signal, sys, warnings
import daskgraph as dg
from daskgraph.progress import Progress
from tests.helpers import edge_set
from tests.stores import Storage

warnings.simplefilter("ignore")
OLD, NEW = {("a", "b", 1), ("b", "c", 2)}, {("b", "c", 5), ("c", "d", 4)}

def update():
    add, remove = (["b", "c"], ["c", "d"], [3, 4]), (["a"], ["b"])
    dg.update("g.zarr", add=add, remove=remove, duplicates="sum", memory=sys.argv[1])

def reset():
    dg.build(tuple(map(list, zip(*OLD))), "g.zarr", overwrite=True)

def die_at(step):
    steps, begin = itertools.count(), Progress.begin
    def audit(event, arguments):
        changes = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.truncate")
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        counts = event == "phase" or ((changes or writes) and sys.argv[2] == "files")
        if counts and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)
    Progress.begin = lambda self, phase: sys.audit("phase") or begin(self, phase)
    sys.addaudithook(audit)

seen = []
reset(), update(), reset()
for step in itertools.count():
    if not (child := os.fork()):
        die_at(step)
        update()
        os._exit(0)
    status = os.waitpid(child, 0)[1]
    dg.verify("g.zarr")
    seen.append([OLD, NEW].index(edge_set(dg.open("g.zarr"))))
    update()  # it clears what was left, which would add steps to the next child's
    assert seen[-1] or edge_set(dg.open("g.zarr")) == NEW
    assert not (debris := Storage("g.zarr").debris() or os.listdir("scratch")), debris
    reset()
    if status != signal.SIGKILL:
        break
assert status == 0 and seen == sorted(seen) and seen[0] == 0, seen
assert seen[-2] == (sys.argv[2] == "files"), seen  # some kills come after it is published
print(len(seen))
"""


@pytest.mark.parametrize(
    ("memory", "steps", "least"),
    [
        ("2GB", "phases", 20),
        # In little memory, scratch space is files.
        pytest.param("99MB", "files", 200, marks=pytest.mark.slow),
    ],
)
def test_killed_at_every_step(memory, steps, least):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "DASK_NUM_WORKERS": "1"}
    environment["DASK_DASKGRAPH__SCRATCH"] = "scratch"
    assert int(python(KILLS, memory, steps, env=environment)) > least
