import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import daskgraph as dg
from daskgraph.cli import main
from daskgraph.results import summaries
from daskgraph.results.result import summary_of
from tests.helpers import grid, result_with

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


def test_each_kind_of_result_has_its_view():
    g = dg.build(([1, 2, 3, 5], [2, 3, 4, 6], [1, 1, 0.5, 1]), "g.zarr", vertices=[7])
    labels, hops, lengths = dg.connected_components(g), dg.bfs(g, 2), dg.shortest_paths(g, 1)
    expected = {
        labels: (
            "3 groups among 7 vertices; the largest has 4 (57.1%), and 1 has only one",
            [(1, "4", "57.1%"), (5, "2", "28.6%")],
        ),
        hops: ("3 of 7 vertices (42.9%) reached; the farthest at 2", [(4, 2), (3, 1)]),
        lengths: ("4 of 7 vertices (57.1%) reached; the farthest at 2.5", [(4, 2.5), (3, 2)]),
        dg.degree(g, "both"): ("7 vertices; values from 0 to 2", [(2, 2), (3, 2)]),
        labels != 1: ("true for 3 of 7 vertices (42.9%)", [(5,), (6,)]),
    }
    for result, (headline, rows) in expected.items():
        view = summary_of(result, 2)
        assert (view.headline, view.listings[0].rows) == (headline, rows)
        assert headline in Page(result._repr_html_()).text
    spread = dict(summary_of(lengths).listings[1].rows)
    assert [spread[name] for name in ("least", "median", "greatest", "mean")] == [0, 1, 2.5, 1.375]


def test_the_spread_of_a_large_result_is_sampled_but_for_its_ends(monkeypatch):
    monkeypatch.setattr(summaries, "_SAMPLED", 100)
    values = np.arange(1000.0)
    values[[1, 2]] = -5, np.nan
    view = summary_of(result_with(values))
    assert view.headline == "1,000 vertices; values from -5 to 999, and NaN for 1"
    assert "sample" in view.listings[1].title and dict(view.listings[1].rows)["median"] == 490


def test_a_small_graph_is_drawn_with_the_results_of_a_larger_one():
    names = ["$x^$", "_b", "c", "d", "e", "far"]
    g = dg.build((names[:2] + names[3:5], names[1:3] + names[4:]), "g.zarr")
    labels, degrees = dg.connected_components(g), dg.degree(g, "both")
    figure = g.subgraph(names[:5]).plot(color=labels, size=degrees)
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == names[:5] and len(axes.patches) == 3
    fills, areas = axes.collections[0].get_facecolors(), axes.collections[0].get_sizes()
    assert np.unique(fills, axis=0, return_inverse=True)[1].tolist() == [0, 0, 0, 1, 1]
    assert (areas > areas.min()).tolist() == [False, True, False, False, True]
    empty = dg.build(([], []), "empty.zarr")
    for other in (figure, g.plot(dg.bfs(g, "d")), g.plot({"c": "x"}, {"c": 2}), empty.plot()):
        assert other._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(dg.InputError, match=r"g\.ego"):
        grid("grid.zarr", 50).plot()
    with pytest.raises(dg.InputError, match="not labels"):
        g.plot(size=labels)
