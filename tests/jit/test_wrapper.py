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


def test_code_that_cannot_be_loaded_is_compiled_again(tmp_path):
    """An upgrade may rename the class of an argument, and leave the kernel as it was."""
    (tmp_path / "first.py").write_text("def first(pair):\n    return pair[0]\n")
    shapes = "import collections\nPair = {0} = collections.namedtuple('{0}', 'a b')\n"
    code = (
        "import first, shapes, daskgraph.jit as j; print(j.kernel(first.first)(shapes.Pair(1, 2)))"
    )
    for name in ("Old", "Newer"):
        (tmp_path / "shapes.py").write_text(shapes.format(name))
        assert python(code) == "1\n"
    for pattern in ("*.nbc", "*.nbi"):
        assert [path.write_bytes(b"damaged") for path in tmp_path.rglob(pattern)]
        assert python(code) == "1\n"
