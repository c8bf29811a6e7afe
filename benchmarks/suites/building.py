"""Time and memory of builds, and the size of a store."""

from __future__ import annotations

import shutil
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import daskgraph as dg
from benchmarks.graphs import Case
from benchmarks.measure import ALLOWANCE, isolated, peak_bytes, table, timed
from benchmarks.peers import gap
from daskgraph import generate
from daskgraph.config import parse_size
from daskgraph.storage.format.layout import HEADER, PAGE


def build(make: Callable[[], Any], path: Path, memory: str, options: dict[str, Any]) -> list[Any]:
    """Edges, seconds, peak MB, and whether that kept the promise."""
    seconds, _, graph = timed(
        lambda: dg.build(make(), path, memory=memory, overwrite=True, **options)
    )
    kept = peak_bytes() <= parse_size(memory, "memory") + ALLOWANCE
    return [memory, graph.num_edges, seconds, peak_bytes() / 1e6, "yes" if kept else "NO"]


def _uuid_edges(vertices: int, edges: int) -> Iterator[tuple[Any, Any]]:
    generator = np.random.default_rng(0)
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)[
        generator.integers(16, size=(vertices, 36), dtype=np.uint8)
    ]
    digits[:, [8, 13, 18, 23]] = ord("-")
    names = pa.array(digits.view("S36").ravel()).cast(pa.string())
    for start in range(0, edges, 10**6):
        numbers = np.arange(start, min(edges, start + 10**6))
        yield (
            names.take(numbers % vertices),
            names.take(generator.integers(vertices, size=len(numbers))),
        )


def _padding(path: Path) -> float:
    """The share of the block files that is neither header nor encoded entries."""
    used = total = 0
    for block in path.glob("*/*/neighbors/c.*"):
        pages = np.fromfile(block, np.uint8).reshape(-1, PAGE)
        counts, exceptions = pages.view(np.uint16)[:, 2:4].T.astype(int)
        groups = -(-counts // 32)
        widths = (pages[:, HEADER : HEADER + 512] & 63) * (np.arange(512) < groups[:, None])
        used += int(
            (
                HEADER * (counts > 0) + groups + 4 * widths.sum(axis=1, dtype=int) + 6 * exceptions
            ).sum()
        )
        total += pages.size
    return 1 - used / total


def main(options: Namespace) -> None:
    case, target = (
        Case((options.graphs or ["kron22"])[0], options.work),
        options.work / "built.zarr",
    )
    text, tenth, names = case.text(), case.file("-tenth.el"), case.file("-uuid.csv")
    count = case.arrays().shape[1]
    if not tenth.exists():
        generate.write_edges([tuple(case.arrays()[:2, : count // 10])], tenth)
    if not names.exists():
        generate.write_edges(_uuid_edges(min(5 * 10**6, count // 8), min(20 * 10**6, count)), names)
    rows = []
    for label, path, memory in (
        ("warm-up", tenth, "512MB"),
        ("a tenth of it", tenth, "512MB"),
        (case.name, text, "256MB"),
        ("UUID strings", names, "512MB"),
        (case.name, text, "512MB"),
    ):
        rows.append(
            [
                label,
                *isolated(build, partial(str, path), target, memory, {"directed": path == names}),
            ]
        )
    if options.gap:
        seconds, edges = gap.load(options.gap, case)
        rows.append(["GAP's load", None, edges, seconds, None, None])
    table(
        "builds from text",
        ["input", "memory", "edges", "seconds", "peak MB", "promise kept"],
        rows[1:],
    )
    size = sum(file.stat().st_size for file in target.rglob("*") if file.is_file())
    table(
        "the store",
        ["MB", "bytes an entry", "padding"],
        [[size / 1e6, size / 2 / count, f"{_padding(target):.1%}"]],
    )
    shutil.rmtree(target)
