"""Leiden beside igraph's, NetworKit's PLM and GVE-Leiden, without directions or weights."""

from __future__ import annotations

import gzip
import json
import re
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import daskgraph as dg
from benchmarks.answers import mutual_information
from benchmarks.graphs import Case
from benchmarks.limited import WARM_UP
from benchmarks.measure import ALLOWANCE, THREADS, isolated, peak_bytes, table
from benchmarks.shapes import SHARED
from daskgraph import generate
from daskgraph.atomic import replacing

GRAPHS = ("DBLP", "cnr-2000", "NE", "LFR", "kron22")
_TIGHT, _LARGE = 512_000_000, 10_000_000  # bytes, for a graph of at least so many edges
_GVE_LINE = r"\{0*([\d.]+)ms.*?([\d.]+) modularity, (\d+)/(\d+) disconnected\} leidenStaticOmp"


class Found(NamedTuple):
    seconds: float
    modularity: float
    communities: int
    disconnected: int
    information: float | None = None  # shared with the planted communities
    peak: int | None = None


def _edges(case: Case) -> np.ndarray:
    """Opposite edges are one."""
    if not case.directed:
        return np.asarray(case.arrays()[:2])
    low, high = np.sort(case.arrays()[:2], axis=0).astype(np.int64)
    return np.stack(np.divmod(np.unique(low << 32 | high), 1 << 32)).astype(np.int32)


def _prepare(case: Case, for_gve: bool) -> int:
    edges, count = _edges(case), case.vertices()
    if not (path := case.file("-plain.zarr")).exists():
        dg.build(tuple(edges), path, directed=False, vertices=range(count))
    if for_gve and not case.file(".mtx").exists():
        generate.write_edges([tuple(edges + 1)], lines := case.file(".lines"))
        with replacing(case.file(".mtx")) as new, new.open("wb") as file, lines.open("rb") as rest:
            file.write(b"%%MatrixMarket matrix coordinate pattern symmetric\n")
            file.write(f"{count} {count} {edges.shape[1]}\n".encode())
            file.writelines(iter(lambda: rest.read(1 << 24), b""))
        lines.unlink()
    return edges.shape[1]


def _judge(case: Case, seconds: float, labels: Any, peak: int | None = None) -> Found:
    """By plain NumPy and SciPy, alike for every system that gives its labels."""
    from scipy.sparse import coo_array, csgraph

    edges, (names, labels) = _edges(case), np.unique(labels, return_inverse=True)
    inner = edges[:, labels[edges[0]] == labels[edges[1]]]
    shares = np.bincount(labels[edges.ravel()]) / edges.size
    matrix = coo_array((np.ones(inner.shape[1], bool), tuple(inner)), shape=(len(labels),) * 2)
    firsts = np.unique(csgraph.connected_components(matrix, False)[1], return_index=True)[1]
    information = None
    if case.name == "LFR":
        planted = np.empty(len(labels), int)
        with gzip.open(SHARED / "communities/lfr-mu0.3.json.gz") as file:
            for label, members in enumerate(json.load(file)["communities"]):
                planted[members] = label
        information = mutual_information(planted, labels)
    modularity = inner.shape[1] / edges.shape[1] - float(shares @ shares)
    disconnected = int((np.bincount(labels[firsts]) > 1).sum())
    return Found(seconds, modularity, len(names), disconnected, information, peak)


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """As for cliffs, a short first call is dropped, since it loads code."""
    for _ in range(2):
        began = time.perf_counter()
        outcome = function()
        if (seconds := time.perf_counter() - began) >= WARM_UP:
            break
    return seconds, outcome


def _ours(case: Case, seed: int, memory: int | None) -> Found:
    """A smaller graph loads the code. With the default memory, the edges are cached."""
    small = generate.kronecker(14)
    dg.leiden(dg.build(small, case.work / "small.zarr", directed=False, overwrite=True))
    graph = dg.open(case.file("-plain.zarr"), memory=memory)
    if memory is None:
        graph.preload()
    seconds, labels = _timed(lambda: dg.leiden(graph, seed=seed))
    peak = peak_bytes()
    return _judge(case, seconds, labels.to_numpy(), peak)


def _igraph(case: Case) -> Found:
    import igraph

    graph = igraph.Graph(case.vertices(), np.ascontiguousarray(_edges(case).T, np.int64))
    seconds, found = _timed(lambda: graph.community_leiden("modularity"))
    return _judge(case, seconds, found.membership)


def _plm(case: Case) -> Found:
    import networkit as nk

    nk.setNumberOfThreads(THREADS)
    graph = nk.GraphFromCoo(tuple(_edges(case).astype(np.uint64)), case.vertices())
    seconds, found = _timed(lambda: nk.community.PLM(graph).run())
    return _judge(case, seconds, found.getPartition().getVector())


def _gve(case: Case, program: Path) -> Found:
    """It prints its own figures, and no labels."""
    command = [program, case.file(".mtx"), "1", "0"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    milliseconds, modularity, disconnected, communities = re.findall(_GVE_LINE, printed)[0]
    return Found(float(milliseconds) / 1e3, float(modularity), int(communities), int(disconnected))


def _rows(case: Case, options: Namespace) -> list[list[Any]]:
    """The systems take turns, since the machine's pace drifts."""
    is_large = isolated(_prepare, case, bool(options.gve)) >= _LARGE
    systems: dict[str, Callable[[int], Found]] = {
        "daskgraph": lambda seed: isolated(_ours, case, seed, None)
    }
    if is_large:
        systems["daskgraph in 512MB"] = lambda seed: isolated(_ours, case, seed, _TIGHT)
    peers = {
        "gve": lambda _: _gve(case, options.gve),
        "networkit": lambda _: isolated(_plm, case),
        "igraph": lambda _: isolated(_igraph, case),
    }
    systems |= {n: peers[n] for n in options.systems or peers if n != "gve" or options.gve}
    trials: dict[str, list[Found]] = {name: [] for name in systems}
    for seed in range(1 if is_large else min(options.trials, 5)):
        for name, run in systems.items():
            trials[name].append(run(seed))
            print(case.name, name, trials[name][-1], file=sys.stderr, flush=True)
    rows = []
    for name, found in trials.items():
        seconds, modularity, communities, _, information, peak = (
            None if column[0] is None else median(column) for column in zip(*found, strict=True)
        )
        if "512MB" in name and peak > _TIGHT + ALLOWANCE:
            print(f"{case.name}: the peak is over the promise", file=sys.stderr)
        figures = f"{modularity:.4f}", int(communities), max(f.disconnected for f in found)
        rows.append([case.name, name, seconds, *figures, information, peak and int(peak / 1e6)])
    return rows


def main(options: Namespace) -> None:
    if not options.gve:
        print("GVE-Leiden is left out: give --gve PROGRAM", file=sys.stderr)
    cases = [Case(name, options.work) for name in options.graphs or GRAPHS]
    rows = [row for case in cases if case.available for row in _rows(case, options)]
    header = ["graph", "system", "s", "modularity", "communities", "disconnected", "NMI", "peak MB"]
    table("communities", header, rows)
