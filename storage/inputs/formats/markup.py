"""Reads GraphML and GEXF.

ElementTree's C parser builds the elements of one piece of the file, and ``map`` takes them apart,
so no Python runs for each. The document type never reaches it: no entity is expanded or fetched.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.formats.attributes import Attributes, Labels, labelled, scattered
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import among, matches
from daskgraph.storage.inputs.tables.settling import settled
from daskgraph.storage.inputs.text.blocks import MAX_LINE, encoding_of, pieces

_CONTAINERS = ("graphml", "gexf", "graph", "nodes", "edges")
_FALSE = ("false", "0")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)""", re.IGNORECASE)
_PROLOG = re.compile(rb"(?is)(?:<\?.*?\?>|<!--.*?-->|<!doctype[^\[>]*(?:\[.*?\])?\s*>|\s)*+")


def _local(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class _Piece:
    """The elements that ended in one piece of the file, which it takes out of the document."""

    def __init__(self, document: Element, last: bool) -> None:
        root = document[0]
        self.top = list(root)  # whether or not they have ended
        self.namespace = root.tag.removesuffix(_local(root))
        self.done, self._open = Element("done"), [document]
        if last:
            self.done.extend(document)
        while not last and len(parent := self._open[-1]):
            if _local(parent) != "node":  # a node's own data stays with it
                self.done.extend(parent[:-1])
                del parent[:-1]
            child = parent[-1]
            has_graph = _local(child) == "node" and len(child) and _local(child[-1]) in _CONTAINERS
            if _local(child) not in _CONTAINERS and not has_graph:
                break
            self._open.append(child)

    def all(self, name: str) -> list[Element]:
        return list(self.done.iter(self.namespace + name))

    def graphs(self) -> list[Element]:
        """With those that are still open."""
        return [each for each in self._open if _local(each) == "graph"] + self.all("graph")


def _pieces(stream: Stream, reading: Reading, root: str) -> Iterator[_Piece]:
    declared = None if reading.encoding else _DECLARED.match(stream.head)
    encoding = declared[1].decode() if declared else encoding_of(stream, reading)
    builder = TreeBuilder()
    document = builder.start("document", {})  # a way to the root while it is still open
    parser, waiting = XMLParser(target=builder, encoding="utf-8"), 0
    try:
        for number, (data, last) in enumerate(pieces(stream, reading, encoding)):
            if not number and (prolog := _PROLOG.match(data)):
                data = b"\n" * prolog[0].count(b"\n") + data[prolog.end() :]
                if b"<!ENTITY" in prolog[0] or data.lstrip().startswith(b"<!"):
                    raise reading.error("it declares XML entities, which are never expanded")
            parser.feed(data)
            if last:
                parser.close()
            if not len(document) or _local(document[0]) != root:
                raise InputError(f"{stream.name}: its root element is not <{root}>")
            piece = _Piece(document, last)
            if (waiting := 0 if len(piece.done) else waiting + len(data)) > MAX_LINE:
                raise InputError(f"{stream.name}: an element is longer than {MAX_LINE >> 20} MiB")
            yield piece
    except (ParseError, LookupError) as error:
        raise InputError(f"{stream.name}: its XML is cut off or damaged ({error})") from None


def _get(elements: list[Element], attribute: str) -> Any:
    return pa.array(list(map(methodcaller("get", attribute), elements)), pa.large_string())


def _ends(edges: list[Element]) -> list[Any]:
    return [_get(edges, "source"), _get(edges, "target")]


def _children(elements: list[Element], owners: Array) -> tuple[list[Element], Array]:
    """All children, each with the owner of its parent."""
    counts = np.fromiter(map(len, elements), np.int64, len(elements))
    return list(itertools.chain.from_iterable(elements)), np.repeat(owners, counts)


class _Declared:
    """The attributes that a file declares: the keys of each name, and its default."""

    def __init__(self) -> None:
        self.keys: dict[str, list[str]] = {}
        self._defaults: dict[str, str] = {}

    def add(self, element: Element, name: str, namespace: str, has_default: bool = True) -> None:
        self.keys.setdefault(name, []).append(element.get("id", ""))
        if has_default and (default := (element.findtext(namespace + "default") or "").strip()):
            self._defaults[name] = default

    def column(self, size: int, owners: Array, keys: Any, texts: Any, name: str) -> Any:
        """One attribute of ``size`` elements, given rows of an owner, a key and a text."""
        found = among(keys, self.keys.get(name, [])) & matches(texts, r"\S")
        values = pc.utf8_trim_whitespace(scattered(texts.filter(found), owners[found], size))
        return values.fill_null(pa.scalar(self._defaults.get(name), pa.large_string()))


def _data(elements: list[Element]) -> tuple[int, Array, Any, Any]:
    children, owners = _children(elements, np.arange(len(elements)))
    texts = pa.array(list(map(attrgetter("text"), children)), pa.large_string())
    return len(elements), owners, _get(children, "key"), texts


def _graphml(stream: Stream, labels: Labels, reading: Reading) -> Iterator[Rows]:
    attributes, declared = Attributes(reading), _Declared()
    defaults: set[str] = set()  # of the direction
    outermost: set[Element] = set()  # graphs
    for piece in _pieces(stream, reading, "graphml"):
        for key in piece.all("key"):  # Cytoscape declares its edges' attributes for nodes
            name = key.get("attr.name") or key.get("id", "")
            declared.add(key, name, piece.namespace, key.get("for", "all") in ("edge", "all"))
        defaults.update(filter(None, (graph.get("edgedefault") for graph in piece.graphs())))
        outermost.update(child for child in piece.top if _local(child) == "graph")
        if len(outermost) > 1 or len(defaults) > 1 or piece.all("hyperedge"):
            raise reading.error("it has hyperedges or several graphs; save one plain graph")
        nodes, edges = piece.all("node"), piece.all("edge")
        labels.add(ids := _get(nodes, "id"), declared.column(*_data(nodes), "name"))
        yield attributes.vertices(ids)
        if edges:
            said = _get(edges, "directed").fill_null("0" if "undirected" in defaults else "1")
            column = partial(declared.column, *_data(edges))
            yield attributes.edges(_ends(edges), [*declared.keys], column, among(said, _FALSE))
    if not attributes.count:
        reading.declare("undirected" not in defaults)


def graphml(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """igraph calls its vertices n0, n1 and so on, and keeps their names as data."""
    reading.found("GraphML")
    labels = Labels(reading, "name", prefix="n")
    return labelled(_graphml(stream, labels, reading), [labels], reading)


def _attvalues(edges: list[Element], declared: _Declared, reading: Reading, name: str) -> Any:
    values, owners = _children(*_children(edges, np.arange(len(edges))))
    keys = _get(values, "for")
    own = owners[among(keys, declared.keys.get(name, []))]
    if (own[1:] == own[:-1]).any() and name.casefold() == str(reading.attribute).casefold():
        why = f"{reading.current}: an edge has several values of {name!r}, for different times"
        raise InputError(why, give("for a graph without weights", columns=(0, 1)))
    column = declared.column(len(edges), owners, keys, _get(values, "value"), name)
    return pc.coalesce(_get(edges, "weight"), column) if name.lower() == "weight" else column


def _gexf(stream: Stream, reading: Reading) -> Iterator[Rows]:
    attributes, declared, default = Attributes(reading), _Declared(), "undirected"
    for piece in _pieces(stream, reading, "gexf"):
        for group in piece.all("attributes"):
            for each in group if group.get("class") == "edge" else ():
                declared.add(each, each.get("title") or each.get("id", ""), piece.namespace)
        for graph in piece.graphs():
            default = graph.get("defaultedgetype", default)
        yield attributes.vertices(_get(piece.all("node"), "id"))
        if edges := piece.all("edge"):
            names = [*declared.keys, *({"weight"} - set(map(str.lower, declared.keys)))]
            column = partial(_attvalues, edges, declared, reading)
            are_directed = among(_get(edges, "type").fill_null(default), ["directed"])
            yield attributes.edges(_ends(edges), names, column, ~are_directed)
    if not attributes.count:
        reading.declare(default == "directed")


def gexf(stream: Stream, reading: Reading) -> Iterator[Rows]:
    reading.found("GEXF")
    return settled(_gexf(stream, reading), reading)
