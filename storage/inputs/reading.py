"""The user's options for one build's input, and what the readers find out and doubt."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daskgraph.errors import InputError, warn
from daskgraph.jit import Array
from daskgraph.progress import Progress
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.format.layout import MAX_VERTICES
from daskgraph.storage.inputs.batch import BATCH_ROWS, BadRows, Batch
from daskgraph.storage.inputs.cells import as_text
from daskgraph.storage.inputs.filters import Filters

Parsed = TypeVar("Parsed")
_MOST_FINDINGS = 20  # they are stored, and a thousand parts could each add one
_REMEMBERED = 5000  # ids of each end, by which a table of vertices is understood
_STAYING = (
    "notes",
    "progress",
    "check_room",
    "for_workers",
    "compute",
    "choices",
    "odd_files",
    "edge_ids",
)
_lock = threading.Lock()


class Notes:
    """What the user is to be told. Any thread may add to it, and a task's own are merged in."""

    def __init__(self) -> None:
        self.findings: list[str] = []
        self.doubts: dict[str, str] = {}  # by subject, so that each is said once
        self.edges = self.skipped = self.filtered = 0  # rows
        self.first_skipped = ""
        self.weighted: bool | None = None
        self.edge_ids: set[str] = set()  # some of the first, if `Reading.wants_ids`
        self.left_out: dict[str, str] = {}  # files, and why
        self.read: set[str] = set()  # files, by their full names
        self._markers: dict[str, tuple[int, str]] = {}
        self._said = 0

    def merge(self, later: Notes, where: str) -> None:
        for finding in later.findings:
            self.found(finding)
        for subject, message in later.doubts.items():
            self.doubt(subject, message)
        self.leave_out(filtered=later.filtered, skipped=later.skipped, why=later.first_skipped)
        for word, (count, message) in later._markers.items():
            self.marker(word, count, message)
        if later.weighted is not None:
            self.count_edges(later.edges, later.weighted, where)
        if len(self.edge_ids) < _REMEMBERED:
            self.edge_ids |= later.edge_ids

    def count_edges(self, more: int, weighted: bool, where: str) -> None:
        if self.weighted not in (None, weighted):
            raise InputError(
                f"{where} has {'' if weighted else 'no '}weights, unlike the input before it; "
                "give the option columns to read the same ones from all"
            )
        self.edges, self.weighted = self.edges + more, weighted

    def remember_ids(self, batch: Batch) -> None:
        if len(self.edge_ids) < _REMEMBERED:
            self.edge_ids.update(*(as_text(end[:_REMEMBERED]).to_pylist() for end in batch[:2]))

    def found(self, finding: str) -> None:
        with _lock:
            if finding not in self.findings and len(self.findings) < _MOST_FINDINGS:
                self.findings.append(finding)

    def doubt(self, subject: str, message: str) -> None:
        self.doubts.setdefault(subject, message)

    def rounded(self, where: str, weight: object) -> None:
        if weight is not None:
            what = f"the weight {weight} has no exact float64, and it and its like are rounded"
            self.doubt("rounded", f"{where}: {what}; to leave weights out, give two columns")

    def leave_out(self, *, filtered: int = 0, skipped: int = 0, why: str = "") -> None:
        with _lock:
            self.filtered += filtered
            self.skipped += skipped
            self.first_skipped = self.first_skipped or why

    def marker(self, word: str, more: int, doubt: str) -> None:
        """Count ends that are a word which may mark a missing one. From two on, that is a doubt."""
        with _lock:
            count, _ = self._markers.get(word, (0, ""))
            self._markers[word] = count + more, doubt
        if count + more > 1:
            self.doubt("missing", doubt)

    def say(self) -> None:
        """Warn of the new doubts. On the caller's own thread, a warning can name their line."""
        for message in list(self.doubts.values())[self._said :]:
            self._said += 1
            warn(message)


class Stored(NamedTuple):
    """What an update knows of the input that its store was built from."""

    ends: tuple[str, str] | None  # the names of their columns
    weight: str | None
    reused: frozenset[str]  # the options that are the build's, and were not given
    is_unknown: bool  # the store has no record of the options, and none were given
    had_bad_rows: bool


@dataclass
class Reading:
    columns: Sequence[str | int] | None = None
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    comments: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    quote: str | None = None  # "" for none
    missing: Sequence[str] | None = None
    id_type: str | None = None
    filters: Filters | None = None
    skip_bad_rows: bool = False
    bipartite: bool | None = None
    directed: bool | None = None
    duplicates: str | None = None
    storage_options: StorageOptions = field(default=None, repr=False)
    threads: int = 1
    progress: Progress = field(default_factory=lambda: Progress(""))
    check_room: Callable[[int, int], None] = lambda vertices, held_bytes: None
    for_workers: Callable[[float], bool] = lambda size: False  # would they read so many bytes?
    compute: Callable[[Any], Any] = lambda delayed: delayed.compute()
    stretch_bytes: int = 1 << 24
    stored: Stored | None = None  # in an update

    notes: Notes = field(default_factory=Notes)
    current: str = "the input"
    symmetric: bool = False  # the current input declares itself undirected
    several: bool = False  # there is more than one file
    optional: bool = False  # the current file was not named, but found beside others
    odd_files: set[str] = field(default_factory=set)  # named as for vertices, unlike the others
    declared: dict[bool, str] = field(default_factory=dict)  # who said directed, and who not
    weight_names: set[str] = field(default_factory=set)  # of the columns that weights came from
    keeps_least: bool = False  # the format's own tools take the least of a repeated edge's weights
    least_is_meant: bool = True  # that has been so for every input
    is_multigraph: bool = False  # some input says that its repeats are parallel edges
    from_arrays: bool = False  # the current input is arrays or pairs, and no table
    sides: tuple[str, str] | None = None  # what the two ends' columns are called
    tabular: bool = False  # the current input has columns, and so applies the filters itself
    binary_is_text: bool | None = None
    dialect: Any = None  # of the last text file, for a part that continues it
    choices: dict[Any, Any] = field(default_factory=dict)  # of columns, by their names
    files: tuple[int, int] = (0, 1)  # the current one's number, and how many there are
    wants_ids: bool = False  # `vertices` will be read next
    for_vertices: bool = False  # this reads `vertices`, after the edges
    edge_ids: set[str] = field(default_factory=set)  # then, some ids that the edges had
    vertex_column: str | None = None  # and the name of the column that ids come from

    def begin(self, name: str, optional: bool) -> None:
        """The next file or object."""
        self.current, self.optional = name, optional
        self.tabular = self.keeps_least = self.from_arrays = False

    def for_task(self) -> Reading:
        """As things stand now, with notes of its own, and without what stays with the client."""
        blank, dialect = Reading(), self.dialect
        fresh = {name: getattr(blank, name) for name in _STAYING}
        outline = dialect and dialect._replace(sample=dialect.sample.outline())
        return dataclasses.replace(self, dialect=outline, **fresh)

    def reach(self, share: float, files: tuple[int, int] | None = None) -> None:
        """Show that so much of a file has been read; by default, of the current one."""
        number, count = files or self.files
        self.progress.share = max(self.progress.share, (number + share) / count)

    def found(self, finding: str) -> None:
        self.notes.found("vertices: " * self.for_vertices + finding)

    def doubt(self, subject: str, message: str) -> None:
        self.notes.doubt("vertices " * self.for_vertices + subject, f"{self.current}: {message}")

    @property
    def weight_name(self) -> str | None:
        """What the input calls its weights, if it has one name for them."""
        return next(iter(self.weight_names)) if len(self.weight_names) == 1 else None

    @property
    def counts_rows(self) -> bool:
        """Once some edges are read: whether each row weighs 1, and repeats add up."""
        return self.duplicates == "count" or (self.duplicates == "sum" and not self.notes.weighted)

    @property
    def stored_sides(self) -> tuple[str, str] | None:
        return self.stored.ends if self.stored else None

    @property
    def attribute(self) -> str | None:
        """For inputs whose edges have attributes: the one that holds the weights, if any may."""
        if self.columns is None:
            return "weight"
        if len(self.columns) == 2:
            return None
        return self.columns[2] if isinstance(self.columns[2], str) else "weight"

    def no_such_weight(self) -> InputError:
        return InputError(
            f"{self.current}: no edge has the attribute {self.attribute!r}; "
            "for an unweighted graph, give two columns"
        )

    def declare(self, directed: bool) -> None:
        self.declared.setdefault(directed, self.current)
        self.symmetric = not directed

    def good_rows(self, parse: Callable[[Array], Parsed], rows: Array) -> Parsed:
        """Parse some rows. Bad ones are an error or, if the user says so, counted and left out."""
        while True:
            try:
                return parse(rows)
            except BadRows as bad:
                if not self.skip_bad_rows:
                    advice = 'To leave out such rows, give on_bad_rows="skip"'
                    raise InputError(f"{bad}. {advice}") from None
                good = rows[~np.isin(rows, bad.rows)]
                if len(good) == len(rows):
                    raise
                self.notes.leave_out(skipped=len(rows) - len(good), why=str(bad))
                rows = good

    def vertices(
        self, first: int, count: int, where: str, side: int | None = None
    ) -> Iterator[Batch]:
        """The vertices that a header declares, after checking that there could be so many."""
        if count > MAX_VERTICES:
            raise InputError(
                f"{where}: it declares {count:,} vertices, "
                f"and a store holds at most {MAX_VERTICES:,}"
            )
        self.check_room(count, 0)
        for start in range(first, first + count, BATCH_ROWS):
            yield Batch(np.arange(start, min(start + BATCH_ROWS, first + count)), side=side)

    def matrix_vertices(self, first: int, shape: Sequence[int], where: str) -> Iterator[Batch]:
        """A matrix's rows and columns: one set of vertices, or with ``bipartite`` two."""
        if self.bipartite:
            for side, count in enumerate(shape):
                yield from self.vertices(first, count, where, side)
        elif shape[0] == shape[1]:
            yield from self.vertices(first, shape[0], where)
        else:
            raise InputError(
                f"{where}: the matrix is {shape[0]} by {shape[1]}, and a graph's is square. If its "
                "rows and columns are two sets of vertices, give bipartite=True"
            )
