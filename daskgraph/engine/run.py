"""The programming model: what an algorithm can ask of the engine."""

from __future__ import annotations

import builtins
import functools
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from daskgraph.config import one_of, whole
from daskgraph.engine import initials
from daskgraph.engine.jobs import vertex_jobs
from daskgraph.engine.jobs.label_jobs import Relabel
from daskgraph.engine.kernels.combine import counts_once, identity
from daskgraph.engine.kernels.fused_kernels import NO_GOAL
from daskgraph.engine.kernels.indicator import EMPTY
from daskgraph.engine.operations import (
    Names,
    as_stored,
    check_combine,
    checked_constant,
    checked_effort,
    checked_unit,
    checked_values,
)
from daskgraph.engine.plan import listwise, questions, traversal, turns
from daskgraph.engine.plan.relabelling import Moves, relabel
from daskgraph.engine.plan.session import Reply, Session
from daskgraph.engine.plan.supersteps import map_all_edges, opposite, sides_of
from daskgraph.engine.runtime.process import Property
from daskgraph.engine.runtime.steps import MapStep, Step, TraversalStep
from daskgraph.engine.runtime.tasks import Job
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.results.result import Result
from daskgraph.storage.format.ids import Ids, hides_booleans

Function = Callable[..., Any]
Vertices = Sequence[int] | Array
_ASSIGN_BYTES = 4 << 20  # of values in one round, which keeps its task graph small


class Run:
    """The handle that ``execute`` gives to a program; docs/writing-algorithms.md is the guide.

    Vertices are numbered ``0 .. num_vertices - 1`` here. The functions given to the methods are
    compiled, and get their arguments by name: properties, constants, totals, the built-in
    ``out_degree``, ``in_degree`` and ``ordinal``, and those that each method lists.
    """

    def __init__(self, session: Session, ids: Ids) -> None:
        self._planning, self._ids, self._layout = session, ids, session.layout
        self._names = Names(session)
        self._turn: list[Step] | None = None  # the steps so far, inside ``for_each``
        self.num_vertices = session.layout.vertices
        self.intervals = len(session.layout.used_intervals)
        self.interval_size, self.crossing_entries = session.layout.width, session.layout.crossing

    @builtins.property
    def _session(self) -> Session:
        if self._turn is not None:
            raise InputError(
                "for_each opens a with block, in which the only operations are vertex_map and "
                "traverse"
            )
        return self._planning

    def _do(self, step: Step) -> int | None:
        if self._turn is None:
            return turns.run_step(self._session, step)
        self._turn.append(step)
        return None

    def vertices(self, ids: Iterable[Any]) -> Array:
        """The vertices that have these ids."""
        return self._ids.vertices(ids)

    def ids(self, vertices: Vertices) -> Array:
        """The ids of these vertices."""
        return self._ids.of_vertices(self._checked(vertices))

    def sample(self, count: int, seed: int | None = None) -> Array:
        """Up to ``count`` distinct vertices. A seed gives the same ids in any layout."""
        ordinals = self.random(seed).choice(
            self.num_vertices, min(count, self.num_vertices), replace=False
        )
        return self._session.call.store.lookups.take("vertices", ordinals)

    def random(self, seed: int | None = None) -> np.random.Generator:
        """A generator that gives the same numbers again if the run has to be resumed."""
        self._session.start()
        if seed is None:
            seed = self._session.remember(np.random.SeedSequence().entropy)
        return np.random.default_rng(seed)

    def property(
        self,
        name: str,
        dtype: Any,
        initial: Any = None,
        *,
        combine: str | None = None,
        width: int | None = None,
    ) -> None:
        """Declare a value, or a row of ``width`` values, for each vertex. Do this first.

        ``combine`` says how messages to it merge: ``"min"``, ``"max"``, ``"sum"``, ``"logsum"``,
        ``"or"`` or ``"union"``. It starts as ``initial``, which is one value for all, a
        ``Result``, or an array in ascending order of id. Without that it starts as the message
        that changes nothing. A union starts with each vertex naming itself.
        """
        session, dtype = self._session, np.dtype(dtype)
        if session.started:
            raise InputError(f"declare the property {name!r} before the program's first operation")
        self._names.check_new(name)
        check_combine(name, dtype, combine, width)
        shared = identity(combine, dtype)
        if initials.differ(initial, width):
            batches = initials.by_vertex(name, initial, session.call.store, width)
            session.at_start.append(functools.partial(self._fill, name, batches))
        elif initial is not None:
            shared = as_stored(name, initial, dtype)[()]
        session.properties[name] = Property(dtype, shared, combine, width)

    def _fill(self, name: str, batches: Iterable[tuple[Array, Array]]) -> None:
        for vertices, values in batches:
            self.assign(name, vertices, values)

    def let(self, **constants: Any) -> None:
        """Set numbers, or small arrays, that functions can take as arguments."""
        self._session.start()
        for name in constants:
            self._names.check_new(name)
        constants = {name: checked_constant(name, value) for name, value in constants.items()}
        self._names.totals -= set(constants)
        self._session.let(constants)

    def assign(self, name: str, vertices: Vertices, values: Any) -> None:
        """Set a property of some vertices. ``values`` is one for all, or one for each of them."""
        session, declared = self._session, self._names.declared(name)
        vertices = self._checked(vertices)
        session.start()
        shape = (len(vertices), declared.width) if declared.width else (len(vertices),)
        if isinstance(values, Result):
            values = values[self.ids(vertices)].to_numpy()
        elif hasattr(values, "iloc") and values.index.name == "vertex":
            values = values.loc[self.ids(vertices)].to_numpy()
        values = np.broadcast_to(as_stored(name, values, declared.dtype), shape)
        size = max(1, _ASSIGN_BYTES // (declared.dtype.itemsize * (declared.width or 1)))
        for start in range(0, len(vertices), size):
            some = vertices[start : start + size]
            for slot, interval, places in session.by_owner(some):
                job = Job(
                    vertex_jobs.assign,
                    (name, some[places], values[start + places]),
                    intervals=(interval,),
                    name="assign",
                )
                session.round.add(slot, job)
            session.exchange.changed([name])
            if len(vertices) > size // 8:
                session.read(lambda reply: None)

    def values(self, name: str, vertices: Vertices) -> Array:
        """Read a property of a few vertices."""
        session, declared = self._session, self._names.declared(name)
        vertices = self._checked(vertices)
        session.start()
        groups = session.by_owner(vertices)
        for group, (slot, interval, places) in enumerate(groups):
            arguments = name, vertices[places], group
            session.round.add(slot, Job(vertex_jobs.read_values, arguments, intervals=(interval,)))
        shape = (len(vertices), declared.width) if declared.width else (len(vertices),)

        def extract(reply: Reply) -> Any:
            values = np.empty(shape, declared.dtype)
            for group, (_, _, places) in enumerate(groups):
                values[places] = reply.answers["values", group]
            return values.tolist()

        return np.array(session.read(extract), declared.dtype).reshape(shape)

    def follow(self, name: str, vertex: int, *, circle: bool = False) -> list[int]:
        """``vertex``, the vertex that its property names, and so on, to one that names itself.

        It also ends at one whose value is the greatest of an unsigned type, as if no message came.
        A vertex that comes again is an error, or with ``circle=True`` is the last.
        """
        session, chain = self._session, [self._one(vertex)]
        seen = set(chain if circle else ())
        self._names.declared(name)
        session.start()
        while len(chain) <= self.num_vertices:
            session.round.everyone(vertex_jobs.follow, name, chain[-1])
            if not (more := session.read(lambda reply: reply.answers["chain"][1:].tolist())):
                return chain
            for later in more:
                chain.append(later)
                if later in seen:
                    return chain
                if circle:
                    seen.add(later)
            self._one(chain[-1])  # the values may be no vertices
            if len(more) + 1 < vertex_jobs.LONGEST_CHAIN:  # it has come to its end
                return chain
        raise InputError(f"following the property {name!r} leads round in a circle")

    def vertex_map(self, function: Function, *, totals: str | Sequence[str] = ()) -> None:
        """Call ``function(v, ...)`` for every vertex. It changes properties of ``v`` alone.

        What it returns is added up over all vertices, under the name or names in ``totals``.
        """
        names = (totals,) if isinstance(totals, str) else tuple(totals)
        for name in names:
            self._names.check_new(name)
        operation = self._names.operation({"VERTEX": function}, totals=len(names))
        self._names.totals.update(names)
        self._do(MapStep(operation, names))

    def total(self, name: str) -> float:
        """Read one of the totals of a vertex map."""
        session = self._session
        if name not in self._names.totals:
            raise InputError(f"no vertex map has given the total {name!r} outside a for_each")
        return float(session.total(name))

    def edge_map(
        self,
        function: Function,
        into: str,
        *,
        where: Function | None = None,
        direction: str = "out",
        heads: bool = False,
        monotone: bool = False,
        crossing: bool = False,
    ) -> None:
        """One superstep: ``function(u, v, weight, ...)`` gives a message to ``v`` on every edge.

        ``where(v, ...)`` says which vertices take messages. ``direction="in"`` sends against the
        edges. ``heads=True`` uses only a vertex's first two edges, and reads nothing from disk.
        Both functions see ``into`` as it was before the superstep, unless ``monotone`` promises
        that the order of messages does not matter. ``crossing=True`` uses only the edges between
        intervals.
        """
        functions = {"EDGE": function, "WHERE": where}
        operation = self._names.operation(functions, into, ("EVERYONE",), monotone=monotone)
        if heads and operation.uses("EDGE", "weight"):
            raise InputError("heads=True gives no weights")
        self._session.pause()
        map_all_edges(self._session, operation, direction, heads, crossing)

    def widen_unions(self) -> bool:
        """From now on, unions use all edges if they can. Return whether they do.

        They can unless there are several intervals, whose state is paged or spread over workers.
        """
        self._session.start()
        return self.intervals <= 1 or self._session.widen_unions()

    def is_in_one_place(self) -> bool:
        """Whether one process has all state in memory.

        If so, a vertex function may from now on use any vertex, through ``atomic_min``.
        """
        self._session.start()
        return self._session.is_in_one_place()

    def contract(
        self,
        by: str,
        program: Function,
        *arguments: Any,
        into: str,
        crossing: bool = False,
        carry: str | None = None,
        directed: bool = True,
        weighted: bool = True,
        unit: float | None = None,
    ) -> None:
        """Run a program on the graph with a vertex for each label, and bring its result back.

        ``by`` is a uint32 property whose values, the *labels*, are below ``num_vertices``. They
        are the ids of that graph, which is as ``Graph.contract`` makes it. Each vertex then gets
        its label's value in ``into``, which may be ``by``.

        Parameters
        ----------
        crossing : bool
            That graph has only the edges that join two intervals and two labels, without weights,
            and only their labels. The vertices of other labels keep their values.
        carry : property
            The program gets one more argument: for each of its vertices, this property's value at
            the last vertex with that label.
        directed : bool
            If false, that graph has no directions, and opposite edges are added up.
        weighted : bool
            If false, each edge counts as 1.
        unit : float
            Each edge counts as its weight over this, rounded up. Whole numbers add up alike in any
            order, as far as 2**53.
        """
        from daskgraph.engine.plan import contraction  # loads Arrow

        if any(self._names.declared(name).width for name in (by, into, carry or by)):
            raise InputError("a contraction takes no property that has a width")
        self._names.typed(by, "uint32", "to contract by")
        fate = contraction.Fate(
            directed=bool(directed),
            inner=not crossing,
            narrow=not crossing,
            weighted=bool(weighted),
            unit=checked_unit(unit) * bool(weighted and self._layout.weight_type),
        )
        self._session.start()
        contraction.contract(self._session, by, into, carry, fate, program, arguments)

    def traverse(
        self,
        start: Vertices | Function,
        function: Function,
        into: str,
        *,
        where: Function | None = None,
        visit: Function | None = None,
        bucket: Function | None = None,
        until: int | None = None,
        direction: str = "out",
        first: bool = False,
        monotone: bool = False,
        combine: str | None = None,
        goal: int | None = None,
        effort: int | None = None,
    ) -> int | None:
        """Map edges from a frontier; the vertices that change are the next; go on until none do.

        Parameters
        ----------
        start : vertices, or function of ``v``
            The first frontier.
        function, into, where, direction
            As for ``edge_map``. These, and ``visit``, can also take ``level`` and ``step``.
        visit : function of ``v``
            Runs as a vertex joins a frontier, before any message of that superstep.
        bucket : function of ``v``
            Changed vertices wait until theirs is the least bucket, which is then the ``level``.
            A waiting vertex's bucket may fall, but not rise. Fractions are cut off; NaN goes last.
        until : int
            The last level to send from.
        first : bool
            One message is as good as all of a superstep's.
        monotone : bool
            The outcome does not depend on the order of messages, so each takes effect at once.
            If there is no ``visit`` and no sum, workers may also run ahead.
        combine : str
            In place of the property's own, for this traversal.
        goal : vertex
            It may end once every pending vertex has a greater bucket than this one has.
        effort : int
            It may end after about so many edges. It then returns the least bucket that is still
            pending, and otherwise None.
        """
        picks = start if callable(start) else None
        if start is None or np.isscalar(start):
            raise InputError(
                "a traversal starts from a list of vertices, or from a function such as "
                f"lambda v, source: v == source, and not from {start!r}"
            )
        if effort is not None and self._turn is not None:
            raise InputError("inside for_each a traversal takes no effort: no turn could go on")
        if bucket is None and (goal is not None or effort is not None):
            raise InputError("a traversal with a goal or an effort needs a bucket function")
        if goal is not None and not isinstance(goal, Integral):
            raise InputError(f"goal takes one vertex, such as run.vertices([id])[0], not {goal!r}")
        functions = {
            "EDGE": function,
            "WHERE": where,
            "VISIT": visit,
            "BUCKET": bucket,
            "START": picks,
        }
        flags = ("TRAVERSES", "FIRST") if first else ("TRAVERSES",)
        operation = self._names.operation(
            functions, into, flags, monotone=monotone, combine=combine
        )
        if "union" in (operation.combine, self._names.declared(into).combine):
            raise InputError("a traversal takes no union")
        last_level = EMPTY - 1 if until is None else max(-EMPTY, min(int(until), EMPTY - 1))
        counts_steps = any(operation.uses(role, "step") for role in functions)
        step = TraversalStep(
            operation=operation,
            start=None if callable(start) else self._checked(start),
            sides=sides_of(self._layout, direction),
            unordered=monotone and not visit and not counts_once(operation.combine),
            chases=monotone and not visit and not counts_steps,
            last_level=last_level,
            goal=NO_GOAL if goal is None else self._one(goal),
            effort=checked_effort(effort),
        )
        return self._do(step)

    def for_each(
        self, name: str, values: Any, *, sums: str | Sequence[str]
    ) -> AbstractContextManager[None]:
        """Do the vertex maps and traversals of a ``with`` block for each value of a constant.

        Such a *turn* may only add to the properties in ``sums``. Any other that it changes, it
        must first set afresh, and afterwards that holds nothing of use. On a small graph, threads
        then take turns side by side. For sources, ``values`` is ``run.vertices(ids)``, and not ids.
        """
        values, turn = checked_values(values), turns.Turn(name, self._names.sums(sums), [])
        self.let(**{name: values[0] if len(values) else 0})
        self._turn = turn.steps  # at once, so that a forgotten ``with`` is an error
        return self._block(turn, values)

    @contextmanager
    def _block(self, turn: turns.Turn, values: Array) -> Iterator[None]:
        try:
            yield
        finally:
            self._turn = None
        turns.take_turns(self._session, turn, values)
        for step in turn.steps:
            self._names.totals -= set(step.totals if isinstance(step, MapStep) else ())

    def list_map(self, function: Function, into: str, *, direction: str = "out") -> None:
        """One superstep: ``function(v, neighbors, scratch, ...)`` gives a message to ``v`` itself.

        It may overwrite ``neighbors``. ``scratch`` has a zero for each vertex, and must be left so.
        """
        operation = self._names.operation({"LIST": function}, into, whole_lists=True)
        self._session.pause()
        listwise.map_lists(self._session, operation, sides_of(self._layout, direction))

    def label_map(
        self,
        function: Function,
        labels: str,
        *,
        mass: str,
        sizes: str,
        due: str,
        weighted: bool = True,
        unit: float | None = None,
        merging: bool = False,
        seed: int = 0,
    ) -> Moves:
        """One superstep: each vertex that is due takes the best of its neighbours' labels.

        Directions are ignored. Vertices go in an order that only the store and ``seed`` decide, and
        see most of the moves before theirs. It returns the ``number`` of moves, their ``gain``, and
        how many are ``due``.

        Parameters
        ----------
        function : function of ``v``, ``candidate``, ``links`` and ``size``
            The score of a label. ``links`` is the weight of the edges from ``v`` to the other
            vertices that have it, and ``size`` is their mass, neighbours or not.
        labels : uint32 property
            Its values are below ``num_vertices``.
        mass, sizes : float64 properties
            Each vertex's mass; and room for each label's, which is left at the label's number.
        due : uint8 property
            A vertex's turn clears it, and a neighbour that moves to another label sets it to 1.
        weighted, unit
            As for ``contract``.
        merging : bool
            Only a vertex that is alone with its own number moves, so labels stay connected.
        """
        names = self._names
        call = Relabel(
            labels=names.typed(labels, "uint32", "to keep labels in"),
            mass=names.typed(mass, "float64", "to keep masses in"),
            sizes=names.typed(sizes, "float64", "to keep sizes in"),
            due=names.typed(due, "uint8", "to say who is due in"),
            weighted=bool(weighted and self._layout.weight_type),
            unit=checked_unit(unit) * bool(weighted and self._layout.weight_type),
            merging=bool(merging),
            seed=whole("seed", seed),
            operation=names.operation({"SCORE": function}, whole_lists=True),
        )
        if {labels, sizes, due} & {*call.operation.names, mass}:
            raise InputError(
                f"a label_map changes {labels!r}, {sizes!r} and {due!r} as it goes, so they can be "
                "neither arguments of its function, nor its mass"
            )
        return relabel(self._session, call)

    def triangle_map(self, function: Function, into: str) -> None:
        """For each corner ``u`` of each triangle, add ``function(u, v, w, arcs, ...)`` to ``u``.

        Directions and self-loops are ignored. ``arcs`` is 2 if ``v`` and ``w`` link both ways.
        """
        operation = self._names.operation({"TRIANGLE": function}, into, whole_lists=True)
        if operation.combine != "sum":
            raise InputError(f'triangle_map needs {into!r} to have combine="sum"')
        listwise.map_triangles(self._session, operation)

    def explore(self, start: Vertices, function: Function, *, direction: str = "out") -> None:
        """Call ``function(v, neighbors, scratch, ...)`` in no fixed order, without supersteps.

        It puts the vertices to go on with at the start of ``scratch``, and returns their number.
        """
        operation = self._names.operation({"LIST": function}, whole_lists=True)
        if len(self._session.shares) > 1:
            raise InputError("explore needs execute(..., one_worker=True)")
        sides = sides_of(self._layout, direction)
        traversal.activate(self._session, TraversalStep(operation, self._checked(start), sides))
        listwise.explore(self._session, operation, sides, len(start))

    def pick(
        self, vertices: Vertices, fractions: Any, *, direction: str = "out", weighted: bool = False
    ) -> Array:
        """For each vertex, the neighbour that far through its list in id order; -1 if none.

        If ``weighted``, each neighbour has a share of the way in proportion to its weight.
        """
        vertices, sides = self._checked(vertices), sides_of(self._layout, direction)
        fractions = np.broadcast_to(np.asarray(fractions, np.float64), len(vertices))
        if not ((fractions >= 0) & (fractions < 1)).all():
            raise InputError("fractions must be at least 0 and less than 1")
        self._session.start()
        weighted = bool(weighted and self._layout.weight_type)
        return questions.pick(self._session, sides, vertices, fractions, weighted)

    def weights(self, sources: Vertices, targets: Vertices) -> Array:
        """The weight of the edge from each source to its target; NaN if there is none."""
        sources, targets = self._checked(sources), self._checked(targets)
        if len(sources) != len(targets):
            raise InputError(f"there are {len(sources):,} sources for {len(targets):,} targets")
        self._session.start()
        return questions.weigh(self._session, sources, targets)

    def degrees(self, vertices: Vertices, *, direction: str = "out") -> Array:
        """The lengths of these vertices' lists."""
        vertices, store = self._checked(vertices), self._session.call.store
        sides = sides_of(self._layout, direction)
        degrees = np.array([store.take(f"{side}/degree", vertices) for side in sides], np.int64)
        return np.asarray(degrees.sum(axis=0))

    def top_pairs(
        self, function: Function, vertices: Vertices, k: int, *, direction: str = "out"
    ) -> tuple[Array, Array]:
        """For each vertex ``u``, the ``k`` others of greatest ``function(u, v, common, ...)``.

        It is asked about those that have neighbours in ``common`` with ``u``, and takes no property
        but the built-in ones. Only scores above 0 count, and the smaller id wins a tie. It returns
        the others and their scores, a row for each vertex, best first, filled up with -1 and 0.
        """
        one_of("direction", direction, ("out", "in"))
        k = whole("k", k, 1)
        operation = self._names.stateless({"PAIR": function})
        (side,) = sides_of(self._layout, direction)
        hops = side, *opposite(self._layout, [side])
        return questions.top_pairs(self._session, operation, hops, self._checked(vertices), k)

    def result(
        self,
        name: str,
        *,
        dtype: Any = None,
        ordinals: bool = False,
        columns: Sequence[Any] | None = None,
    ) -> Result:
        """End the run with a property, cast to ``dtype``. With ``ordinals``, it stands for ids."""
        session, declared = self._session, self._names.declared(name)
        session.start()
        session.flush()
        session.finish()
        values = session.site.keep(name, declared, session.shares)
        labels = None
        if declared.width is not None:
            labels = list(range(declared.width) if columns is None else columns)
        return Result(
            name=session.call.label,
            store=session.call.store,
            values=values,
            dtype=np.dtype(dtype or declared.dtype),
            ordinals=ordinals,
            columns=labels,
            stats=session.call.stats,
        )

    def _one(self, vertex: Any) -> int:
        plain = type(vertex) in (int, np.uint32) and 0 <= vertex < self.num_vertices
        return int(vertex if plain else self._checked([vertex])[0])

    def _checked(self, vertices: Vertices) -> Array:
        array = np.asarray(vertices)
        valid = array.ndim == 1
        if valid and len(array):
            valid = array.dtype.kind in "iu" and not hides_booleans(vertices)
            if valid:
                ends = array.tolist() if len(array) <= 2 else (array.min(), array.max())
                valid = min(ends) >= 0 and max(ends) < self.num_vertices
        if not valid:
            raise InputError(
                "these are not vertices of the run; run.vertices(ids) gives those, and you gave "
                + reprlib.repr(vertices)
            )
        return array.astype(np.uint32)
