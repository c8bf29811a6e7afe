"""Routes across a street grid in which a river can be crossed at just two bridges."""

import tempfile
from pathlib import Path

import numpy as np

import daskgraph as dg

SIDE, RIVER, BRIDGES = 400, 200, [40, 330]
corner = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
southward = np.ones((SIDE - 1, SIDE), bool)
southward[RIVER] = np.isin(np.arange(SIDE), BRIDGES)
starts = np.concatenate([corner[:, :-1].ravel(), corner[:-1][southward]])
ends = np.concatenate([corner[:, 1:].ravel(), corner[1:][southward]])
seconds = np.random.default_rng(0).integers(10, 60, len(starts))

with tempfile.TemporaryDirectory() as folder:
    roads = dg.build((starts, ends, seconds), Path(folder, "roads.zarr"), directed=False)
    depot, customer = corner[150, 220], corner[260, 220]
    times = dg.shortest_paths(roads, depot)
    route = dg.shortest_path(roads, depot, customer)
    (bridge,) = np.intersect1d(route, corner[RIVER, BRIDGES]) % SIDE
    print(f"{times[customer] / 60:.0f} minutes and {len(route) - 1} blocks, by bridge {bridge}.")
    print(f"{(times.to_numpy() <= 1800).sum():,} corners are within half an hour of the depot.")
