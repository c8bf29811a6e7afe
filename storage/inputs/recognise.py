"""Picks the reader for a file, by its content first and its name second."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from daskgraph.errors import InputError
from daskgraph.storage.inputs import columnar, delimited, foreign, formats, lists
from daskgraph.storage.inputs.documents import gml, markup, pajek
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.stretches import Found
from daskgraph.storage.inputs.text import head_text

READERS: dict[str, Callable[[Stream, Reading], Iterator[Found]]] = {
    "text": delimited.read,
    "csv": delimited.read,
    "matrix": delimited.read,
    "parquet": columnar.parquet,
    "arrow": columnar.arrow,
    "npy": columnar.npy,
    "binary32": columnar.binary,
    "binary64": columnar.binary,
    "matrix-market": formats.matrix_market,
    "metis": formats.metis,
    "dimacs": formats.dimacs,
    "konect": formats.konect,
    "ligra": formats.ligra,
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
    r"(?:\s|%[^\n]*|\*network[^\n]*)*+\*vertices\s+\d": "pajek",
}
_SUFFIXES = {
    ".parquet": "parquet",
    ".mtx": "matrix-market",
    ".metis": "metis",
    ".graph": "metis",
    ".gr": "dimacs",
    ".v": "vertices",
    ".adjlist": "adjacency",
}
# What NetworkX writes above adjacency lists.
_NETWORKX_LISTS = r"#[^\n]*\n# GMT [^\n]*\n#"


def _looks_like_metis(text: str) -> bool:
    """A header ``n m``, then lines of uneven length. An edge list's lines are all alike."""
    lines = [line.split() for line in text.split("\n")[:200] if not line.startswith("%")]
    whole = len(lines) < 199 and len(text) < 1 << 16
    lines = lines[:-1]
    if len(lines) < 3 or not 2 <= len(lines[0]) <= 4:
        return False
    if not all(re.fullmatch("[0-9]{1,18}", word) for line in lines for word in line):
        return False
    uneven = len({len(line) for line in lines[1:] if line}) > 2
    return uneven and (
        int(lines[0][0]) == len(lines) - 1 if whole else int(lines[0][0]) >= len(lines)
    )


def _by_content(stream: Stream, reading: Reading) -> str:
    if stream.head.startswith(b"\xff\xff\xff\xff") and stream.suffix != ".bin":
        return "arrow"
    if stream.suffix == ".bin":
        raise InputError(f'{stream.name}: give format="binary32" or "binary64" for its pairs')
    text = head_text(stream, reading).replace("\r\n", "\n").replace("\r", "\n")
    for opening, name in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.DOTALL):
            return name
    foreign.refuse(stream, text, reading)
    if stream.suffix in _SUFFIXES:
        return _SUFFIXES[stream.suffix]
    if reading.columns is not None or reading.for_vertices:
        return "text"
    if stream.suffix == ".sif":
        return "sif"
    if re.match(_NETWORKX_LISTS, text):
        return "adjacency"
    return "metis" if _looks_like_metis(text) else "text"


def format_of(stream: Stream, reading: Reading) -> str:
    if stream.suffix == ".v":
        return "vertices"
    typed = next((name for magic, name in _MAGIC.items() if stream.head.startswith(magic)), None)
    if reading.format == "matrix":  # it says what a table means, not how it is written
        return typed or "text"
    return reading.format or typed or _by_content(stream, reading)
