import math
from types import SimpleNamespace

import pytest

from daskgraph.algorithms.common import SKIMS, SWEEPS, TRAVERSES
from daskgraph.engine.cluster.client import Member
from daskgraph.engine.plan import choice
from daskgraph.graph import access_to
from daskgraph.storage.memory.budget import spread_bytes
from tests.helpers import kronecker

SMALL = SimpleNamespace(id="a", vertices=300_000, entries=2_000_000)
POWER_LAW = SimpleNamespace(id="b", vertices=3_000_000, entries=130_000_000)
BILLION = SimpleNamespace(id="d", vertices=30_000_000, entries=2_000_000_000)
ROADS = SimpleNamespace(id="c", vertices=60_000_000, entries=130_000_000)


def member(name, threads=1, memory=10**10, holds_all=True):
    return Member(name, threads, None, memory, holds_all, math.inf, 0)


@pytest.mark.parametrize(
    ("layout", "hints", "alone"),
    [
        (SMALL, SWEEPS, True),
        (POWER_LAW, SWEEPS, False),
        (POWER_LAW, TRAVERSES, True),
        (BILLION, TRAVERSES, False),
        (POWER_LAW, SKIMS, True),
        (ROADS, SWEEPS, False),
        (ROADS, TRAVERSES, True),
    ],
)
def test_one_worker_gets_what_it_would_finish_sooner_if_it_has_room(layout, hints, alone):
    assert choice.is_sooner_alone(layout, hints, [member("a"), member("b")]) == alone
    assert not choice.is_sooner_alone(layout, hints, [member(n, holds_all=False) for n in "ab"])


def test_the_lone_worker_has_room_and_then_most_threads():
    members = [member("a", 8, holds_all=False), member("b", 2), member("c", 4)]
    assert choice.best_alone(SMALL, members).address == "c"
    assert choice.is_sooner_alone(POWER_LAW, SWEEPS, [member("a", 32), member("b", 1)])


def test_work_goes_by_threads_as_far_as_memory_allows():
    layout = access_to(kronecker("g.zarr", 14)).layout
    assert choice.weigh(layout, [member("a", 3), member("b", 1)])[1] == [0.75, 0.25]

    fixed, divided = spread_bytes(layout, 0)
    tight = member("a", 3, int((fixed + divided / 10) * 16 / 15))  # the cache takes a sixteenth
    members, weights = choice.weigh(layout, [tight, member("b"), member("c", memory=1000)])
    assert [m.address for m in members] == ["a", "b"]
    assert weights == pytest.approx([0.1, 0.9], abs=0.001)
