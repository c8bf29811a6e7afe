"""Text that tasks read in ranges gives the rows of Python's own reader, and true lines."""

import csv
import gzip
import io
import os
import random

import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.storage.inputs.tables import roles
from daskgraph.storage.inputs.text import blocks, ranges
from tests.helpers import edge_set
from tests.storage.inputs.helpers import build, write

TRICKY = ["a\nb", 'say ""\n"",x\n', "1,2\n3,4\n5,6\n7,8\n9", '",\n"', "\r\nq", "plain", "é" * 40]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 256)


@pytest.fixture
def second_readings(monkeypatch):
    calls, read = [], ranges._read_range

    def counted(*given):
        calls.extend(filter(None, given[-1:]))  # only then is it known what came before
        return read(*given)

    monkeypatch.setattr(ranges, "_read_range", counted)
    return calls


def table(seed, count=400, **options):
    draw = random.Random(seed)
    rows = [(f"s{n}", f"t{n % 50}") for n in range(20)]
    rows += [(f"s{n}", f"t{draw.choice(TRICKY) * draw.choice([1, 1, 40])}.") for n in range(count)]
    csv.writer(file := io.StringIO(), **options).writerows([("source", "target"), *rows])
    return rows, file.getvalue()


@pytest.mark.parametrize("seed", range(12))
def test_quoted_line_ends_anywhere(seed):
    quoting = [csv.QUOTE_MINIMAL, csv.QUOTE_ALL][seed % 2]
    rows, content = table(seed, quoting=quoting)
    write({"e.csv": content.encode("utf-8-sig" if seed % 3 else "utf-8")})
    graph = build("e.csv")
    assert (edge_set(graph), graph.info()["rows"]) == (set(rows), len(rows))


def test_a_wrong_guess_is_read_again(second_readings):
    inside = "".join(f"x{n},y{n}\n" for n in range(12_000))
    before = "".join(f"a{n},b\n" for n in range(100))
    write({"e.csv": f'source,target,note\n{before}c,d,"{inside}"\ne,f\n'})
    graph = build("e.csv", columns=("source", "target"))
    assert edge_set(graph) == {*((f"a{n}", "b") for n in range(100)), ("c", "d"), ("e", "f")}
    assert second_readings


def test_ordinary_quoted_lines_are_read_once(second_readings):
    rows = "".join(f'{n},{n + 1},"one line\nand another\nand the last"\n' for n in range(3000))
    write({"e.csv": f"source,target,note\n{rows}"})
    assert build("e.csv").num_edges == 3000
    assert not second_readings


@pytest.mark.parametrize("name", ["e.csv", "e.csv.gz"])
@pytest.mark.parametrize("fault", ["lonely", '"a"b,c', "a\0,b", '"never closed,b'])
def test_the_first_fault_has_its_true_line(name, fault):
    before = table(0)[1]
    content = f"{before}{fault}\n" + "x,y\n" * 3000 + "later\n"
    write({name: gzip.compress(content.encode()) if name.endswith("gz") else content})
    where = rf"{name}, line {before.count(chr(10)) + 1}:"
    with pytest.raises(dg.InputError, match=where):
        build(name)
    if fault == "lonely":
        graph = build(name, f"left out 2 bad rows, such as {where}", on_bad_rows="skip")
        assert graph.info()["rows"] == 3420


def test_what_ranges_know_only_together():
    filler = "".join(f"name{n},other\n" for n in range(2000)).encode()
    write({"e.csv": b"source,target\n" + filler + "é,a\n".encode() + filler + b"\xe9,a\n"})
    with pytest.raises(dg.InputError, match="line 4003: the encoding"):
        dg.build("e.csv", "g.zarr")
    write({"e.csv": b"source,target\n" + filler + b"None,a\n" + filler})
    build("e.csv")
    write({"e.csv": b"source,target\n" + (filler + b"None,a\n") * 2})
    with pytest.raises(dg.InputError, match="several rows have the id 'None'"):
        build("e.csv")
    write({"e.txt": "# Nodes: 5 Edges: 3001\n" + "1 2\n" * 3000})
    with pytest.raises(dg.InputError, match="declares 3,001 edges but has 3,000"):
        build("e.txt")


def test_a_delimiter_of_several_marks_before_a_quoted_line_end():
    rows = [(f"s{n}", f"t\n{n}") for n in range(500)]
    write({"e.txt": "".join(f'{source}::"{target}"\n' for source, target in rows)})
    assert edge_set(build("e.txt", delimiter="::", header=False, quote='"')) == set(rows)


@pytest.mark.parametrize("name", ["e.csv", "e.parquet"])
@pytest.mark.parametrize("in_place", [False, True])
def test_an_input_that_changes_during_the_build_is_refused(name, in_place, monkeypatch):
    def save(path, first):
        frame = pd.DataFrame({"src": range(first, first + 3000), "dst": 1000})
        (frame.to_csv if name.endswith("csv") else frame.to_parquet)(path, index=False)

    def changing(*given):
        if not changes:
            changes.append(save(name if in_place else "new", 5000))
            os.replace(name if in_place else "new", name)
        return choose(*given)

    save(name, 1000)
    changes, choose = [], roles._decide
    monkeypatch.setattr(roles, "_decide", changing)
    with pytest.raises(dg.InputError, match="changed while it was being read"):
        dg.build(name, "g.zarr")
