"""python-graphblas, with the algorithms written as products."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import graphblas as gb
import numpy as np

from benchmarks.graphs import Case
from benchmarks.measure import THREADS
from benchmarks.peers import Jobs, job
from benchmarks.peers.scipy import pagerank


def jobs(case: Case) -> Jobs:
    gb.ss.config["nthreads"] = THREADS
    matrix = gb.io.from_scipy_sparse(case.matrix())
    size, pattern = matrix.nrows, matrix.apply(gb.unary.one).new()
    inward = pattern.T.new() if case.directed else pattern
    degrees = pattern.reduce_rowwise().new().to_dense(0)

    def bfs(sources: Sequence[int]) -> Any:
        depth, level = gb.Vector(int, size), 0
        frontier = gb.Vector.from_coo(sources[:1], True, size=size)
        while frontier.nvals:
            depth(frontier.S)[:] = level
            frontier(~depth.S, replace=True) << gb.semiring.any_pair[bool](frontier @ pattern)
            level += 1
        return depth

    def sssp(sources: Sequence[int]) -> Any:
        distance = gb.Vector.from_coo(sources[:1], [0.0], size=size)
        frontier = distance.dup()
        while frontier.nvals:
            offers = gb.semiring.min_plus(frontier @ matrix).new()
            stale = gb.binary.ge(offers & distance).new()
            frontier = offers.dup(mask=~stale.V)
            distance(gb.binary.min) << frontier
        return distance

    def triangles(_: Sequence[int]) -> int:
        order = np.argsort(-degrees)
        lower = gb.select.tril(pattern[order, order].new(), -1).new()
        closed = gb.semiring.plus_pair[int](lower @ lower).new(mask=lower.S)
        return closed.reduce_scalar(allow_empty=False).value

    def multiply(x: Any) -> Any:
        return gb.semiring.plus_second(inward @ gb.Vector.from_dense(x)).new().to_dense(0)

    known = {
        "bfs": job(bfs, lambda depth: depth.to_dense(-1)),
        "pagerank": job(lambda _: pagerank(multiply, degrees)),
        "sssp": job(sssp, lambda distance: distance.to_dense(np.inf)),
    }
    if not case.directed:
        known["triangles"] = job(triangles)
    return known
