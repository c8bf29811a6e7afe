"""Random graphs of every kind and layout, through each operation and through chains of them."""

import os

import networkx as nx
import numpy as np
import pytest

import daskgraph as dg
from tests.derived.model import STEPS, assert_same, random_start

TRIALS = int(os.environ.get("DASKGRAPH_TRIALS", 300)) // 20
pytestmark = [
    pytest.mark.usefixtures("small_parts"),
    pytest.mark.filterwarnings("error::daskgraph.InputWarning"),
]


@pytest.mark.parametrize("name", STEPS)
def test_each_operation(name):
    for seed in range(TRIALS):
        random = np.random.default_rng([seed, *name.encode()])
        assert_same(*STEPS[name](random, *random_start(random)))


def check_chain(random, client=None, steps=None):
    g, graph = random_start(random, client)
    for name in steps or random.choice(list(STEPS), 5):
        g, graph = STEPS[name](random, g, graph)
        assert_same(g, graph)
    expected = {v: min(part) for part in nx.connected_components(nx.Graph(graph)) for v in part}
    assert dg.connected_components(g).to_pandas().to_dict() == expected


@pytest.mark.parametrize("seed", range(TRIALS))
def test_chains(seed):
    check_chain(np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(TRIALS // 4))
def test_chains_on_two_workers(seed, client):
    order = ["update", "filter", "reverse", "to_undirected", "subgraph", "contract", "ego"]
    check_chain(np.random.default_rng([seed, 2]), client, order)
