"""From Parquet in S3 to ranks in S3, on two workers, of which one is killed during the build.

It starts an S3 server of its own, so it needs `pip install s3fs "moto[server]"`. For a real bucket,
keep `rank` and drop the rest.
"""

import logging
import os
import signal
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import s3fs
from distributed import Client, LocalCluster
from moto.server import ThreadedMotoServer

import daskgraph as dg

PARTS, ROWS = 4, 500_000


def rank(client: Client, options: dict[str, Any], progress: Callable[[str], None]) -> None:
    with dg.build(
        "s3://shop/links/",
        "s3://shop/links.zarr",
        storage_options=options,
        client=client,
        progress=progress,
    ) as graph:
        print(graph)
        dg.pagerank(graph).save("s3://shop/ranks.parquet", storage_options=options)


def upload_links(options: dict[str, Any]) -> None:
    s3fs.S3FileSystem(**options).mkdir("shop")
    for part in range(PARTS):
        source, target = np.random.default_rng(part).zipf(1.2, (2, ROWS)) % 1_000_000
        table = pd.DataFrame({"source": source, "target": target})
        table.to_parquet(f"s3://shop/links/{part}.parquet", storage_options=options)


def main() -> None:
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # never ask a cloud for keys
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    address = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    options = {"key": "any", "secret": "anything", "endpoint_url": address}
    upload_links(options)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        doomed = [min(client.run(os.getpid).values())]

        def kill_in_mid_build(line: str) -> None:
            if doomed and "%" in line and "reading" not in line:
                print(f"Killing a worker at: {line}")
                os.kill(doomed.pop(), signal.SIGKILL)

        rank(client, options, kill_in_mid_build)

    ranks = pd.read_parquet("s3://shop/ranks.parquet", storage_options=options)
    print(f"{len(ranks):,} ranks that add up to {ranks.iloc[:, 1].sum():.6f}; the greatest:")
    print(ranks.nlargest(3, ranks.columns[1]))
    server.stop()


if __name__ == "__main__":
    main()
