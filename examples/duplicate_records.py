"""Entity resolution: which records are one person, at three thresholds, and a day later."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import daskgraph as dg

generator = np.random.default_rng(0)
person_of = np.sort(generator.integers(40_000, size=120_000))  # the truth, which we do not use


def scored_pairs(records):
    """Stands in for a matcher, which compares each record with a few that look like it."""
    left = records.repeat(3)
    right = np.maximum(left - np.tile([1, 2, 3], len(records)), 0)
    same = person_of[left] == person_of[right]
    score = np.where(same, generator.beta(14, 1, len(left)), generator.beta(2, 4, len(left)))
    pairs = pd.DataFrame({"left": left, "right": right, "score": score.round(3)})[left != right]
    pairs = pairs.drop_duplicates(["left", "right"])
    return pairs.assign(left="r" + pairs.left.astype(str), right="r" + pairs.right.astype(str))


def clusters(graph, threshold):
    """Each record's cluster, which is named after its least id. The filtered store is temporary."""
    return dg.connected_components(graph.filter(min_weight=threshold))


def describe(title, labels):
    sizes = labels.sizes()
    print(
        f"{title}: {len(labels):,} records in {len(sizes):,} clusters; "
        f"{(sizes == 1).sum():,} are alone, and the largest has {sizes.max():,}"
    )
    return sizes


with tempfile.TemporaryDirectory() as folder:
    store, columns = Path(folder, "pairs.zarr"), ("left", "right", "score")
    graph = dg.build(scored_pairs(np.arange(118_000)), store, columns=columns, directed=False)

    # Too low a threshold chains people together, and too high a one tears them apart.
    for threshold in (0.6, 0.95, 0.8):
        labels = clusters(graph, threshold)
        sizes = describe(f"At {threshold}", labels)

    # The largest cluster is the first to check. Its weakest link may join two people.
    largest = graph.subgraph(labels == sizes.index[0]).filter(min_weight=0.8)
    weakest = largest.edges().compute().nsmallest(1, "weight")
    print("The weakest link of the largest:", *weakest.iloc[0])

    # The next day brings new records, and that link is taken out.
    today = scored_pairs(np.arange(118_000, 120_000))
    rejected = weakest.set_axis(columns, axis="columns")
    graph = dg.update(store, add=today, remove=rejected, columns=columns)
    print(
        f"The update added {graph.info()['added']:,} pairs, and removed {graph.info()['removed']}"
    )
    describe("At 0.8, a day later", clusters(graph, 0.8))
