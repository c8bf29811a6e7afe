"""Ids are translated alike whether or not their arrays are kept."""

from unittest import mock

import numpy as np
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage.format import lookups
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.store import Store

COUNT = CHUNK + 50
KINDS = {
    "without gaps": np.arange(COUNT) - 9,
    "at the top": np.arange(COUNT, dtype=np.uint64) + np.uint64(2**64 - COUNT),
    "with gaps": np.arange(COUNT) * 3 - 2**62,
    "strings": np.array(sorted(f"é{v * 3}" for v in range(COUNT)), object),
}
ASKED = [0, 1, CHUNK - 1, CHUNK, COUNT - 2]


@pytest.fixture(scope="module", params=KINDS)
def chain(request, tmp_path_factory):
    ids, path = KINDS[request.param], tmp_path_factory.mktemp("lookups") / "g.zarr"
    dg.build((ids[:-1], ids[1:]), path).close()
    return path, ids.tolist()


@pytest.mark.parametrize("kept", [False, True])
def test_ids_come_back(chain, kept, monkeypatch):
    if not kept:
        monkeypatch.setattr(lookups.Lookups, "_find", lambda *_: None)
    ids, g = chain[1], dg.open(chain[0])
    table, depths = access_to(g).ids, dg.bfs(g, ids[0])
    for place in ASKED:
        assert g.neighbors(ids[place]).tolist() == [ids[place + 1]]
        assert depths[ids[place]] == place
    for some in ([ids[place] for place in ASKED], ids[::-1]):
        assert table.of_vertices(table.vertices(some)).tolist() == some
    absent = ["", "é1", "z"] if isinstance(ids[0], str) else [ids[0] - 1, ids[-1] + 1]
    if ids[1] == 3 - 2**62:
        absent += [ids[0] + 1, ids[CHUNK] - 1]
    for missing in absent:
        for others in ([], ids[:9]):
            with pytest.raises(dg.VertexNotFound, match=repr(missing)):
                table.vertices([*others, missing])


def test_after_preload_a_lookup_reads_no_file(chain):
    ids, g = chain[1], dg.open(chain[0])
    g.preload()
    with mock.patch.object(Store, "read", side_effect=AssertionError):
        assert [g.neighbors(ids[place])[0] for place in ASKED] == [ids[p + 1] for p in ASKED]


def test_they_give_their_memory_back(monkeypatch):
    monkeypatch.setattr(lookups, "FREE_ROOM", 0)
    g = dg.build((np.arange(1000) * 2, np.arange(1000) * 2 + 2), "g.zarr")
    g.preload()
    kept, result = access_to(g).store.lookups, dg.degree(g)
    assert set(kept._held) == {"ids", "vertices", "ordinals"}
    g.close()
    assert result[4] == 1 and not kept._held
