"""Ranks a stored graph on a running cluster: python batch_job.py SCHEDULER STORE FOLDER

If this process is killed, the same command resumes.
"""

import sys
from pathlib import Path

from distributed import Client

import daskgraph as dg


def main(scheduler: str, store: str, folder: str) -> None:
    output = Path(folder)
    output.mkdir(exist_ok=True)
    with Client(scheduler) as client, dg.open(store, client=client) as graph:
        for algorithm in (dg.pagerank, dg.connected_components):
            result = algorithm(graph, checkpoint=output / "checkpoints")
            result.save(output / f"{algorithm.__name__}.parquet")
            print(algorithm.__name__, result.stats)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
