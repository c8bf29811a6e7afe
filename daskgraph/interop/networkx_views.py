"""A graph as the NetworkX backend sees it: its nodes, and a store with the weight asked for."""

from __future__ import annotations

import functools
import os
import shutil
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

import daskgraph as dg
from daskgraph.config import scratch_folder
from daskgraph.errors import warn
from daskgraph.graph import access_to
from daskgraph.jit import Array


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
    def _with_weight(self, name: Any) -> dg.Graph | None: ...

    def is_directed(self) -> bool:
        return self.graph.directed

    def is_multigraph(self) -> bool:
        return False

    def __len__(self) -> int:
        return self.graph.num_vertices

    def id(self, node: Any) -> Any:
        if node not in self:
            raise nx.NodeNotFound(f"Node {node} not found in graph")
        return self._id(node)

    def weighted(self, weight: Any) -> dg.Graph | None:
        """The graph whose weights are this edge attribute; None if every edge counts as 1."""
        if callable(weight):
            raise NotImplementedError("a weight function")
        return None if weight is None else self._with_weight(weight)

    def mapping(self, values: Array, nodes: Any = None) -> Any:
        """All the values by node, or those of some nodes, or that of one."""
        everything = dict(zip(self.nodes, values.tolist(), strict=True))
        if nodes is None:
            return everything
        if nodes in self:
            return everything[nodes]
        if not hasattr(nodes, "__iter__"):
            raise nx.NetworkXError(f"Node {nodes} is not in the graph.")
        return {node: everything[node] for node in nodes if node in everything}

    def by_distance(self, values: Array, reached: Array) -> dict[Any, Any]:
        places, nodes = np.flatnonzero(reached), self.nodes
        return {
            nodes[i]: values[i].item() for i in places[np.argsort(values[places], kind="stable")]
        }

    def groups(self, labels: Array) -> Iterator[set[Any]]:
        """The nodes of each label, in ascending order of label."""
        groups: dict[Any, set[Any]] = {}
        for node, label in self.mapping(labels).items():
            groups.setdefault(label, set()).add(node)
        yield from (groups[label] for label in sorted(groups))


class StoredView(View):
    """A ``dg.Graph``. Its weights answer to ``"weight"``, and to the name they had in the input."""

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

    def _with_weight(self, name: Any) -> dg.Graph | None:
        graph, stored = self.graph, access_to(self.graph).layout.weight_name
        if name == "weight" or (stored is not None and str(name).casefold() == stored.casefold()):
            return graph if graph.weighted else None
        if graph.weighted and stored is None:
            warn(
                f"the store's weights have no name, and are taken for {name!r}; pass "
                'weight="weight" to use them, or weight=None to count every edge as 1'
            )
            return graph
        has = (
            f"the store's weights are {stored!r}" if graph.weighted else "the store has no weights"
        )
        warn(
            f"{has}, so with weight={name!r} every edge counts as 1; build it with "
            f"columns=(source, target, {name!r}), or pass weight=None"
        )
        return None


class ConvertedView(View):
    """A NetworkX graph, with a temporary store for each attribute that has served as the weight.

    Its nodes have the ids 0, 1, 2... in their own order.
    """

    def __init__(self, original: Any) -> None:
        self.original = original
        self._stores: dict[Any, dg.Graph] = {}
        self.__networkx_cache__: dict[Any, Any] = {}

    @functools.cached_property
    def _ids(self) -> dict[Any, int]:
        return {node: number for number, node in enumerate(self.original)}

    def __reduce__(self) -> tuple[Any, ...]:
        """NetworkX pickles and copies its cache with a graph. A None there is converted afresh."""
        return type(None), ()

    @property
    def graph(self) -> dg.Graph:
        return self._store(next(iter(self._stores), None))

    @property
    def nodes(self) -> list[Any]:
        return list(self._ids)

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

    def _with_weight(self, name: Any) -> dg.Graph | None:
        graph = self._store(name)
        return graph if graph.weighted else None

    def _columns(self, name: Any) -> tuple[Array, ...]:
        rows = list(self.original.edges(data=True))
        ends = [np.array([self._ids[row[end]] for row in rows], np.int64) for end in (0, 1)]
        if name is None:
            return tuple(ends)
        weights = [data.get(name, 1) for _, _, data in rows]
        if not all(map(_fits_float64, weights)):
            raise NotImplementedError("weights that a float64 does not hold")
        return (*ends, np.array(weights, float))

    def _store(self, name: Any) -> dg.Graph:
        if name not in self._stores:
            columns = self._columns(name)
            folder = tempfile.mkdtemp(dir=scratch_folder())
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            graph = dg.build(
                columns,
                os.path.join(folder, "graph.zarr"),
                directed=self.is_directed(),
                vertices=range(len(self)),
                progress=False,
            )
            self._stores.setdefault(name, graph)
        return self._stores[name]


def _fits_float64(weight: Any) -> bool:
    try:
        return isinstance(weight, Real) and float(weight) == weight
    except OverflowError:
        return False
