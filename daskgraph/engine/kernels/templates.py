"""What the kernel templates have in common.

A template is an ordinary function that calls the names in capitals below. For each operation,
``compiler`` copies the templates into a namespace where those names are the operation's own
functions, so that Numba compiles them into the loops.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from daskgraph.engine.kernels.indicator import Indicator
from daskgraph.jit import Array, Function, inline, kernel

# Each takes its own arguments, then ``now`` and the operation's state.
EDGE: Any = None  # (u, v, weight) -> message
WHERE: Any = None  # (v) -> whether it takes messages
START: Any = None  # (v) -> whether it is in the first frontier
BUCKET: Any = None  # (v) -> its bucket
VISIT: Any = None  # (v) -> anything; it runs as v joins a frontier
VERTEX: Any = None  # (sums, place, v) -> nothing; adds what it returns to the partial sums
LIST: Any = None  # (v, neighbors, scratch) -> message
TRIANGLE: Any = None  # (u, v, w, arcs) -> message
SCORE: Any = None  # (v, candidate, links, size) -> how much v would like that label
PAIR: Any = None  # (u, v, common) -> how alike they are
PREFETCH: Any = None  # (u) -> nothing; starts loading the properties that EDGE takes
WARM: Any = None  # (u) -> nothing; the same for those that any function takes

MERGE: Any = None  # those of the target's combine
UPDATE: Any = None
TOTALS = 0  # the numbers that VERTEX returns
SUMS = 0  # room for LANES partial sums of each
JOINS = False  # the combine is a union, which cannot be merged before it is applied
IDEMPOTENT = False  # a message that is no better than the value changes nothing
ALIKE = False  # EDGE does not take v, so it may be asked about the edges of another list
FIRST = False  # a vertex needs only one message
TRAVERSES = False  # changed vertices become pending
EVERYONE = False  # the frontier is all vertices
DEFERRED = False  # messages wait in an inbox until the superstep ends
RESETS = False  # VISIT takes the property that takes messages, so it can undo a change

LANES = 256
Now = tuple[int, int]  # the level, and the number of supersteps before this one
NO_STEP = (0, 0)  # that, outside a traversal


class Scope(NamedTuple):
    """The part of a run's state that kernels work on."""

    state: Any  # the properties and constants that the operation's functions name
    target: Array  # the property that takes messages
    into: Array  # where they go: that property, or its inbox
    identity: Any
    pending: Indicator  # vertices that have changed since they were last in a frontier
    frontier: Indicator
    changed: Array  # a bitmap of changes to `into` that are yet to be settled; empty if none wait
    halt: Array  # set from another thread to make kernels return


def _marked(decorator: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        function.compile_with = decorator  # type: ignore[attr-defined]
        return function

    return mark


template = _marked(kernel)
helper = _marked(inline)
