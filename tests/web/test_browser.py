"""The page in Chromium. Each test leaves pictures of its screens in its temporary folder."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import daskgraph as dg
from tests.helpers import data, grid
from tests.web.serving import serving

pytestmark = pytest.mark.slow
WIDE, NARROW = {"width": 1200, "height": 800}, {"width": 360, "height": 740}
MARKUP = "<script>document.title='ran'</script>"
IMAGE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=program, args=flags, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def page(browser):
    """It must ask no other host, raise no error, and show no alert."""
    with serving("graphs") as server:
        context = browser.new_context(
            viewport=WIDE, permissions=["clipboard-read", "clipboard-write"]
        )
        page, faults, own = context.new_page(), [], f"http://127.0.0.1:{server.port}/"
        page.set_default_timeout(90_000)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda d: d.accept() if d.type == "confirm" else faults.append(d.message))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        # Playwright starts to catch choosers a little after it is first asked for one.
        page.on("filechooser", lambda _: None)
        page.goto(server.address)
        yield page
        context.close()
        assert not faults


def look(page, name):
    """Nothing may stick out of the window, and every control needs a name."""
    for size, suffix in ((NARROW, "narrow"), (WIDE, "wide")):
        page.set_viewport_size(size)
        page.screenshot(path=f"{name}-{suffix}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
    controls = page.locator("input, select, textarea")
    assert controls.evaluate_all("all => all.every(each => each.labels.length === 1)")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def tab_to(page, target):
    target.wait_for()
    for _ in range(100):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {target}")


def press(page, target):
    tab_to(page, target)
    page.keyboard.press("Enter")


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, link(page, name))
    download.value.save_as(path := Path(download.value.suggested_filename))
    return path


def test_from_a_file_to_an_answer_by_keyboard(page):
    edges = data("snap/wiki-Vote.txt")
    tab_to(page, page.get_by_label("Upload an edge file"))
    look(page, "empty")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files(edges)
    page.get_by_text("source = 'FromNodeId'").wait_for()
    look(page, "file")
    press(page, button(page, "Build"))
    page.get_by_text("7,115 vertices and 103,689 edges").wait_for()
    look(page, "built")
    press(page, link(page, "Open the store"))
    button(page, "Run").wait_for()
    look(page, "store")

    graph = dg.build(edges, "own.zarr")
    tab_to(page, page.get_by_label("damping"))
    page.keyboard.type("0.9\n")
    page.get_by_text("15 edges out and 457 in").wait_for()  # 4037, which ranks first
    look(page, "pagerank")
    ranks = dg.pagerank(graph, damping=0.9).to_pandas()
    found = pd.read_parquet(downloaded(page, "Download Parquet")).set_index("vertex").value
    pd.testing.assert_series_equal(found, ranks, rtol=1e-12)
    press(page, button(page, "Copy"))
    page.get_by_text("Copied.").wait_for()
    assert "dg.pagerank(graph, damping=0.9)" in page.evaluate("navigator.clipboard.readText()")

    press(page, link(page, "wiki-Vote.zarr"))
    tab_to(page, page.get_by_label("Algorithm"))
    page.keyboard.type("lei")
    press(page, button(page, "Run"))
    communities = dg.leiden(dg.open("graphs/wiki-Vote.zarr"))
    page.get_by_text(f"{len(communities.sizes())} groups among 7,115 vertices").wait_for()
    tab_to(page, page.get_by_label("Id", exact=True))
    page.keyboard.type("4037\n")
    page.get_by_text(f"4037: group {communities[4037]};").wait_for()
    look(page, "leiden")
    communities.save("own.csv")
    assert downloaded(page, "Download CSV").read_bytes() == Path("own.csv").read_bytes()
    page.get_by_label("Id", exact=True).fill("30")
    page.keyboard.press("Enter")
    page.get_by_text("5 edges out and 23 in").wait_for()
    page.reload()
    page.get_by_text("5 edges out and 23 in").wait_for()
    dots = page.locator("svg[role=img] circle")
    neighbors = {*graph.neighbors(30), *graph.neighbors(30, "in")}
    colors = set(dots.evaluate_all("all => all.map(each => each.getAttribute('fill'))"))
    assert dots.count() == 1 + len(neighbors)
    assert len(colors) == communities[[30, *neighbors]].nunique()
    press(page, link(page, "daskgraph"))
    link(page, "leiden on wiki-Vote.zarr").wait_for()
    look(page, "folder")


def test_a_long_run_survives_a_reload_and_can_be_cancelled(page):
    grid("graphs/g.zarr", 300).close()
    page.reload()
    link(page, "g.zarr").click()
    page.get_by_label("iterations", exact=True).fill("many")
    button(page, "Run").click()
    page.get_by_text("iterations must be a whole number").wait_for()
    page.get_by_label("iterations", exact=True).fill("1000000000")
    button(page, "Run").click()
    progress = page.get_by_text(re.compile(r"pagerank: .*superstep"))
    progress.wait_for()
    page.reload()
    progress.wait_for()
    look(page, "running")
    button(page, "Cancel").click()
    page.get_by_text("cancelled").wait_for()
    link(page, "Change the options").click()
    assert page.get_by_label("iterations", exact=True).input_value() == "1000000000"
    page.get_by_label("Algorithm").select_option("bfs")
    page.get_by_label("source").fill("-5")
    button(page, "Run").click()
    page.get_by_text("the graph has no vertex -5").wait_for()
    look(page, "failed")
    button(page, "Remove this job").click()
    link(page, "pagerank on g.zarr").wait_for()
    assert not link(page, "bfs on g.zarr").count()


def test_ids_and_names_stay_text(page):
    name, long = f"{IMAGE}.csv", "long" * 60
    rows = ["from,to,euros", f"{MARKUP},=1+1,5", f"{IMAGE},{MARKUP},7", f"{long},{MARKUP},1"]
    Path(name).write_text("\n".join([*rows, f"{MARKUP},=1+1,6"]))
    page.get_by_label("Upload an edge file").set_input_files(name)
    page.get_by_role("cell", name=MARKUP).first.wait_for()
    page.get_by_text(re.compile("Warning: .*euros")).wait_for()
    page.get_by_label("columns").fill("from,to,euros")
    page.keyboard.press("Enter")
    page.get_by_text("weight", exact=True).wait_for()
    page.get_by_text("More options").click()
    look(page, "odd-file")
    button(page, "Build").click()
    page.get_by_text(re.compile(f"{re.escape(MARKUP)}.* is repeated.*duplicates")).wait_for()
    look(page, "odd-refused")
    link(page, "Change the options").click()
    page.get_by_label("duplicates").select_option("sum")
    button(page, "Build").click()
    link(page, "Open the store").wait_for()
    assert dg.shortest_paths(dg.open(f"graphs/{IMAGE}.zarr"), MARKUP)["=1+1"] == 5 + 6
    look(page, "odd-built")
    link(page, "Open the store").click()
    page.get_by_label("Algorithm").select_option("hits")
    button(page, "Run").click()
    button(page, MARKUP).first.click()
    page.get_by_text("1 edge out and 2 in").wait_for()
    page.get_by_text("As a table").click()
    look(page, "odd-result")
    assert page.title() == f"hits on {IMAGE}.zarr - daskgraph"
    assert page.locator("main script").count() == 0 and page.locator("main img").count() == 2
    assert '"\'=1+1"' in downloaded(page, "Download CSV").read_text()
    link(page, "Change the options").click()
    page.get_by_label("Algorithm").select_option("similar")
    button(page, "Run").click()
    page.get_by_text("2 rows").wait_for()
    look(page, "odd-rows")
