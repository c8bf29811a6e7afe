"""What the kernel templates have in common.

A template is a kernel that uses the *blanks* below, whose names are in capitals. For each
operation, ``compiler`` fills those with its own functions and flags, which are then compiled into
the loops. A branch that a flag rules out is not compiled at all.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.engine.kernels.indicator import Indicator
from daskgraph.jit import Array, Blank, inline
from daskgraph.jit.machine import as_element, prefetch

# Each takes its own arguments, then ``now`` and the operation's state.
EDGE: Any = Blank("EDGE")  # (u, v, weight) -> message
WHERE: Any = Blank("WHERE")  # (v) -> whether it takes messages
START: Any = Blank("START")  # (v) -> whether it is in the first frontier
BUCKET: Any = Blank("BUCKET")  # (v) -> its bucket
VISIT: Any = Blank("VISIT")  # (v) -> anything; it runs as v joins a frontier
VERTEX: Any = Blank("VERTEX")  # (v) -> a tuple with a term for each total
LIST: Any = Blank("LIST")  # (v, neighbors, scratch) -> message
TRIANGLE: Any = Blank("TRIANGLE")  # (u, v, w, arcs) -> message
SCORE: Any = Blank("SCORE")  # (v, candidate, links, size) -> how much v would like that label
PAIR: Any = Blank("PAIR")  # (u, v, common) -> how alike they are

MERGE: Any = Blank("MERGE")  # those of the target's combine
UPDATE: Any = Blank("UPDATE")
ARRAYS: Any = Blank("ARRAYS")  # the places in the state of properties with one number a vertex
GATHERED: Any = Blank("GATHERED")  # of those, the ones that EDGE takes
TOTALS: Any = Blank("TOTALS")  # the numbers that VERTEX returns

# Flags, which are off unless the operation sets them.
JOINS: Any = Blank("JOINS", False)  # the combine is a union, which is applied and never merged
LOWERS: Any = Blank("LOWERS", False)  # the combine is "min"
RAISES: Any = Blank("RAISES", False)  # it is "max"
IDEMPOTENT: Any = Blank("IDEMPOTENT", False)  # a message no better than the value changes nothing
ALIKE: Any = Blank("ALIKE", False)  # EDGE does not take v, so it may be asked about another list
FIRST: Any = Blank("FIRST", False)  # a vertex needs only one message
TRAVERSES: Any = Blank("TRAVERSES", False)  # changed vertices become pending
EVERYONE: Any = Blank("EVERYONE", False)  # the frontier is all vertices
DEFERRED: Any = Blank("DEFERRED", False)  # messages wait in an inbox until the superstep ends
RESETS: Any = Blank("RESETS", False)  # VISIT takes the target, so it can undo a change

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


@inline
def as_message(value: Any, scope: Scope) -> Any:
    """What a function returned, in the type of its property.

    Under min or max, what could not improve on any value is no message. That covers NaN, which
    would hide the messages merged after it, and an integer that would wrap round.
    """
    message = as_element(scope.into, value)
    if LOWERS:
        return message if value < scope.identity else scope.identity
    if RAISES:
        return message if value > scope.identity else scope.identity
    return message


@inline
def prefetch_state(places: tuple[int, ...], v: int, scope: Scope) -> None:
    """Start loading a vertex's values of the properties at these places."""
    for place in places:
        prefetch(scope.state[place], v)
