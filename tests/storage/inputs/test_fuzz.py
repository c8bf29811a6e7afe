"""Damaged files build, or get an input error. DASKGRAPH_TRIALS runs more."""

import io
import random
import tarfile
from pathlib import Path

import pytest

import daskgraph as dg
from daskgraph.storage.inputs.text import blocks
from tests.storage.inputs.helpers import parquet
from tests.storage.read.test_reader import TRIALS

pytestmark = pytest.mark.filterwarnings("ignore::daskgraph.InputWarning")


def tar(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("a/e.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()[:2048]


SEEDS = {
    "tables": [
        b'from,to,weight\n"a b",c,1.5\n7,-8,2\r\n# x\n',
        b"1;2;0,5\n2;3;1\n",
        b'src,dst,weight,when\n1.0,2,"$1,200.50",13/01/2024 9:30\n1e+05,2,($4),\nTotal,,\n',
        b"From/To;a;b;c\na;;1;\nb;;;2,5\nc;3;;\n",
        b"source,target,source_type,target_type\n1,2,a,a\n2,1,a,a\nsource,target\n(2 rows)\n",
        b"# Undirected graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        b'"from" "to"\n"1" 10 20\n"2" 20 30\n',
        b",0,1\n0,10,20\n1,20,NULL\n",
        b"Source,Target,Type,weight\na,b,Undirected,1\nc,b,Directed,2\n",
        b"id,user,friend,when\n1,7,8,2020-01-01\n2,8,9,2020-01-02\n",
        b"1 2 {'weight': 5.5}\n2 3 {'a': {'b': 1}}\n",
        b'a\t"b"c\t1\nb\t"c"\t2\n',
        b"1::2::4::978300760\n2::1::3::978302109\n",
        b";a;b;c\na;0;1;0\nb;0;0;1\nc;0;0;0\n",
        b"0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n",
    ],
    "formats": [
        b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 2\n",
        b"%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
        b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n0\n2\n",
        b"4 4 1\n2 1 3 1 4 1\n1 1 3 1\n1 1 2 1\n1 1\n",
        b"c x\np sp 3 2\na 1 2 3\na 2 3 4\n",
        b"p tw 3 2\n1 2\n2 3\n",
        b"% bip posweighted\n% 2 2 2\n1 2 3\n2 1 4\n",
        b"WeightedAdjacencyGraph\n3\n2\n0\n1\n2\n1\n2\n5\n6\n",
        b"#x\n# GMT now\n#\n1 2 3\n2 3\n3\n",
        b"A\tpp\tB\tC\nD\n",
    ],
    "documents": [
        b'<graphml><key id="w" for="edge" attr.name="weight"><default>1</default></key>'
        b'<key id="n" attr.name="name"/><graph edgedefault="directed"><node id="n0">'
        b'<data key="n">a</data></node><edge source="n0" target="n0"><data key="w">2</data>'
        b"</edge></graph></graphml>",
        b'<?xml version="1.0" encoding="utf-8"?><gexf><graph><nodes><node id="1"/></nodes><edges>'
        b'<edge source="1" target="2" weight="3"><attvalues><attvalue for="0" value="1"/>'
        b"</attvalues></edge></edges></graph></gexf>",
        b'graph [ directed 1 node [ id 1 label "a" ] node [ id 2 label "&#98;" ]\n'
        b"edge [ source 1 target 2 weight 3 g [ x 1 ] ] ]\n",
        b'*Vertices 3\n1 "a"\n2 "b"\n3 c\n*Arcs\n1 2 3\n*Edgeslist\n2 3 1\n',
        b"*Vertices 3 1\n*Matrix\n0 2\n",
    ],
    "binary": [parquet(src=[1, 2], dst=["a", "b"], weight=[0.5, 2]), tar(b"1,2\n")],
}
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\"', \t#%-0\xffe.3[]{}<>*\\:&"),
    *(b"", b"9" * 20, b"\xc3\xa9", b"NULL", b"1e999", b"weight"),
]
OPTIONS = [
    {"on_bad_rows": "skip"},
    {"bipartite": True},
    {"header": True},
    {"directed": True},
    {"quote": False},
    {"columns": (1, 0, 2)},
    {"columns": (0, 1, "weight")},
    {"filters": [("weight", ">", 1)]},
    {"filters": [("when", ">=", "2020-01-02")]},
    {"filters": [(2, "not in", ["1", "a"]), (0, "<", "9:")]},
    {"decimal": ",", "date_format": "%d/%m/%Y"},
    {"vertices": "fuzzed"},
    {"missing": ["1", "a"]},
    {"id_type": "integer"},
    *({"format": name} for name in ("sif", "adjacency", "matrix", "gml", "pajek", "graphml")),
]


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files_build_or_get_an_input_error(kind, monkeypatch):
    generator, built, whole = random.Random(0), 0, blocks.BLOCK_BYTES
    for _ in range(TRIALS):
        content = bytearray(generator.choice(SEEDS[kind]))
        for _ in range(generator.randint(0, 3)):
            at, piece = generator.randrange(len(content) + 1), generator.choice(PIECES)
            size = len(piece) if kind == "binary" else generator.choice([0, 1, 1, 3, 30])
            content[at : at + size] = piece
        options = {}
        for more in generator.sample(OPTIONS, generator.choice([0, 0, 1, 2])):
            options |= more
        monkeypatch.setattr(blocks, "BLOCK_BYTES", generator.choice([whole, whole, 40]))
        Path("fuzzed").write_bytes(content)
        try:
            dg.build("fuzzed", "g.zarr", overwrite=True, memory="64MB", **options).preload()
            built += 1
        except (dg.InputError, dg.MemoryBudgetError):
            pass
        except Exception as error:
            raise AssertionError((bytes(content), options)) from error
    assert 0 < built < TRIALS
