from daskgraph.engine.plan.placement import deal
from daskgraph.graph import access_to
from tests.helpers import kronecker


def test_placement_covers_each_tile_once_and_holds_less_with_more_workers():
    layout, most_held = access_to(kronecker("g.zarr", 13, intervals=12, order="none")).layout, []
    for workers in (1, 4, 9, 64, 300):
        shares = deal(layout, [1] * workers, False)
        for key in layout.sizes:
            cuts = [cut for share in shares for cut in share.tiles.get(key, ())]
            assert (cuts[0], cuts[-1], cuts[1:-1:2]) == (0, 1, cuts[2::2])
        assert sorted(i for share in shares for i in share.owned) == list(layout.used_intervals)
        most_held.append(max(len(share.held) for share in shares))
    assert most_held == sorted(set(most_held), reverse=True)
