import itertools
import os

import dask.config
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg

COUNT = 300_000  # vertices, which are more than are assigned or summed at a time


def ring(path, **options):
    ends = np.arange(COUNT)
    return dg.build((ends, (ends + 1) % COUNT), path, **options)


def of_arcs(length):
    """Of the ring, cut into arcs of so many vertices."""
    return pytest.approx(1 - 1 / length - length / COUNT, rel=1e-12)


def as_result(g, labels):
    def copy(run):
        run.property("label", labels.dtype)
        run.assign("label", run.vertices(np.arange(len(labels))), labels)
        return run.result("label")

    return dg.execute(g, copy)


def test_it_takes_labels_in_every_form():
    g = dg.build((["a", "c", "b"], ["b", "d", "c"], [2, 2, 1]), "g.zarr")
    by_id = {"d": "y", "c": "y", "b": "x", "a": "x", "unknown": "z"}
    pairs = dg.build((["0", "a", "d"], ["1", "b", "c"]), "pairs.zarr")
    for labels in (
        dg.leiden(g),
        dg.connected_components(pairs),
        by_id,
        pd.Series(by_id),
        [7, 7, -1, -1],
        pd.Categorical(list("xxyy")),
        pd.array([7, 7, -1, -1]),
        pd.Index([7, 7, -1, -1]),
        [0, 0, 2**32, 2**32],
        [-(2**63), -(2**63), 2**63 - 1, 2**63 - 1],
        [2**64 - 1, 2**64 - 1, 2**64 - 2, 2**64 - 2],
    ):
        assert dg.modularity(g, labels) == pytest.approx(0.3)
    assert dg.modularity(g.filter(min_weight=5), by_id) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("checkpoint", [None, "saved"])
def test_bad_labels(checkpoint):
    g = dg.build((["a", "b"], ["b", "c"]), "g.zarr")
    for labels, cause in [
        ({"a": 1, "b": 1}, "'c' has none"),
        (dg.connected_components(g.subgraph(["a", "b"])), "every vertex needs a label.*'c'"),
        (dg.pagerank(g), "all integers or all strings"),
        ([1, 1, "1"], "not both 1 and '1'"),
        ([1, 1, 0.5], "not such as 0.5"),
        ([1, 1, {2, 3}], "not such as {2, 3}"),
        ([-1, 0, 2**63], "64 bits cannot hold those from -1 to 9223372036854775808"),
        (["x", "y", "\ud800"], "valid Unicode"),
        (pd.array([1, None, 2]), "'b' has none"),
        ({0: 1, 1: 1, 2: 2}, "the keys, such as 0, are no ids"),
        (pd.Series([1, 1, 2, 2], list("abcb")), "twice: 'b'"),
        ([1, 2], "3 values in ascending order of id, not 2 values"),
        (np.ones((3, 1), int), r"the shape \(3, 1\)"),
        ([{"a", "b"}, {"c"}], "not groups of ids; give"),
        ([["a", "b"], ["c"]], "not groups of ids; give"),
    ]:
        with pytest.raises(dg.InputError, match=cause):
            dg.modularity(g, labels, checkpoint=checkpoint)


@pytest.mark.parametrize("size", [5e-324, 1e-310, 1, 1e300, 8e307])
def test_only_the_proportions_of_weights_count(size):
    g = dg.build(([1, 3, 2], [2, 4, 3], [2 * size, 2 * size, size]), "g.zarr")
    assert dg.modularity(g, [0, 0, 1, 1]) == pytest.approx(0.3)


@pytest.mark.parametrize(("directed", "intervals"), [(False, 1), (True, 3)])
def test_many_labels_in_little_memory_and_on_workers(directed, intervals, client):
    ring("g.zarr", directed=directed, intervals=intervals).close()
    arcs = np.arange(COUNT) // 3
    for config, options in [
        ({}, {"memory": "40MB"}),
        ({}, {"client": client, "memory": "40MB"}),
        ({"daskgraph.cluster.spread": False}, {"client": client}),
    ]:
        with dask.config.set(config), dg.open("g.zarr", **options) as g:
            for labels in (arcs.astype(np.int32) - 5, arcs << 40):
                assert dg.modularity(g, labels) == of_arcs(3)
                assert dg.modularity(g, as_result(g, labels)) == of_arcs(3)


@pytest.mark.parametrize("form", [as_result, lambda g, labels: labels.astype(str)])
def test_it_resumes_from_any_snapshot_with_labels_made_anew(form, stopping):
    ring("g.zarr").close()
    for stops, memory in enumerate(itertools.cycle(["40MB", "1GB"])):
        assert stops < 10, "it starts again"
        g = dg.open("g.zarr", memory=memory)
        try:
            found = dg.modularity(g, form(g, np.arange(COUNT) // 100), checkpoint="saved")
            break
        except KeyboardInterrupt:
            pass
    assert stops >= 3 and found == of_arcs(100) and not os.listdir("saved")


def test_other_labels_have_another_checkpoint(stopping):
    g = dg.build(([0, 1], [1, 2]), "g.zarr")
    for labels in ([0, 0, 1], [0, 1, 1], [0, 0, 1]):
        with pytest.raises(KeyboardInterrupt):
            dg.modularity(g, as_result(g, np.array(labels)), checkpoint="saved")
    assert len(os.listdir("saved")) == 2
