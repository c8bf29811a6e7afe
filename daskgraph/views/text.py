"""Words and numbers as all views give them. A user's ids never act as control codes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Summary(NamedTuple):
    """A view of a result, before it is laid out for a terminal or a page."""

    headline: str
    listings: list[Listing]


def plain(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.3g} {unit}" if count < 999.5 else f"{count:.0f} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def counted(number: int, noun: str) -> str:
    plural = "vertices" if noun == "vertex" else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def share(part: int, whole: int) -> str:
    """Rounding never makes it look like all or nothing."""
    if part in (0, whole):
        return "100%" if part else "0%"
    text = f"{part / whole:.1%}"
    return {"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text)


def cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if repr(value) == "<NA>" else plain(str(value))


def short(value: Any, most: int = 24) -> str:
    text = cell(value)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def is_numeric(listing: Listing, column: int) -> bool:
    """Such a column is aligned to the right. Counts and shares come as text."""
    cells = (row[column] for row in listing.rows)
    return all(not isinstance(c, str) or re.fullmatch(r"[<>]?[\d,.]+%?", c) for c in cells)


def effort(stats: Any) -> str:
    steps = counted(stats.supersteps, "superstep")
    return f"{stats.seconds:.2f} s, {steps}, {size(stats.bytes_read)} read"


def degree_bins(counts: Sequence[int]) -> list[tuple[str, int, float]]:
    """For degrees that double from one bin to the next: a label, a count, and a bar from 0 to 1."""
    tallest = math.log1p(max(counts, default=0)) or 1
    labels = (str(b) if b < 2 else f"{1 << (b - 1):,} to {(1 << b) - 1:,}" for b in range(64))
    return [(t, int(n), math.log1p(n) / tallest) for t, n in zip(labels, counts, strict=False)]


def degrees_title(directed: bool) -> str:
    return "out-degree" if directed else "degree"


def kind_of_edges(directed: bool, weighted: bool) -> str:
    kind = "directed" if directed else "undirected"
    return f"{kind}, weighted" if weighted else kind


def facts(info: dict[str, Any]) -> dict[str, str]:
    """``Graph.info()`` in words."""
    kind = kind_of_edges(info["directed"], info["weighted"])
    weights = f", {size(info['weight_bytes'])} of weights" * info["weighted"]
    skipped = f"; {info['bad_rows']:,} bad rows were left out" * bool(info["bad_rows"])
    return {
        "store": f"{info['path']} (version {info['version']}, format {info['format']})",
        "vertices": f"{info['num_vertices']:,}, {info['id_type']} ids",
        "edges": f"{info['num_edges']:,}, {kind}",
        "max degree": f"{info['max_degree']:,}" + (", of out-edges" if info["directed"] else ""),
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
