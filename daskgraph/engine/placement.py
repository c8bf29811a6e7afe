"""Deals the tiles to the processes of a run, by work and by locality."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from daskgraph.engine.edge_kernels import LIST_COST
from daskgraph.storage.layout import Layout, TileKey

_SLIVER = 0.02  # of a process's work: less is not worth holding two more intervals for


@dataclass
class Share:
    """What one process does in a run."""

    slot: int
    slots: int
    threads: int
    tiles: dict[TileKey, tuple[float, float]] = field(
        default_factory=dict
    )  # from, to: shares of work
    held: list[int] = field(default_factory=list)  # intervals whose state it keeps
    owned: list[int] = field(default_factory=list)  # those that it speaks for


def _z_order(pair: tuple[int, int]) -> int:
    """Any run of this order covers a nearly square patch, so it touches few intervals."""
    return int(f"{pair[0]:b}", 4) * 2 + int(f"{pair[1]:b}", 4)


def deal(layout: Layout, threads: Sequence[int], whole_lists: bool) -> list[Share]:
    """The tiles between two intervals stay together, since they need the same state."""
    shares = [Share(slot, len(threads), count) for slot, count in enumerate(threads)]
    keys: dict[tuple[int, int], list[TileKey]] = defaultdict(list)
    work = {(interval, interval): float(layout.width) for interval in layout.used_intervals}
    for key, size in layout.sizes.items():
        pair = max(key.row, key.column), min(key.row, key.column)
        keys[pair].append(key)
        work[pair] = work.get(pair, 0) + size.entries + LIST_COST * size.rows
    per_thread = sum(work.values()) / sum(threads)
    slot, done, due = 0, 0.0, threads[0] * per_thread
    for pair in sorted(work, key=_z_order):
        start = 0.0
        while start < 1:
            sliver, last = _SLIVER * threads[slot] * per_thread, slot + 1 == len(shares)
            stop = 1.0 if last or done + work[pair] <= due + sliver else (due - done) / work[pair]
            if stop == 1 or (stop - start) * work[pair] > sliver:
                shares[slot].tiles.update(dict.fromkeys(keys[pair], (start, stop)))
                shares[slot].held += pair
                start = stop
            if stop < 1:
                slot += 1
                due += threads[slot] * per_thread
        done += work[pair]
    for share in shares:
        share.held = list(layout.used_intervals) if whole_lists else sorted(set(share.held))
    for interval in layout.used_intervals:
        holders = [share for share in shares if interval in share.held]
        min(holders, key=lambda share: len(share.owned)).owned.append(interval)
    return shares
