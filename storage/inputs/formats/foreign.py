"""Refuses by name the formats that daskgraph knows of and does not read."""

from __future__ import annotations

import re

from daskgraph.errors import give
from daskgraph.storage.inputs.batch import NotEdges
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.reading import Reading

# By the pattern that its bytes start with: each format, and the way to its graph.
_BINARY = {
    rb"\x80[\x02-\x05]": ("a Python pickle", "if you trust it, load it with pickle.load"),
    rb"ORC\n?[\x00-\x08\x0e-\x1f]": ("ORC", "load it with pyarrow.orc.read_table"),
    rb"Obj\x01": ("Avro", "load it with polars.read_avro"),
    rb"\x89HDF": ("HDF5", "load it with h5py or pandas.read_hdf"),
    rb"SQLite format 3\x00": ("an SQLite database", "load it with pandas.read_sql"),
    rb"(?s).{8}DUCK..\x00": ("a DuckDB database", "query it with duckdb"),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", "save it as CSV"),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", "load it with scipy.io.loadmat"),
    rb"(RD[AX]\d\n)?X\n\x00\x00": ("R data", "save it from R with write.csv"),
    rb"<stata_dta>|[q-s][\x01\x02]\x01\x00": ("a Stata file", "load it with pandas.read_stata"),
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22M\x18|\xff\x06\0\0sN": ("7z, RAR, LZ4 or Snappy", "unpack it"),
    rb"%PDF-\d|\x89PNG|\xff\xd8\xff": ("a PDF or a picture", "give the data that it shows"),
}
_GEPHI = "open it in Gephi, and export it as GEXF"
_TEXT = {
    r"version https://git-lfs": ("a Git LFS pointer", "fetch the file with `git lfs pull`"),
    r"<(!doctype html|html|table[\s>])": ("a web page (HTML)", "give the file's own address"),
    r"<(\?xml|!doctype|!--|graph\s|svg\s)": ("XML, but neither GraphML nor GEXF", _GEPHI),
    r"[\[{]\s*[\"\[{]": ("JSON", "load it with pandas.read_json or networkx.node_link_graph"),
    r"(?:\s|/\*.*?\*/|(//|#)[^\n]*)*+(strict\s+)?(di)?graph\b[^\n,\t]*\s*\{(?!['\"]\w+['\"]:|\})": (
        "Graphviz's DOT",
        "load it with networkx.nx_pydot.read_dot",
    ),
    r"\[?[(\[](-?\d+|'[^'\n]*'),\s*(-?\d+|'[^'\n]*')[,)\]]": ("tuples", "use ast.literal_eval"),
    r">>(di)?(graph|sparse)6<<": ("graph6 or sparse6", "load it with NetworkX"),
    r"(?:\s|#[^\n]*)*+LEDA\.GRAPH": ("LEDA", "load it with networkx.read_leda"),
    r"[^\n]*\n[ \d]+\n[rcp][ushzr][ae] +\d[^\n]*\n\(": ("Harwell-Boeing", "use scipy.io.hb_read"),
    r"# \S+\n([^\s#]+)[^\n]*\n.*?\n?# \1\n": ("LGL", "load it with igraph.Graph.Read_Lgl"),
    r"#[^\n]*\n# GMT [^\n]*\n#[^\n]*\n(?:[^\n]+\W0\n)*+[^\n]+\W\d+\n[^\n]+\{[^\n]*\}\n": (
        "NetworkX's multiline adjacency list",
        "load it with networkx.read_multiline_adjlist",
    ),
    r"[╙╟]── |\\(documentclass|begin\{)": ("a drawing in text or LaTeX", "save it as GraphML"),
    r"dl[\s,]+n[rcm]?\s*=?\s*\d+\s.*?data\s*:": ("UCINET's DL", "use igraph.Graph.Read_DL"),
    r"nodedef>|\(tlp\s|\*(node|tie) (data|properties)\s": ("GDF, TLP or VNA", _GEPHI),
    r"@(prefix|base)\s[^\n]*<": ("RDF's Turtle", "convert it to N-Triples"),
}
# These could pass for a table, and are one if the user gives columns.
_BY_SUFFIX = {
    ".lgl": ("LGL", "load it with igraph.Graph.Read_Lgl"),
    ".tgf": ("TGF", "open it in yEd, and save it as GraphML"),
    ".nt": ("RDF's N-Triples", "its subjects and objects are the columns 0 and 2"),
}


def refuse(stream: Stream, text: str, reading: Reading) -> None:
    found = [known for start, known in _BINARY.items() if re.match(start, stream.head)]
    found += [known for start, known in _TEXT.items() if re.match(rf"(?is)\s*+(?:{start})", text)]
    found = [known for known in found if known[0] != "LGL" or reading.comments is None]
    if stream.suffix in _BY_SUFFIX and reading.columns is None:
        found.append(_BY_SUFFIX[stream.suffix])
    advice = [give("for those", columns=(0, 2))] if stream.suffix == ".nt" else []
    for name, way in found[:1]:
        raise NotEdges(f"{stream.name} is {name}, which daskgraph does not read; {way}", *advice)
