"""A cell of the cliff benchmark, and the tables that are made of cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.limited import Timing
from benchmarks.measure import figure, table

_NAMES = {"gap": "GAP", "igraph": "igraph", "networkit": "NetworKit", "scipy": "SciPy"}
_WORST = 25  # cells in the last table


class Peer(NamedTuple):
    name: str
    timing: Timing
    reused: bool  # from an earlier run


def _fastest(peers: Sequence[Peer]) -> Peer | None:
    """Of those that finished, and if possible of those whose answer can be compared."""
    finished = [peer for peer in peers if not peer.timing.error and not peer.timing.over]
    compared = [peer for peer in finished if peer.timing.answer is not None]
    return min(compared or finished, key=lambda peer: peer.timing.seconds, default=None)


class Cell(NamedTuple):
    graph: str
    job: str
    way: str
    seconds: float | None
    over: bool  # it was stopped at ``seconds``
    peer: str
    peer_seconds: float | None
    fault: str | None  # an error, or an answer that differs

    @classmethod
    def of(
        cls,
        graph: str,
        job: str,
        way: str,
        timing: Timing,
        peers: Sequence[Peer],
        differs: list[str],
    ) -> Cell:
        fault = timing.error
        if differs:
            fault = f"the answer differs from that of {', '.join(differs)}"
        peer = _fastest(peers)
        name = "none finished" if peers else "none"
        if peer:
            name = _NAMES[peer.name]
            if peer.timing.answer is None:
                name += ", not compared"
            if peer.reused:
                name += ", reused"
        return cls(
            graph=graph,
            job=job,
            way=way,
            seconds=timing.seconds,
            over=timing.over,
            peer=name,
            peer_seconds=peer.timing.seconds if peer else None,
            fault=f"{graph} {job}, {way}: {fault}" if fault else None,
        )

    @property
    def ratio(self) -> float | None:
        if self.seconds is None or not self.peer_seconds:
            return None
        return self.seconds / self.peer_seconds

    def bounded(self, value: float | None) -> str:
        """A cell that was stopped gives only a lower bound."""
        return f"> {figure(value)}" if self.over and value else figure(value)

    def __str__(self) -> str:
        if self.seconds is None:
            return "FAILED"
        text = self.bounded(self.seconds)
        if self.ratio:
            text += f" ({self.bounded(self.ratio)}x)"
        return f"{text} DIFFERS" if self.fault else text


def print_graph(cells: Sequence[Cell]) -> None:
    """A row for each job, and a column for each way."""
    rows: dict[str, list[object]] = {}
    for cell in cells:
        rows.setdefault(cell.job, [cell.job, cell.peer, cell.peer_seconds]).append(str(cell))
    if cells:
        header = ["job", "fastest peer", "its s", *dict.fromkeys(cell.way for cell in cells)]
        table(f"{cells[0].graph}: seconds, and times the peer's", header, list(rows.values()))


def print_worst(cells: Sequence[Cell]) -> None:
    worst = sorted((cell for cell in cells if cell.ratio), key=lambda cell: -cell.ratio)[:_WORST]
    rows = [
        [c.bounded(c.ratio), c.graph, c.job, c.way, c.bounded(c.seconds), c.peer, c.peer_seconds]
        for c in worst
    ]
    table("the worst ratios", ["ratio", "graph", "job", "way", "s", "peer", "its s"], rows)
