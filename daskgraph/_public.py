"""Where each public name lives."""

from daskgraph.algorithms.belief import belief_propagation as belief_propagation
from daskgraph.algorithms.centrality.betweenness import (
    betweenness_centrality as betweenness_centrality,
)
from daskgraph.algorithms.centrality.harmonic import harmonic_centrality as harmonic_centrality
from daskgraph.algorithms.centrality.pagerank import pagerank as pagerank
from daskgraph.algorithms.centrality.pagerank import (
    random_walk_with_restart as random_walk_with_restart,
)
from daskgraph.algorithms.centrality.spectral import (
    eigenvector_centrality as eigenvector_centrality,
)
from daskgraph.algorithms.centrality.spectral import hits as hits
from daskgraph.algorithms.centrality.spectral import katz_centrality as katz_centrality
from daskgraph.algorithms.linear import degree as degree
from daskgraph.algorithms.linear import spmv as spmv
from daskgraph.algorithms.search.bfs import bfs as bfs
from daskgraph.algorithms.search.dfs import dfs as dfs
from daskgraph.algorithms.search.paths import shortest_path as shortest_path
from daskgraph.algorithms.search.paths import shortest_paths as shortest_paths
from daskgraph.algorithms.search.radii import distances as distances
from daskgraph.algorithms.search.radii import radii as radii
from daskgraph.algorithms.search.walks import random_walks as random_walks
from daskgraph.algorithms.structure.communities import label_propagation as label_propagation
from daskgraph.algorithms.structure.components import connected_components as connected_components
from daskgraph.algorithms.structure.cores import core_number as core_number
from daskgraph.algorithms.structure.cores import k_core as k_core
from daskgraph.algorithms.structure.forest import spanning_forest as spanning_forest
from daskgraph.algorithms.structure.generations import (
    topological_generations as topological_generations,
)
from daskgraph.algorithms.structure.leiden import leiden as leiden
from daskgraph.algorithms.structure.modularity import modularity as modularity
from daskgraph.algorithms.structure.similarity import similar as similar
from daskgraph.algorithms.structure.strong import (
    strongly_connected_components as strongly_connected_components,
)
from daskgraph.algorithms.structure.triangles import clustering as clustering
from daskgraph.algorithms.structure.triangles import triangles as triangles
from daskgraph.engine.kernels.combine import atomic_min as atomic_min
from daskgraph.engine.run import Run as Run
from daskgraph.executing import execute as execute
from daskgraph.graph import Graph as Graph
from daskgraph.graph import build as build
from daskgraph.graph import open as open
from daskgraph.jit.machine import compare_and_swap as compare_and_swap
from daskgraph.results.result import Result as Result
from daskgraph.results.stats import Stats as Stats
from daskgraph.results.table import Table as Table
from daskgraph.results.table import table as table
from daskgraph.storage.read.verify import verify as verify
from daskgraph.updating import update as update
from daskgraph.versioning import vacuum as vacuum
from daskgraph.versioning import versions as versions
