"""What one process is given to do in a run."""

from __future__ import annotations

from dataclasses import dataclass, field

from daskgraph.storage.format.layout import TileKey


@dataclass
class Share:
    """What one process does in a run."""

    slot: int
    slots: int
    threads: int
    tiles: dict[TileKey, tuple[float, float]] = field(default_factory=dict)  # from, to, of 1
    held: list[int] = field(default_factory=list)  # intervals whose state it keeps
    owned: list[int] = field(default_factory=list)  # those that it speaks for
