"""How the ablation switches each technique off, and on which job."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from benchmarks.measure import THREADS
from benchmarks.ours import COLD


@dataclass(frozen=True)
class Side:
    """One way to build, open and run."""

    open: dict[str, Any]
    build: dict[str, Any] = field(default_factory=dict)
    config: dict[str, Any] = field(default_factory=dict)  # under daskgraph.
    threads: int = THREADS
    cached: bool = False
    huge_pages: bool = True
    job: str | None = None  # instead of the change's own


class Change(NamedTuple):
    label: str
    job: str
    conditions: str
    road: bool
    base: Side
    changed: Side


_BASES = {
    "": Side(COLD),
    "cached": Side({}, cached=True),
    "half cached": Side(COLD | {"memory": "1GB", "cache": "100MB"}),
    "in tiles": Side({"memory": "1GB", "cache": "4MB", "direct": True}, {"intervals": 4}),
    "index paged": Side({"memory": "120MB"}, {"intervals": 4}),
}


def _off(label: str, jobs: str, base: str = "", **changes: Any) -> list[Change]:
    """``jobs`` is a list such as "bfs, road sssp"."""
    side = _BASES[base]
    merged = {k: getattr(side, k) | v if isinstance(v, dict) else v for k, v in changes.items()}
    return [
        Change(
            label,
            job.removeprefix("road "),
            base and f", {base}",
            job.startswith("road "),
            side,
            replace(side, **merged),
        )
        for job in jobs.split(", ")
    ]


CHANGES = [
    # RealGraph
    *_off(
        "a flat bitmap", "cores, road bfs, road sssp", "cached", config={"engine.hierarchy": False}
    ),
    *_off("work split by vertices", "pagerank, sssp", config={"engine.equal-work": False}),
    *_off("input order", "bfs, pagerank", build={"order": "none"}),
    *_off("no cache", "pagerank, sssp", "half cached", open={"cache": 0}),
    *_off("state paged", "pagerank", "in tiles", open={"memory": "64MB"}),
    # ChunkGraph
    *_off("no heads in the index", "bfs, components", config={"engine.heads": False}),
    *_off("one page in a request", "pagerank, sssp", config={"reader.request-pages": 1}),
    *_off("no huge pages", "pagerank, sssp", "cached", huge_pages=False),
    *_off("neighbourhood order", "bfs", build={"order": "neighborhood"}),
    # HUS-Graph
    *_off("push only", "bfs, sssp", config={"engine.mode": "push"}),
    *_off("pull only", "bfs, sssp", config={"engine.mode": "pull"}),
    *_off("4 x 4 tiles", "bfs, pagerank", build={"intervals": 4}),
    *_off("no running ahead", "road bfs", "index paged", config={"engine.converge": False}),
    *_off("no gap compression", "pagerank", build={"codec": "raw"}),
    *_off("two copies", "bfs", build={"directed": True}, open={"memory": "320MB"}),
    # CAVE
    *_off("one read in flight", "bfs, sssp, walks", config={"reader.depth": 1}),
    *_off("pread pool", "sssp", open={"io": "threads"}),
    *_off("page cache", "bfs, pagerank", open={"direct": False}),
    *_off("pages cut anywhere", "sssp, walks", config={"build.whole-lists": False}),
    *_off("one walk at a time", "walks", job="single walks"),
    *_off("one thread for all stacks", "dfs", "cached", threads=1),
    # IOE-Order
    *_off("BFS order", "bfs, sssp", build={"order": "bfs"}),
    *_off("no degree bins", "bfs, sssp", config={"build.degree-bins": False}),
    *_off("no static cache", "sssp", "half cached", config={"reader.static-share": 0}),
    *_off("no merging across gaps", "sssp", config={"reader.merge-gap": 0}),
    # Neither of these is from a paper.
    *_off(
        "a plain clock",
        "pagerank",
        "half cached",
        config={"reader.resist-sweeps": False, "reader.static-share": 0},
    ),
    *_off("no fused supersteps", "road bfs", "cached", config={"engine.fuse-edges": 0}),
]
