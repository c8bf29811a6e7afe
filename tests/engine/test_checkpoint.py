import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import dask.config
import pytest

import daskgraph as dg
from daskgraph.engine import identity, recovery
from daskgraph.engine.plan.session import Session
from tests.algorithms.references import CHECKS
from tests.helpers import edited_copy, kronecker, python, random_graph

KILLED = """
import itertools, os, signal, sys
import dask.config, daskgraph as dg
renames = itertools.count(1)
def audit(event, arguments):
    if event == "os.rename" and "saved" in str(arguments[0]) and next(renames) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(audit)
dask.config.set({"daskgraph.snapshot-every": 0})
dg.pagerank(dg.open("g.zarr"), iterations=12, checkpoint="saved")
"""


def killed_run(rename):
    """Even renames publish a journal, and odd ones a snapshot."""
    assert subprocess.run([sys.executable, "-c", KILLED, str(rename)]).returncode == -9


@pytest.mark.parametrize(("rename", "left"), [(2, 12), (9, 8), (10, 8)])
def test_the_same_call_resumes_after_a_kill(rename, left):
    g = kronecker("g.zarr", 8)
    killed_run(rename)
    ranks = dg.pagerank(g, iterations=12, checkpoint="saved")
    assert ranks.stats.supersteps == left
    assert (ranks.to_numpy() == dg.pagerank(g, iterations=12).to_numpy()).all()
    assert os.listdir("saved") == []


def test_a_damaged_or_foreign_checkpoint_is_never_trusted():
    g = kronecker("g.zarr", 8)
    killed_run(9)
    shutil.copytree("saved", "kept")
    expected = dg.pagerank(g, iterations=12).to_numpy()
    assert dg.pagerank(g, iterations=12, damping=0.5, checkpoint="saved").stats.supersteps == 12
    for pattern in ("journal", "[0-9a-f]*.0"):
        shutil.copytree("kept", "saved", dirs_exist_ok=True)
        for path in Path("saved").glob(f"*/{pattern}"):
            content = bytearray(path.read_bytes())
            content[len(content) // 2] ^= 1
            path.write_bytes(content)
        ranks = dg.pagerank(g, iterations=12, checkpoint="saved")
        assert ranks.stats.supersteps == 12 and (ranks.to_numpy() == expected).all()
    shutil.copytree("kept", "saved", dirs_exist_ok=True)
    assert (
        dg.pagerank(
            kronecker("g.zarr", 8, overwrite=True), iterations=12, checkpoint="saved"
        ).stats.supersteps
        == 12
    )


NAMES = """
import daskgraph as dg, daskgraph.jit as jit
from daskgraph.algorithms.structure.components import _connected_components
from daskgraph.engine.identity import checkpoint_folder
print(checkpoint_folder("saved", "store", _connected_components, ()).name)
print(jit.Kernel(_connected_components).name_for(())[0])
"""


def test_an_edit_to_the_compiler_renames_machine_code_and_no_checkpoint():
    checkpoint, code = python(NAMES).split()
    edited = python(NAMES, env=edited_copy("jit/wrapper.py", "jit/machine.py")).split()
    assert edited[0] == checkpoint and edited[1] != code


def test_a_checkpoint_is_named_by_release_store_program_and_arguments(monkeypatch):
    def name(source="def program(run): return 1", store="a", arguments=(1,), file="one.py"):
        exec(compile(source, file, "exec"), namespace := {})
        return identity.checkpoint_folder("saved", store, namespace["program"], arguments)

    assert name() == name("\n\ndef program(run):\n    # Why.\n    return 1", file="other.py")
    names = [name(), name("def program(run): return 2"), name(store="b"), name(arguments=(2,))]
    monkeypatch.setattr(identity, "__version__", "9.0")
    assert len({*names, name()}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_every_algorithm_survives_being_resumed_again_and_again(name, small_parts, monkeypatch):
    snapshot, attempts = Session._snapshot, recovery._attempts

    def snapshot_and_fail(self, scalars):
        snapshot(self, scalars)
        if len(self._reads) % 3 == 1:
            raise recovery.Lost

    def with_checkpoint(graph, call, *more):
        call.checkpoint = recovery.Checkpoint(Path("saved", uuid.uuid4().hex).absolute())
        return attempts(graph, call, *more)

    monkeypatch.setattr(Session, "_snapshot", snapshot_and_fail)
    monkeypatch.setattr(recovery, "_attempts", with_checkpoint)
    graph = random_graph(True, 100, 500)
    with dask.config.set({"daskgraph.snapshot-every": 0}):
        CHECKS[name](dg.build(graph, "g.zarr", intervals=2), graph)
