import json
import os
import re

import dask.config
import numpy as np
import pytest

import daskgraph as dg
from daskgraph.graph import access_to
from daskgraph.storage.build.ordering import ORDER_BYTES
from tests.helpers import ROOT, grid, python

CALLS = {
    "bfs": "0",
    "connected_components": "",
    "pagerank": "iterations=2",
    "shortest_paths": "0",
    "shortest_path": "0, 5",
    "strongly_connected_components": "",
    "core_number": "",
    "betweenness_centrality": "sources=[0]",
    "radii": "k=2",
    "degree": "",
    "triangles": "",
    "clustering": "",
    "label_propagation": "iterations=1",
    "dfs": "0",
    "eigenvector_centrality": "tol=1e9",
    "hits": "tol=1e9",
    "katz_centrality": "tol=1e9",
    "similar": "[0]",
}
MEASURE = """
import json, re, sys
import numpy as np, daskgraph as dg
def size(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
def growth(action):
    open("/proc/self/clear_refs", "w").write("5")
    before = size("VmRSS")
    action()
    return size("VmHWM") - before
def edges(count):
    for start in range(0, count, 100_000):
        v = np.arange(start, min(count, start + 100_000))
        yield np.r_[v, v // 2], np.r_[v * 7919 % count, v]
"""
linux = pytest.mark.skipif(
    not os.path.exists("/proc/self/clear_refs"), reason="needs Linux's counters"
)


def documented():
    rows = re.findall(r"^\| `(\w+)`[^|]*\| (\d+)", (ROOT / "docs/tuning.md").read_text(), re.M)
    return {name: int(size) for name, size in rows}


@linux
@pytest.mark.slow
def test_the_documented_bytes_for_each_vertex_hold():
    count = 6_000_000
    code = (
        MEASURE
        + f"""
import dask.config
dask.config.set({{"daskgraph.engine.panel": "8MB"}})  # it is not in the table
dg.build(edges({count}), "g.zarr", order="ioe")
peaks = {{}}
for name, arguments in {CALLS}.items():
    for path in ("g.zarr", "g.zarr"):  # the first compiles
        with dg.open(path, cache="8MB") as g:
            g.preload()
            peaks[name] = growth(lambda: eval(f"dg.{{name}}(g, {{arguments}})"))
print(json.dumps(peaks))
"""
    )
    peaks = json.loads(python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"}))
    for name, peak in peaks.items():
        assert peak <= documented()[name] * count + 45e6, (name, peak / count)  # buffers and cache
    assert peaks["pagerank"] >= 0.9 * documented()["pagerank"] * count


@linux
@pytest.mark.slow
def test_builds_stay_within_memory():
    page = (ROOT / "docs/building.md").read_text()
    orders = {
        name: int(size) for name, size in re.findall(r"^\| `(\w+)` \|[^|]*\| (\d+)", page, re.M)
    }
    assert orders == ORDER_BYTES
    code = (
        MEASURE
        + f"""
import pyarrow as pa
def named(count):
    return (tuple(pa.array(end + 10**17).cast("str") for end in ends) for ends in edges(count))
def excess(make, order, memory):
    def build(count):
        dg.build(make(count), "g.zarr", order=order, memory=memory, directed=False, overwrite=True)
    build(3000)  # this compiles
    return growth(lambda: build(4_000_000)) - memory
excesses = {{o: excess(edges, o, 4_000_000 * size + 60_000_000) for o, size in {orders}.items()}}
print(json.dumps(excesses | {{"strings": excess(named, "auto", 60_000_000)}}))
"""
    )
    excesses = json.loads(python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"}))
    assert max(excesses.values()) < 45e6, excesses  # what allocators keep


@linux
@pytest.mark.slow
def test_paged_state_and_results_stay_within_memory():
    code = (
        MEASURE
        + """
import os, dask.config
dg.build(edges(12_000_000), "g.zarr", order="none", intervals=16)
os.mkdir("scratch")
dask.config.set({"daskgraph.scratch": "scratch"})
def work(memory):
    with dg.open("g.zarr", memory=memory) as g:
        for result in (dg.bfs(g, 0), dg.pagerank(g, iterations=2)):
            result.save("r.parquet")
            answers.append((result.top(3).index.tolist(), round(result[11_000_001], 15)))
answers = []
work("4GB")
print(growth(lambda: work("100MB")))
assert answers[:2] == answers[2:] and not os.listdir("scratch"), answers
"""
    )
    assert int(python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"})) < 120e6


@linux
@pytest.mark.slow
def test_graphs_from_graphs_stay_within_memory():
    code = (
        MEASURE
        + """
def work(count, memory):
    dg.build(edges(count), "g.zarr", order="none", intervals=16, overwrite=True)
    g, peaks = dg.open("g.zarr", memory=memory), {}
    labels, mask, alone = dg.degree(g), dg.execute(g, odd), dg.execute(g, scattered)
    more = lambda: ((u + count // 2, v) for u, v in edges(count // 8))
    calls = {
        "components": lambda: dg.connected_components(g),
        "to_undirected": g.to_undirected,
        "subgraph": lambda: g.subgraph(mask),
        "contract": lambda: g.contract(labels),
        "modularity": lambda: dg.modularity(g, alone),
        "update": lambda: dg.update("g.zarr", add=more(), remove=edges(9999), memory=memory),
    }
    return {name: growth(call) for name, call in calls.items()}
def mark(v, odd, ordinal):
    odd[v] = ordinal[v] % 2
def odd(run):
    run.property("odd", "uint8")
    run.vertex_map(mark)
    return run.result("odd", dtype=bool)
def scatter(v, label):
    label[v] = v * 1_000_003
def scattered(run):
    run.property("label", "int64")
    run.vertex_map(scatter)
    return run.result("label")
work(3_000_000, "40MB")  # this compiles
print(json.dumps(work(12_000_000, "100MB")))
"""
    )
    peaks = json.loads(python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"}))
    assert max(peaks.values()) < 120e6, peaks


@linux
@pytest.mark.slow
def test_communities_forests_and_many_rows_stay_within_memory():
    code = (
        MEASURE
        + """
def work(count, memory):
    dg.build(edges(count), "g.zarr", order="none", directed=False, overwrite=True)
    calls = {
        "leiden": lambda g: dg.modularity(g, dg.leiden(g)),
        "forest": dg.spanning_forest,
        "similar": dg.similar,
        "walks": lambda g: dg.random_walks(g, None, 12, q=0.5, path="walks.parquet"),
    }
    return {n: growth(lambda: call(dg.open("g.zarr", memory=memory))) for n, call in calls.items()}
work(100_000, "60MB")  # this compiles
print(json.dumps(work(1_500_000, "140MB")))
"""
    )
    peaks = json.loads(python(code, env={**os.environ, "DASK_NUM_WORKERS": "2"}))
    assert max(peaks.values()) < 140e6 + 60e6, peaks  # a hand of rows, and what allocators keep


def test_a_budget_error_names_the_memory_and_the_intervals_that_would_do():
    with dask.config.set(num_workers=2):
        expected = dg.pagerank(grid("g.zarr", 1000), iterations=2).to_numpy()
        with pytest.raises(dg.MemoryBudgetError) as error:
            dg.pagerank(dg.open("g.zarr", memory="32MB"))
        memory, intervals = re.search(r'memory="(.*)".*intervals=(\d+)', str(error.value)).groups()
        assert dg.pagerank(
            dg.open("g.zarr", memory=memory), iterations=2
        ).to_numpy() == pytest.approx(expected)
        grid("tiles.zarr", 1000, intervals=int(intervals))
        paged = dg.open("tiles.zarr", memory="32MB")
        assert np.allclose(
            dg.pagerank(paged, iterations=2).to_numpy(), expected, rtol=1e-12, atol=0
        )
        assert dg.bfs(paged, 0)[999_999] == 1998
        with pytest.raises(dg.MemoryBudgetError) as error:
            dg.triangles(paged)
        memory = re.search(r'memory="(.*)"', str(error.value))[1]
        assert dg.triangles(dg.open("tiles.zarr", memory=memory)).top(1).iloc[0] == 0


def test_old_results_make_room_for_new_runs():
    with dask.config.set(num_workers=2):
        grid("g.zarr", 1000)
        g = dg.open("g.zarr", memory="60MB")
        results = [dg.shortest_paths(g, source) for source in range(6)]
    assert [result[10] for result in results] == [10, 9, 8, 7, 6, 5]
    assert (
        sum(result._values._kept.size for result in results) <= access_to(g).host.edges.budget.state
    )


LONG_IDS = """
import re, sys, daskgraph as dg
name = lambda n: f"{n * 7919 % 1000003:07d}-" * 250
other = lambda n: n - n % 10 if n % 3 else (n * 31 + 7) % 60000
rows = lambda: ((name(n), name(other(n))) for n in range(60000))
build = lambda edges, **more: dg.build(edges, "g.zarr", memory=MEMORY, overwrite=True, **more)
MEMORY = sys.argv[1]
g = dg.open("g.zarr", memory=MEMORY)
exec(sys.argv[2])
print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""


@linux
@pytest.mark.slow
@pytest.mark.parametrize(("megabytes", "threads"), [(100, 2), (40, 64)])
def test_long_ids_keep_the_promise(megabytes, threads):
    def peak(code):
        environment = {**os.environ, "DASK_NUM_WORKERS": str(threads)}
        return int(python(LONG_IDS, f"{megabytes}MB", code, env=environment))

    dg.build(([1], [2]), "g.zarr")
    peak(
        "import pandas as pd; f = pd.DataFrame(rows(), columns=['src', 'dst']);"
        "f.to_csv('e.csv', index=False); f.to_parquet('e.parquet'); build(f)"
    )
    labels = "dg.table(a=dg.connected_components(g), b=dg.strongly_connected_components(g))"
    calls = [
        "build('e.csv')",
        "build('e.parquet')",
        "build(rows())",
        *(f"{labels}.save('r.{suffix}')" for suffix in ("parquet", "csv", "zarr")),
        "dg.strongly_connected_components(g).sizes().head()",
        "g.contract(dg.strongly_connected_components(g))",
        "g.subgraph(dg.degree(g, 'in') < 5, order='degree')",
        "dg.random_walks(g, None, 3, path='walks.parquet')",
        "dg.update('g.zarr', add='e.csv', memory=MEMORY)",
    ]
    peaks = {call: peak(call) for call in calls}
    assert max(peaks.values()) < (megabytes + 350) * 1e6, peaks
