"""Reads GML: keys and values, where a value may be a list of more of them in brackets."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.formats.attributes import Attributes, Labels, labelled, scattered
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import among, as_mask, as_text, matches
from daskgraph.storage.inputs.text.blocks import MAX_LINE, encoding_of, pieces

_TOKEN = re.compile(rb'[^\s\[\]"#]+|[\[\]]|"[^"]*"?|#[^\r\n]*')
_REFERENCE = re.compile(r"&#([0-9]{1,7});|&#[xX]([0-9a-fA-F]{1,6});|&\w+;")
_ITEM_DEPTH = 1  # nodes and edges are lists in the list `graph`
_MOST_ATTRIBUTES = 100


def _tokens(stream: Stream, reading: Reading) -> Iterator[tuple[Any, Array]]:
    """Runs of tokens that cut no node or edge, with the brackets that are open before each."""
    rest, depth = b"", 0
    for piece, last in pieces(stream, reading, encoding_of(stream, reading)):
        data = rest + piece
        found = _TOKEN.findall(data)
        rest = b""
        if found and not last and data.endswith(found[-1]):  # it may go on in the next piece
            rest = found.pop()
        tokens = as_text(pa.array(found, pa.large_binary()))
        steps = among(tokens, ["["]).astype(np.int64) - among(tokens, ["]"])
        after = depth + np.cumsum(steps)
        ends = np.flatnonzero((steps < 0) & (after <= _ITEM_DEPTH))
        cut = len(found) if last else int(ends[-1]) + 1 if len(ends) else 0
        rest = b"\n".join([*found[cut:], rest])
        depth = int(after[cut - 1]) if cut else depth
        if len(rest) > MAX_LINE or after.min(initial=0) < 0 or (last and depth):
            raise InputError(f"{stream.name}: its brackets do not match, so it is cut off")
        kept = ~as_mask(pc.starts_with(tokens[:cut], "#")) & (steps[:cut] >= 0)
        yield tokens[:cut].filter(kept), (after - steps)[:cut][kept]


def _character(reference: re.Match[str]) -> str:
    """A number is that code point, whereas HTML would take some for those of Windows-1252."""
    if not reference.lastindex:
        return html.unescape(reference[0])
    code = int(reference[1]) if reference[1] else int(reference[2], 16)
    return reference[0] if code > 0x10FFFF or 0xD800 <= code < 0xE000 else chr(code)


def _unquoted(values: Any) -> Any:
    texts = pc.utf8_trim(values, '"')
    escaped = pc.match_substring(texts, "&")
    plain = [_REFERENCE.sub(_character, text) for text in texts.filter(escaped).to_pylist()]
    return pc.replace_with_mask(texts, escaped, pa.array(plain, texts.type))


class _Items:
    """The nodes or the edges in a run of keys and values."""

    def __init__(self, kind: str, keys: Any, values: Any, depths: Array) -> None:
        opens = among(values, ["["])
        are_items = opens & (depths == _ITEM_DEPTH)
        wanted, owners = among(keys.filter(are_items), [kind]), np.cumsum(are_items) - 1
        inside = (depths == _ITEM_DEPTH + 1) & ~opens
        inside[inside] = wanted[owners[inside]]
        self.count, self._owners = int(wanted.sum()), (np.cumsum(wanted) - 1)[owners[inside]]
        self.keys, self._values = keys.filter(inside), values.filter(inside)

    def column(self, key: str) -> Any:
        found = among(self.keys, [key])
        return scattered(_unquoted(self._values.filter(found)), self._owners[found], self.count)


def _rows(stream: Stream, labels: list[Labels], reading: Reading) -> Iterator[Rows]:
    attributes, graphs, directed = Attributes(reading), 0, False
    for tokens, depths in _tokens(stream, reading):
        keys, values, depths = tokens[::2], tokens[1::2], depths[::2]
        wrong = keys.filter(~matches(keys, r"^[\pL_][^\s\"]*$")) or keys[len(values) :]
        if wrong:
            raise InputError(f"{stream.name}: {wrong[0].as_py()[:40]!r} is not a key with a value")
        if (graphs := graphs + int((among(keys, ["graph"]) & (depths == 0)).sum())) > 1:
            raise InputError(f"{stream.name} has several graphs; save each in a file of its own")
        for said in _unquoted(values.filter(among(keys, ["directed"]) & (depths == _ITEM_DEPTH))):
            if attributes.count and (said.as_py() != "0") != directed:
                raise InputError(f"{stream.name}: move its `directed` up, before the edges")
            directed = said.as_py() != "0"
        nodes, edges = (_Items(kind, keys, values, depths) for kind in ("node", "edge"))
        for key, each in zip(("label", "name"), labels, strict=True):
            each.add(nodes.column("id"), nodes.column(key))
        yield attributes.vertices(nodes.column("id"))
        if edges.count:
            names = pc.unique(edges.keys).to_pylist()[:_MOST_ATTRIBUTES]
            names = [name for name in names if name not in ("source", "target", "id")]
            ends = [edges.column("source"), edges.column("target")]
            yield attributes.edges(ends, names, edges.column)
    if not graphs:
        raise InputError(f"{stream.name}: GML has a list called graph, and this has none")
    reading.declare(directed)


def read(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """NetworkX keeps a vertex's own id in its ``label``, and igraph in its ``name``."""
    reading.found("GML")
    labels = [Labels(reading, "label"), Labels(reading, "name")]
    return labelled(_rows(stream, labels, reading), labels, reading)
