"""kill -9 before each step that changes the file system leaves the old thing or the new one."""

import pytest

from tests.helpers import python

# It forks for every step, so that Python and its libraries load only once.
SCRIPT = """
import itertools, os, signal, sys, warnings
import pandas as pd, zarr
import daskgraph as dg
from daskgraph import atomic

warnings.simplefilter("ignore")
target = sys.argv[1]
if sys.argv[2] == "two renames":
    atomic._exchange = lambda first, second: False
graphs = [dg.build(([1], [size]), f"../{size}.zarr") for size in (2, 3)]
results = [dg.degree(graph) for graph in graphs]

def write(version):
    if target == "store":
        dg.build(([1], [2 + version]), target, overwrite=True, directed=False)
    else:
        results[version].save(target)

def read():
    if target == "store":
        dg.verify(target)
        return dg.open(target).neighbors(1)[0] - 2
    if target.endswith(".zarr"):
        return zarr.open_group(target, mode="r")["vertex"][1] - 2
    return (pd.read_csv if target.endswith(".csv") else pd.read_parquet)(target).vertex[1] - 2

def die_at(step):
    steps = itertools.count()
    def audit(event, arguments):
        changes = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.truncate")
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (changes or writes) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(audit)

seen = []
write(0), read()
if is_folder := os.path.isdir(target) and sys.argv[2] != "new":
    open(f"{target}/notes.txt", "w").close()
for step in itertools.count():
    if sys.argv[2] == "new":
        os.rename(target, f"../old-{step}")
    if not (child := os.fork()):
        die_at(step)
        write(1)
        os._exit(0)
    killed = os.waitpid(child, 0)[1] == signal.SIGKILL
    seen.append(int(read()) if os.path.exists(target) else None)
    write(0)
    assert os.listdir() == [target], os.listdir()
    if is_folder:
        assert os.path.exists(f"{target}/notes.txt")
    if target == "store":
        assert len(os.listdir(target)) == 2 + is_folder, os.listdir(target)
    if not killed:
        break
before = {"new": [None], "old": [0], "two renames": [0, None]}[sys.argv[2]]
assert seen[-1] == 1 and set(seen) == {1, *before}, seen
print(len(seen))
"""


@pytest.mark.parametrize(
    ("target", "state"),
    [
        ("store", "new"),
        ("store", "old"),
        ("r.csv", "old"),
        ("r.parquet", "old"),
        ("r.zarr", "old"),
        ("r.zarr", "two renames"),
    ],
)
def test_killed_at_every_step(target, state, tmp_path):
    (tmp_path / "work").mkdir()
    assert int(python(SCRIPT, target, state, cwd="work")) >= 3
