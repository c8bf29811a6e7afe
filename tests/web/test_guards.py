"""What a visitor cannot do. Every target here is a file or a socket that the test has made."""

import io
import json
import os
import socket
import tarfile
from pathlib import Path

import pandas as pd
import psutil
import pytest

import daskgraph as dg
from daskgraph.cli import main
from daskgraph.web.routes import ROUTES
from tests.helpers import wait_until
from tests.web.serving import serving

PATHS = [
    "/",
    "/static/app.js",
    "/api/folder",
    "/api/forms",
    "/api/store",
    "/api/neighborhood",
    "/api/uploads",
    "/api/preview",
    "/api/jobs",
    "/api/jobs/1",
    "/api/jobs/1/cancel",
    "/api/jobs/1/result.csv",
]
BAD_NAMES = [
    "..",
    "../x.csv",
    "a/../../x.csv",
    "..\\x.csv",
    ".hidden",
    "",
    "a\0b",
    "a\nb",
    "x" * 300,
]


def everything(folder):
    files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {path: path.read_bytes() for path in files if path.is_file()}


@pytest.fixture(scope="module")
def outside(server):
    """A file and a store beside the folder, which must stay as they are, and alone."""
    parent = server.folder.parent
    (parent / "private.csv").write_text("source,target\nsecret,other\n")
    dg.build((["secret"], ["other"]), parent / "private.zarr").close()
    dg.build(([1], [2]), server.folder / "g.zarr").close()
    (server.folder / "e.txt").write_text("1 2\n")
    before = sorted(os.listdir(parent)), everything(parent / "private.zarr")
    yield parent
    assert (sorted(os.listdir(parent)), everything(parent / "private.zarr")) == before


def refused(answer, words=""):
    assert answer.status in (400, 404) and words in answer.json()["error"], answer
    assert b"secret" not in answer.body


def ways_to_read(server, name):
    build = {"kind": "build", "file": "e.txt", "store": "new"}
    run = {"kind": "run", "store": "g.zarr", "algorithm": "spmv"}
    yield server.ask("POST", "preview", {"file": name})
    yield server.ask("POST", "jobs", build | {"file": name})
    yield server.ask("POST", "jobs", build | {"options": {"vertices": name}})
    yield server.ask("POST", "jobs", run | {"options": {"x": name}})


def ways_to_open(server, name):
    yield server.ask("GET", "store", name=name)
    yield server.ask("GET", "neighborhood", store=name, vertex="other")
    yield server.ask("POST", "jobs", {"kind": "run", "store": name, "algorithm": "degree"})


def test_it_listens_on_loopback_alone(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [each.laddr for each in sockets if each.status == "LISTEN"] == [
        ("127.0.0.1", server.port)
    ]
    assert len(server.token) >= 32


@pytest.mark.parametrize("method", ["GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "TRACE"])
def test_no_route_answers_without_the_token(server, method):
    assert len(PATHS) == len(ROUTES)
    for path in [*PATHS, "/absent"]:
        for query in ("", "?token=", f"?token={server.token[:-1]}", "?token=%C3%A9%FF"):
            assert server.raw(method, path + query).status == 401
        assert server.raw(method, path, headers={"Authorization": "token wrong"}).status == 401


def test_host_and_origin(server):
    def status(**headers):
        return server.raw(
            "GET", "/", headers={"Authorization": f"token {server.token}", **headers}
        )[0]

    own = f"127.0.0.1:{server.port}"
    assert status() == status(Origin=f"http://{own}") == 200
    assert status(Host="localhost:9", Origin="http://localhost:9") == 200  # through a tunnel
    for host in ("site.test", f"127.0.0.1.site.test:{server.port}", "localhost.site.test"):
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403
    for origin in ("http://site.test", "null", "http://127.0.0.1:9", f"https://{own}"):
        assert status(Origin=origin) == 403


def test_the_page_can_reach_no_other_host_and_sets_no_cookie(server):
    answer = server.raw("GET", f"/?token={server.token}")
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    assert "unsafe" not in answer.headers["Content-Security-Policy"]
    assert "Set-Cookie" not in answer.headers and b"http" not in answer.body
    for name in ("..", "..%2froutes.py", "../routes.py"):
        assert server.raw("GET", f"/static/{name}?token={server.token}").status == 404


@pytest.mark.parametrize("name", BAD_NAMES, ids=lambda name: repr(name[:20]))
def test_names_that_cannot_be_written(server, outside, name):
    refused(server.ask("PUT", "uploads", b"", name=name), "name")
    refused(server.ask("POST", "jobs", {"kind": "build", "file": "e.txt", "store": name}), "name")


def test_nothing_outside_is_read(server, outside):
    for way in ("../", f"{outside}/", "uploads/../../", f"file://{outside}/", ".daskgraph/../../"):
        for answer in (
            *ways_to_read(server, f"{way}private.csv"),
            *ways_to_open(server, f"{way}private.zarr"),
        ):
            refused(answer, "cannot be used as a name")
    for name in ("*.txt", "~", "-", "g.zarr"):
        for answer in ways_to_read(server, name):
            refused(answer, "there is no file")


def test_links_are_not_followed(server, outside):
    folder = server.folder
    dg.build((["a"], ["other"]), folder / "inner.zarr").close()
    (folder / "pair.e").write_text("1 2\n")
    links = {
        "link.csv": "private.csv",
        "pair.v": "private.csv",
        "link.zarr": "private.zarr",
        "inner.zarr/extra": "private.zarr",
        "dangling.zarr": "absent.zarr",
    }
    for name, target in links.items():
        (folder / name).symlink_to(outside / target)
    answers = [*ways_to_read(server, "link.csv"), *ways_to_read(server, "pair.e")]
    answers += [*ways_to_open(server, "link.zarr"), *ways_to_open(server, "inner.zarr")]
    for store in ("link", "inner", "dangling"):
        request = {"kind": "build", "file": "e.txt", "store": store, "overwrite": True}
        answers.append(server.ask("POST", "jobs", request))
    for answer in answers:
        refused(answer, "is a link")
    assert "link." not in json.dumps(server.get("folder"))


def test_its_own_folders_may_not_be_links(capfd):
    for name in ("elsewhere", "first", "second"):
        os.mkdir(name)
    Path("first/.daskgraph").symlink_to("../elsewhere")
    assert main(["serve", "first"]) == 1 and "is a link" in capfd.readouterr().err
    Path("second/uploads").symlink_to("../elsewhere")
    with serving("second") as server:
        refused(server.ask("PUT", "uploads", b"", name="e.txt"), "is a link")
    assert not os.listdir("elsewhere")


def test_an_archive_is_not_unpacked_and_its_links_are_not_read(server, outside):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        member, link = tarfile.TarInfo("../../../escaped.txt"), tarfile.TarInfo("link.csv")
        member.size, link.type, link.linkname = 4, tarfile.SYMTYPE, str(outside / "private.csv")
        archive.addfile(member, io.BytesIO(b"7 8\n"))
        archive.addfile(link)
    file = server.ask("PUT", "uploads", data.getvalue(), name="edges.tar").json()["file"]
    assert server.do("build", file=file, store="tar")["outcome"]["headline"].startswith(
        "2 vertices"
    )
    assert not list(outside.parent.rglob("escaped.txt"))


def test_no_url_is_fetched(server, outside):
    with socket.create_server(("127.0.0.1", 0)) as mock:
        url = f"http://127.0.0.1:{mock.getsockname()[1]}/e.csv"
        for answer in (*ways_to_read(server, url), *ways_to_open(server, url)):
            refused(answer)
        page = f'<!DOCTYPE graphml SYSTEM "{url}"><graphml><graph><node id="a"/></graph></graphml>'
        server.ask("POST", "preview", {"file": server.upload("fetch.graphml", page)})
        request = {
            "store": "g.zarr",
            "algorithm": "degree",
            "scheduler": url.replace("http", "tcp"),
        }
        server.do("run", **request)
        mock.setblocking(False)
        with pytest.raises(BlockingIOError):
            mock.accept()


def test_no_code_is_run(server, outside):
    ran = server.folder / "ran"
    code = f"open({str(ran)!r}, 'w')"
    assert server.upload("numpy.py", code) == "uploads/numpy.py"
    (server.folder / "numpy.py").write_text(code)
    run = {"kind": "run", "store": "g.zarr", "algorithm": "random-walks"}
    for change in (
        {"algorithm": "execute"},
        {"algorithm": "update"},
        {"kind": "read"},
        {"options": {"length": code}},
        {"options": {"length": 1}},
        *({"options": {"length": "1", name: "../x.csv"}} for name in ("path", "checkpoint")),
    ):
        refused(server.ask("POST", "jobs", run | change))
    for filters in (f"[{code}]", f"0 == {code}"):
        job = server.ask("POST", "preview", {"file": "e.txt", "options": {"filters": filters}})
        assert "filters" in job.json()["error"] + "".join(job.json()["warnings"])
    assert not ran.exists()


def test_an_upload_is_limited_and_whole_or_absent(server):
    def begin(headers):
        connection = socket.create_connection(("127.0.0.1", server.port))
        start = f"PUT /api/uploads?name=big.txt&token={server.token} HTTP/1.1\r\nHost: localhost"
        connection.sendall(f"{start}\r\n{headers}\r\n\r\n".encode())
        return connection

    def partials():
        return list((server.folder / "uploads").glob(".*.partial"))

    assert server.get("folder")["max_upload"]["text"] == "2 MB"
    with begin("Content-Length: 2000001") as connection:
        answer = connection.makefile("rb").read()
    assert b" 413 " in answer and b"at most 2 MB" in answer
    with begin("Transfer-Encoding: chunked") as connection:
        connection.sendall(b"1e8481\r\n")  # a chunk of 2,000,001 bytes
        assert b" 400 " in connection.recv(100)
    with begin("Content-Length: 2000000") as connection:
        connection.sendall(bytes(1_500_000))
        wait_until(lambda: sum((path / "new").stat().st_size for path in partials()) > 1_000_000)
    wait_until(lambda: not partials())
    assert not (server.folder / "uploads/big.txt").exists()


def test_an_upload_replaces_no_other(server):
    names = [server.upload("twice..csv.gz", text) for text in ("first", "second")]
    assert names == ["uploads/twice..csv.gz", "uploads/twice-2..csv.gz"]
    assert [(server.folder / name).read_text() for name in names] == ["first", "second"]


def test_ids_stay_text_in_a_spreadsheet(server):
    file = server.upload("<b>'\".tsv", "=1+1\t<script>\n<script>\t@x\n")
    server.do("build", file=file, store="<i>")
    for algorithm, options, first in [
        ("connected-components", {}, b'"vertex","value"\n"<script>","<script>"\n"\'=1+1"'),
        ("distances", {"sources": "=1+1"}, b'"vertex","\'=1+1"\n'),
    ]:
        job = server.do("run", store="<i>.zarr", algorithm=algorithm, options=options)
        assert server.ask("GET", f"jobs/{job['id']}/result.csv").body.startswith(first)
    answer = server.ask("GET", "neighborhood", store="<i>.zarr", vertex="<script>alert(1)</script>")
    assert answer.status == 404 and answer.headers["Content-Type"].startswith("application/json")


def test_the_folders_around_a_parquet_file_are_not_looked_into():
    """A reader would list them, to see whether the file is part of a table."""
    for name in ("graphs", "_delta_log", "elsewhere"):
        os.mkdir(name)
    Path("elsewhere/v1.metadata.json").touch()
    pd.DataFrame({"source": [1], "target": [2]}).to_parquet("graphs/e.parquet")
    with pytest.raises(dg.InputError, match="table of Delta"):
        dg.build("graphs/e.parquet", "own.zarr")
    Path("graphs/metadata").symlink_to("../elsewhere")
    with serving("graphs") as server:
        assert server.ask("POST", "preview", {"file": "e.parquet"}).json()["warnings"] == []
        assert server.do("build", file="e.parquet", store="g")["warnings"] == []
