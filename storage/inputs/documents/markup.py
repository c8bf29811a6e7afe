"""Reads GraphML and GEXF.

ElementTree's C parser builds the elements of one piece of the file, and ``map`` takes them apart,
so no Python runs for each. The document type never reaches it: no entity is expanded or fetched.
"""

from __future__ import annotations

import codecs
import itertools
import re
from collections.abc import Iterator
from operator import attrgetter, methodcaller
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs import cells
from daskgraph.storage.inputs.batch import Batch, IdColumn
from daskgraph.storage.inputs.documents.common import Items, Labels, spread
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.settling import settled
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import MAX_LINE, encoding_of, pieces

_CONTAINERS = ("graphml", "gexf", "graph", "nodes", "edges")


class _RootFound(Exception):
    pass


def _encoding(stream: Stream, reading: Reading) -> str | None:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", stream.head)
    if (known := encoding_of(stream, reading)) or not declared:
        return known
    try:
        b"<a/>".decode(name := declared[1].decode(), "ignore")
        return None if codecs.lookup(name).name in ("utf-8", "utf-16") else name
    except (LookupError, UnicodeError):
        raise InputError(
            f"{stream.name}: its encoding is unknown; see the option encoding"
        ) from None


def _from_root(data: bytes, name: str) -> bytes:
    """The first piece, with only blank lines before its root element."""
    blank = len(data) - len(data.lstrip())
    parser = expat.ParserCreate("utf-8")

    def refuse(*_: Any) -> None:
        raise InputError(f"{name} declares XML entities, which are never expanded; remove them")

    def stop(*_: Any) -> None:
        raise _RootFound(blank + parser.CurrentByteIndex)

    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        parser.Parse(data[blank:], True)
    except _RootFound as found:
        (start,) = found.args
        return b"\n" * data.count(b"\n", 0, start) + data[start:]
    except expat.ExpatError as error:
        raise InputError(f"{name}: its XML is cut off or damaged ({error})") from None
    raise InputError(f"{name}: its XML has no root element")


def _local(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _finished(document: Element, last: bool) -> tuple[Element, list[Element]]:
    """Take out the elements that have ended. Also return those that are open, outermost first."""
    done, spine = Element("done"), [document]
    if last:
        done.extend(document)
        return done, []
    while len(parent := spine[-1]):
        if _local(parent) != "node":  # a node's own data stays with it
            done.extend(parent[:-1])
            del parent[:-1]
        child = parent[-1]
        holds_graph = _local(child) == "node" and len(child) and _local(child[-1]) in _CONTAINERS
        if _local(child) not in _CONTAINERS and not holds_graph:
            break
        spine.append(child)
    return done, spine[1:]


class _Piece:
    """The elements that ended in one piece of the file."""

    def __init__(self, document: Element, last: bool) -> None:
        root = document[0]
        self.top = list(root)  # whether or not they have ended
        self.namespace = root.tag.removesuffix(_local(root))
        self._done, self._spine = _finished(document, last)
        self.empty = not len(self._done)

    def all(self, name: str) -> list[Element]:
        return list(self._done.iter(self.namespace + name))

    def begun(self, name: str) -> list[Element]:
        """With those that are still open."""
        return [each for each in self._spine if _local(each) == name] + self.all(name)


def _pieces(stream: Stream, reading: Reading, root: str) -> Iterator[_Piece]:
    builder = ElementTree.TreeBuilder()
    document = builder.start("document", {})  # a way to the root while it is still open
    parser = ElementTree.XMLParser(target=builder, encoding="utf-8")
    waiting = 0  # bytes since an element last ended
    for number, (data, last) in enumerate(pieces(stream, reading, _encoding(stream, reading))):
        try:
            parser.feed(data if number else _from_root(data, stream.name))
            if last:
                parser.close()
        except ElementTree.ParseError as error:
            raise InputError(f"{stream.name}: its XML is cut off or damaged ({error})") from None
        if _local(document[0]) != root:
            raise InputError(f"{stream.name}: its root element is not <{root}>")
        piece = _Piece(document, last)
        if (waiting := waiting + len(data) if piece.empty else 0) > MAX_LINE:
            raise InputError(f"{stream.name}: an element is longer than {MAX_LINE >> 20} MiB")
        yield piece


def _get(elements: list[Element], attribute: str) -> Any:
    return pa.array(list(map(methodcaller("get", attribute), elements)), pa.large_string())


def _children(elements: list[Element], owners: Array | None = None) -> tuple[list[Element], Array]:
    """All children, each with the place of its parent, or with that parent's own owner."""
    places = np.arange(len(elements)) if owners is None else owners
    counts = np.fromiter(map(len, elements), np.int64, len(elements))
    return list(itertools.chain.from_iterable(elements)), np.repeat(places, counts)


class _Values:
    """The attributes of some elements, given as rows of an owner, a key and a text."""

    def __init__(self, owners: Array, keys: Any, texts: Any, size: int) -> None:
        self._owners, self._keys, self._texts, self._size = owners, keys, texts, size

    def of(self, keys: list[str], default: str | None = None) -> Any:
        found = cells.among(self._keys, keys) & cells.matches(self._texts, r"\S")
        values = spread(self._texts.filter(found), self._owners[found], self._size)
        return values if default is None else values.fill_null(default)


def _data(elements: list[Element]) -> _Values:
    children, owners = _children(elements)
    texts = pa.array(list(map(attrgetter("text"), children)), pa.large_string())
    return _Values(owners, _get(children, "key"), texts, len(elements))


class _Declarations:
    """The attributes that a file declares: the keys of each name, and its default."""

    def __init__(self) -> None:
        self.keys: dict[str, list[str]] = {}
        self._defaults: dict[str, str] = {}

    def add(self, element: Element, name: str, namespace: str) -> None:
        self.keys.setdefault(name, []).append(element.get("id", ""))
        if default := (element.findtext(namespace + "default") or "").strip():
            self._defaults[name] = default

    def columns(self, values: _Values, items: Items) -> dict[str, Any]:
        return {
            name: pc.utf8_trim_whitespace(values.of(keys, self._defaults.get(name)))
            for name, keys in self.keys.items()
            if items.wants(name)
        }


def _serial_numbers(ids: IdColumn) -> IdColumn:
    """igraph calls its vertices n0, n1 and so on, and keeps their names as data."""
    if isinstance(ids, np.ndarray) or not cells.matches(ids, r"^n(0|[1-9]\d{0,17})$").all():
        return ids
    return cells.integers_if_all(pc.utf8_slice_codeunits(ids, 1))


def _graphml(stream: Stream, reading: Reading, labels: Labels) -> Iterator[Batch]:
    items, declared, name_keys = Items(reading), _Declarations(), []
    directions: set[bool] = set()
    outermost: set[Element] = set()  # graphs
    for piece in _pieces(stream, reading, "graphml"):
        for key in piece.all("key"):
            name, owner = key.get("attr.name") or key.get("id", ""), key.get("for", "all")
            if owner in ("edge", "all"):
                declared.add(key, name, piece.namespace)
            if owner in ("node", "all") and name == "name":
                name_keys.append(key.get("id", ""))
        nodes, edges = piece.all("node"), piece.all("edge")
        graphs = piece.begun("graph")
        directions |= {
            graph.get("edgedefault") != "undirected" for graph in graphs if graph.get("edgedefault")
        }
        outermost.update(child for child in piece.top if _local(child) == "graph")
        if len(outermost) > 1 or len(directions) > 1 or piece.all("hyperedge"):
            raise InputError(
                f"{stream.name} has hyperedges, or several graphs; save one graph of plain edges"
            )
        ids = items.vertices(_get(nodes, "id"))
        serial = _serial_numbers(ids)
        labels.add(serial if serial is not ids else cells.as_text(ids), _data(nodes).of(name_keys))
        yield Batch(ids)
        if edges:
            said = _get(edges, "directed").fill_null("false" if False in directions else "true")
            ends = _get(edges, "source"), _get(edges, "target")
            attributes = declared.columns(_data(edges), items)
            yield items.edges(ends, attributes, cells.among(said, ["false", "0"]))
    items.finish(False not in directions)
    labels.finish()


def graphml(stream: Stream, reading: Reading) -> Iterator[Batch]:
    reading.found("GraphML")
    labels = Labels(reading, "name")
    for batch in settled(_graphml(stream, reading, labels), reading):
        if labels.in_use:
            target = None if batch.target is None else _serial_numbers(batch.target)
            yield from labels.applied(Batch(_serial_numbers(batch.source), target, batch.weight))
        else:
            yield batch


def _gexf(stream: Stream, reading: Reading) -> Iterator[Batch]:
    items, declared, default = Items(reading), _Declarations(), "undirected"
    for piece in _pieces(stream, reading, "gexf"):
        for group in piece.all("attributes"):
            for attribute in group if group.get("class") == "edge" else ():
                name = attribute.get("title") or attribute.get("id", "")
                declared.add(attribute, name, piece.namespace)
        for graph in piece.begun("graph"):
            default = graph.get("defaultedgetype", default)
        yield Batch(items.vertices(_get(piece.all("node"), "id")))
        if edges := piece.all("edge"):
            values, owners = _children(*_children(edges))  # each <attvalue> of an <attvalues>
            given = _Values(owners, _get(values, "for"), _get(values, "value"), len(edges))
            attributes = declared.columns(given, items)
            weights = _get(edges, "weight")
            if weights.null_count < len(edges):
                attributes["weight"] = pc.coalesce(weights, attributes.get("weight", weights))
            undirected = ~cells.among(_get(edges, "type").fill_null(default), ["directed"])
            yield items.edges(
                (_get(edges, "source"), _get(edges, "target")), attributes, undirected
            )
    items.finish(default == "directed")


def gexf(stream: Stream, reading: Reading) -> Iterator[Batch]:
    reading.found("GEXF")
    return settled(_gexf(stream, reading), reading)
