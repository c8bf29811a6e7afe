"""Every example runs: in docstrings, in the manual, and in examples/."""

import doctest
import gzip
import re
import subprocess
import sys
from pathlib import Path

import pytest

import daskgraph as dg
from daskgraph.config import DEFAULTS
from tests.helpers import ROOT, data

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
DOCSTRINGS = [
    test
    for name in dg.__all__
    for test in doctest.DocTestFinder().find(getattr(dg, name), globs={"dg": dg})
    if test.examples
]


@pytest.mark.parametrize("test", DOCSTRINGS, ids=lambda test: test.name)
def test_docstring(test):
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    """Python blocks run as one script, after the shell lines that start with ``daskgraph``."""
    text = page.read_text()
    if "wiki-Vote.txt.gz" in text:
        Path("wiki-Vote.txt.gz").write_bytes(gzip.compress(data("snap/wiki-Vote.txt").read_bytes()))
    shell = "\n".join(re.findall(r"```sh\n(.*?)```", text, re.S))
    for line in re.findall(r"^daskgraph .*", shell, re.M):
        subprocess.run(f"{sys.executable} -m {line}", shell=True, check=True)
    blocks = "\n".join(re.findall(r"```python\n(.*?)```", text, re.S))
    subprocess.run([sys.executable, "-c", blocks], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_setting_is_documented():
    keys = [
        f"{group}.{key}"
        for group, keys in DEFAULTS.items()
        if isinstance(keys, dict)
        for key in keys
    ]
    keys += [key for key, value in DEFAULTS.items() if not isinstance(value, dict)]
    assert [key for key in keys if f"`{key}`" not in (ROOT / "docs/tuning.md").read_text()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.*")), ids=lambda path: path.name
)
def test_example(path, request):
    if path.suffix == ".ipynb":
        import nbclient
        import nbformat

        notebook = nbclient.execute(nbformat.read(path, 4), cwd=".")
        assert any(
            "text/html" in output.get("data", ())
            for cell in notebook.cells
            for output in cell.get("outputs", ())
        )
        return
    arguments = []
    if path.name == "batch_job.py":
        dg.build(([1, 2], [2, 3]), "g.zarr")
        arguments = [request.getfixturevalue("client").scheduler.address, "g.zarr", "results"]
    elif path.name == "job_queue.py":
        dg.build(([1, 2], [2, 3]), "g.zarr")
        arguments = ["g.zarr", "ranks.parquet"]
    assert subprocess.run(
        [sys.executable, path, *arguments], stdout=subprocess.PIPE, check=True
    ).stdout
