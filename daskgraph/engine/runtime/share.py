"""What one process is given to do in a run."""

from __future__ import annotations

from dataclasses import dataclass

from daskgraph.storage.format.spans import Span
from daskgraph.storage.memory.budget import Portion


@dataclass(frozen=True)
class Share:
    """The vertices that one process owns. It has their state, and their lists on both sides."""

    slot: int
    threads: int
    owned: dict[int, list[Span]]  # by interval, for those in which it owns some
    held: list[int]  # the intervals of its own vertices and of their neighbours
    portion: Portion | None  # None if it owns everything

    @property
    def spans(self) -> list[Span]:
        return [span for spans in self.owned.values() for span in spans]
