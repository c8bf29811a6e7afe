"""What users kept from an earlier release: pickles, and imports from where a name then lived."""

import importlib
import pickle
import shutil

import numpy as np
import pytest

import daskgraph as dg
from daskgraph import export
from tests.helpers import ROOT, python

PICKLE = ROOT / "tests/fixtures/0.2.0.pickle"


@pytest.fixture
def kept():
    """Release 0.2.0 pickled these, with the names of the stores made relative."""
    for name in ("1-packed", "1-intervals"):
        shutil.copytree(ROOT / "tests/storage/fixtures" / name, name)
    return pickle.loads(PICKLE.read_bytes())


def test_a_pickled_graph_runs_with_its_options(kept):
    g = kept["graph"]
    assert isinstance(g, dg.Graph)
    assert (g.info()["memory"], g.info()["io"]) == (300_000_000, "threads")
    assert dg.degree(g).to_numpy().sum() == g.num_edges == 4770


def test_pickled_results_are_whole(kept):
    g = dg.open("1-packed")
    expected = {
        "ranks": dg.pagerank(g, iterations=3),
        "labels": dg.connected_components(dg.open("1-intervals")),
        "beliefs": dg.belief_propagation(g, {-51: [1, 0]}, [[0.9, 0.1], [0.1, 0.9]], iterations=1),
    }
    for name, fresh in expected.items():
        for result in (kept[name], pickle.loads(pickle.dumps(kept[name]))):
            assert isinstance(result, dg.Result) and result.name == fresh.name
            found, wanted = result.to_dask().compute(), fresh.to_dask().compute()
            if name == "labels":
                assert found.equals(wanted)
            else:
                assert np.allclose(found, wanted, rtol=1e-12, atol=0)
            assert "<table" in result._repr_html_()
    assert kept["ranks"][-51] == pytest.approx(expected["ranks"][-51], rel=1e-12)
    assert kept["ranks"].stats.steps.frontier.tolist() == [176] * 3


def test_a_pickled_frame_of_edges_computes(kept):
    """Such a pickle depends on Dask's version, so this makes the call that its tasks make."""
    g = kept["graph"]
    assert export._frame((0, g.num_vertices), g).equals(g.edges().compute())


def test_a_pickle_loads_before_daskgraph_is_imported(kept):
    code = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))['ranks']))"
    assert python(code, PICKLE) == "176\n"


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("algorithms.bfs", "bfs"),
        ("algorithms.pagerank", "pagerank"),
        ("building", "build"),
        ("engine.combine", "atomic_min"),
        ("engine.execute", "execute"),
        ("engine.result", "Result"),
        ("engine.run", "Run"),
        ("engine.stats", "Stats"),
        ("graph", "open"),
        ("machine", "compare_and_swap"),
        ("storage.verify", "verify"),
    ],
)
def test_a_public_name_is_still_where_it_lived(module, name):
    assert getattr(importlib.import_module(f"daskgraph.{module}"), name) is getattr(dg, name)
