"""Makes the benchmark graphs once, in every form that some system reads."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import daskgraph as dg
from daskgraph import generate

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def _kronecker(scale: int) -> np.ndarray:
    """Undirected, without loops or repeats, with shuffled ids that have no gaps."""
    keys = np.concatenate(
        [(np.minimum(s, t) << 32 | np.maximum(s, t))[s != t] for s, t in generate.kronecker(scale)]
    )
    keys.sort()
    keys = keys[np.append(True, keys[1:] != keys[:-1])]
    np.random.default_rng(0).shuffle(keys)
    ends = np.stack([keys >> 32, keys & 0xFFFFFFFF])
    used = np.zeros(1 << scale, bool)
    used[ends] = True
    return (np.cumsum(used) - 1)[ends]


def _edges(name: str) -> np.ndarray:
    if name.startswith("kron"):
        return _kronecker(int(name[4:]))
    if name.startswith("road"):
        return np.concatenate(
            [np.stack(batch) for batch in generate.grid(int(name[4:] or 2000))], axis=1
        )
    ends = np.loadtxt(SHARED / "webgraph" / f"{name}.txt.gz", np.int64).T
    return np.ascontiguousarray(ends[:, ends[0] != ends[1]])  # GAP would drop the loops


@dataclass
class Case:
    """One graph. Its vertices are ``0 .. n - 1`` in every system."""

    name: str
    work: Path

    @property
    def directed(self) -> bool:
        return not self.name.startswith(("kron", "road"))

    def file(self, suffix: str) -> Path:
        return self.work / f"{self.name}{suffix}"

    def arrays(self) -> np.ndarray:
        """Sources, targets and weights."""
        if not self.file(".npy").exists():
            self.work.mkdir(parents=True, exist_ok=True)
            (columns,) = generate.weighted([tuple(_edges(self.name))])
            np.save(self.file(".npy"), np.stack(columns).astype(np.int32))
        return np.load(self.file(".npy"), mmap_mode="r")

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
            vertices = range(int(arrays[:2].max()) + 1)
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
            command = [gap / "converter", "-f", self.text(weighted), *flags, "-b", path]
            subprocess.run(command, check=True, capture_output=True)
        return path

    def sources(self, count: int) -> list[int]:
        """Random vertices of the largest strong component."""
        with dg.open(self.store()) as graph:
            labels = dg.strongly_connected_components(graph).to_numpy()
        giant = np.flatnonzero(labels == np.bincount(labels).argmax())
        return np.random.default_rng(1).choice(giant, count, replace=False).tolist()
