"""The same calls on threads and on a cluster of worker processes."""

import tempfile
from pathlib import Path

import dask.config
import numpy as np
from distributed import Client, LocalCluster

import daskgraph as dg


def main() -> None:
    edges = np.random.default_rng(0).zipf(1.3, (2, 500_000)) % 100_000
    with tempfile.TemporaryDirectory() as folder:
        graph = dg.build(tuple(edges), Path(folder, "links.zarr"))
        print("On threads:", dg.pagerank(graph).top(3), sep="\n")

        # Without these two addresses, Dask would serve its dashboard to the whole network.
        cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        with cluster, Client(cluster):
            # So small a graph would go to one worker, which is sooner.
            with dask.config.set({"daskgraph.cluster.spread": True}):
                ranks = dg.pagerank(graph)  # uses the current client
            print("On two workers:", ranks.top(3), sep="\n")
            print(f"They exchanged {ranks.stats.bytes_exchanged:,} bytes.")


if __name__ == "__main__":
    main()
