"""Deals the tiles to the processes of a run, by work and by locality."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from daskgraph.engine.kernels.edge_helpers import LIST_COST
from daskgraph.engine.runtime.share import Share
from daskgraph.storage.format.layout import Layout, TileKey

_SLIVER = 0.02  # of a process's work: less is not worth holding two more intervals for


class _Piece(NamedTuple):
    """Part of the tiles between two intervals."""

    pair: tuple[int, int]
    start: float
    stop: float
    work: float


def _divide(pieces: list[_Piece], threads: Sequence[int]) -> list[list[_Piece]]:
    """Halve along the longer side, so that each patch is nearly square and has few intervals."""
    if len(threads) == 1:
        return [pieces]
    half, total = len(threads) // 2, sum(piece.work for piece in pieces)
    due, sliver = total * sum(threads[:half]) / sum(threads), _SLIVER * total / len(threads)
    axis = max((0, 1), key=lambda k: len({piece.pair[k] for piece in pieces}))
    left, right = [], []
    for piece in sorted(pieces, key=lambda piece: (piece.pair[axis], piece.pair)):
        if piece.work <= due + sliver:
            left.append(piece)
        elif due <= sliver:
            right.append(piece)
        else:
            cut = piece.start + (piece.stop - piece.start) * due / piece.work
            left.append(piece._replace(stop=cut, work=due))
            right.append(piece._replace(start=cut, work=piece.work - due))
        due -= piece.work
    return _divide(left, threads[:half]) + _divide(right, threads[half:])


def deal(layout: Layout, threads: Sequence[int], whole_lists: bool) -> list[Share]:
    """The tiles between two intervals stay together, since they need the same state."""
    shares = [Share(slot, len(threads), count) for slot, count in enumerate(threads)]
    keys: dict[tuple[int, int], list[TileKey]] = defaultdict(list)
    work = {(interval, interval): float(layout.width) for interval in layout.used_intervals}
    for key, size in layout.sizes.items():
        pair = max(key.row, key.column), min(key.row, key.column)
        keys[pair].append(key)
        work[pair] = work.get(pair, 0) + size.entries + LIST_COST * size.rows
    patches = _divide([_Piece(pair, 0, 1, size) for pair, size in work.items()], threads)
    for share, patch in zip(shares, patches, strict=True):
        for pair, start, stop, _ in patch:
            share.tiles.update(dict.fromkeys(keys[pair], (start, stop)))
            share.held += pair
        share.held = list(layout.used_intervals) if whole_lists else sorted(set(share.held))
    for interval in layout.used_intervals:
        holders = [share for share in shares if interval in share.held]
        min(holders, key=lambda share: len(share.owned)).owned.append(interval)
    return shares
