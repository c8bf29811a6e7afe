"""Lets a module be imported under the name that an earlier release had for it.

A pickle names the module of each class in it, so these names must stay for as long as pickles do.
"""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Those that held a public name, or a part of a pickled Graph or Result.
MOVED: dict[str, str] = {
    "daskgraph.algorithms.betweenness": "daskgraph.algorithms.centrality.betweenness",
    "daskgraph.algorithms.bfs": "daskgraph.algorithms.search.bfs",
    "daskgraph.algorithms.communities": "daskgraph.algorithms.structure.communities",
    "daskgraph.algorithms.components": "daskgraph.algorithms.structure.components",
    "daskgraph.algorithms.cores": "daskgraph.algorithms.structure.cores",
    "daskgraph.algorithms.dfs": "daskgraph.algorithms.search.dfs",
    "daskgraph.algorithms.pagerank": "daskgraph.algorithms.centrality.pagerank",
    "daskgraph.algorithms.paths": "daskgraph.algorithms.search.paths",
    "daskgraph.algorithms.radii": "daskgraph.algorithms.search.radii",
    "daskgraph.algorithms.strong": "daskgraph.algorithms.structure.strong",
    "daskgraph.algorithms.triangles": "daskgraph.algorithms.structure.triangles",
    "daskgraph.algorithms.walks": "daskgraph.algorithms.search.walks",
    "daskgraph.building": "daskgraph.graph",
    "daskgraph.engine.combine": "daskgraph.engine.kernels.combine",
    "daskgraph.engine.execute": "daskgraph.executing",
    "daskgraph.engine.result": "daskgraph.results.result",
    "daskgraph.engine.stats": "daskgraph.results.stats",
    "daskgraph.engine.values": "daskgraph.engine.runtime.values",
    "daskgraph.machine": "daskgraph.jit.machine",
    "daskgraph.networkx_backend": "daskgraph.interop.networkx_backend",
    "daskgraph.storage.edges": "daskgraph.storage.read.edges",
    "daskgraph.storage.ids": "daskgraph.storage.format.ids",
    "daskgraph.storage.store": "daskgraph.storage.format.store",
    "daskgraph.storage.verify": "daskgraph.storage.read.verify",
}


class FormerNames:
    """A finder and loader for ``sys.meta_path``. It imports nothing until a name is asked for."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty one, which ``exec_module`` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
