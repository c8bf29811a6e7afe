"""Products with the adjacency matrix, for ``dg.spmv`` and ``Graph.as_linear_operator``.

The program is here, and not among the algorithms, because those stand above ``Graph``.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from daskgraph.engine.access import Access
from daskgraph.engine.recovery import Hints, run_program
from daskgraph.engine.run import Run
from daskgraph.jit import Array
from daskgraph.results.result import Result

PRODUCT = Hints(entry=0)  # sending the vector takes longer than its one sweep


def spmv(run: Run, vertices: Array, values: Array, transpose: bool) -> Result:
    run.property("x", "float64")
    run.property("y", "float64", combine="sum")
    run.assign("x", vertices, values)
    run.edge_map(
        lambda u, weight, x: weight * x[u], into="y", direction="out" if transpose else "in"
    )
    return run.result("y")


def linear_operator(access: Access) -> Any:
    from scipy.sparse.linalg import LinearOperator

    def product(x: Array, transpose: bool = False) -> Array:
        if np.iscomplexobj(x):
            return product(x.real, transpose) + 1j * product(x.imag, transpose)
        arguments = access.ids.all_vertices(), np.ravel(x), transpose
        return run_program(access, spmv, arguments, hints=PRODUCT, progress=False).to_numpy()

    shape = access.layout.vertices, access.layout.vertices
    return LinearOperator(shape, product, lambda x: product(x, True), dtype=np.float64)
