"""Picks the reader for a file, by its content first and its name second."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.batch import Found
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.formats import columnar, foreign, gml, lists, markup, numbered, pajek
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.text.blocks import head_text

READERS: dict[str, Callable[[Stream, Reading], Iterator[Found]]] = {
    "text": lists.edge_list,
    "csv": lists.edge_list,
    "matrix": lists.edge_list,
    "parquet": columnar.parquet,
    "arrow": columnar.arrow,
    "npy": columnar.npy,
    "binary32": columnar.binary,
    "binary64": columnar.binary,
    "matrix-market": numbered.matrix_market,
    "metis": numbered.metis,
    "dimacs": numbered.dimacs,
    "konect": numbered.konect,
    "ligra": numbered.ligra,
    "adjacency": lists.adjacency,
    "sif": lists.sif,
    "vertices": lists.vertices,
    "graphml": markup.graphml,
    "gexf": markup.gexf,
    "gml": gml.read,
    "pajek": pajek.read,
}
_MAGIC = {b"PAR1\x15": "parquet", b"ARROW1": "arrow", b"\x93NUMPY": "npy"}
_XML = r"\s*(?=<)(?:<\?.*?\?>|<!--.*?-->|<!doctype[^\[>]*(?:\[.*?\])?\s*>|\s)*+<(?:\w+:)?"
_OPENINGS = {
    r"\s*%+matrixmarket": "matrix-market",
    r"\s*%\s*(sym|asym|bip)\b": "konect",
    r"\s*(weighted)?adjacencygraph\s": "ligra",
    r"\s*(c([ \t][^\n]*)?\n\s*)*p[ \t]+\w+[ \t]+\d+[ \t]+\d+\s": "dimacs",
    _XML + r"graphml[\s>/]": "graphml",
    _XML + r"gexf[\s>/]": "gexf",
    r"""(?:\s|#[^\n]*|(?!graph\b)\w+[ \t]+(?:"[^"]*"|[\d.]+)\s)*+graph\s*\[""": "gml",
    r"(?:[^\n]*\n){0,200}?[ \t]*\*vertices[ \t]+\d": "pajek",
}
_SUFFIXES = {".parquet": "parquet", ".mtx": "matrix-market", ".metis": "metis", ".graph": "metis"}
_SUFFIXES |= {".gr": "dimacs", ".adjlist": "adjacency"}
# What NetworkX writes above adjacency lists, or lines that each start with a vertex and a colon.
_LISTS = r"#.*\n# GMT .*\n#|(\s*[^\s:,;]+:([ \t].*)?(\n|\Z)){1,50}+((?=.*:\s)|\s*\Z)"


def _looks_like_metis(text: str) -> bool:
    """A header ``n m``, then ``n`` lines of uneven length. An edge list's lines are all alike."""
    lines = [line.split() for line in text.split("\n", 200)[:-1] if not line.startswith("%")]
    if len({len(line) for line in lines[1:] if line}) <= 2 or not 2 <= len(lines[0]) <= 4:
        return False
    if not all(re.fullmatch("[0-9]{1,18}", word) for line in lines for word in line):
        return False
    is_whole = text.count("\n") < 200 and len(text) < 1 << 16
    return int(lines[0][0]) == len(lines) - 1 if is_whole else int(lines[0][0]) >= len(lines)


def _by_content(stream: Stream, reading: Reading) -> str:
    if stream.suffix == ".bin":
        ways = (give(f"for pairs of {bits} bits", format=f"binary{bits}") for bits in (32, 64))
        raise InputError(f"{stream.name} does not say how long its ids are", *ways)
    if stream.head.startswith(b"\xff\xff\xff\xff"):
        return "arrow"
    text = head_text(stream, reading)
    for opening, name in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.DOTALL):
            return name
    foreign.refuse(stream, text, reading)
    if stream.suffix in _SUFFIXES or reading.columns or reading.for_vertices:
        return _SUFFIXES.get(stream.suffix, "text")
    if stream.suffix == ".sif":
        return "sif"
    if re.match(_LISTS, text):
        return "adjacency"
    return "metis" if _looks_like_metis(text) else "text"


def format_of(stream: Stream, reading: Reading) -> str:
    if stream.suffix == ".v":
        return "vertices"
    typed = next((name for magic, name in _MAGIC.items() if stream.head.startswith(magic)), None)
    if reading.format == "matrix":  # it says what a table means, not how it is written
        return typed or "text"
    return reading.format or typed or _by_content(stream, reading)
