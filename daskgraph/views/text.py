"""Text for terminals, in which a user's ids can never act as markup or as control codes."""

from __future__ import annotations

from typing import Any


def plain(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.3g} {unit}" if count < 999.5 else f"{count:.0f} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if repr(value) == "<NA>" else plain(str(value))


def summary(stats: Any) -> str:
    steps = f"{stats.supersteps:,} superstep{'s' * (stats.supersteps != 1)}"
    return f"{stats.seconds:.2f} s, {steps}, {size(stats.bytes_read)} read"


def facts(info: dict[str, Any]) -> dict[str, str]:
    """``Graph.info()`` in words."""
    kind = ("directed" if info["directed"] else "undirected") + ", weighted" * info["weighted"]
    weights = f", {size(info['weight_bytes'])} of weights" * info["weighted"]
    skipped = f"; {info['bad_rows']:,} bad rows were left out" * bool(info["bad_rows"])
    return {
        "store": f"{info['path']} (format {info['format']})",
        "vertices": f"{info['num_vertices']:,}, {info['id_type']} ids",
        "edges": f"{info['num_edges']:,}, {kind}",
        "max degree": f"{info['max_degree']:,}",
        "on disk": f"{size(info['edge_bytes'])} of edges{weights}",
        "layout": f"order {info['order']}, codec {info['codec']}, intervals {info['intervals']}",
        "read as": "; ".join(info["input"]),
        "input rows": f"{info['rows']:,}, with {info['repeats']:,} repeats "
        f"and {info['self_loops']:,} self-loops{skipped}",
        **({"warnings": "; ".join(info["warnings"])} if info["warnings"] else {}),
        "reader": f"{info['io']}, {'direct' if info['direct'] else 'through the page cache'}, "
        f"{info['queue_depth']} reads in flight",
        "memory": f"{size(info['memory'])}, of which {size(info['cache'])} caches edges",
    }
