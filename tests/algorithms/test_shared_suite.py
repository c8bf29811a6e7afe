"""Every algorithm, in every setting that must not change an answer."""

from contextlib import nullcontext

import dask.config
import pytest

import daskgraph as dg
from tests.algorithms.references import CHECKS
from tests.awkward import paging
from tests.helpers import random_graph

_OFF = {
    "build.whole-lists": False,
    "reader.request-pages": 1,
    "engine.hierarchy": False,
    "engine.equal-work": False,
    "engine.heads": False,
}
SETTINGS = {
    "defaults": ({}, {}, {}),
    "raw-push": (
        {"codec": "raw", "order": "none"},
        {"io": "threads", "cache": 0},
        {"engine.mode": "push"},
    ),
    "tiny-cache-pull": (
        {"order": "ioe"},
        {"cache": "12kB", "direct": True},
        {"engine.mode": "pull"},
    ),
    "techniques-off": ({}, {"cache": "12kB"}, _OFF),
    "two-intervals": ({"order": "bfs", "intervals": 2}, {}, {}),
    "five-intervals": ({"order": "neighborhood", "intervals": 5}, {"cache": "12kB"}, {}),
    "paged": ({"intervals": 5}, {}, {}),
    "cluster": ({}, {}, {}),
    "cluster-five-intervals": ({"intervals": 5}, {"cache": "12kB"}, {}),
    "cluster-three-intervals": ({"intervals": 3, "order": "none"}, {}, {"engine.fuse-edges": 1}),
    "cluster-by-choice": ({}, {}, {"cluster.spread": False}),
    "cluster-by-choice-in-pieces": ({}, {}, {"cluster.spread": False, "snapshot-every": "2ms"}),
}
_SLOW = {"cluster-five-intervals", "cluster-three-intervals", "cluster-by-choice-in-pieces"}


@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.parametrize("directed", [True, False], ids=["directed", "undirected"])
@pytest.mark.parametrize(
    "setting", [pytest.param(s, marks=[pytest.mark.slow] * (s in _SLOW)) for s in SETTINGS]
)
def test_algorithm(setting, directed, name, request):
    building, opening, config = SETTINGS[setting]
    if setting != "defaults":
        request.getfixturevalue("small_parts")
    if setting.startswith("cluster"):
        opening = {**opening, "client": request.getfixturevalue("client")}
    config = {**config, "engine.panel": opening.get("cache")}
    graph = random_graph(directed)
    with (
        dask.config.set({f"daskgraph.{k}": v for k, v in config.items()}),
        paging() if setting == "paged" else nullcontext(),
    ):
        dg.build(graph, "g.zarr", **building).close()
        with dg.open("g.zarr", **opening) as g:
            CHECKS[name](g, graph)
