"""Knows which mirrors are up to date, and queues the transfers between processes.

With one process there are none, and all that is left is to settle deferred messages.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterable
from typing import Any

from daskgraph.engine.jobs import exchange_jobs, vertex_jobs
from daskgraph.engine.jobs.exchange_jobs import Route, Way
from daskgraph.engine.kernels.compiler import Operation
from daskgraph.engine.kernels.reach import read_afar
from daskgraph.engine.plan.rounds import Round
from daskgraph.engine.runtime.process import GIVEN, Property, inbox_name
from daskgraph.engine.runtime.share import Share
from daskgraph.engine.runtime.tasks import Job
from daskgraph.jit.references import is_own
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.spans import Span

NEXT = -1  # bytes that travel between supersteps count towards the next


class Exchange:
    def __init__(
        self,
        queue: Round,
        layout: Layout,
        properties: dict[str, Property],
        mirrors: dict[str, int],
        stage_given: Callable[[str], None],
    ) -> None:
        """``mirrors`` gains the bytes a vertex of each array that reaches beyond a share."""
        self._round, self._layout, self._properties = queue, layout, properties
        self._mirrors, self._stage_given = mirrors, stage_given
        self.divided = len(queue.shares) > 1
        self._sends_all = False  # and not just the vertices that the receiver's lists name
        self.forget()

    def forget(self) -> None:
        """For processes that have only the state of their own vertices."""
        self._added: set[str] = set()
        self._fresh: dict[str, set[Route]] = {}  # for each property that has ever been sent
        self._open: Way | None = None
        self._uses_known = False

    @property
    def wants_uses(self) -> bool:
        return self.divided and not self._uses_known and not self._sends_all

    def reaching(self, operation: Operation) -> Operation:
        """A user's function may read any vertex, so such properties need whole mirrors."""
        if not self.divided:
            return operation
        functions = [f for f in operation.functions.values() if not is_own(f)]
        read = {name for function in functions for name in read_afar(function.__code__)}
        afar = [n for n in operation.names if n in read and (n in self._properties or n in GIVEN)]
        if afar and not self._sends_all:
            self._sends_all = True
            self._round.everyone(exchange_jobs.forget_uses)
            self.changed(list(self._fresh))
        return dataclasses.replace(operation, afar=tuple(afar))

    def home(self, share: Share, interval: int) -> list[Span]:
        """A union stays within an interval, of which each owner therefore has the whole."""
        return [self._layout.span(interval)]

    def changed(self, names: Iterable[str], also_at_home: bool = False) -> None:
        for name in names:
            if name in self._fresh:
                self._fresh[name] = {"home"} if also_at_home else set()

    def _add(self, sizes: dict[str, int]) -> None:
        if self.divided and (sizes := {n: s for n, s in sizes.items() if n not in self._added}):
            self._added |= sizes.keys()
            self._mirrors |= sizes
            self._round.everyone(exchange_jobs.add_mirrors, sizes)

    def mirror(self, names: Iterable[str], operation: Operation | None = None) -> list[str]:
        """Make room for mirrors, and for an operation's inbox. Return the properties named."""
        sizes = {}
        for name in names:
            if declared := self._properties.get(name):
                sizes[name] = declared.dtype.itemsize * (declared.width or 1)
            elif name in GIVEN and self.divided:
                sizes[name] = 4
                self._stage_given(name)
        if operation and operation.into and operation.uses_inbox(self.divided):
            dtype = self._properties[operation.into].dtype
            sizes[inbox_name(dtype)] = dtype.itemsize
        self._add(sizes)
        return [name for name in sizes if name in self._properties]

    def _begin(self, function: Callable[..., None], way: Way, *arguments: Any) -> None:
        self.end()
        self._round.everyone(function, way, *arguments)
        self._open = way
        if not way.background:
            self.end()

    def end(self) -> None:
        """Wait for the transfer that is under way, if there is one."""
        if self._open:
            for share in self._round.shares:
                if self._open.large and share.threads > 1:
                    job = Job(exchange_jobs.help_transfer, parts=share.threads, name="exchange")
                    self._round.add(share.slot, job)
            self._round.everyone(exchange_jobs.end)
            self._open = None

    def tell_uses(self, superstep: int) -> None:
        self._begin(exchange_jobs.tell_uses, Way("owners", False, False, superstep))
        self._uses_known = True

    def refresh(
        self,
        names: Iterable[str],
        route: Route = "mirrors",
        background: bool = False,
        superstep: int = NEXT,
    ) -> None:
        """Bring the mirrors of these properties up to date, where they are not."""
        stale = [name for name in self.mirror(names) if route not in self._fresh.get(name, ())]
        if self.divided and stale:
            new = [name for name in stale if name not in self._fresh]
            way = Way(route, True, background, superstep)
            # A total waits for the slowest process. The others can send in that time.
            with self._round.ahead_of(vertex_jobs.add_totals):
                self._begin(exchange_jobs.refresh, way, stale, new)
            for name in stale:
                self._fresh.setdefault(name, set()).add(route)

    def publish(
        self, names: list[str], frontier: bool, large: bool, background: bool, superstep: int
    ) -> None:
        """Keep mirrors up to date through a traversal. A pull also needs the ``frontier``."""
        if self.divided and (names or frontier):
            way = Way("mirrors", large, background, superstep)
            self._begin(exchange_jobs.publish, way, names, frontier)

    def deliver(self, operation: Operation, large: bool, background: bool, superstep: int) -> None:
        if self.divided:
            route: Route = "unions" if operation.combine == "union" else "owners"
            self._begin(exchange_jobs.deliver, Way(route, large, background, superstep), operation)

    def settle(
        self,
        operation: Operation,
        touched: Collection[int] | None = None,
        mirrored: bool = False,
        split: bool = True,
    ) -> None:
        """End a superstep whose messages fell in the ``touched`` intervals, or anywhere."""
        self.end()
        if operation.marks(self.divided):
            where: Any = {"spans": self.home} if operation.combine == "union" else {}
            self._round.by_interval(
                vertex_jobs.settle,
                operation,
                mirrored and self.divided,
                name="settle",
                only=touched,
                split=split,
                **where,
            )
