"""The edges of each benchmark graph: made from a seed, or read from the public data."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskgraph import generate

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
_MEAN_GROUP = 3.3  # records of one entity
_MEAN_AGE = 1000  # places between a paper and one that it cites


class Made(NamedTuple):
    make: Callable[[int], np.ndarray]  # from a size: sources and targets, as two rows
    size: int  # if the name ends in no number
    directed: bool = False


class Public(NamedTuple):
    file: str
    directed: bool = False
    delimiter: str = " "
    header_lines: int = 0


def _without_gaps(ends: np.ndarray) -> np.ndarray:
    """Number the ids from 0, in the same order."""
    used = np.zeros(ends.max() + 1, bool)
    used[ends] = True
    return (np.cumsum(used) - 1)[ends]


def _kronecker(scale: int) -> np.ndarray:
    ends = np.concatenate([np.stack(batch) for batch in generate.kronecker(scale)], axis=1)
    return _without_gaps(ends[:, ends[0] != ends[1]])


def _uniform(scale: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1 << scale, size=(2, 16 << scale))


def _road(side: int) -> np.ndarray:
    return np.concatenate([np.stack(batch) for batch in generate.grid(side)], axis=1)


def _shuffled(ends: np.ndarray, vertices: int) -> np.ndarray:
    return np.random.default_rng(2).permutation(vertices)[ends]


def _shuffled_road(side: int) -> np.ndarray:
    return _shuffled(_road(side), side * side)


def _records(scale: int) -> np.ndarray:
    """Groups of geometric size, with two random links inside its group from each vertex."""
    generator, count = np.random.default_rng(0), 1 << scale
    opens_group = generator.random(count) < 1 / _MEAN_GROUP
    opens_group[0] = True
    bounds = np.append(np.flatnonzero(opens_group), count)
    sources = np.repeat(np.arange(count), 2)
    groups = (np.cumsum(opens_group) - 1)[sources]
    targets = generator.integers(bounds[groups], bounds[groups + 1])
    return _shuffled(np.stack([sources, targets]), count)


def _citations(scale: int) -> np.ndarray:
    """Five arcs from each vertex to earlier ones, so there is no cycle."""
    sources = np.repeat(np.arange(1 << scale), 5)
    targets = sources - np.random.default_rng(0).geometric(1 / _MEAN_AGE, len(sources))
    return _shuffled(np.stack([sources, targets])[:, targets >= 0], 1 << scale)


MADE = {
    "kron": Made(_kronecker, 22),
    "uniform": Made(_uniform, 22),
    "road": Made(_road, 2000),
    "shuffled-road": Made(_shuffled_road, 2000),
    "records": Made(_records, 24),
    "citations": Made(_citations, 20, directed=True),
}
PUBLIC = {
    "NE": Public("roads/NE.gr.xz", header_lines=1),
    "highways": Public("roads/world-highways.txt.xz"),
    "DBLP": Public("communities/dblp.csv.gz", delimiter="\t"),
    "LFR": Public("communities/lfr-mu0.3.csv.gz", delimiter="\t"),
    "cnr-2000": Public("webgraph/cnr-2000.txt.gz", directed=True, delimiter="\t"),
    "facebook": Public("snap/facebook_combined.txt.gz"),
}


def shape_of(name: str) -> Made | Public:
    """A made graph's name may end in its size, as in kron16 or road300."""
    if name in PUBLIC:
        return PUBLIC[name]
    kind = re.sub(r"\d+$", "", name)
    if kind not in MADE:
        raise SystemExit(
            f"there is no graph {name}; choose from {', '.join(PUBLIC)}, or from "
            f"{', '.join(MADE)}, which may end in a size, as in kron16"
        )
    return MADE[kind]._replace(size=int(name.removeprefix(kind) or MADE[kind].size))


def _read(shape: Public) -> np.ndarray:
    frame = pd.read_csv(
        SHARED / shape.file,
        sep=shape.delimiter,
        header=None,
        skiprows=shape.header_lines,
        comment="#",
    ).select_dtypes("number")
    rows = list(_without_gaps(frame[[0, 1]].to_numpy().T))
    if 2 in frame:  # GAP's weights are whole numbers above 0, so kilometres become metres
        rows.append((1000 * frame[2]).round().clip(lower=1))
    return np.array(rows, np.int64)


def edges_of(name: str) -> np.ndarray:
    """Sources, targets and weights, without loops or repeats, which peers treat differently."""
    shape = shape_of(name)
    rows = shape.make(shape.size) if isinstance(shape, Made) else _read(shape)
    sources, targets = rows[:2]
    low, high = (sources, targets) if shape.directed else np.sort(rows[:2], axis=0)
    kept = np.zeros(len(sources), bool)
    kept[np.unique(low << 32 | high, return_index=True)[1]] = True
    rows = rows[:, kept & (sources != targets)]
    if len(rows) == 2:
        (weighted,) = generate.weighted([tuple(np.ascontiguousarray(rows))])
        rows = np.stack(weighted)
    return rows.astype(np.int32, order="C")
