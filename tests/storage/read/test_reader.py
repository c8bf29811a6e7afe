import itertools
import math
import os
from pathlib import Path

import dask.config
import numpy as np
import pytest

import daskgraph as dg
from daskgraph import generate
from daskgraph.storage import _native
from daskgraph.storage.build.pages import packed_pages
from daskgraph.storage.disk.files import Folder
from daskgraph.storage.read import device
from daskgraph.storage.read.cursor import BASE, BYTES_READ, HIGH, LOW, READS, touch
from daskgraph.storage.read.reader import Reader
from tests.helpers import kronecker

TRIALS = int(os.environ.get("DASKGRAPH_TRIALS", 300))


@pytest.fixture(params=[True, False], ids=["portable", "vector"])
def code(request):
    yield _native.select_code(request.param)
    _native.select_code(False)


def decode(pages, counts, high):
    """What the native reader makes of some pages."""
    import ctypes

    _native.seal(pages, 1, 0)
    Path("c.0.0").write_bytes(pages.data)
    reader, starts, values = (
        Reader("here", Folder("."), len(pages)),
        np.r_[0, np.cumsum(counts, dtype=int)],
        [],
    )
    column = reader.add_column(".", starts, 1, "packed", (0, high))
    with reader.lane() as lane:
        for lane.starts[0], lane.stops[0] in itertools.pairwise(starts):
            touch(lane.neighbors, column, lane, 1)
            values.append(
                ctypes.string_at(
                    int(lane.neighbors[BASE] + 4 * lane.starts[0]),
                    int(4 * (lane.stops[0] - lane.starts[0])),
                )
            )
    return np.frombuffer(b"".join(values), np.uint32)


def some_pages(generator, bits):
    gaps = generator.integers(
        -(2**bits) * generator.integers(2), 2**bits, generator.integers(1, 6000)
    )
    gaps[generator.random(len(gaps)) < 0.02] = 2**31 - 5
    values = (np.cumsum(gaps) % (2**32 - 1)).astype(np.uint32)
    pages = packed_pages(
        values, np.unique(np.r_[generator.integers(1, len(values) + 1, 50), len(values)])
    )
    return values, pages, pages.view(np.uint16)[:, 2].copy()


def test_every_width_comes_back(code):
    for bits in range(33):
        values, pages, counts = some_pages(np.random.default_rng(bits), bits)
        assert (decode(pages, counts, 2**32 - 1) == values).all()


def test_any_slice_of_a_cached_page_comes_back(code):
    import ctypes

    generator = np.random.default_rng(0)
    for bits in range(33):
        values, pages, counts = some_pages(generator, bits)
        _native.seal(pages, 1, 0)
        Path("c.0.0").write_bytes(pages.data)
        reader = Reader("here", Folder("."), len(pages), cache_pages=len(pages))
        starts = np.r_[0, np.cumsum(counts, dtype=int)]
        column = reader.add_column(".", starts, 1, "packed", (0, 2**32 - 1))
        for start in generator.integers(len(values), size=60).tolist():
            with reader.lane() as lane:
                lane.starts[0], lane.stops[0] = start, start + 1
                touch(lane.neighbors, column, lane, 1)
                low, high, base = lane.neighbors[[LOW, HIGH, BASE]].tolist()
                shown = ctypes.string_at(base + 4 * low, 4 * (high - low))
            assert low <= start < high and shown == values[low:high].tobytes()
        assert lane.neighbors[READS] or high - low <= 512


@pytest.mark.parametrize("io", ["auto", "threads"])
@pytest.mark.parametrize("weights", [255, 2**40])
def test_a_thin_frontier_reads_each_page_about_once(io, weights):
    """The map is large enough for the slices of a search to go round the shelf."""
    ends = np.concatenate([np.stack(batch) for batch in generate.grid(700, kept=1)], axis=1)
    edges = (*ends, np.random.default_rng(0).integers(1, weights, ends.shape[1]))
    whole = dg.build(edges, "g.zarr", directed=False, order="balls")
    size = whole.info()["edge_bytes"] + whole.info()["weight_bytes"]
    for search in (dg.bfs, dg.shortest_paths):
        found = search(dg.open("g.zarr", cache=size // 2, direct=True, io=io), 1234)
        assert (found.to_numpy() == search(whole, 1234).to_numpy()).all()
        assert found.stats.bytes_read < 1.5 * size


def test_checksums_are_crc32c(code):
    import google_crc32c

    page = np.random.default_rng(0).integers(256, size=4096, dtype=np.uint8)
    _native.seal(page, 7, 9)
    assert page.view(np.uint32)[0] == google_crc32c.value(
        (7).to_bytes(4, "little") + (9).to_bytes(8, "little") + page[4:].tobytes()
    )


def test_fuzzed_pages_with_valid_checksums_decode_alike_and_within_bounds():
    generator, refused = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        values, pages, counts = some_pages(generator, generator.integers(12))
        places = generator.integers(4, generator.choice([12, 200, 4096]), generator.integers(1, 6))
        pages[0, places] = generator.integers(256, size=len(places))
        outcomes = []
        for portable in (True, False):
            _native.select_code(portable)
            try:
                outcomes.append(decode(pages, counts, int(values.max()) + 1).tolist())
                assert max(outcomes[-1]) <= values.max()
            except dg.StoreError as error:
                outcomes.append(str(error))
                refused += "impossible" in str(error)
        assert outcomes[0] == outcomes[1]
    assert refused > TRIALS / 4


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with dask.config.set({"daskgraph.build.block-pages": 16}):
        return kronecker(tmp_path_factory.mktemp("reader") / "g.zarr", 16, directed=False).info()


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("io", ["uring", "threads"])
def test_back_ends(store, io, direct):
    if io == "uring" and not _native.uring_allowed():
        pytest.skip("this system refuses io_uring")
    g = dg.open(store["path"], io=io, direct=direct, cache=0)
    ranks = dg.pagerank(g, iterations=1)
    assert g.info()["io"] == io
    assert ranks.to_numpy() == pytest.approx(
        dg.pagerank(dg.open(store["path"]), iterations=1).to_numpy()
    )
    assert ranks.stats.bytes_read == store["edge_bytes"]  # each page once, whatever the tasks
    assert 0.85 < ranks.stats.bytes_used / ranks.stats.bytes_read <= 1
    assert ranks.stats.reads < store["edge_bytes"] / 4096 / 8  # merged


def test_auto_falls_back(store, monkeypatch):
    monkeypatch.setattr(_native, "uring_allowed", lambda: False)
    monkeypatch.setattr("daskgraph.storage.read.edges.direct_allowed", lambda *_: False)
    g = dg.open(store["path"], direct=True)
    assert (g.info()["io"], g.info()["direct"]) == ("threads", False)
    assert dg.pagerank(g).to_numpy().sum() == pytest.approx(1)
    with pytest.raises(dg.StoreError, match="refuses io_uring"):
        dg.pagerank(dg.open(store["path"], io="uring"))


def test_sweeps_do_not_flush_the_cache(store):
    half = dg.pagerank(
        dg.open(store["path"], cache=store["edge_bytes"] // 2), iterations=5
    ).stats.steps.bytes_read
    assert (half[2:] / store["edge_bytes"]).between(0.45, 0.56).all()
    for cache in (None, store["edge_bytes"] * 9 // 8):
        assert (
            dg.pagerank(dg.open(store["path"], cache=cache), iterations=3).stats.bytes_read
            == store["edge_bytes"]
        )


@pytest.mark.parametrize("room", [64, 61 * 16], ids=["one shard", "many shards"])
def test_threads_that_take_turns_leave_no_holes_in_the_cache(room):
    """One thread sweeps the middle while another reads the static pages, which make room."""
    count, static = 2 * room, room // 2
    pages = np.concatenate([packed_pages(np.uint32([7]), np.array([1]))] * count)
    _native.seal(pages, 1, 0)
    Path("c.0.0").write_bytes(pages.data)
    reader = Reader("here", Folder("."), count, merge_gap=2, cache_pages=room)
    column = reader.add_column(".", np.arange(count + 1), 1, "packed", (0, 8), static_pages=static)

    def sweep(start, stop):
        with reader.lane(sweep=1) as lane:
            lane.starts[0], lane.stops[0] = start, stop
            touch(lane.neighbors, column, lane, 1)
        return lane.neighbors[READS], lane.neighbors[BYTES_READ] // 4096

    sweep(0, room)
    threads = itertools.count(room), itertools.count(count - static)
    for turn in np.random.default_rng(0).permutation([0, 1] * static):
        page = next(threads[turn])
        sweep(page, page + 1)
    reads, pages_read = sweep(0, count)
    assert pages_read == count - room
    # Two runs of pages in requests of 64, of which one is cut where the cursor's buffer ends.
    assert reads <= 2 * math.ceil(static / 64) + 1


def test_heads_spare_most_reads(store):
    g = dg.open(store["path"], cache=0)
    assert dg.connected_components(g).stats.bytes_read < 0.05 * store["edge_bytes"]


def test_calibration_is_remembered_and_used(store):
    measured = device.calibrate(Path(store["path"]).parent)
    assert min(measured) > 0
    assert device.recall(Folder(store["path"])) == measured
    info = dg.open(store["path"], direct=True).info()
    assert info["queue_depth"] == (measured.depth if info["direct"] else device.PAGE_CACHE.depth)
