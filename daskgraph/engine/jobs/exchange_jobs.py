"""What tasks do to bring values from a vertex's owner to its mirrors, and messages back.

A job here only begins a transfer. Jobs on edges then wait for what they need of it, and ``end``
for the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from daskgraph.engine.jobs.edge_jobs import neighbors_of
from daskgraph.engine.kernels import exchange_kernels
from daskgraph.engine.kernels.combine import identity
from daskgraph.engine.kernels.compiler import Operation, kernels_of
from daskgraph.engine.runtime.process import SLICES_A_THREAD, Process
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Part
from daskgraph.engine.runtime.transfer import Step, Transfer
from daskgraph.jit import Array
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span, grouped, overlap, size_of

Route = Literal["mirrors", "home", "owners", "unions"]
_ALL = np.empty(0, np.uint64)  # as a bitmap
# A worker's threads send at least so many bytes together. Dask takes 0.7 ms for any message.
_LEAST_BYTES = 4 << 20


class Way(NamedTuple):
    """How a transfer is made."""

    route: Route
    large: bool  # else all goes at once, with one packet for each peer
    background: bool  # some work on edges can be done meanwhile
    superstep: int  # that its bytes count towards


class Packet(NamedTuple):
    """A bitmap without its empty words, and a value for each bit."""

    words: Array
    bits: Array
    values: Array


def _vertices(layout: Layout, route: Route, sender: Share, receiver: Share) -> list[Span]:
    """Those of which one process may have something to tell another."""

    def whole(intervals: Any) -> list[Span]:
        return [layout.span(interval) for interval in intervals]

    if route == "mirrors":
        return overlap(sender.spans, whole(receiver.held))
    if route == "home":
        return overlap(sender.spans, whole(receiver.owned))
    if route == "owners":
        return overlap(whole(sender.held), receiver.spans)
    return overlap(whole(sender.owned), whole(receiver.owned))


def _steps(process: Process, way: Way, row_bytes: int) -> list[Step]:
    """Round a ring: first the next process is heard, then the one after it, and so on."""
    layout, shares, me = process.layout, process.order.shares, process.share
    if way.route == "unions":
        most = max(len(share.owned) for share in shares) * layout.width
    else:
        most = max(size_of(share.spans) for share in shares)
    slices = 1
    if way.large:
        threads = max(share.threads for share in shares)
        enough = -(-SLICES_A_THREAD * threads // (len(shares) - 1))
        slices = max(1, min(enough, round(most * row_bytes * threads / _LEAST_BYTES)))
    size, steps = -(-most // slices), []
    for distance in range(1, len(shares)):
        receiver, sender = shares[me.slot - distance], shares[(me.slot + distance) % len(shares)]
        outgoing = grouped(_vertices(layout, way.route, me, receiver), size) + [[]] * slices
        incoming = grouped(_vertices(layout, way.route, sender, me), size) + [[]] * slices
        steps += [Step(receiver.slot, outgoing[k], sender.slot, incoming[k]) for k in range(slices)]
    return steps


def _begin(
    process: Process,
    way: Way,
    row_bytes: int,
    pack: Callable[[int, list[Span]], list[Packet]],
    unpack: Callable[[int, list[Packet]], None],
) -> None:
    def packed(slot: int, spans: list[Span]) -> list[Packet]:
        packets = pack(slot, spans)
        process.page_out()
        return packets

    def unpacked(slot: int, _: list[Span], packets: list[Packet]) -> None:
        if packets:
            arrays = {id(array): array for packet in packets for array in packet}
            process.count(("exchanged", way.superstep), sum(a.nbytes for a in arrays.values()))
            # Some arrive read-only, and a kernel is compiled for each mix.
            unpack(
                slot, [Packet(*(a if a.flags.behaved else a.copy() for a in p)) for p in packets]
            )
            process.page_out()

    memo = "steps", way.route, way.large, row_bytes
    if memo not in process.notes:
        process.notes[memo] = _steps(process, way, row_bytes)
    steps, peers = process.notes[memo], process.peers
    assert peers is not None
    ahead = min(1, len(steps)) if way.large else len(steps)
    process.transfer = Transfer(peers, next(process.tags), steps, ahead, packed, unpacked)
    if process.paged:  # it would touch other intervals than the next job's
        process.transfer.complete()
    elif way.background:
        process.transfer.start()


def help_transfer(part: Part) -> None:
    assert part.process.transfer is not None
    part.process.transfer.complete()


def end(part: Part) -> None:
    process = part.process
    help_transfer(part)
    process.transfer = None
    if process.notes.pop("publishing", False):
        for low, high in process.share.spans:
            process.stale[low // 64 : -(-high // 64)] = 0


def _choose(spans: list[Span], marks: Array, mask: Array) -> tuple[Array, Array]:
    room = size_of(spans) // 64 + len(spans) + 1
    words, bits = np.empty(room, np.uint32), np.empty(room, np.uint64)
    count = exchange_kernels.choose_words(np.array(spans), marks, mask, words, bits)
    return words[:count], bits[:count]


def _as_numbers(values: Array) -> tuple[Array, int]:
    """Any property as unsigned numbers in one dimension, and how many make a row."""
    return values.reshape(-1).view(f"u{values.itemsize}"), values.shape[1] if values.ndim > 1 else 1


def _row_bytes(process: Process, names: list[str]) -> int:
    return sum(process.arrays[name].row_bytes for name in names)


def _pack(process: Process, values: Array, words: Array, bits: Array) -> Packet:
    numbers, width = _as_numbers(values)
    packed = process.buffers.take(int(np.bitwise_count(bits).sum()) * width, numbers.dtype)
    exchange_kernels.move_rows(numbers, width, words, bits, packed, True)
    return Packet(words, bits, packed)


def _unpack(values: Array, packet: Packet) -> None:
    exchange_kernels.move_rows(*_as_numbers(values), *packet, False)


def add_mirrors(part: Part, sizes: dict[str, int]) -> None:
    part.process.add_mirrors(sizes)


def tell_uses(part: Part, way: Way) -> None:
    """Tell each owner which of its vertices this process's lists name."""
    process, (neighbors, _) = part.process, neighbors_of(part.process)
    process.host.neighbors = {tuple(process.share.spans): neighbors}
    uses = process.notes["uses"] = [process.bitmap() for _ in process.order.shares]

    def unpack(slot: int, packets: list[Packet]) -> None:
        uses[slot][packets[0].words] = packets[0].bits

    _begin(
        process, way, 0, lambda _, spans: [Packet(*_choose(spans, neighbors, _ALL), _ALL)], unpack
    )


def forget_uses(part: Part) -> None:
    part.process.notes.pop("uses", None)


def _used_by(process: Process, slot: int) -> Array:
    uses: list[Array] | None = process.notes.get("uses")
    return uses[slot] if uses else _ALL


def refresh(part: Part, way: Way, names: list[str], new: list[str]) -> None:
    """Send some properties to their mirrors. Those that are ``new`` hold the initial value."""
    process = part.process

    def pack(slot: int, spans: list[Span]) -> list[Packet]:
        used = _used_by(process, slot) if way.route == "mirrors" else _ALL
        everything, packets = _choose(spans, _ALL, used), []
        for name in names:
            values, (words, bits) = process.arrays[name].values, everything
            if name in new:
                numbers, width = _as_numbers(values)
                initial = process.properties[name].initial.view(numbers.dtype)
                exchange_kernels.drop_equal(numbers, width, initial, words, bits := bits.copy())
                words, bits = words[bits != 0], bits[bits != 0]
            packets.append(_pack(process, values, words, bits))
        return packets

    def unpack(_: int, packets: list[Packet]) -> None:
        for name, packet in zip(names, packets, strict=True):
            _unpack(process.arrays[name].values, packet)

    _begin(process, way, _row_bytes(process, names), pack, unpack)


def publish(part: Part, way: Way, names: list[str], frontier: bool) -> None:
    """Send what a traversal has changed or visited to the mirrors, and perhaps the frontier."""
    process = part.process
    if spans := process.share.spans:
        exchange_kernels.add_marks(process.stale, process.frontier.bits, np.array(spans))
    process.notes["publishing"] = True

    def pack(slot: int, spans: list[Span]) -> list[Packet]:
        used = _used_by(process, slot)
        words, bits = _choose(spans, process.stale, used)
        if not len(words):
            return []
        packets = [_pack(process, process.arrays[name].values, words, bits) for name in names]
        if frontier:
            packets.append(Packet(words, bits & process.frontier.bits[words], _ALL))
        return packets

    def unpack(_: int, packets: list[Packet]) -> None:
        for name, packet in zip(names, packets, strict=False):
            _unpack(process.arrays[name].values, packet)
        if frontier:
            exchange_kernels.add_to_frontier(process.frontier, packets[-1].words, packets[-1].bits)

    _begin(process, way, _row_bytes(process, names), pack, unpack)


def deliver(part: Part, way: Way, operation: Operation) -> None:
    """Send the messages that have gathered here to the owners of their vertices.

    The joins of a union go to all that own a part of the interval, and also stay here.
    """
    process = part.process
    # Only the target is used, so no degrees or ordinals need be loaded.
    scope = process.once(part.job.serial, lambda: process.scope(operation, ()))
    joins, inbox = way.route == "unions", operation.uses_inbox(divided=True)

    def pack(_: int, spans: list[Span]) -> list[Packet]:
        words, bits = _choose(spans, process.changed, _ALL)
        if not len(words):
            return []
        packet = _pack(process, scope.into, words, bits)
        if not joins:
            process.changed[words] = 0
            if inbox:
                nothing = identity(operation.combine, scope.into.dtype)
                exchange_kernels.fill(scope.into, words, bits, nothing)
        return [packet]

    def unpack(_: int, packets: list[Packet]) -> None:
        words, bits, values = packets[0]
        kernels_of(operation)("combine_messages", scope, words, bits, values.view(scope.into.dtype))

    _begin(process, way, scope.into.itemsize, pack, unpack)
