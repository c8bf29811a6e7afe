"""A vertex map or a traversal, with all that the program has said about it."""

from __future__ import annotations

from typing import NamedTuple

from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.fused_kernels import NO_GOAL, Limits
from daskgraph.engine.kernels.indicator import EMPTY
from daskgraph.errors import ConvergenceError
from daskgraph.jit import Array

ENDLESS = 1 << 62  # an effort that no traversal spends
# Left alone, a value is visited as not finite twice at most: as an infinity, and then as a NaN.
_NOT_FINITE_EACH, _NOT_FINITE_SPARE = 16, 500


class MapStep(NamedTuple):
    operation: Operation
    totals: tuple[str, ...]


class TraversalStep(NamedTuple):
    operation: Operation
    start: Array | None  # None if the operation's START picks them
    sides: tuple[str, ...]
    unordered: bool = False  # not even the order of supersteps matters, so processes may run ahead
    chases: bool = False  # as in ``Limits``
    last_level: int = EMPTY - 1
    goal: int = NO_GOAL
    effort: int = ENDLESS

    def limits(self, most_edges: int, spent: int = 0) -> Limits:
        """For fusing its supersteps in a process that has all edges and all state."""
        return Limits(
            most_edges=most_edges,
            effort=self.effort - spent,
            last_level=self.last_level,
            goal=self.goal,
            rising=not self.unordered,
            chases=self.chases,
            partial=False,
        )

    def check_finite(self, visits: int, vertices: int) -> None:
        """A visit that empties a vertex makes the next NaN a change again, without end.

        ``visits`` counts those to a vertex whose value was NaN or infinite.
        """
        if visits > _NOT_FINITE_EACH * vertices + _NOT_FINITE_SPARE:
            raise ConvergenceError(
                f"NaN or infinity keeps going round in the property {self.operation.into!r}, so "
                "the traversal may never end; look for an overflow or a division by zero, or "
                "stop it with a where that takes step"
            )


Step = MapStep | TraversalStep
