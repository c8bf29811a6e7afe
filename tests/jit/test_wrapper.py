"""Machine code on disk."""

from tests.helpers import python


def test_signatures_that_are_compiled_at_once_keep_their_own_code(tmp_path):
    (tmp_path / "twice.py").write_text("def twice(x):\n    return x + x\n")
    code = "import sys, twice, daskgraph.jit as j; print(j.kernel(twice.twice)(eval(sys.argv[1])))"
    assert python(code, "2") == "4\n"
    (index,) = tmp_path.rglob("*.nbi")
    first = index.read_bytes()
    index.unlink()  # as another process finds it, that started at the same time
    assert python(code, "0.25") == "0.5\n"
    index.write_bytes(first)
    assert python(code, "2") == "4\n"


def test_a_second_process_compiles_nothing():
    code = """
import daskgraph as dg
from numba.core import event
open("e.txt", "w").write("1 20\\n20 3\\n")
with event.install_recorder("numba:compile") as compiled:
    g = dg.build("e.txt", "g.zarr", order="ioe", overwrite=True)
    dg.bfs(g, 1), dg.connected_components(g), dg.pagerank(g)
print(len(compiled.buffer))
"""
    python(code)
    assert python(code).strip() == "0"
