"""For formats whose edges have named attributes, and whose vertices may have labels."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows, rows_at_once
from daskgraph.storage.inputs.filters import role_of
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.strings import (
    as_mask,
    as_text,
    integers_if_all,
    is_text,
    matches,
    spread,
)
from daskgraph.storage.inputs.tables import roles
from daskgraph.storage.inputs.tables.ids import Ids
from daskgraph.storage.inputs.tables.sample import NUMBERS, Column, Sample
from daskgraph.storage.inputs.tables.settling import settled

_LABEL_BYTES = 28  # for each, beside its text
_LABEL_COPIES = 4  # of their text at the peak: as gathered, joined, sorted, and in the build


class Attributes:
    """Makes rows of a file's vertices and edges, and counts them so that an error can name one."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._vertices, self.count = reading, 0, 0
        self._spellings: dict[str, Any] = dict.fromkeys(("source", "target"), Ids(is_untyped=True))

    def vertices(self, ids: Any) -> Rows:
        first, self._vertices = self._vertices + 1, self._vertices + len(ids)
        return Rows(Rows.of(ids).batch, np.arange(len(ids)) + first, "vertex {}", self._spellings)

    def _look_at_first(self, keys: list[str], values: Callable[[str], Any]) -> None:
        reading = self._reading
        sample = Sample(reading.current, keys, len(keys), 0, lambda at: Column.of(values(keys[at])))
        tested: Any = {key: tests for key, tests in reading.tested.items() if key in keys}
        self._spellings.update(roles.for_filters(tested, sample, reading).spellings)
        given = {key: sample[at] for at, key in enumerate(keys) if sample[at].present}
        numeric = [key for key in given if given[key].kind in NUMBERS and key not in tested]
        if "weight" not in map(str.casefold, given):
            warn_of_unused(numeric, len(given) == 1, reading)

    def edges(
        self, ends: list[Any], keys: list[str], values: Callable[[str], Any], undirected: Any = None
    ) -> Rows:
        """``values`` gives an attribute as text, with nulls for the edges that lack it."""
        reading, wanted = self._reading, self._reading.attribute
        own = ("source", "target", "weight", wanted)
        tested = [key for key in reading.tested if isinstance(key, str) and key not in own]
        if not self.count:
            self._look_at_first(list(dict.fromkeys([*keys, *tested])), values)
        columns = {role_of(key): values(key) for key in tested}
        alike = [key for key in keys if wanted and key.casefold() == wanted.casefold()]
        for key in sorted(alike, key=lambda key: key != wanted)[:1]:
            columns["weight"] = values(key)
            if columns["weight"].null_count < len(columns["weight"]):
                reading.weight_names.add(key)
        source, target = ends[::-1] if list(reading.columns or ())[:2] == [1, 0] else ends
        rows = Rows.of(source, target, undirected=undirected, **columns)
        first, self.count = self.count + 1, self.count + len(source)
        return Rows(rows.batch, rows.numbers + first, "edge {}", self._spellings)


def warn_of_unused(numeric: list[str], is_alone: bool, reading: Reading) -> None:
    if reading.columns is None and not reading.for_vertices:
        ways = {name: give("to use them", columns=(0, 1, name)) for name in numeric}
        roles.warn_of_unused(ways, is_alone, give("if not", columns=(0, 1)), reading)


class Labels:
    """If every numbered vertex has a label of its own, the labels are the ids."""

    def __init__(self, reading: Reading, what: str, prefix: str = "") -> None:
        """``prefix`` stands before each vertex's number."""
        self._reading, self._what, self._prefix = reading, what, prefix
        self._parts: list[Any] | None = []
        self._count = self._bytes = 0
        self.expected: int | None = None  # vertices, if the file declares their number

    def _numbers(self, ids: Any) -> Array | None:
        if is_text(ids.type):
            if not matches(ids, rf"^{self._prefix}(0|-?[1-9]\d{{0,17}})$").all():
                return None
            ids = pc.utf8_slice_codeunits(ids, len(self._prefix)).cast(pa.int64())
        return np.asarray(ids.to_numpy())

    def add(self, ids: Any, labels: Any) -> None:
        if self._parts is None or self._numbers(ids) is None or not matches(labels, "(?s).").all():
            self._parts = None
            return
        self._parts.append((self._numbers(ids), as_text(labels)))
        self._count, self._bytes = self._count + len(ids), self._bytes + labels.nbytes
        held = _LABEL_BYTES * self._count + _LABEL_COPIES * self._bytes
        self._reading.check_room(self._count, held)

    def finish(self) -> bool:
        """Whether they are the ids."""
        parts, self._parts = self._parts, None
        if not parts or not self._count or self.expected not in (None, self._count):
            return False
        numbers = np.concatenate([numbers for numbers, _ in parts])
        labels = pa.concat_arrays([labels for _, labels in parts])
        ascending = labels.take(pc.sort_indices(labels))
        if pc.any(pc.equal(ascending[1:], ascending[:-1])).as_py():
            self._reading.found(f"ids are the file's own, as some {self._what}s repeat")
            return False
        order = np.argsort(numbers)
        self._sorted, self._ids = numbers[order], integers_if_all(labels.take(order))
        if (self._sorted[1:] == self._sorted[:-1]).any():
            raise self._reading.error("two vertices have the same id")
        self._step = rows_at_once(2 * pc.max(pc.binary_length(labels)).as_py())
        self._reading.found(f"ids from each vertex's {self._what}")
        return True

    def _of(self, ids: Any) -> Any:
        if (numbers := self._numbers(ids.drop_null())) is not None:
            places = np.searchsorted(self._sorted, numbers) % len(self._sorted)
            if (self._sorted[places] == numbers).all():
                return spread(self._ids.take(places), as_mask(ids.is_valid()))
        raise self._reading.error("an edge names a vertex that is not declared")

    def applied(self, rows: Rows) -> Iterator[Rows]:
        """Labels may be far longer than the numbers that stand for them."""
        for start in range(0, len(rows.batch), self._step):
            some = rows.take(np.arange(start, min(start + self._step, len(rows.batch))))
            ends = {end: self._of(some.get(end)) for end in ("source", "target") if some.get(end)}
            others = {role: each for role, each in some.spellings.items() if role not in ends}
            yield some.having(**ends)._replace(spellings=others)


def labelled(everything: Iterable[Rows], choices: list[Labels], reading: Reading) -> Iterator[Rows]:
    """With the first of the ``choices`` that every vertex has, which is known once all are read."""
    chosen: list[Labels] | None = None
    for rows in settled(everything, reading):
        if chosen is None:
            chosen = list(itertools.islice(filter(Labels.finish, choices), 1))
        yield from chosen[0].applied(rows) if chosen else [rows]


def scattered(values: Any, owners: Array, size: int) -> Any:
    """An attribute of ``size`` vertices or edges, given each value's owner. The last counts."""
    taken = np.full(size, -1)
    taken[owners] = np.arange(len(owners))
    return values.take(pa.array(taken, mask=taken < 0))
