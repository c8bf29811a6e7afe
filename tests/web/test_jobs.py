"""The page's routes, without a browser."""

import io
import os
import re
import shutil
import signal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest

import daskgraph as dg
from daskgraph.catalogue.algorithms import ALGORITHMS
from daskgraph.cli import main
from daskgraph.storage.format.layout import CHUNK
from tests.helpers import ROOT, grid, python, wait_until
from tests.web.serving import serving

ENDLESS = {"algorithm": "pagerank", "options": {"iterations": "1000000000"}}
OPTIONS = {
    "belief-propagation": {"priors": "priors.csv", "coupling": "2,1/1,2"},
    "distances": {"sources": "007,b"},
    "k-core": {"k": "2"},
    "leiden": {"resolution": "2", "weighted": "no"},
    "modularity": {"labels": "x.csv"},
    "radii": {"seed": "1"},
    "random-walks": {"length": "2", "seed": "1"},
    "shortest-path": {"source": "007", "target": "it's"},
    "spmv": {"x": "x.csv", "transpose": "yes"},
    **{
        name: {"source": "007"}
        for name in ("bfs", "dfs", "shortest-paths", "random-walk-with-restart")
    },
}
QUICK = ("hits", "spmv", "belief-propagation", "random-walks", "shortest-path")


@pytest.fixture(scope="module")
def small(server):
    edges = ["007", "007", "b", "b"], ["b", "it's", "it's", "d"]
    dg.build(edges, server.folder / "small.zarr").close()
    dg.build(edges, server.folder / "both.zarr", directed=False).close()
    (server.folder / "x.csv").write_text("vertex,value\n007,1\nb,1\nit's,2\nd,2\n")
    (server.folder / "priors.csv").write_text("007,1,0\n")
    return "small.zarr"


def download(server, job):
    return pd.read_parquet(io.BytesIO(server.ask("GET", f"jobs/{job['id']}/result.parquet").body))


def test_a_doubt_is_shown_and_settled_before_the_build(server):
    file = server.upload("rated.csv", "userId,movieId,rating\n1,1,4\n1,2,5\n2,1,3\n")
    first = server.ask("POST", "preview", {"file": file}).json()
    assert "two sets" in first["error"] and not first["outcome"]
    assert first["options"] == [{"bipartite": True}, {"bipartite": False}]
    assert first["rows"][:2] == [["userId", "movieId", "rating"], ["1", "1", "4"]]
    first = server.ask("POST", "preview", {"file": file, "options": {"bipartite": "no"}}).json()
    assert first["outcome"]["listing"]["rows"][0] == ["1", "1"]
    columns = re.search(r"columns=(\([^)]*rating.\))", " ".join(first["warnings"]))[1]
    options = {"bipartite": "yes", "columns": columns, "filters": "rating>3\n"}
    second = server.ask("POST", "preview", {"file": file, "options": options}).json()
    assert not second["warnings"] and second["outcome"]["whole"]
    assert second["outcome"]["listing"]["rows"][0] == ["userId:1", "movieId:1", "4"]
    job = server.do("build", file=file, store="rated", options=options)
    assert dict(server.get("store", name="rated.zarr")["facts"])["edges"] == "2, directed, weighted"
    again = server.ask("POST", "jobs", {"kind": "build", "file": file, "store": "rated.zarr"})
    assert "exists" in again.json()["error"]
    os.symlink(server.folder / "uploads", "uploads")
    assert python(job["python"] + "print(graph.num_vertices, graph.num_edges)") == "3 2\n"


@pytest.mark.parametrize("name", ["long.txt", "long.parquet", "long.csv.gz"])
def test_a_preview_reads_only_the_start(server, name):
    assert main(["generate", "grid", str(server.folder / name), "--scale", "21"]) == 0
    outcome = server.ask("POST", "preview", {"file": name}).json()["outcome"]
    assert not outcome["whole"] and outcome["edges"] < 2_000_000
    assert len(outcome["listing"]["rows"]) == 10


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in ALGORITHMS]
)
def test_the_python_on_the_page_does_what_the_job_did(server, small, name, monkeypatch):
    store = "both.zarr" if name == "eigenvector-centrality" else small
    job = server.do("run", store=store, algorithm=name, options=OPTIONS.get(name, {}))
    monkeypatch.chdir(server.folder)
    exec(job["python"], made := {})
    found, result = download(server, job), made["result"]
    if ALGORITHMS[name].per_vertex:
        pd.testing.assert_frame_equal(found, pd.read_parquet(f"{name}.parquet"))
        drawn = server.get("neighborhood", store=store, job=job["id"], vertex="b")
        assert [vertex["id"] for vertex in drawn["vertices"]] == ["b", "007", "d", "it's"]
        for figure in job["outcome"]["figures"]:
            assert server.ask("GET", f"jobs/{job['id']}/{figure}").body.startswith(b"\x89PNG")
    elif isinstance(result, float | list):
        assert found.iloc[:, -1].tolist() == (result if isinstance(result, list) else [result])
    else:
        table = result.edges() if isinstance(result, dg.Graph) else result
        table = table.compute() if hasattr(table, "compute") else table.reset_index()
        assert found.astype(str).to_numpy().tolist() == table.astype(str).to_numpy().tolist()


def test_a_neighbourhood_has_the_true_edges_and_values(server):
    ends = (np.random.default_rng(0).random((2, 4 * CHUNK)) ** 3 * 9 * CHUNK).astype(int) + 2**60
    g = dg.build(tuple(ends), server.folder / "wide.zarr", intervals=3)
    job = server.do("run", store="wide.zarr", algorithm="connected-components")
    labels, hub = dg.connected_components(g), dg.degree(g).top(1).index[0]
    drawn = server.get("neighborhood", store="wide.zarr", job=job["id"], vertex=hub)
    ids = [int(vertex["id"]) for vertex in drawn["vertices"]]
    expected = g.subgraph(ids).to_networkx()
    expected.remove_edges_from(list(nx.selfloop_edges(expected)))
    assert len(ids) == 51 and {(ids[u], ids[v]) for u, v in drawn["edges"]} == set(expected.edges)
    assert f"{len(g.neighbors(hub)):,} edges out" in drawn["about"]
    job = server.do("run", store="wide.zarr", algorithm="degree")
    drawn = server.get("neighborhood", store="wide.zarr", job=job["id"], vertex=hub)
    degrees = dg.degree(g)
    assert [v["value"] for v in drawn["vertices"]] == [f"value {d}" for d in degrees[ids]]
    degrees.save("degrees.csv")
    assert len(labels) > 2 * CHUNK
    assert (
        server.ask("GET", f"jobs/{job['id']}/result.csv").body == Path("degrees.csv").read_bytes()
    )
    dg.build(([2], [1]), server.folder / "wide.zarr", overwrite=True).close()
    stale = server.ask("GET", "neighborhood", store="wide.zarr", job=job["id"], vertex=hub)
    assert "built again" in stale.json()["error"]


def children(server):
    return psutil.Process(server.process.pid).children()


def test_a_job_that_fails_is_killed_or_is_cancelled_leaves_all_whole(server, small):
    file = server.upload("bad.txt", "1 2\n3\n4 5\n")
    failed = server.end_of(server.start("build", file=file, store=small, overwrite=True))
    assert failed["state"] == "failed" and "uploads/bad.txt, line 2" in failed["error"]

    killed, cancelled, queued = (server.start("run", store=small, **ENDLESS) for _ in range(3))
    assert "pagerank" in server.until(killed, lambda job: job["progress"])["progress"]
    server.ask("POST", f"jobs/{queued}/cancel")
    assert server.get(f"jobs/{queued}")["state"] == "cancelled"
    assert server.ask("DELETE", f"jobs/{killed}").status == 400
    (child,) = children(server)
    child.kill()
    assert "killed by signal 9" in server.end_of(killed)["error"]
    server.until(cancelled, lambda job: job["progress"])
    server.ask("POST", f"jobs/{cancelled}/cancel")
    assert server.end_of(cancelled)["state"] == "cancelled" and not children(server)
    assert os.listdir(server.folder / ".daskgraph/jobs" / cancelled) == ["job.json"]

    dg.verify(server.folder / small)
    assert download(server, server.do("run", store=small, algorithm="degree")).value.sum() == 4


def test_a_cancelled_build_leaves_the_store_that_it_would_have_replaced(server, small):
    assert main(["generate", "kronecker", str(server.folder / "k.parquet"), "--scale", "19"]) == 0
    job = server.start("build", file="k.parquet", store=small, overwrite=True)
    wait_until(lambda: list((server.folder / small).glob(".*.partial")))
    server.ask("POST", f"jobs/{job}/cancel")
    assert server.end_of(job)["state"] == "cancelled"
    assert not list((server.folder / small).glob(".*.partial"))
    dg.verify(server.folder / small)
    assert dg.open(server.folder / small).num_edges == 4


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_results_outlast_a_server_and_its_processes_do_not(number, capfd):
    os.mkdir("graphs")
    grid("graphs/g.zarr", 9).close()
    with serving("graphs") as server:
        job, first = server.do("run", store="g.zarr", algorithm="degree"), server.token
        server.until(server.start("run", store="g.zarr", **ENDLESS), lambda job: job["progress"])
        assert main(["serve", "graphs"]) == 1 and "another" in capfd.readouterr().err
        (child,) = children(server)
        server.process.send_signal(number)
        assert server.process.wait(60) == (0 if number == signal.SIGINT else -number)
        wait_until(lambda: not child.is_running() or child.status() == "zombie")
    with serving("graphs") as server:
        assert server.token != first and len(download(server, job)) == 81
        states = [each["state"] for each in server.get("folder")["jobs"]]
        assert states == (["cancelled", "done"] if number == signal.SIGINT else ["done"])
        assert server.ask("DELETE", f"jobs/{job['id']}").status == 200
        assert len(os.listdir("graphs/.daskgraph/jobs")) == len(states) - 1


def test_on_a_cluster(two_workers):
    with serving("graphs", "--scheduler", two_workers.scheduler.address) as server:
        server.do("build", file=server.upload("e.txt", "1 2\n2 3\n4 5\n"), store="g")
        job = server.do("run", store="g.zarr", algorithm="connected-components")
        assert download(server, job).value.tolist() == [1, 1, 1, 4, 4]
        assert f"Client({two_workers.scheduler.address!r})" in job["python"]


def test_a_job_that_release_0_3_0_kept_is_whole():
    shutil.copytree(ROOT / "tests/storage/fixtures/1-packed", "graphs/g.zarr")
    shutil.copytree(ROOT / "tests/web/fixtures", "graphs/.daskgraph/jobs")
    with serving("graphs") as server:
        (job,) = server.get("folder")["jobs"]
        assert download(server, job).value.sum() == 4770
        drawn = server.get("neighborhood", store="g.zarr", job=job["id"], vertex=-51)
    assert drawn["vertices"][0]["value"] == f"value {dg.degree(dg.open('graphs/g.zarr'))[-51]}"
