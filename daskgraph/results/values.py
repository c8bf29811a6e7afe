"""A finished property, wherever the engine has left it, and values that are made from others."""

from __future__ import annotations

import functools
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.jit import Array
from daskgraph.results.sealed import Sealed
from daskgraph.storage.format.ids import Ids
from daskgraph.storage.format.layout import CHUNK
from daskgraph.storage.format.spans import Span
from daskgraph.storage.format.store import Store

Finish = Callable[[Store, int, Array], Any]  # makes a partition from its first ordinal and values
Batches = Iterable[tuple[Array, Array]]  # ordinals in any order, and their values
Answer = TypeVar("Answer")


class Values(ABC):
    """The methods here do the work in this process. Values on workers replace them."""

    remote = False  # they are on a cluster's workers

    def __init__(self, store: Store, row_bytes: int) -> None:
        self.store, self.row_bytes = store, row_bytes
        self._token = uuid.uuid4().hex

    @abstractmethod
    def of_vertices(self, vertices: Array) -> Array: ...

    def stores(self) -> list[Store]:
        """All that it was computed from."""
        return [self.store]

    def in_order(self, start: int, stop: int) -> Array:
        """The values of a range of ordinals."""
        return self.of_vertices(self.store.slice("vertices", start, stop))

    def partitions(self) -> list[Span]:
        """Ranges of ordinals. A string id takes far more memory than its value."""
        count, size = self.store.layout.vertices, CHUNK
        if self.store.layout.id_type != "string":
            size = max(CHUNK // 16, 64 * CHUNK // max(8, self.row_bytes))
        return [(start, min(count, start + size)) for start in range(0, max(1, count), size)]

    def frame_spans(self) -> list[Span]:
        """The same for a Dask DataFrame, whose partitions hold the ids too."""
        if self.store.layout.id_type != "string":
            return self.partitions()
        return list(Ids(self.store).spans()) or [(0, 0)]

    def batches(self) -> Batches:
        """All the values, brought to this process a bounded number at a time."""
        return ((np.arange(*span), self.in_order(*span)) for span in self.partitions())

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        """Call a function on each part of the values, where that part lies."""
        return [function(self.batches())]

    def elsewhere(
        self, suits: Callable[[], bool], function: Callable[[Values], Answer]
    ) -> Answer | None:
        """Call a function with all the values on a worker that ``suits``; None if there is none."""
        return None

    def __call__(self, span: Span, finish: Finish) -> Any:
        """One partition of a Dask DataFrame."""
        return finish(self.store, span[0], self.in_order(*span))

    def to_dask(self, finish: Finish, meta: Any) -> Any:
        import dask.dataframe as dd

        spans, arguments = self.frame_spans(), [Sealed(self), finish]
        return dd.from_map(
            _partition, spans, args=arguments, meta=meta, label="result", enforce_metadata=False
        )

    def joining(self, sources: Sequence[Values], formula: Formula) -> Values:
        """Asked of the first source, so that the outcome is worked on where the sources lie."""
        return Joined(sources, formula)

    def __dask_tokenize__(self) -> str:
        return self._token


def _partition(span: Span, values: Sealed[Values], finish: Finish) -> Any:
    return values.open()(span, finish)


class _Apply(NamedTuple):
    function: Callable[..., Array]
    operands: int


class Formula(NamedTuple):
    """In postfix order, so that one which grew in a long loop needs no recursion."""

    steps: tuple[int | _Apply, ...]  # a number stands for that source

    def __call__(self, sources: Sequence[Array]) -> Array:
        stack: list[Array] = []
        for step in self.steps:
            if isinstance(step, _Apply):
                stack[-step.operands :] = [step.function(*stack[-step.operands :])]
            else:
                stack.append(sources[step])
        return stack[0]


def _through(formula: Formula, function: Callable[[Batches], Answer], batches: Batches) -> Answer:
    return function((ordinals, formula([values])) for ordinals, values in batches)


class Joined(Values):
    """Computed from its sources whenever it is read, so it takes no memory of its own.

    The sources' stores have the same ids, and so the same ordinals. Its vertices are the first's.
    """

    def __init__(self, sources: Sequence[Values], formula: Formula) -> None:
        super().__init__(sources[0].store, sum(source.row_bytes for source in sources))
        self.sources, self.formula = sources, formula

    def of_vertices(self, vertices: Array) -> Array:
        def read(source: Values) -> Array:
            if source.store.layout.id == self.store.layout.id:
                return source.of_vertices(vertices)
            ordinals = self.store.lookups.take("ordinals", vertices)
            return source.of_vertices(source.store.lookups.take("vertices", ordinals))

        return self.formula([read(source) for source in self.sources])

    def stores(self) -> list[Store]:
        return [source.store for source in self.sources]

    def in_order(self, start: int, stop: int) -> Array:
        return self.formula([source.in_order(start, stop) for source in self.sources])

    def in_parts(self, function: Callable[[Batches], Answer]) -> list[Answer]:
        if len(self.sources) > 1:
            return super().in_parts(function)
        return self.sources[0].in_parts(functools.partial(_through, self.formula, function))


def joined(function: Callable[..., Array], operands: Sequence[Values]) -> Values:
    """What a function makes of the operands' values. A source that they share is read once."""
    places: dict[Values, int] = {}
    steps: list[int | _Apply] = []
    for operand in operands:
        if not isinstance(operand, Joined):
            operand = Joined([operand], Formula((0,)))
        moved = [places.setdefault(source, len(places)) for source in operand.sources]
        steps += [s if isinstance(s, _Apply) else moved[s] for s in operand.formula.steps]
    sources = list(places)
    return sources[0].joining(sources, Formula((*steps, _Apply(function, len(operands)))))
