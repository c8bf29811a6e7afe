"""Three hosts that cannot see each other's files, of which one is cut off during a run."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.engine.cluster.processes import DASK

pytestmark = pytest.mark.namespaces
CLIENT = """
import itertools, json, os, subprocess, sys, time
import dask.config, distributed, numpy as np, daskgraph as dg
from daskgraph import generate
from daskgraph.engine.cluster.workers import Workers

dg.build(generate.kronecker(15), "g.zarr", intervals=2)
dg.build(generate.grid(100), "grid.zarr", directed=False)
jobs = [
    lambda: dg.betweenness_centrality(dg.open("grid.zarr"), sources=[0]),
    lambda: dg.pagerank(dg.open("g.zarr")),
]
expected = [job().to_numpy() for job in jobs]
client = distributed.Client("10.77.0.1:8786")
client.wait_for_workers(3)
sees_store = client.run(os.path.exists, os.path.abspath("g.zarr"))
dask.config.set({"daskgraph.cluster.patience": "5s", "daskgraph.cluster.spread": True})
results = [jobs[0]()]

compute, rounds = Workers.compute, itertools.count(1)
def cutting(*given):
    if next(rounds) == 4:
        subprocess.run("ip link set host3 down".split(), check=True)
    return compute(*given)
Workers.compute = cutting
dask.config.set({"daskgraph.snapshot-every": 0})
results.append(jobs[1]())
print(json.dumps({
    "sees the store": any(sees_store.values()),
    "same": [np.allclose(r.to_numpy(), e, rtol=1e-12, atol=0) for r, e in zip(results, expected)],
    "restarted": [result.stats.restarts > 0 for result in results],
    "workers": [len(result.stats.state_bytes) for result in results],
    "superstep": results[0].stats.seconds / results[0].stats.supersteps,
}), flush=True)
os._exit(0)
"""


def ip(text):
    subprocess.run(["ip", *text.split()], check=True)


@pytest.mark.parametrize("delay", [0, 0.002], ids=["quick links", "2 ms on each link"])
def test_a_host_is_cut_off(tmp_path, delay):
    hub, *hosts = spaces = [f"daskgraph-{os.getpid()}-{number}" for number in range(4)]
    started = []

    def inside(space, *command):
        """Each gets an empty file system of its own at the same path."""
        script = f'mount -t tmpfs none {tmp_path} && cd {tmp_path} && exec "$@"'
        apart = ["unshare", "--mount", "sh", "-c", script, "sh"]
        return ["ip", "netns", "exec", space, *apart, *command]

    def lay_wires():
        pairs = [f"host{number}:wire{number}" for number in (1, 2, 3)]
        if delay:
            relay = inside(hub, sys.executable, Path(__file__).with_name("delay.py"), str(delay))
            started.append(subprocess.Popen([*relay, *pairs], stdout=subprocess.PIPE))
            assert started[-1].stdout.readline() == b"ready\n"
        else:
            for pair in pairs:
                ip(f"-n {hub} link add {pair.replace(':', ' type veth peer name ')}")

    try:
        for space in spaces:
            ip(f"netns add {space}")
            ip(f"-n {space} link set lo up")
        ip(f"-n {hub} link add switch type bridge")
        ip(f"-n {hub} addr add 10.77.0.1/24 dev switch")
        ip(f"-n {hub} link set switch up")
        lay_wires()
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        scheduler = [*DASK, "scheduler", "--host", "10.77.0.1", *quiet]
        started.append(subprocess.Popen(inside(hub, *scheduler)))
        for number, host in enumerate(hosts, 1):
            address = f"10.77.0.{number + 1}"
            ip(f"-n {hub} link set host{number} master switch up")
            ip(f"-n {hub} link set wire{number} netns {host}")
            ip(f"-n {host} addr add {address}/24 dev wire{number}")
            ip(f"-n {host} link set wire{number} up")
            worker = [*DASK, "worker", "10.77.0.1:8786", "--host", address, "--nthreads", "1"]
            worker += ["--no-nanny", "--local-directory", str(tmp_path), *quiet]
            started.append(subprocess.Popen(inside(host, *worker)))
        client = inside(hub, sys.executable, "-c", CLIENT)
        found = json.loads(subprocess.check_output(client, timeout=300))
        assert found.pop("superstep") > 2 * delay  # so the wires were in use
        assert found == {
            "sees the store": False,
            "same": [True, True],
            "restarted": [False, True],
            "workers": [3, 2],
        }
    finally:
        for process in started:
            process.kill()
            process.communicate()
        for space in spaces:
            subprocess.run(["ip", "netns", "delete", space])
