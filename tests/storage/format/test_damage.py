"""Damage gives the right answer or an error that names the file. DASKGRAPH_TRIALS runs more."""

import json
import random
import shutil
import zlib
from contextlib import suppress
from pathlib import Path

import dask.config
import numpy as np
import pytest
from numcodecs import blosc

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage import _native
from daskgraph.storage.format.store import Store
from tests.helpers import random_graph, version_folder
from tests.storage.read.test_reader import TRIALS


def answers(path, cache):
    with dg.open(path, cache=cache) as g:
        results = (
            dg.shortest_paths(g, "-50"),
            dg.connected_components(g),
            dg.degree(g, "in"),
            dg.triangles(g),
        )
        return (
            g.num_edges,
            [result.to_pandas().to_dict() for result in results],
            g.neighbors("1").tolist(),
        )


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    import networkx as nx

    folder = tmp_path_factory.mktemp("damage")
    with dask.config.set({"daskgraph.build.block-pages": 2}):
        for seed in (0, 1):
            graph = nx.relabel_nodes(random_graph(True, edges=9000, seed=seed), str)
            dg.build(graph, folder / str(seed), intervals=2, codec="raw" if seed else "packed")
    return folder / "0", folder / "1"


def rewritten(path):
    with dg.open(path) as g:
        made = g.to_undirected(), g.ego("1"), g.contract(np.arange(g.num_vertices) % 9)
        return [each.to_scipy().toarray().tobytes() for each in made]


def test_damage_to_any_file(stores):
    store = Path(shutil.copytree(stores[0], "g.zarr"))
    own, other = version_folder(store).name, version_folder(stores[1])
    expected, generator = answers(store, None), random.Random(0)
    others = rewritten(store)
    files = sorted(path for path in store.rglob("*") if path.is_file())
    kinds = ["flip", "cut", "delete", "sibling", "foreign"]
    cases = [(path, kind) for path in files for kind in kinds]
    generator.shuffle(cases)
    cases = [(root / "zarr.json", kind) for root in (store, store / own) for kind in kinds] + cases
    for path, kind in (cases * (TRIALS // len(cases) + 1))[:TRIALS]:
        name = str(path.relative_to(store)).removeprefix(f"{own}/")
        partner = generator.choice(
            [p for p in files if p.name[0] == path.name[0] and p.parent.name == path.parent.name]
            if generator.random() < 0.7
            else files
        )
        saved = {path: path.read_bytes(), partner: partner.read_bytes()}
        content, names = bytearray(saved[path]), [name]
        if kind == "flip":
            content[generator.randrange(len(content))] ^= 1 << generator.randrange(8)
        elif kind == "cut":
            del content[generator.randrange(len(content)) :]
        elif kind == "sibling":
            content = saved[partner]
            partner.write_bytes(saved[path])
            names.append(str(partner.relative_to(store)).removeprefix(f"{own}/"))
        elif kind == "foreign" and (other / name).exists():
            content = (other / name).read_bytes()
        path.unlink() if kind == "delete" else path.write_bytes(content)
        if kind == "delete" or content != saved[path]:
            with pytest.raises(dg.StoreError) as error:
                dg.verify(store)
            assert any(name in str(error.value) for name in names), (kind, names)
            try:
                if generator.random() < 0.3:
                    assert rewritten(store) == others
                assert answers(store, generator.choice([None, 8192])) == expected
            except dg.StoreError as error:
                assert any(name in str(error) for name in names), (kind, names)
        for each, original in saved.items():
            each.write_bytes(original)
    dg.verify(store)


def reseal(path, change):
    layout = Store.open(path).layout
    change(layout)
    Path(version_folder(path), "zarr.json").write_bytes(layout.encode())


def test_impossible_contents_under_valid_checksums_stay_in_bounds(stores):
    generator, refused = np.random.default_rng(0), 0
    layout = Store.open(stores[0]).layout
    arrays = sorted(name for name in layout.arrays if name != "id_bytes")
    for trial in range(TRIALS // 5):
        shutil.rmtree("g.zarr", ignore_errors=True)
        store = Store.open(shutil.copytree(stores[0], "g.zarr"))
        array = arrays[trial % len(arrays)]
        values = store.chunk(array, 0).copy()
        values[generator.integers(len(values))] = generator.choice(
            [0, 1, 300, 439, 440, 70_000, 2**32 - 1]
        )
        Path(store.location, array, "c.0").write_bytes(
            content := blosc.compress(values, b"zstd", 1)
        )
        reseal(
            "g.zarr",
            lambda layout, a=array, c=content: layout.files.update({f"{a}/c.0": zlib.crc32(c)}),
        )
        try:
            answers("g.zarr", None)
        except (dg.StoreError, dg.VertexNotFound):
            refused += 1
        with suppress(dg.StoreError, dg.VertexNotFound):
            rewritten("g.zarr")
    assert refused > TRIALS // 20


@pytest.mark.parametrize("codec", ["packed", "raw"])
def test_a_neighbour_that_does_not_exist(codec):
    g = dg.build((range(100), range(1, 101)), "g.zarr", codec=codec)
    block = version_folder("g.zarr") / "in/0.0/neighbors/c.0.0"
    page = np.fromfile(block, np.uint8)
    page[12:40] = 0x7F
    page[8] = 20
    _native.seal(page, access_to(g).layout.seed("in/0.0/neighbors"), 0)
    page.tofile(block)
    for action in (lambda: dg.pagerank(g), g.reverse, lambda: dg.verify("g.zarr")):
        with pytest.raises(
            dg.StoreError, match=r"neighbors/c\.0\.0 is damaged: page 0 has impossible"
        ):
            action()


@pytest.mark.parametrize(
    "change",
    [
        {"vertices": -1},
        {"intervals": 0},
        {"id": "../x"},
        {"longest": {"out": 10**9, "in": 1}},
        {"tiles": {"out/7.0": [1, 1, 1, 0]}},
        {"longest": {"out": 0, "in": 0}},
    ],
)
def test_impossible_metadata(change):
    dg.build(([1], [2]), "g.zarr")
    reseal("g.zarr", lambda layout: vars(layout).update(change))
    with pytest.raises(dg.StoreError, match="damaged"):
        dg.triangles(dg.open("g.zarr"))


def test_a_newer_format_is_refused():
    dg.build(([1], [2]), "g.zarr")
    root = json.loads(Path("g.zarr/zarr.json").read_text())
    root["attributes"]["daskgraph"]["format"] = 4
    Path("g.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(dg.StoreError, match=r"format version 4.*upgrade daskgraph"):
        dg.open("g.zarr")
