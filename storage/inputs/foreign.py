"""Refuses by name the formats that daskgraph knows of and does not read."""

from __future__ import annotations

import re
from typing import NamedTuple

from daskgraph.storage.inputs.batch import NotEdges
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream


class _Format(NamedTuple):
    name: str
    way: str  # to get its graph into daskgraph
    opening: str | bytes = ""  # a pattern for the start of its text, or of its bytes
    suffixes: tuple[str, ...] = ()  # for one that could pass for a table, unless columns are given


def _load(call: str) -> str:
    return f"load it with {call}, and pass the result"


def _igraph(reader: str) -> str:
    return f"load it with igraph.Graph.{reader}, and pass its to_networkx()"


_UNPACK = "unpack it first"
_GEPHI = "open it in Gephi, and export it as GEXF"
_FORMATS = [
    _Format(
        "a Python pickle",
        "if you trust it, unpickle it and pass the graph or table",
        rb"\x80[\x02-\x05]",
    ),
    _Format(
        "ORC",
        _load("pyarrow.orc.read_table"),
        rb"ORC[\x00-\x08\x0e-\x1f]|ORC\n[\x00-\x08]",
        (".orc",),
    ),
    _Format("Avro", _load("polars.read_avro"), rb"Obj\x01"),
    _Format("Feather 1", _load("pandas.read_feather"), rb"FEA1\x00"),
    _Format("HDF5", _load("h5py or pandas.read_hdf"), rb"\x89HDF"),
    _Format("an SQLite database", _load("pandas.read_sql"), rb"SQLite format 3\x00"),
    _Format(
        "a DuckDB database", "query it with duckdb, and pass the relation", rb"(?s).{8}DUCK..\x00"
    ),
    _Format("an Excel workbook", "save it as CSV", rb"\xd0\xcf\x11\xe0"),
    _Format("a MATLAB file", _load("scipy.io.loadmat"), rb"MATLAB \d\.\d MAT-file"),
    _Format("R data", "save it from R with write.csv", rb"(RD[AX]\d\n)?X\n\x00\x00"),
    _Format(
        "a Stata file", _load("pandas.read_stata"), rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00"
    ),
    _Format("graph-tool's gt", "save it from graph-tool as GraphML", rb"\xe2\x9b\xbe gt"),
    _Format("a 7z archive", _UNPACK, rb"7z\xbc\xaf"),
    _Format("a RAR archive", _UNPACK, rb"Rar!\x1a"),
    _Format("compressed with LZ4", _UNPACK, rb"\x04\x22\x4d\x18"),
    _Format("compressed with Snappy", _UNPACK, rb"\xff\x06\x00\x00sNaPpY", (".snappy",)),
    _Format(
        "a PDF or a picture",
        "give the data that it was drawn from",
        rb"%PDF-\d|\x89PNG|\xff\xd8\xff",
    ),
    _Format("a Git LFS pointer", "fetch the file with `git lfs pull`", r"version https://git-lfs"),
    _Format(
        "a web page (HTML)",
        "give the address of the file itself",
        r"\s*<(!doctype html|html|table[\s>])",
    ),
    _Format("XML, but neither GraphML nor GEXF", _GEPHI, r"\s*<(\?xml|!doctype|!--|graph\s|svg\s)"),
    _Format(
        "JSON",
        _load("pandas.read_json or networkx.node_link_graph"),
        r"\s*[\[{]\s*[\"\[{]",
    ),
    _Format(
        "Graphviz's DOT",
        _load("networkx.nx_pydot.read_dot"),
        r"(?:\s|/\*.*?\*/|//[^\n]*|#[^\n]*)*+(strict\s+)?(di)?graph\b[^\n,\t]*\s*\{(?!['\"]\w+['\"]:|\})",
    ),
    _Format(
        "a list of Python's tuples",
        _load("ast.literal_eval"),
        r"\s*\[?[(\[](-?\d+|'[^'\n]*'),\s*(-?\d+|'[^'\n]*')[,)\]]",
    ),
    _Format("graph6", _load("networkx.read_graph6"), r">>(di)?graph6<<", (".g6", ".graph6")),
    _Format("sparse6", _load("networkx.read_sparse6"), r">>sparse6<<", (".s6", ".sparse6")),
    _Format("LEDA", _load("networkx.read_leda"), r"(?:\s|#[^\n]*)*+LEDA\.GRAPH"),
    _Format(
        "Harwell-Boeing",
        _load("scipy.io.hb_read"),
        r"[^\n]*\n[ \d]+\n[rcp][ushzr][ae] +\d[^\n]*\n\(",
    ),
    _Format("LGL", _igraph("Read_Lgl"), "", (".lgl",)),
    _Format(
        "NetworkX's multiline adjacency list",
        _load("networkx.read_multiline_adjlist"),
        r"#[^\n]*\n# GMT [^\n]*\n#[^\n]*\n(?:[^\n]+\W0\n)*+[^\n]+\W\d+\n[^\n]+\{[^\n]*\}\n",
    ),
    _Format(
        "a drawing in text or LaTeX",
        "save the graph as GraphML",
        r"╙── |╟── |\s*\\(documentclass|begin\{)",
    ),
    _Format("UCINET's DL", _igraph("Read_DL"), r"\s*dl[\s,]+n[rcm]?\s*=?\s*\d+\s.*?data\s*:"),
    _Format("GUESS's GDF", _GEPHI, r"\s*nodedef>"),
    _Format("Tulip's TLP", _GEPHI, r"\s*\(tlp\s"),
    _Format("Netdraw's VNA", _GEPHI, r"\s*\*(node|tie) (data|properties)\s"),
    _Format("TGF", "open it in yEd, and save it as GraphML", "", (".tgf",)),
    _Format(
        "RDF's Turtle",
        "convert it to N-Triples, and give columns=(0, 2)",
        r"\s*@(prefix|base)\s[^\n]*<",
        (".ttl",),
    ),
    _Format(
        "RDF's N-Triples", "give columns=(0, 2) for its subjects and objects", "", (".nt", ".nq")
    ),
]


def refuse(stream: Stream, text: str, reading: Reading) -> None:
    """``text`` is the file's start, with line feeds for ends."""
    for known in _FORMATS:
        if isinstance(known.opening, bytes):
            opens = bool(re.match(known.opening, stream.head))
        else:
            opens = bool(known.opening and re.match(known.opening, text, re.IGNORECASE | re.DOTALL))
        if opens or (stream.suffix in known.suffixes and reading.columns is None):
            other = '. If it is a table of text, give format="text"' * isinstance(
                known.opening, str
            )
            raise NotEdges(
                f"{stream.name} is {known.name}, which daskgraph does not read; {known.way}{other}"
            )
