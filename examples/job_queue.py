"""Ranks a stored graph on workers that a job queue starts for the run, with dask-jobqueue.

Without --queue, the jobs are processes of this machine. On Slurm, name a partition and the private
network that the nodes share: python job_queue.py g.zarr ranks.parquet --queue batch --interface ib0
"""

import argparse
import functools

import dask.config
from dask_jobqueue import SLURMCluster
from dask_jobqueue.local import LocalCluster
from distributed import Client

import daskgraph as dg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("output")
    parser.add_argument("--queue")
    parser.add_argument("--interface", default="lo")
    options = parser.parse_args()

    start = LocalCluster
    if options.queue:
        start = functools.partial(SLURMCluster, queue=options.queue, walltime="01:00:00")
    cluster = start(
        cores=2,
        processes=1,  # one worker with many threads holds less, and sends less, than many workers
        nanny=False,  # the queue replaces a job that ends
        memory="4GB",
        interface=options.interface,
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        # A worker that knows when its job ends saves its work, and hands it on, in good time.
        worker_extra_args=["--lifetime", "55m", "--lifetime-stagger", "2m", "--no-dashboard"],
    )
    dask.config.set({"daskgraph.cluster.patience": "10m"})  # for the wait in the queue
    cluster.adapt(minimum=0, maximum_jobs=4)
    with cluster, Client(cluster) as client, dg.open(options.store, client=client) as graph:
        ranks = dg.pagerank(graph)
        ranks.save(options.output)
        print(ranks.top(3))


if __name__ == "__main__":
    main()
