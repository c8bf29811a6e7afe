"""Reads the inputs of an update, once, and keeps them for as many attempts as it takes.

A generator or a pipe cannot be read again, and at a URL the writer that wins deletes the scratch
files of those that lose. So the client reads them, into a temporary folder.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from daskgraph.errors import InputError, StoreError, give, writing
from daskgraph.progress import Progress
from daskgraph.storage.build import record
from daskgraph.storage.build.ingest import ingest
from daskgraph.storage.build.options import checked_reading
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.scratch import Scratch
from daskgraph.storage.build.spill import Spill, id_type_of
from daskgraph.storage.build.tasks import Tasks, Workers
from daskgraph.storage.disk.places import Directory
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.sources import is_path, peek_for_arrays
from daskgraph.storage.rewrite.stored import Stored

_HOW_IT_IS_READ = ("options", "columns", "bipartite", "reversed", "from_arrays")  # in a report
_CHOOSING_ROWS = {"columns", "filters", "missing"}  # whoever gives one is repeating the options


class Changes(NamedTuple):
    add: Any  # each may be None
    remove: Any
    vertices: Any
    options: dict[str, Any]  # for reading, as far as they were given


def has_id_type(old: Layout) -> bool:
    """A store that was built from nothing says that its ids are int64, but takes any."""
    return old.vertices > 0 or old.id_type != "int64"


def _reading(old: Layout, given: dict[str, Any], arrays: bool, removing: bool) -> Reading:
    """With the build's options, unless others are given.

    Ids are read as the store has them, so that ``007`` finds the vertex that it did before.
    """
    reused = record.reusable(old, given, arrays, removing)
    options = reused | given
    if options.get("filters") == []:
        del options["filters"]
    reading = checked_reading(**options)
    if removing and reading.columns:
        reading.columns = reading.columns[:2]
    is_bipartite = old.report.get("bipartite")
    if is_bipartite and reading.bipartite is None:
        reading.bipartite = True
    names = old.report.get("columns") if is_bipartite or not reading.bipartite else None
    reading.stored = Stored(
        ends=(names[0], names[1]) if names else None,
        weight=None if removing else old.weight_name,
        reused=frozenset(reused),
        is_unknown="options" not in old.report and not given.keys() & _CHOOSING_ROWS,
        had_bad_rows=bool(old.report.get("bad_rows")),
    )
    if is_bipartite:
        reading.sides = reading.stored.ends
    own = "string" if old.id_type == "string" else "integer"
    if has_id_type(old) and not (reading.bipartite and own == "string"):
        if reading.bipartite or reading.id_type not in (None, own):
            option = "bipartite=True" if reading.bipartite else f"id_type={reading.id_type!r}"
            raise InputError(f"the store has {own} ids, so it cannot be updated with {option}")
        reading.id_type = own
    return reading


def _streams_in(given: Any) -> set[object]:
    """What identifies each part of an input that can be read only once."""
    found: set[object] = set()
    is_parts = isinstance(given, list) and given and not isinstance(given[0], tuple | list)
    for part in given if is_parts else [given]:
        if isinstance(part, Iterator):
            found.add(id(part))
        elif is_path(part):
            with suppress(OSError, ValueError):
                facts = os.stat(0 if part == "-" else part)
                if part == "-" or stat.S_ISFIFO(facts.st_mode) or stat.S_ISSOCK(facts.st_mode):
                    found.add((facts.st_dev, facts.st_ino))
    return found


def _refuse_shared_stream(changes: Changes) -> None:
    removed = _streams_in(changes.remove)
    if removed and removed & (_streams_in(changes.add) | _streams_in(changes.vertices)):
        raise InputError(
            "one pipe or iterator is given both to remove and to add, but it can be read only "
            "once; save it to a file or a list first"
        )


class ReadChanges:
    """The spills of the edges to remove and of those to add, as they were read for ``old``."""

    def __init__(
        self,
        old: Layout,
        changes: Changes,
        plan: Plan,
        folder: Directory,
        progress: Progress,
        workers: Workers | None,
    ) -> None:
        self._old, self._options, self._plan, self._workers = old, changes.options, plan, workers
        _refuse_shared_stream(changes)
        self._tasks = Tasks(Scratch(folder), plan.memory, progress, workers=None)
        with writing(folder):
            self.gone, removals = self._read(changes.remove, None, removing=True)
            self.new, self.reading = self._read(changes.add, changes.vertices, removing=False)
        notes, more = self.reading.notes, removals.notes
        for finding in more.findings:
            self.reading.found(f"removals: {finding}")
        notes.warnings |= {f"removals: {subject}": each for subject, each in more.warnings.items()}
        notes.skipped += more.skipped
        notes.read |= more.read

    def _read(self, given: Any, vertices: Any, removing: bool) -> tuple[list[Spill], Reading]:
        if given is None and vertices is None:
            return [], Reading()
        edges, arrays = peek_for_arrays(() if given is None else given)
        reading = _reading(self._old, self._options, arrays, removing)
        reading.progress = self._tasks.progress
        if self._workers:
            reading.compute = self._workers.compute
        if given is None:
            reading.filters = None
        try:
            return ingest(self._tasks, self._plan, edges, vertices, reading), reading
        except InputError as error:
            reused = sorted(reading.stored.reused) if reading.stored else []
            if not reused:
                raise
            error.reason += (
                ". It was read with these options of the store's build, which you can replace: "
                + ", ".join(reused)
            )
            if "filters" in reused:
                error.advice.append(give("to take every row", filters=[]))
            raise

    def check_fit(self, base: Layout, name: str) -> None:
        """Refuse a version for which the inputs would have been read in another way."""
        old, spills = self._old, [*self.gone, *self.new]
        are_strings = (old.id_type if has_id_type(old) else id_type_of(spills)) == "string"
        if (
            base.directed != old.directed
            or any(base.report.get(key) != old.report.get(key) for key in _HOW_IT_IS_READ)
            or (old.edges and base.edges and base.weight_name != old.weight_name)
            or (spills and has_id_type(base) and are_strings != (base.id_type == "string"))
        ):
            raise StoreError(
                f"someone else has made {name} another kind of store during this update, which "
                "has changed nothing; run it again"
            )

    def copy_to(self, scratch: Scratch) -> None:
        """An attempt uses up its spills."""
        for spill in (*self.gone, *self.new):
            for extent in filter(None, spill.extents()):
                scratch.put(self._tasks.scratch.view(extent), extent.name)
