"""Chooses between push and pull for each interval, by predicted time.

It follows Xu, Wang, Jiang, Cheng, Feng and Zhang, "A Hybrid Update Strategy for I/O-Efficient
Out-of-Core Graph Processing", and adds the processor's time and what is cached already.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from daskgraph.storage.format.layout import PAGE, Layout, TileKey
from daskgraph.storage.read.device import Device

# Seconds of one core, from profiles of BFS, betweenness and shortest paths.
_PUSH_EDGE, _PUSH_LIST, _PULL_EDGE, _PULL_ROW = 3.3e-9, 15e-9, 1.2e-9, 1e-9
_UNPACK_PAGE = 3e-6
_SPREAD = 3  # the fraction of pages that a pull touches, over that of entries that it looks at
_FIRST_FRACTION = 0.06  # of its entries that a pull looks at when one message is enough


class Outlook(NamedTuple):
    layout: Layout
    device: Device
    cached: dict[str, int]  # pages
    open_fraction: float  # of all entries, those in lists that still take messages
    first: bool
    growth: float  # the frontier's edges over those of the one before


def _size(outlook: Outlook, keys: Sequence[TileKey]) -> tuple[int, int, float, float]:
    """Rows, entries, the seconds to read their uncached pages, and the fraction uncached."""
    layout, sides = outlook.layout, {key.side for key in keys}
    rows, entries, pages, _ = map(sum, zip(*(layout.sizes[key] for key in keys), strict=True))
    cached = sum(outlook.cached.get(side, 0) for side in sides)
    missing = max(0.0, 1 - cached / sum(layout.pages[side] for side in sides))
    seconds = missing * pages * (PAGE / outlook.device.sequential + _UNPACK_PAGE)
    return rows, entries, seconds, missing


def should_pull(
    outlook: Outlook,
    vertices: int,
    edges: int,
    pushed: Sequence[TileKey],
    pulled: Sequence[TileKey],
) -> bool:
    _, entries, scan, missing = _size(outlook, pushed)
    seeks = missing * vertices * (1 / outlook.device.random + _UNPACK_PAGE)
    push = edges * _PUSH_EDGE + vertices * _PUSH_LIST + min(scan, seeks + scan * edges / entries)

    rows, entries, scan, _ = _size(outlook, pulled)
    # A list finds the frontier soon only if a good part of all edges leaves it.
    reach = edges / max(1.0, entries * outlook.open_fraction)
    looked_at = outlook.open_fraction
    if outlook.first:
        soon = min(1.0, _FIRST_FRACTION / max(reach, 1e-9) ** 0.5)
        # Only the lists of the next frontier end early, and it is taken to grow as this one has.
        looked_at *= max(soon, 1 - outlook.growth * reach)
    touched = min(outlook.open_fraction, _SPREAD * looked_at)
    return bool(rows * _PULL_ROW + looked_at * entries * _PULL_EDGE + touched * scan < push)
