import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

import daskgraph as dg
from daskgraph.cli import main
from tests.helpers import grid

SCRIPT = "<script>document.title='ran'</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


def test_notebook_views_keep_text_as_text():
    g = dg.build(([SCRIPT, "a"], ["a", "b"]), "<i>.zarr")
    result, graph = Page(dg.connected_components(g)._repr_html_()), Page(g._repr_html_())
    assert (
        SCRIPT in result.text
        and "<i>.zarr" in "".join(graph.text)
        and "3, string ids" in graph.text
    )
    assert not {"script", "i"} & {tag for tag, _ in result.tags + graph.tags}


def test_plots():
    g = grid("g.zarr", 150)
    hops = dg.bfs(g, 0)
    assert sum(bar.get_height() for bar in hops.plot().axes[0].patches) == 150 * 150
    assert max(bar.get_height() for bar in hops.stats.plot().axes[0].patches) == 150
    for result in (
        hops,
        dg.pagerank(g),
        dg.connected_components(g),
        dg.k_core(g, 2),
        dg.degree(dg.build(([], []), "empty.zarr")),
    ):
        for figure in (result.plot(), result.stats.plot()):
            assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_report_in_a_browser(tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    Path("e.tsv").write_text(f"a\t{SCRIPT}\nb\t{SCRIPT}\n")
    assert main(["run", "pagerank", "e.tsv", "--report", "report.html", "--top", "1"]) == 0
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ] + ["--no-sandbox"] * (os.geteuid() == 0)
    page = Page(
        subprocess.run(
            [browser, *flags, "--dump-dom", (tmp_path / "report.html").as_uri()],
            capture_output=True,
            text=True,
            check=True,
        ).stdout
    )
    assert page.text.count("daskgraph: pagerank") == 2 and {
        SCRIPT,
        "Supersteps",
        "3, string ids",
    } <= set(page.text)
    assert [attributes["src"][:18] for _, attributes in page.tags if "src" in attributes] == [
        "data:image/svg+xml"
    ] * 2
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
