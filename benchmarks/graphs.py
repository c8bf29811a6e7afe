"""Makes the benchmark graphs once, in every form that some system reads."""

from __future__ import annotations

import itertools
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks.shapes import SHARED, Public, edges_of, shape_of
from daskgraph import generate
from daskgraph.atomic import replacing

_MOST_SOURCES = 100


@dataclass
class Case:
    """One graph. Its vertices are ``0 .. n - 1`` in every system."""

    name: str
    work: Path

    def __post_init__(self) -> None:
        shape = shape_of(self.name)
        self.directed = shape.directed
        self.available = not isinstance(shape, Public) or (SHARED / shape.file).exists()

    def file(self, suffix: str) -> Path:
        return self.work / f"{self.name}{suffix}"

    def arrays(self) -> np.ndarray:
        """Sources, targets and weights."""
        if not self.file(".npy").exists():
            with replacing(self.file(".npy"), parents=True) as new, new.open("wb") as file:
                np.save(file, edges_of(self.name))
        return np.load(self.file(".npy"), mmap_mode="r")

    def vertices(self) -> int:
        return int(self.arrays()[:2].max()) + 1

    def matrix(self) -> Any:
        """The weighted adjacency matrix, for SciPy."""
        from scipy.sparse import csr_array

        sources, targets, weights = self.arrays()
        shape = self.vertices(), self.vertices()
        matrix = csr_array((weights.astype(float), (sources, targets)), shape=shape)
        return matrix if self.directed else matrix + matrix.T

    def length_of(self, path: list[int]) -> float:
        """Infinite for no path, and not a number for a path that leaves the edges."""
        if not path:
            return np.inf
        arrays = self.arrays()
        near = arrays[:, np.isin(arrays[0], path) & np.isin(arrays[1], path)].T.tolist()
        weights = {(u, v): weight for u, v, weight in near}
        if not self.directed:
            weights |= {(v, u): weight for u, v, weight in near}
        return float(sum(weights.get(edge, np.nan) for edge in itertools.pairwise(path)))

    def text(self, weighted: bool = False) -> Path:
        path = self.file(".wel" if weighted else ".el")
        if not path.exists():
            generate.write_edges([tuple(self.arrays()[: 2 + weighted])], path)
        return path

    def store(self, variant: str = "", directed: bool = False, **options: Any) -> Path:
        """With ``directed``, an undirected graph is stored as an arc each way."""
        path = self.file(f"{variant}.zarr")
        if not path.exists():
            arrays = self.arrays()
            vertices = range(self.vertices())
            batches = [tuple(arrays)]
            if directed and not self.directed:
                batches.append((arrays[1], arrays[0], arrays[2]))
            directed = directed or self.directed
            dg.build(iter(batches), path, directed=directed, vertices=vertices, **options).close()
        return path

    def serialised(self, gap: Path, weighted: bool) -> Path:
        path = self.file(".wsg" if weighted else ".sg")
        if not path.exists():
            flags = ["-s"] * (not self.directed) + ["-w"] * weighted
            with replacing(path) as new:
                command = [gap / "converter", "-f", self.text(weighted), *flags, "-b", new]
                subprocess.run(command, check=True, capture_output=True)
        return path

    def sources(self, count: int) -> list[int]:
        """Random vertices of the largest strong component; without cycles, any with out-edges."""
        path = self.file(".sources.npy")
        if not path.exists():
            from scipy.sparse.csgraph import connected_components

            _, labels = connected_components(self.matrix(), connection="strong")
            pool = np.flatnonzero(labels == np.bincount(labels).argmax())
            if len(pool) == 1:
                pool = np.unique(self.arrays()[0])
            np.save(path, np.random.default_rng(1).permutation(pool)[:_MOST_SOURCES])
        return np.load(path)[:count].tolist()
