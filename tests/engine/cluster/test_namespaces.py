"""Three hosts that cannot see each other's files, of which one is cut off during a run."""

import json
import os
import subprocess
import sys

import pytest

from tests.engine.cluster.processes import DASK

pytestmark = pytest.mark.namespaces
CLIENT = """
import itertools, json, os, subprocess, sys
import dask.config, distributed, numpy as np, daskgraph as dg
from daskgraph import generate
from daskgraph.engine.cluster.client import Workers

expected = dg.pagerank(dg.build(generate.kronecker(15), "g.zarr", intervals=2)).to_numpy()
client = distributed.Client("10.77.0.1:8786")
client.wait_for_workers(3)
sees_store = client.run(os.path.exists, os.path.abspath("g.zarr"))
compute, rounds = Workers.compute, itertools.count(1)
def cutting(*given):
    if next(rounds) == 7:
        subprocess.run("ip link set host3 down".split(), check=True)
    return compute(*given)
Workers.compute = cutting
dask.config.set({"daskgraph.cluster.patience": "5s", "daskgraph.snapshot-every": 0})
ranks = dg.pagerank(dg.open("g.zarr"))
same, stats = np.allclose(ranks.to_numpy(), expected, rtol=1e-12, atol=0), ranks.stats
found = [any(sees_store.values()), same, stats.restarts > 0, len(stats.state_bytes)]
print(json.dumps(found), flush=True)
os._exit(0)
"""


def test_a_host_is_cut_off(tmp_path):
    hub, *hosts = spaces = [f"daskgraph-{os.getpid()}-{number}" for number in range(4)]
    started = []

    def ip(text):
        subprocess.run(["ip", *text.split()], check=True)

    def inside(space, command):
        """Each gets an empty file system of its own at the same path."""
        script = f'mount -t tmpfs none {tmp_path} && cd {tmp_path} && exec "$@"'
        return [
            "ip",
            "netns",
            "exec",
            space,
            "unshare",
            "--mount",
            "sh",
            "-c",
            script,
            "sh",
            *command,
        ]

    try:
        for space in spaces:
            ip(f"netns add {space}")
            ip(f"-n {space} link set lo up")
        for step in (
            "link add switch type bridge",
            "addr add 10.77.0.1/24 dev switch",
            "link set switch up",
        ):
            ip(f"-n {hub} {step}")
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(
            subprocess.Popen(inside(hub, [*DASK, "scheduler", "--host", "10.77.0.1", *quiet]))
        )
        for number, host in enumerate(hosts, 1):
            ip(f"-n {hub} link add host{number} type veth peer name wire netns {host}")
            ip(f"-n {hub} link set host{number} master switch up")
            ip(f"-n {host} addr add 10.77.0.{number + 1}/24 dev wire")
            ip(f"-n {host} link set wire up")
            worker = [
                "worker",
                "10.77.0.1:8786",
                "--host",
                f"10.77.0.{number + 1}",
                "--nthreads",
                "1",
                "--no-nanny",
                "--local-directory",
                str(tmp_path),
            ]
            started.append(subprocess.Popen(inside(host, [*DASK, *worker, *quiet])))
        output = subprocess.run(
            inside(hub, [sys.executable, "-c", CLIENT]),
            stdout=subprocess.PIPE,
            check=True,
            timeout=200,
        )
        assert json.loads(output.stdout) == [False, True, True, 2]
    finally:
        for process in started:
            process.kill()
            process.wait()
        for space in spaces:
            subprocess.run(["ip", "netns", "delete", space])
