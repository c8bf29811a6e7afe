"""``daskgraph demo``: three algorithms on a graph that is larger than the memory they are given."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import daskgraph as dg
from daskgraph import generate
from daskgraph.cli.tables import print_table
from daskgraph.config import scratch_folder
from daskgraph.views.text import counted, effort, size

_MEMORY = 128_000_000
_LARGEST_SCALE = 22  # whose vertex state still fits
_EDGE_BYTES = 16  # two 64-bit ids, as in a DataFrame


def _show_algorithms(graph: dg.Graph) -> None:
    ranks = dg.pagerank(graph)
    print(f"\nPageRank, {effort(ranks.stats)}")
    print_table((best := ranks.top(5)).reset_index())

    hops = dg.bfs(graph, best.index[0])
    counts = hops.sizes().sort_index().drop(-1, errors="ignore")
    print(f"\nBFS from {best.index[0]}, {effort(hops.stats)}")
    print_table(counts.rename_axis("hops").reset_index(name="vertices"))

    components = dg.connected_components(graph)
    sizes = components.sizes()
    print(f"\nComponents, {effort(components.stats)}")
    print(f"{counted(len(sizes), 'component')}; the largest has {sizes.iloc[0]:,} vertices")


def _program() -> str:
    """How the user can call the command, which ``make demo`` does not put on the PATH."""
    if shutil.which("daskgraph"):
        return "daskgraph"
    script = Path(sys.executable).with_name("daskgraph")
    return shlex.quote(min(str(script), os.path.relpath(script), key=len))


def demo(options: Namespace) -> None:
    if not 1 <= options.scale <= _LARGEST_SCALE:
        raise dg.InputError(f"--scale must be from 1 to {_LARGEST_SCALE}")
    print(f"daskgraph keeps edges on disk. Its memory budget here is {size(_MEMORY)}.", flush=True)
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as folder:
        began, edges = time.perf_counter(), generate.kronecker(options.scale)
        with dg.build(edges, Path(folder, "demo.zarr"), directed=False, memory=_MEMORY) as graph:
            print(
                f"\nA power-law graph, made and stored in {time.perf_counter() - began:.1f} s\n"
                f"{graph.num_vertices:,} vertices and {graph.num_edges:,} edges, which would take "
                f"{size(_EDGE_BYTES * graph.num_edges)} in a DataFrame"
            )
            _show_algorithms(graph)
    print("\nNow try your own edge list, CSV or Parquet file:\n")
    print(f"    {_program()} run pagerank YOUR_FILE --top 10")
