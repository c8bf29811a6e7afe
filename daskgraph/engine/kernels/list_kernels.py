"""Templates that need a vertex's whole list at once."""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.engine.kernels.indicator import add
from daskgraph.engine.kernels.templates import LIST, NO_STEP, TRIANGLE, Scope, as_message
from daskgraph.engine.kernels.vertex_kernels import deliver
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import as_element
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.lists import Lists, collect, sort


class Panel(NamedTuple):
    """For some consecutive vertices, their distinct *lower* neighbours.

    Those have a greater size, or else a lower number.
    """

    offsets: Array
    neighbors: Array
    arcs: Array  # 2 where the edge goes both ways


class Corner(NamedTuple):
    """One thread's room for the triangles whose highest vertex is the one in hand."""

    sizes: Array  # the bit length of each vertex's degree; empty if numbers alone decide
    places: Array  # for each vertex, 1 + its place among the lower neighbours; else 0
    neighbors: Array
    arcs: Array
    totals: Array
    found: Array


@kernel
def map_lists(vertices: Array, lists: Lists, scope: Scope, scratch: Array) -> None:
    for i in range(len(vertices)):
        message = LIST(
            vertices[i],
            lists.neighbors[lists.offsets[i] : lists.offsets[i + 1]],
            scratch,
            NO_STEP,
            scope.state,
        )
        deliver(vertices[i], as_message(message, scope), False, scope)


@kernel
def explore(
    table: Array,
    lane: Lane,
    lists: Lists,
    scope: Scope,
    work: tuple[Array, Array, Array],
    count: int,
    visits: int,
) -> int:
    """Go on from ``count`` vertices to those that each names, for about ``visits`` vertices.

    All the vertices in hand move together, so their reads are in flight together.
    """
    current, upcoming, scratch = work
    done = 0
    while count and done < visits and not scope.halt[0]:
        sort(current[:count])
        start = queued = 0
        while start < count:
            fetched = collect(table, lane, current[start:count], lists)
            for i in range(fetched):
                named = LIST(
                    current[start + i],
                    lists.neighbors[lists.offsets[i] : lists.offsets[i + 1]],
                    scratch,
                    NO_STEP,
                    scope.state,
                )
                for v in scratch[:named]:
                    if queued < len(upcoming):
                        upcoming[queued] = v
                        queued += 1
                    else:
                        add(scope.pending, v, 0, True)
                for k in range(named):
                    scratch[k] = 0
            start += fetched
        current, upcoming, count, done = upcoming, current, queued, done + count
    for v in current[:count]:
        add(scope.pending, v, 0, True)
    return done


@inline
def _mark_lower(v: int, neighbors: Array, directed: bool, corner: Corner) -> int:
    count, sizes = 0, corner.sizes
    for w in neighbors:
        lower = w < v
        if len(sizes):
            lower = sizes[w] + lower > sizes[v]
        if not lower:
            if not directed and not len(sizes):  # a single list ascends
                break
        elif directed and corner.places[w]:
            corner.arcs[corner.places[w] - 1] = 2
        else:
            corner.neighbors[count], corner.arcs[count] = w, 1 if directed else 2
            corner.places[w] = count = count + 1
    return count


@kernel
def fill_panel(
    vertices: Array, lists: Lists, directed: bool, corner: Corner, panel: Panel, rows: int
) -> int:
    """Append rows to a panel that has ``rows``; return how many it has when done or full."""
    for i in range(len(vertices)):
        count, start = (
            _mark_lower(
                vertices[i],
                lists.neighbors[lists.offsets[i] : lists.offsets[i + 1]],
                directed,
                corner,
            ),
            panel.offsets[rows],
        )
        for w in corner.neighbors[:count]:
            corner.places[w] = 0
        if start + count > len(panel.neighbors) or rows + 1 == len(panel.offsets):
            break
        for k in range(count):
            panel.neighbors[start + k], panel.arcs[start + k] = corner.neighbors[k], corner.arcs[k]
        rows += 1
        panel.offsets[rows] = start + count
    return rows


@inline
def _credit(u: int, v: int, w: int, arcs: int, scope: Scope) -> Any:
    return as_element(scope.into, TRIANGLE(u32(u), u32(v), u32(w), i64(arcs), NO_STEP, scope.state))


@kernel
def map_triangles(
    vertices: Array,
    lists: Lists,
    directed: bool,
    corner: Corner,
    panel: Panel,
    low: int,
    scope: Scope,
) -> None:
    """Find each triangle u > v > w whose middle vertex is in the panel, which starts at ``low``.

    Hubs are the lowest, so these lists are short and their marks stay in cache.
    """
    places, found, totals, high = (
        corner.places,
        corner.found,
        corner.totals,
        low + len(panel.offsets) - 1,
    )
    for i in range(len(vertices)):
        if scope.halt[0]:
            return
        u, for_u = vertices[i], scope.identity
        count = _mark_lower(
            u, lists.neighbors[lists.offsets[i] : lists.offsets[i + 1]], directed, corner
        )
        for place in range(count if count > 1 else 0):
            v, for_v = corner.neighbors[place], scope.identity
            if not low <= v < high:
                continue
            start, hits = panel.offsets[v - low], u64(0)
            below = panel.neighbors[start : panel.offsets[v - low + 1]]
            for k in range(len(below)):  # without a branch, since hits cannot be predicted
                found[hits] = k
                hits += u64(places[below[k]] != 0)
            for k in found[:hits]:
                w = below[k]
                other = u64(places[w]) - u64(1)
                for_u += _credit(u, v, w, panel.arcs[u64(start) + k], scope)
                for_v += _credit(v, u, w, corner.arcs[other], scope)
                totals[other] += _credit(w, u, v, corner.arcs[place], scope)
            totals[place] += for_v
        for place in range(count):
            places[corner.neighbors[place]] = 0
            if totals[place]:
                deliver(corner.neighbors[place], totals[place], True, scope)
                totals[place] = 0
        if for_u:
            deliver(u, as_element(scope.into, for_u), True, scope)
