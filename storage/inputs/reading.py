"""The user's options for one build's input, and what the readers find out."""

from __future__ import annotations

import dataclasses
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from daskgraph.errors import Advice, InputError, InputWarning, give, warn
from daskgraph.jit import Array
from daskgraph.progress import Progress
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.format.layout import MAX_VERTICES
from daskgraph.storage.inputs.batch import BATCH_ROWS, SKIP, BadRows, Rows
from daskgraph.storage.inputs.filters import Filters, Test

Parsed = TypeVar("Parsed")
REMEMBERED_IDS = 5000  # of the edges, by which a table of vertices is understood
_MOST_FINDINGS = 20  # they are stored, and a thousand parts could each add one
_FEW_BAD_ROWS = 0.1  # with a greater share, the input is being misread, and skipping is no cure
_STAYING = ("notes", "progress", "check_room", "for_workers", "compute", "earlier", "edge_ids")
_lock = threading.Lock()


@dataclass
class Notes:
    """What the user is to be told. Each task has its own, which are merged in input order."""

    findings: list[str] = field(default_factory=list)
    warnings: dict[str, InputWarning] = field(default_factory=dict)  # by subject, to say each once
    edges: int = 0
    skipped: int = 0
    seen: int = 0  # rows, with those that were left out
    first_skipped: str = ""
    weighted: bool | None = None
    edge_ids: set[str] = field(default_factory=set)  # some, if `vertices` is to be read next
    read: set[str] = field(default_factory=set)  # files, by their full names
    markers: Counter[str] = field(default_factory=Counter)  # ids that may mean a missing one
    said: int = 0  # warnings

    def merge(self, later: Notes, name: str) -> None:
        self.warnings = self.warnings | later.warnings | self.warnings
        self.skip(later.skipped, later.first_skipped)
        self.seen += later.seen
        self.count_markers(later.markers, name)
        if later.weighted is not None:
            self.count_edges(later.edges, later.weighted, name)
        if len(self.edge_ids) < REMEMBERED_IDS:
            self.edge_ids |= later.edge_ids

    def count_edges(self, more: int, weighted: bool, name: str) -> None:
        if self.weighted not in (None, weighted):
            raise InputError(
                f"{name} has {'' if weighted else 'no '}weights, unlike the input before it",
                give("to read all without weights, if those are their ends", columns=(0, 1)),
            )
        self.edges, self.weighted = self.edges + more, weighted

    def count_markers(self, more: dict[str, int], name: str) -> None:
        """A word such as ``None`` does no harm as a name until it joins two rows."""
        self.markers.update(more)
        for word in (word for word in more if self.markers[word] > 1):
            raise InputError(
                f"{name}: several rows have the id {word!r}, which may mark a missing end",
                give("to leave them out", missing=[word], on_bad_rows="skip"),
                give("if it is an id", missing=[]),
            )

    def skip(self, rows: int, why: str) -> None:
        with _lock:
            self.skipped += rows
            self.first_skipped = self.first_skipped or why

    def say(self) -> None:
        """Give the new warnings. On the caller's own thread, a warning can name their line."""
        for warning in list(self.warnings.values())[self.said :]:
            self.said += 1
            warn(warning)


@dataclass
class Reading:
    columns: Sequence[str | int] | None = None
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    comments: str | None = None
    decimal: str | None = None
    date_format: str | None = None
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
    progress: Progress = field(default_factory=lambda: Progress(""))
    check_room: Callable[[int, int], None] = lambda vertices, held_bytes: None
    for_workers: Callable[[float], bool] = lambda size: False  # would they read so many bytes?
    compute: Callable[[Any], Any] = lambda delayed: delayed.compute()
    split_bytes: int = 1 << 24
    stored: Any = None  # in an update, it checks each table against the store's own input

    notes: Notes = field(default_factory=Notes)
    declared: dict[bool, str] = field(default_factory=dict)  # who said directed, and who not
    weight_names: set[str] = field(default_factory=set)  # of the columns that weights came from
    sides: tuple[str, str] | None = None  # what the two ends' columns are called
    least_is_meant: bool = True  # each format so far keeps the least of a repeated edge's weights
    is_multigraph: bool = False  # some input says that its repeats are parallel edges
    several: bool = False  # there is more than one part
    earlier: dict[Any, Any] = field(default_factory=dict)  # decisions that later parts follow
    aside: dict[str, str] = field(default_factory=dict)  # files that hold no edges, and why
    wants_ids: bool = False  # `vertices` will be read next
    for_vertices: bool = False  # this reads `vertices`, after the edges
    edge_ids: set[str] = field(default_factory=set)  # then, some ids that the edges had

    current: str = "the input"
    first_rows: Sequence[Sequence[str]] = ()  # of the current input, if it is text
    optional: bool = False  # it was not named, but found beside others
    symmetric: bool = False  # it declares itself undirected
    keeps_least: bool = False
    from_arrays: bool = False  # it is arrays or pairs, and no table
    files: tuple[int, int] = (0, 1)  # its number, and how many there are

    def begin(self, name: str, optional: bool = False) -> None:
        """The next file or object."""
        self.current, self.optional, self.first_rows = name, optional, ()
        self.symmetric = self.keeps_least = self.from_arrays = False

    def for_task(self) -> Reading:
        """As things stand now, with notes of its own, and without what stays with the client."""
        blank = Reading()
        return dataclasses.replace(self, **{name: getattr(blank, name) for name in _STAYING})

    def reach(self, share: float, files: tuple[int, int]) -> None:
        """Show that so much of a file has been read."""
        number, count = files
        self.progress.share = max(self.progress.share, (number + share) / count)

    def found(self, finding: str) -> None:
        finding = f"vertices: {finding}" if self.for_vertices else finding
        if finding not in self.notes.findings and len(self.notes.findings) < _MOST_FINDINGS:
            self.notes.findings.append(finding)

    def left_out(self, subject: str, reason: str, *advice: Advice) -> None:
        """Warn of something that a correct graph lacks."""
        self.notes.warnings.setdefault(subject, InputWarning(reason, *advice))

    def error(self, why: str, *advice: Advice) -> InputError:
        return InputError(f"{self.current}: {why}", *advice)

    def with_first_rows(self, error: InputError) -> InputError:
        if error.advice and not error.rows:
            error.rows = list(map(list, self.first_rows))
        return error

    @property
    def weight_name(self) -> str | None:
        """What the input calls its weights, if it has one name for them."""
        return next(iter(self.weight_names)) if len(self.weight_names) == 1 else None

    @property
    def counts_rows(self) -> bool:
        """Once some edges are read: whether each row weighs 1, and repeats add up."""
        return self.duplicates == "count" or (self.duplicates == "sum" and not self.notes.weighted)

    @property
    def attribute(self) -> str | None:
        """For inputs whose edges have attributes: the one that holds the weights, if any may."""
        if self.columns and len(self.columns) == 2:
            return None
        return self.columns[2] if self.columns and isinstance(self.columns[2], str) else "weight"

    @property
    def tested(self) -> dict[str | int, list[Test]]:
        """The filters' tests of each column."""
        return self.filters.columns if self.filters else {}

    def declare(self, directed: bool) -> None:
        self.declared.setdefault(directed, self.current)
        self.symmetric = not directed

    def good_rows(self, parse: Callable[[Array], Parsed], rows: Array) -> Parsed:
        """Parse some rows. Bad ones are an error or, if the user says so, counted and left out."""
        while True:
            try:
                return parse(rows)
            except BadRows as bad:
                good = rows[~np.isin(rows, bad.numbers)]
                if not self.skip_bad_rows or len(good) == len(rows):
                    are_few = len(bad.numbers) <= max(1, _FEW_BAD_ROWS * len(rows))
                    may_skip = len(good) and (are_few or SKIP in bad.advice)
                    others = [advice for advice in bad.advice if advice != SKIP]
                    raise InputError(bad.reason, *([SKIP] if may_skip else []), *others) from None
                self.notes.skip(len(rows) - len(good), bad.reason)
                rows = good

    def vertices(self, first: int, count: int, side: int | None = None) -> Iterator[Rows]:
        """The vertices that a header declares, after checking that there could be so many."""
        if count > MAX_VERTICES:
            raise InputError(
                f"{self.current}: it declares {count:,} vertices, "
                f"and a store holds at most {MAX_VERTICES:,}"
            )
        self.check_room(count, 0)
        for start in range(first, first + count, BATCH_ROWS):
            ids = np.arange(start, min(start + BATCH_ROWS, first + count))
            yield Rows.of(ids)._replace(side=side)
