"""Inputs and stores behind URLs, against real servers on loopback."""

import base64
import gzip
import logging
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import deltalake
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import daskgraph as dg
from daskgraph.cli import main
from daskgraph.storage.disk.locations import Location
from tests.helpers import edge_set
from tests.s3 import SECRET
from tests.storage.inputs.helpers import build, ids, parquet, write

CHAIN = {(1, 2), (2, 3)}
LONG = "".join(f"{i} {i + 1}\n" for i in range(600_000)).encode()  # beyond fsspec's first block


class Handler(BaseHTTPRequestHandler):
    """Serves the working folder, in the ways that the server's attributes say."""

    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.answer(body=False)

    def do_GET(self):
        self.answer(body=True)

    def answer(self, body):
        server, (path, _, query) = self.server, self.path.partition("?")
        if (query, self.headers["Authorization"]) != (server.query, server.authorization):
            return self.send_error(403)
        if not (file := Path(unquote(path[1:]))).is_file():
            return self.send_error(404)
        content, status = file.read_bytes(), 200
        if server.ranges and (asked := self.headers["Range"]):
            first, last = map(int, asked.removeprefix("bytes=").split("-"))
            content, status = content[first : last + 1], 206
        self.send_response(status)
        if server.length or not body:
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if body:
            server.sent += len(content)
            self.wfile.write(content[: server.cut])


@pytest.fixture
def web():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.handle_error = lambda *_: None  # a client may hang up once it has the headers
    vars(server).update(query="", authorization=None, ranges=False, length=True, cut=None, sent=0)
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("ranges", [False, True])
def test_http_with_and_without_ranges(web, ranges):
    web.ranges = ranges
    noise = np.random.default_rng(0).integers(2**62, size=1_000_000)
    table = parquet(src=np.ones(len(noise), int), dst=noise % 2, noise=noise, more=noise)
    write({"e.txt": LONG, "e.parquet": table, "e.parquet.gz": gzip.compress(parquet(a=[1], b=[2]))})
    assert build(f"{web.url}/e.txt").num_edges == 600_000
    assert edge_set(build(f"{web.url}/e.parquet.gz")) == {(1, 2)}
    web.sent = 0
    assert edge_set(build(f"{web.url}/e.parquet", columns=(0, 1))) == {(1, 0), (1, 1)}
    assert (web.sent < len(table) / 4) == ranges


@pytest.mark.parametrize("length", [False, True])
@pytest.mark.parametrize("ranges", [False, True])
def test_a_reply_that_is_cut_short(web, ranges, length):
    write({"e.txt": "1 2\n2 3\n3 4\n", "e.parquet": parquet(src=[1], dst=[2])})
    web.ranges, web.length, web.cut = ranges, length, 8
    for name in ("e.txt", "e.parquet"):
        with pytest.raises(dg.InputError, match="cut off"):
            dg.build(f"{web.url}/{name}", "g.zarr")


def test_a_query_reaches_the_server_as_it_is_and_hides_no_suffix(web):
    write({"e.sif": "A pp B\n"})
    web.query = "sig=a%2Fb%3D&file=x.csv&any=*"
    assert edge_set(build(f"{web.url}/e.sif?{web.query}")) == {("A", "B")}


def assert_no_secret(caplog, *texts):
    stored = [path.read_bytes().decode("latin-1") for path in Path().rglob("zarr.json")]
    assert [text for text in (*texts, *stored, caplog.text) if SECRET in text] == []


def failure(action, words):
    with pytest.raises(dg.Error, match=words) as caught:
        action()
    return "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("way", ["password", "query", "options"])
def test_secrets_stay_out_of_sight(web, way, caplog, capfd):
    caplog.set_level(logging.DEBUG, "fsspec")
    root, query, options = web.url, "", None
    if way == "query":
        web.query, query = f"sig={SECRET}", f"?sig={SECRET}"
    elif way == "password":
        web.authorization = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()
        root = web.url.replace("//", f"//me:{SECRET}@")
    else:
        web.authorization, options = SECRET, {"headers": {"Authorization": SECRET}}
    write({"e.csv": "src,dst,length\n1,2,5\n", "bad.csv": "1,2\n3\n4,5\n"})

    def read(name):
        return dg.build(f"{root}/{name}{query}", "h.zarr", storage_options=options)

    graph = build(f"{root}/e.csv{query}", "/e.csv: .*'length'", storage_options=options)
    remote = dg.open(f"{root}/g.zarr{query}", storage_options=options)
    dg.verify(f"{root}/g.zarr{query}", storage_options=options)
    assert edge_set(remote) == {(1, 2)}
    flags = [f'--storage-options={{"headers": {{"Authorization": "{SECRET}"}}}}'] * bool(options)
    assert main(["run", "degree", f"{root}/g.zarr{query}", "--report", "r.html", *flags]) == 0
    assert main(["verify", f"{root}/g.zarr{query}", *flags]) == 0
    texts = [str(graph.info()), str(remote.info()), repr(remote), remote._repr_html_()]
    texts += [Path("r.html").read_text(), *capfd.readouterr()]
    texts.append(failure(lambda: read("bad.csv"), "bad.csv, line 2"))
    texts.append(failure(lambda: read("absent.csv"), "absent.csv: no such file"))
    texts.append(failure(lambda: dg.build(([1], [2]), f"{root}/x{query}"), "local folder"))
    web.authorization = "another"
    texts.append(failure(lambda: read("e.csv"), "status 403"))
    texts.append(failure(lambda: dg.open(f"{root}/g.zarr{query}", storage_options=options), "403"))
    assert_no_secret(caplog, *texts)


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("https://me:p@ss/w@host/a.csv?x=1#y", "https://host/a.csv"),
        ("https://token@host:8080/a@b.csv", "https://host:8080/a@b.csv"),
        ("https://host:8080/a@b.csv", "https://host:8080/a@b.csv"),
        ("zip://a.csv::https://me:pw@host/a.zip?sig=1", "zip://a.csv::https://host/a.zip"),
        ("s3://bucket/part-?.csv", "s3://bucket/part-?.csv"),
        ("az://box/a b.csv?sv=1&sig=2", "az://box/a b.csv"),
        ("what?.csv", "what?.csv"),
    ],
)
def test_public_names(address, name):
    assert repr(Location(address)) == name


@pytest.mark.parametrize("path", ["in", "in/*.csv"])
def test_a_prefix_whose_files_have_changed(bucket, path):
    bucket.put({"in/a.csv": b"1,2\n", "in/b.csv": b"8,9\n"})
    assert edge_set(bucket.build(path)) == {(1, 2), (8, 9)}
    bucket.put({"in/a.csv": b"1,2\n2,3\n", "in/c.csv": b"3,4\n"})
    bucket.client.delete_object(Bucket=bucket.name, Key="in/b.csv")
    assert edge_set(bucket.build(path)) == {*CHAIN, (3, 4)}
    assert edge_set(bucket.build("in/a.csv")) == CHAIN


@pytest.mark.parametrize("markers", [["in/", "in/d=1/"], ["in", "in/d=1"], ["in/d=1_$folder$"]])
def test_folder_markers(bucket, markers):
    bucket.put(dict.fromkeys([*markers, "in/_SUCCESS"], b""))
    bucket.put({"in/d=1/0.parquet": parquet(src=[1, 2], dst=[2, 3]), "inner/0.csv": b"8,9\n"})
    for path in ("in", "in/", "in/*", "in/**"):
        assert edge_set(bucket.build(path)) == CHAIN, path


def test_lakes_stores_and_results_in_s3(bucket, caplog, client):
    table, root = pa.table({"src": [1, 2, 8], "dst": [2, 3, 9]}), f"s3://{bucket.name}"
    deltalake.write_deltalake("t", table, partition_by=["src"])
    deltalake.DeltaTable("t").delete("src = 8")
    pq.write_to_dataset(table, "hive", partition_cols=["src"])
    bucket.upload("t")
    bucket.upload("hive")
    bucket.put({"nodes.csv": b"id\n7\n"})
    assert edge_set(bucket.build("hive", filters=[("src", "<", 8)])) == CHAIN
    assert ids(bucket.build("t", vertices=f"{root}/nodes.csv")) == {1, 2, 3, 7}
    bucket.upload("g.zarr")
    with dg.open(f"{root}/g.zarr", storage_options=bucket.options, client=client) as graph:
        hops = dg.bfs(graph, 1)
        hops.save(f"{root}/hops.csv", storage_options=bucket.options)
        assert hops[3] == 2
    assert bucket.client.head_object(Bucket=bucket.name, Key="hops.csv")["ContentLength"]
    texts = [
        failure(lambda: bucket.build("absent"), "no such file"),
        failure(lambda: bucket.build("t/*/*.parquet"), "Delta"),
        failure(
            lambda: dg.build(root, "h.zarr", storage_options=bucket.options | {"x": SECRET}),
            "cannot read",
        ),
    ]
    assert_no_secret(caplog, *texts)
