"""Installs into clean environments outside the checkout, and runs the main job there."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.helpers import ROOT
from tests.web.serving import serving

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]
CHECK = """
import distributed, daskgraph as dg
assert dg.bfs(dg.open("g.zarr"), 1)[3] == 2
import pandas as pd
graph = dg.open("g.zarr")
hops, frame = dg.bfs(graph, 2), pd.DataFrame({"id": [3, 2] * 20})
assert frame.id.map(hops).tolist() == frame.assign(x=hops).x.tolist() == [1, 0] * 20
assert (hops >= 0).sizes().to_dict() == {True: 2, False: 1}
graph.plot(color=hops).savefig("g.png")
def program(run):
    run.property("least", "int64", combine="min")
    run.vertex_map(lambda v, least: dg.atomic_min(least, v, 2) + least[v], totals="sum")
    return run.total("sum")
assert dg.execute(dg.open("g.zarr"), program) == 9
cluster = distributed.LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
with cluster, distributed.Client(cluster):
    ranks = dg.pagerank(dg.open("g.zarr"))
    ranks.save("ranks.zarr")
    assert abs(ranks.to_dask().value.sum().compute() - 1) < 1e-9
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the files as they are now, with a wheel and an sdist built from it."""
    folder = tmp_path_factory.mktemp("source")
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    for command in (
        "init",
        "add -A",
        "-c user.name=test -c user.email=test@localhost commit -m test",
    ):
        call("git", *command.split(), cwd=folder)
    call(sys.executable, "-m", "build", cwd=folder)
    return folder


def interpreter(version):
    """A Python of that version, from the path or from pyenv."""
    installed = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(
        f"versions/{version}.*/bin/python"
    )
    for path in filter(None, [*installed, shutil.which(f"python{version}")]):
        if subprocess.run([path, "--version"], capture_output=True).returncode == 0:
            return path
    pytest.skip(f"needs Python {version}")


def test_the_wheel_holds_one_package(source):
    (wheel,) = source.glob("dist/*-abi3-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.partition("/")[0] for name in names if ".dist-info/" not in name} == {"daskgraph"}
    assert "daskgraph/py.typed" in names


@pytest.mark.parametrize(
    ("form", "version"), [("wheel", "3.11"), ("sdist", "3.12"), ("git", "3.13")]
)
def test_install(source, form, version):
    """The wheel gets the oldest allowed dependencies; the sdist may not write its cache."""
    call(interpreter(version), "-m", "venv", "env")
    wanted = [
        f"git+{source.as_uri()}"
        if form == "git"
        else next(source.glob("dist/*.whl" if form == "wheel" else "dist/*.tar.gz"))
    ]
    wanted = [f"daskgraph[web] @ {wanted[0] if form == 'git' else wanted[0].as_uri()}"]
    if form == "wheel":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        least = project["dependencies"] + project["optional-dependencies"]["web"]
        wanted += [re.sub(">=", "==", line) for line in least]
    call("env/bin/pip", "install", "--quiet", "--no-compile", *wanted)
    environment = dict(os.environ)
    if form == "sdist":  # files in the place of cache folders stop root too
        for package in Path("env").glob("lib/*/site-packages/daskgraph/**/__init__.py"):
            package.with_name("__pycache__").touch()
        environment["HOME"] = environment["XDG_CACHE_HOME"] = os.devnull
    Path("e.txt").write_text("1 2\n2 3\n")
    call("env/bin/daskgraph", "build", "e.txt", "g.zarr", env=environment)
    assert (
        call("env/bin/daskgraph", "run", "pagerank", "g.zarr", "--top", "1", env=environment)
        .splitlines()[1]
        .startswith("3,0.474")
    )
    call("env/bin/python", "-c", CHECK, env=environment)
    os.mkdir("graphs")
    shutil.move("g.zarr", "graphs")
    with serving("graphs", program=["env/bin/daskgraph"], env=environment) as server:
        for path in (ROOT / "daskgraph/web/static").iterdir():
            served = server.raw("GET", f"/static/{path.name}?token={server.token}")
            assert served.body == path.read_bytes()
        job = server.do("run", store="g.zarr", algorithm="pagerank")
        drawn = server.get("neighborhood", store="g.zarr", job=job["id"], vertex=3)
        assert drawn["vertices"][0]["value"].startswith("value 0.474")
