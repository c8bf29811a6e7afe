"""What tasks do to bring one worker's changes to the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from daskgraph.engine.kernels import vertex_kernels
from daskgraph.engine.kernels.combine import identity
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.runtime.tasks import Part
from daskgraph.jit import Array


class Changes(NamedTuple):
    """A bitmap without its empty words, and a value for each bit: sparse or dense by itself."""

    words: Array
    bits: Array
    values: Array


def send(part: Part, operation: Operation) -> Changes:
    """What this process has changed in an interval since the last exchange."""
    process, source = part.process, part.process.outgoing(operation)
    low, high = process.layout.span(part.intervals[0])
    first, end = low // 64, -(-high // 64)
    words = (first + np.flatnonzero(process.changed[first:end])).astype(np.uint32)
    bits = process.changed[words]
    process.changed[words] = 0
    values = np.empty(int(np.bitwise_count(bits).sum()), source.dtype)
    inbox, union = operation.uses_inbox(process.share.slots), operation.combine == "union"
    nothing = identity(operation.combine, source.dtype)
    vertex_kernels.pack_changes(source, words, bits, values, inbox, union, nothing)
    return Changes(words, bits, values)


def receive(
    part: Part, operation: Operation, senders: list[int], relay: bool, superstep: int
) -> None:
    """Every holder applies the same changes in the same order, so all copies stay equal.

    A ``relay`` instead adds them to those that it is about to send. Deferred messages are gathered
    in the same way, to be settled together.
    """
    process, relay = part.process, relay or operation.deferred
    scope = process.scope(operation, part.intervals, sending=relay)
    for sender, changes in zip(senders, part.received, strict=True):
        if sender != process.share.slot:
            process.count(("exchanged", superstep), sum(array.nbytes for array in changes))
        elif not operation.uses_inbox(process.share.slots):
            continue  # applied already, as they were made
        arrays = [array.view() for array in changes]
        for array in arrays:
            array.flags.writeable = False  # some arrive so, and Numba would compile for each mix
        kernels_of(operation)("apply_changes", scope, *arrays, relay)
