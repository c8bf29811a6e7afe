import os
import re
from pathlib import Path

import numpy as np
import pytest

import daskgraph as dg
from tests.helpers import edge_set


@pytest.mark.parametrize(("rule", "weight"), [("min", 1), ("max", 4), ("sum", 7)])
def test_repeats_merge(rule, weight):
    g = dg.build(
        ([1, 2, 1, 3], [2, 1, 2, 3], [2, 4, 1, 5]), "g.zarr", directed=False, duplicates=rule
    )
    assert edge_set(g) == {(1, 2, weight), (3, 3, 5)}
    assert (g.num_edges, g.info()["repeats"], g.info()["self_loops"], g.neighbors(3).tolist()) == (
        2,
        2,
        1,
        [3],
    )


def test_a_forbidden_repeat_is_named():
    with pytest.raises(dg.InputError, match="from 'b' to 'c' is repeated"):
        dg.build((list("abb"), list("bcc")), "g.zarr", duplicates="error")
    assert not os.listdir()


def test_one_edge_repeated_beyond_a_bucket(small_parts):
    g = dg.build(([1] * 5000, [2, 3] * 2500, [0.5] * 5000), "g.zarr", duplicates="sum", order="ioe")
    assert edge_set(g) == {(1, 2, 1250), (1, 3, 1250)}


@pytest.mark.parametrize("weights", [[0, 255], [256, 0.5], [0.1, -1e300], [np.inf, 2**53]])
def test_weights_come_back_exactly(weights):
    assert edge_set(dg.build(([1, 2], [2, 3], weights), "g.zarr")) == {
        (1, 2, weights[0]),
        (2, 3, weights[1]),
    }


def test_more_vertices():
    Path("more").write_text("9\n1\n")
    for number, vertices in enumerate([[9], np.array([9]), range(9, 10), {9, 2}, "more"]):
        g = dg.build(([1], [2]), f"{number}.zarr", vertices=vertices)
        assert dg.degree(g).to_pandas().to_dict() == {1: 1, 2: 0, 9: 0}


def test_nothing_is_replaced_by_accident():
    dg.build(([1], [2]), "g.zarr")
    with pytest.raises(dg.StoreError, match="already exists"):
        dg.build(([3], [4]), "g.zarr")
    with pytest.raises(dg.InputError):
        dg.build(([3], [None]), "g.zarr", overwrite=True)
    assert edge_set(dg.open("g.zarr")) == {(1, 2)}
    Path("photos").mkdir()
    Path("photos/zarr.json").write_text("{}")
    with pytest.raises(dg.StoreError, match="not a daskgraph store"):
        dg.build(([3], [4]), "photos", overwrite=True)
    for path in ("photos", "absent", "photos/zarr.json"):
        with pytest.raises(dg.StoreError, match="not a daskgraph store"):
            dg.open(path)
    assert sorted(os.listdir()) == ["g.zarr", "photos"]


def test_two_builds_to_one_path_cannot_mix():
    def batches():
        yield [1], [2]
        with pytest.raises(dg.StoreError, match="being written by someone else"):
            dg.build(([8], [9]), "g.zarr")
        yield [2], [3]

    assert edge_set(dg.build(batches(), "g.zarr")) == {(1, 2), (2, 3)}


@pytest.mark.parametrize(("memory", "order"), [("40MB", "ioe"), ("1MB", "auto")])
def test_too_little_memory_names_enough(memory, order):
    edges = np.arange(600_000) * 7, np.arange(600_000) * 7 + 1
    with pytest.raises(dg.MemoryBudgetError) as error:
        dg.build(edges, "g.zarr", memory=memory, order=order)
    enough = re.search('memory="(.*?)"', str(error.value))[1]
    assert dg.build(edges, "g.zarr", memory=enough, order=order).num_vertices == 1_200_000


@pytest.mark.parametrize(
    "options",
    [
        {"order": "best"},
        {"codec": "zip"},
        {"intervals": 0},
        {"memory": "lots"},
        {"columns": "ab"},
        {"format": "doc"},
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"quote": ","},
        {"comments": 5},
        {"missing": [1.5]},
        {"on_bad_rows": "ignore"},
        {"bipartite": "yes"},
        {"filters": "score > 1"},
        {"filters": [("score", "~", 1)]},
        {"filters": [("score", "in", 1)]},
    ],
)
def test_bad_options(options):
    with pytest.raises(dg.InputError, match=next(iter(options))):
        dg.build(([1], [2]), "g.zarr", **options)
