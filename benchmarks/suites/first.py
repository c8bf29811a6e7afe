"""The first call of each algorithm on wiki-Vote, with empty caches, and the second."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import pandas as pd

from benchmarks.measure import table
from benchmarks.shapes import SHARED
from daskgraph.catalogue.algorithms import ALGORITHMS

_EDGES = SHARED / "snap" / "wiki-Vote.txt"
_FLAGS = {
    "belief-propagation": "--priors priors.csv --coupling 0.6,0.4/0.4,0.6",
    "betweenness-centrality": "--k 20",
    "bfs": "--source 30",
    "dfs": "--source 30",
    "distances": "--sources 30,3",
    "k-core": "--k 3",
    "katz-centrality": "--alpha 0.01",
    "modularity": "--labels labels.csv",
    "radii": "--sources 30,3",
    "random-walk-with-restart": "--source 30",
    "random-walks": "--length 10",
    "shortest-path": "--source 30 --target 3",
    "shortest-paths": "--source 30",
    "similar": "--sources 30,3",
    "spmv": "--x labels.csv",
}
_NETWORKX = """
import sys, networkx as nx
ranks = nx.pagerank(nx.read_edgelist(sys.argv[1], create_using=nx.DiGraph, nodetype=int))
print(sorted(ranks.items(), key=lambda item: -item[1])[:10])
"""


def _write_inputs(folder: Path) -> None:
    edges = pd.read_csv(_EDGES, sep="\t", comment="#", names=["source", "target"])
    rising = edges[edges.source < edges.target]
    rising.to_csv(folder / "acyclic.txt", sep="\t", header=False, index=False)
    ids = pd.DataFrame({"vertex": pd.concat([edges.source, edges.target]).unique()})
    ids.assign(value=ids.vertex % 7).to_csv(folder / "labels.csv", index=False)
    ids.assign(a=0.4, b=0.6).to_csv(folder / "priors.csv", index=False)


def _seconds(folder: Path, cache: str, *arguments: str | Path, python: str | Path = "") -> float:
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(folder / cache))
    began = time.perf_counter()
    subprocess.run(
        [python or sys.executable, *arguments],
        cwd=folder,
        env=os.environ | caches,
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def main(options: Namespace) -> None:
    if not _EDGES.exists():
        raise SystemExit(f"this suite needs {_EDGES}")
    with tempfile.TemporaryDirectory(dir=options.work) as name:
        folder = Path(name)
        _write_inputs(folder)

        def command(cache: str, *arguments: str | Path) -> float:
            return _seconds(folder, cache, "-m", "daskgraph", *arguments, python=options.python)

        def run(algorithm: str, cache: str) -> float:
            edges = "acyclic.txt" if algorithm == "topological-generations" else _EDGES
            return command(cache, "run", algorithm, edges, *_FLAGS.get(algorithm, "").split())

        command("build", "build", _EDGES, "graph.zarr")
        rows = [("pagerank, with the build", run("pagerank", "all"), run("pagerank", "all"))]
        for algorithm in options.jobs or ALGORITHMS:
            shutil.copytree(folder / "build", folder / algorithm)
            rows.append((algorithm, run(algorithm, algorithm), run(algorithm, algorithm)))
        table(
            "Seconds of `daskgraph run`, when only the build has been compiled",
            ["algorithm", "first", "second", "difference"],
            [(*row, row[1] - row[2]) for row in rows],
        )
        turns = [
            (
                command("all", "run", "pagerank", _EDGES, "--top", "10"),
                _seconds(folder, "all", "-c", _NETWORKX, _EDGES),
            )
            for _ in range(options.trials)
        ]
        medians = [statistics.median(seconds) for seconds in zip(*turns, strict=True)]
        table("Seconds from the file to PageRank's top ten", ["daskgraph", "NetworkX"], [medians])
