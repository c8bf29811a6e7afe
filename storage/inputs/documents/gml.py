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
from daskgraph.storage.inputs import cells
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.documents.common import Items, Labels, spread
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import MAX_LINE, encoding_of, pieces

_TOKEN = re.compile(rb'[^\s\[\]"#]+|[\[\]]|"[^"]*"?|#[^\r\n]*')
_REFERENCE = re.compile(r"&#?\w+;")
_ITEM_DEPTH = 1  # nodes and edges are lists in the list `graph`
_MOST_ATTRIBUTES = 100


def _as_text(tokens: list[bytes]) -> Any:
    """The standard has Latin-1, and most programs write UTF-8."""
    try:
        return pa.array(tokens, pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return pa.array([token.decode("latin-1") for token in tokens], pa.large_string())


def _tokens(stream: Stream, reading: Reading) -> Iterator[tuple[Any, Array]]:
    """Runs of tokens that cut no node or edge, with the brackets that are open before each."""
    rest, depth = b"", 0
    for piece, last in pieces(stream, reading, encoding_of(stream, reading)):
        data = rest + piece
        found = _TOKEN.findall(data)
        rest = b""
        if found and not last and data.endswith(found[-1]):  # it may go on in the next piece
            rest = found.pop()
        tokens = _as_text(found)
        steps = cells.among(tokens, ["["]).astype(np.int64) - cells.among(tokens, ["]"])
        after = depth + np.cumsum(steps)
        ends = np.flatnonzero((steps < 0) & (after <= _ITEM_DEPTH))
        cut = len(found) if last else int(ends[-1]) + 1 if len(ends) else 0
        rest = b"\n".join([*found[cut:], rest])
        depth = int(after[cut - 1]) if cut else depth
        if len(rest) > MAX_LINE or after.min(initial=0) < 0 or (last and depth):
            raise InputError(
                f"{stream.name}: its brackets do not match, so it is cut off or damaged"
            )
        kept = ~cells.as_mask(pc.starts_with(tokens[:cut], "#")) & (steps[:cut] >= 0)
        yield tokens[:cut].filter(kept), (after - steps)[:cut][kept]


def _unquoted(values: Any) -> Any:
    texts = pc.utf8_trim(values, '"')
    escaped = cells.as_mask(pc.match_substring(texts, "&"))
    plain = [
        _REFERENCE.sub(lambda match: html.unescape(match[0]), text)
        for text in texts.filter(escaped).to_pylist()
    ]
    return pc.replace_with_mask(texts, pa.array(escaped), pa.array(plain, texts.type))


class _Pairs:
    """A run of keys and values."""

    def __init__(self, tokens: Any, depths: Array, name: str) -> None:
        self._keys, self._values, self._depths = tokens[::2], tokens[1::2], depths[::2]
        wrong = ~cells.matches(self._keys, r"^[\pL_][^\s\"]*$")
        if wrong.any() or len(tokens) % 2:
            key = self._keys[int(wrong.argmax()) if wrong.any() else -1].as_py()
            raise InputError(f"{name}: in its GML, {key[:40]!r} is not a key with a value")
        self._opens = cells.among(self._values, ["["])
        self._items = self._opens & (self._depths == _ITEM_DEPTH)
        self._owners = np.cumsum(self._items) - 1

    def values(self, key: str, depth: int) -> list[str]:
        found = (self._depths == depth) & cells.among(self._keys, [key])
        return list(_unquoted(self._values.filter(found)).to_pylist())

    def table(self, kind: str) -> tuple[int, Any, Any, Array]:
        """How many nodes or edges there are; and their keys and values, with each one's owner."""
        wanted = cells.among(self._keys.filter(self._items), [kind])
        inside = (self._depths == _ITEM_DEPTH + 1) & ~self._opens
        inside[inside] = wanted[self._owners[inside]]
        owners = (np.cumsum(wanted) - 1)[self._owners[inside]]
        return int(wanted.sum()), self._keys.filter(inside), self._values.filter(inside), owners


def _column(table: tuple[int, Any, Any, Array], key: str) -> Any:
    count, keys, values, owners = table
    found = cells.among(keys, [key])
    return spread(_unquoted(values.filter(found)), owners[found], count)


def _batches(stream: Stream, reading: Reading, labels: list[Labels]) -> Iterator[Batch]:
    items, graphs, directed, has_edges = Items(reading), 0, False, False
    for tokens, depths in _tokens(stream, reading):
        pairs = _Pairs(tokens, depths, stream.name)
        if (graphs := graphs + len(pairs.values("graph", 0))) > 1:
            raise InputError(f"{stream.name} has several graphs; save each in a file of its own")
        for said in pairs.values("directed", _ITEM_DEPTH):
            if has_edges and (said != "0") != directed:
                raise InputError(f"{stream.name}: move its `directed` up, before the edges")
            directed = said != "0"
        nodes, edges = pairs.table("node"), pairs.table("edge")
        ids = items.vertices(_column(nodes, "id"))
        for key, each in zip(("label", "name"), labels, strict=True):
            each.add(ids, _column(nodes, key))
        yield Batch(ids)
        if count := edges[0]:
            has_edges = True
            names = pc.unique(edges[1]).to_pylist()[:_MOST_ATTRIBUTES]
            wanted = [n for n in names if n not in ("source", "target", "id") and items.wants(n)]
            ends = _column(edges, "source"), _column(edges, "target")
            attributes = {name: _column(edges, name) for name in wanted}
            yield items.edges(ends, attributes, np.full(count, not directed))
    if not graphs:
        raise InputError(f"{stream.name}: GML has a list called graph, and this has none")
    items.finish(directed)
    for each in labels:
        each.finish()
        if each.in_use:
            labels[:] = [each]
            return


def read(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """NetworkX keeps a vertex's own id in its ``label``, and igraph in its ``name``."""
    reading.found("GML")
    labels = [Labels(reading, "label"), Labels(reading, "name")]
    for batch in settled(_batches(stream, reading, labels), reading):
        yield from labels[0].applied(batch)
