import queue
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest

from daskgraph.engine.runtime.residents import Lost
from daskgraph.engine.runtime.transfer import Step, Transfer

SLICES = 7


class Wires:
    """Peers within one process."""

    def __init__(self, slot, boxes):
        self.slot, self.boxes = slot, boxes

    def send(self, slot, tag, payload):
        self.boxes[self.slot, slot, tag].put(payload)

    def receive(self, slot, tag):
        if (payload := self.boxes[slot, self.slot, tag].get(timeout=20)) is None:
            raise Lost
        return payload

    def wait(self, condition):
        condition.wait(0.05)


def span(slot, number):
    return [(100 * slot + number, 100 * slot + number + 1)]


def ring(count, ahead, pack=lambda slot, spans: spans):
    """Each process's transfer of its own spans to all others, and what each has received."""
    turns = [(distance, k) for distance in range(1, count) for k in range(SLICES)]
    pairs = [(a, b) for a in range(count) for b in range(count)]
    boxes = {(*pair, (0, turn)): queue.Queue() for pair in pairs for turn in range(len(turns))}
    transfers, received = [], defaultdict(list)
    for me in range(count):
        steps = [
            Step((me - d) % count, span(me, k), (me + d) % count, span((me + d) % count, k))
            for d, k in turns
        ]

        def unpack(_, spans, payload, me=me):
            assert payload == spans
            received[me] += payload

        transfers.append(Transfer(Wires(me, boxes), 0, steps, ahead, pack, unpack))
    return transfers, received


@pytest.mark.parametrize(("count", "threads", "ahead"), [(2, 1, 1), (5, 3, 1), (3, 2, 2 * SLICES)])
def test_everything_arrives_once_whatever_the_threads(count, threads, ahead):
    transfers, received = ring(count, ahead)
    with ThreadPoolExecutor(count * threads) as pool:
        list(pool.map(Transfer.complete, transfers * threads))
    for me in range(count):
        others = [span(slot, k)[0] for slot in range(count) if slot != me for k in range(SLICES)]
        assert sorted(received[me]) == others


def test_work_on_edges_waits_only_for_the_vertices_that_it_needs():
    transfers, received = ring(3, ahead=1)
    for transfer in transfers[1:]:
        transfer.start()
    transfers[0].complete((100, 200))
    assert received[0] == [span(1, k)[0] for k in range(SLICES)]
    transfers[0].complete()
    assert len(received[0]) == 2 * SLICES


def test_a_failure_in_the_background_reaches_the_task_that_waits():
    transfers, _ = ring(2, ahead=1, pack=lambda slot, spans: None)
    for transfer in transfers:
        transfer.start()
    for transfer in transfers:
        with pytest.raises(Lost):
            transfer.complete()
