"""A week of nightly updates, while a notebook keeps Monday's graph and results open."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import daskgraph as dg

generator = np.random.default_rng(0)


def follows(count, users):
    """Who began to follow whom. Those who joined early are the most followed."""
    followed = (generator.random(count) ** 3 * users).astype(int)
    return pd.DataFrame({"source": generator.integers(users, size=count), "target": followed})


def nightly_job(store, added, removed):
    """Another process, as cron would start it. It knows nothing of the notebook."""
    added.to_parquet(add := store.with_name("added.parquet"))
    removed.to_parquet(remove := store.with_name("removed.parquet"))
    command = ["update", store, "--add", add, "--remove", remove, "--keep", "3"]
    subprocess.run([sys.executable, "-m", "daskgraph", *command], check=True, capture_output=True)


with tempfile.TemporaryDirectory() as folder:
    store, first = Path(folder, "follows.zarr"), follows(500_000, users=50_000)
    monday = dg.build(first, store)
    ranks, followers = dg.pagerank(monday), dg.degree(monday, "in")
    star = ranks.top(1).index[0]

    days = ["Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday", "Monday"]
    for number, day in enumerate(days, 1):
        added = follows(20_000, users=50_000 + 1_000 * number)
        nightly_job(store, added, removed=first.sample(5_000, random_state=generator))
        with dg.open(store) as today:
            gained = dg.degree(today, "in")[star] - followers[star]
            print(f"{day}: {today.num_edges:,} edges; user {star} has gained {gained} followers")

    # The first version is no longer retained, but its graph and its results still hold it.
    print(dg.versions(store))
    assert len(monday.neighbors(star, "in")) == followers[star]
    assert np.allclose(dg.pagerank(monday).to_numpy(), ranks.to_numpy())
    dg.table(rank=ranks, followers=followers).save(Path(folder, "first-monday.parquet"))
    with dg.open(store, version=6) as saturday:
        print(f"Saturday had {saturday.num_vertices:,} users")

    print("Versions that a vacuum must leave:", dg.vacuum(store))
    monday.close()
    del ranks, followers
    print("Once the notebook lets go:", dg.vacuum(store))
