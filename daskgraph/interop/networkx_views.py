"""A graph as the NetworkX backend sees it: its nodes, and a store with the weight asked for."""

from __future__ import annotations

import itertools
import operator
import os
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.export import edges_by_ordinal
from daskgraph.graph import access_to
from daskgraph.jit import Array
from daskgraph.storage.disk.temporary import TemporaryFolder


class Declined(NotImplementedError):
    """Says what the backend cannot match, and what to do instead."""

    def __str__(self) -> str:
        what, instead = (*self.args, "")[:2]
        return (
            f"daskgraph declines {what}; {instead}{instead and ', or '}set "
            "nx.config.fallback_to_nx = True and name no backend, to run it in memory"
        )


class WrongWeight(dg.InputError):
    """Unlike ``Declined``, it ends the call: in memory, NetworkX would count hops in silence."""


def in_memory(graph: dg.Graph) -> Any:
    """A NetworkX graph, whose weights answer to the same name as the store's."""
    copy, name = graph.to_networkx(), access_to(graph).layout.weight_name or "weight"
    if name != "weight":
        nx.set_edge_attributes(copy, nx.get_edge_attributes(copy, "weight"), name)
    if name.casefold() != "weight":
        nx.remove_edge_attributes(copy, "weight")
    return copy


class View(ABC):
    __networkx_backend__ = "daskgraph"

    @property
    @abstractmethod
    def graph(self) -> dg.Graph:
        """For algorithms that ignore weights."""

    @property
    @abstractmethod
    def nodes(self) -> list[Any]:
        """In the order of their ids."""

    @abstractmethod
    def __contains__(self, node: Any) -> bool: ...

    @abstractmethod
    def _id(self, node: Any) -> Any: ...

    @abstractmethod
    def _with_weight(self, name: Any, argument: str | None) -> dg.Graph | None: ...

    @abstractmethod
    def node(self, id: Any) -> Any: ...

    @abstractmethod
    def nodes_at(self, ordinals: Array) -> list[Any]: ...

    @abstractmethod
    def induced(self, chosen: Array) -> Any:
        """A NetworkX graph of the nodes that a mask has."""

    @abstractmethod
    def spanning_tree(self, weight: Any, maximum: bool) -> Any:
        """As a NetworkX graph."""

    def is_directed(self) -> bool:
        return self.graph.directed

    def __repr__(self) -> str:
        """NetworkX's errors show it."""
        return f"with {len(self):,} nodes"

    def is_multigraph(self) -> bool:
        return False

    def __len__(self) -> int:
        return self.graph.num_vertices

    def id(self, node: Any) -> Any:
        if node not in self:
            raise nx.NodeNotFound(f"Node {node} not found in graph")
        return self._id(node)

    def weighted(self, weight: Any, argument: str | None = "weight") -> dg.Graph | None:
        """The graph whose weights are this edge attribute; None if every edge counts as 1.

        ``argument`` is the one of NetworkX's function that names the attribute, if it has one.
        """
        if callable(weight):
            raise Declined("a weight function", "store its values as an edge attribute")
        return None if weight is None else self._with_weight(weight, argument)

    def mapping(self, values: Array, nodes: Any = None) -> Any:
        """All the values by node, or those of some nodes, or that of one."""
        everything = dict(zip(self.nodes, values.tolist(), strict=True))
        if nodes is None:
            return everything
        if nodes in self:
            return everything[nodes]
        return {node: everything[node] for node in self.among(nodes, everything)}

    def among(self, nodes: Any, known: Container[Any] | None = None) -> list[Any]:
        """One node, or those of several that the graph has. ``known`` spares asking the store."""
        if nodes in self:
            return [nodes]
        if not hasattr(nodes, "__iter__"):
            raise nx.NetworkXError(f"Node {nodes} is not in the graph.")
        return [node for node in nodes if node in (self if known is None else known)]

    def by_distance(self, lengths: Array, reached: Array, values: Array | None = None) -> Any:
        """The lengths, or other values, of the nodes that are reached, nearest first."""
        places = np.flatnonzero(reached)
        places = places[np.argsort(lengths[places], kind="stable")]
        shown = (lengths if values is None else values)[places]
        return dict(zip(self.nodes_at(places), shown.tolist(), strict=True))

    def groups(self, labels: Array) -> Iterator[set[Any]]:
        """The nodes of each label, in ascending order of label."""
        groups: dict[Any, set[Any]] = {}
        for node, label in self.mapping(labels).items():
            groups.setdefault(label, set()).add(node)
        yield from (groups[label] for label in sorted(groups))


class StoredView(View):
    """A ``dg.Graph``. Its weights answer to their name in the input, or else to ``"weight"``."""

    def __init__(self, graph: dg.Graph) -> None:
        self._graph = graph

    @property
    def graph(self) -> dg.Graph:
        return self._graph

    @property
    def nodes(self) -> list[Any]:
        return list(access_to(self.graph).ids.slice(0, len(self)).tolist())

    def __contains__(self, node: Any) -> bool:
        try:
            access_to(self.graph).ids.vertices([node])
        except (dg.VertexNotFound, TypeError):
            return False
        return True

    def _id(self, node: Any) -> Any:
        return node

    def node(self, id: Any) -> Any:
        return id

    def nodes_at(self, ordinals: Array) -> list[Any]:
        return list(access_to(self.graph).ids.of_ordinals(ordinals).tolist())

    def induced(self, chosen: Array) -> Any:
        with self.graph.subgraph(self.nodes_at(np.flatnonzero(chosen))) as part:
            return in_memory(part)

    def spanning_tree(self, weight: Any, maximum: bool) -> Any:
        """Where every edge counts as 1, any tree will do."""
        graph = self.weighted(weight) or self.graph
        with dg.spanning_forest(graph, maximum=maximum) as forest:
            return in_memory(forest)

    def _with_weight(self, name: Any, argument: str | None) -> dg.Graph | None:
        graph, stored = self.graph, access_to(self.graph).layout.weight_name or "weight"
        if not graph.weighted and name != "weight":
            raise WrongWeight(
                f"the store has no weights, so none called {name!r}; build it with "
                f"columns=(source, target, {name!r}), or give {argument}=None to count hops"
            )
        if graph.weighted and str(name).casefold() != stored.casefold():
            advice = "call daskgraph's function of this name, which takes weighted=True or False"
            if argument:
                advice = (
                    f'give {argument}="{stored}" to use them, or {argument}=None to ignore them'
                )
            raise WrongWeight(f"the store's weights are called {stored!r}, not {name!r}; {advice}")
        return graph if graph.weighted else None


class ConvertedView(View):
    """A NetworkX graph, with a temporary store for each attribute that has served as the weight.

    Its nodes have the ids 0, 1, 2... in their own order.
    """

    def __init__(self, original: Any) -> None:
        self.original = original
        self._stores: dict[Any, dg.Graph] = {}
        self._weights: dict[Any, list[Any]] = {}  # from which each store was built
        self._structure: list[list[Any]] = []
        self._attributes: list[Any] = []  # NetworkX's own dict for each edge
        self._nodes: list[Any] = []
        self._ids: dict[Any, int] = {}
        self.__networkx_cache__: dict[Any, Any] = {}

    def refresh(self) -> None:
        """Read the nodes at first, and drop the stores of a view whose parent has changed.

        NetworkX clears a graph's cache when its methods change it, but not the caches of its views.
        """
        if self._structure and not nx.is_frozen(self.original):  # as every view is
            return
        adjacency = dict(self.original.adjacency())
        nodes, neighbors = list(adjacency), list(itertools.chain.from_iterable(adjacency.values()))
        self._attributes = list(map(operator.itemgetter(2), self.original.edges(data=True)))
        structure = [nodes, list(map(len, adjacency.values())), neighbors]
        if structure != self._structure:
            self._structure, self._stores, self._weights = structure, {}, {}
            self._nodes, self._ids = nodes, dict(zip(nodes, itertools.count()))

    def __reduce__(self) -> tuple[Any, ...]:
        """NetworkX pickles and copies its cache with a graph. A None there is converted afresh."""
        return type(None), ()

    @property
    def graph(self) -> dg.Graph:
        return self._store(next(iter(self._stores), None))

    @property
    def nodes(self) -> list[Any]:
        return self._nodes

    def node(self, id: Any) -> Any:
        return self._nodes[id]

    def nodes_at(self, ordinals: Array) -> list[Any]:
        return list(map(self.node, ordinals.tolist()))

    def induced(self, chosen: Array) -> Any:
        return self.original.subgraph(self.nodes_at(np.flatnonzero(chosen))).copy()

    def spanning_tree(self, weight: Any, maximum: bool) -> Any:
        """Edges are ranked, so that ties fall as in NetworkX's Kruskal."""
        sources, targets, *weights = self._columns(weight)
        keys = weights[0] if weights else np.ones(len(sources))
        order = np.argsort(-keys if maximum else keys, kind="stable")
        ranked = sources[order], targets[order], np.arange(len(order), dtype=float)
        with self._built(ranked) as graph, dg.spanning_forest(graph) as forest:
            parts = edges_by_ordinal(access_to(forest), np.arange(len(self), dtype=np.uint32))
            ranks = np.unique(np.concatenate([[], *(part[-1] for part in parts)])).astype(int)
        tree, edges = self.original.__class__(), list(self.original.edges(data=True))
        tree.graph.update(self.original.graph)
        tree.add_nodes_from(self.original.nodes.items())
        tree.add_edges_from(edges[place] for place in order[ranks])
        return tree

    def is_directed(self) -> bool:
        return bool(self.original.is_directed())

    def __len__(self) -> int:
        return len(self._ids)

    def __contains__(self, node: Any) -> bool:
        try:
            return node in self._ids
        except TypeError:
            return False

    def _id(self, node: Any) -> Any:
        return self._ids[node]

    def _with_weight(self, name: Any, argument: str | None) -> dg.Graph | None:
        """NetworkX cannot see an assignment to an edge's attributes, so each call compares them."""
        values = list(map(operator.methodcaller("get", name, 1), self._attributes))
        if not all(map(operator.is_, values, self._weights.get(name, ()))):
            self._stores.pop(name, None)
        self._weights[name] = values
        graph = self._store(name)
        return graph if graph.weighted else None

    def _columns(self, name: Any) -> tuple[Array, ...]:
        rows = list(self.original.edges(data=True))
        ends = [np.array([self._ids[row[end]] for row in rows], np.int64) for end in (0, 1)]
        if name is None:
            return tuple(ends)
        weights = [data.get(name, 1) for _, _, data in rows]
        if not all(map(_fits_float64, weights)):
            raise Declined("weights that a float64 does not hold", "convert them with float")
        return (*ends, np.array(weights, float))

    def _built(self, columns: tuple[Array, ...]) -> dg.Graph:
        folder = TemporaryFolder()
        graph = dg.build(
            columns,
            os.path.join(folder.path, "graph.zarr"),
            directed=self.is_directed(),
            vertices=range(len(self)),
            progress=False,
        )
        access_to(graph).store.keep_alive(folder)
        return graph

    def _store(self, name: Any) -> dg.Graph:
        if name not in self._stores:
            self._stores.setdefault(name, self._built(self._columns(name)))
        return self._stores[name]


def _fits_float64(weight: Any) -> bool:
    try:
        return isinstance(weight, Real) and float(weight) == weight
    except OverflowError:
        return False
