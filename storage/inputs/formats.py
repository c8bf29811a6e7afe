"""Reads the text formats that have a specification of their own."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Batch, Reading
from daskgraph.storage.inputs.fields import Fields
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import Names, blocks, head_text

_ANY = 2**62


class _Rows:
    """A file's rows that are not comments: first a header, then the rest in blocks."""

    def __init__(
        self, stream: Stream, reading: Reading, comments: str, blanks: bool = False
    ) -> None:
        self._all = (
            Fields(stream.name, b, comments=comments).checked() for b in blocks(stream, reading)
        )
        self._blanks = blanks
        self._first: list[tuple[Fields, Array]] = []
        self.where = f"{stream.name}, line 1"  # the header, and after the last block the last line

    def _rows(self, fields: Fields) -> Array:
        return np.flatnonzero(~fields.remarks if self._blanks else fields.counts)

    def header(self) -> list[str]:
        for fields in self._all:
            for row in np.flatnonzero(fields.counts)[:1]:
                rows = self._rows(fields)
                self._first = [(fields, rows[rows > row])]
                self.where = fields.where(row)
                return fields.row(row)
        raise InputError(f"{self.where}: the file ends before its header")

    def counts(self, words: list[str], lengths: tuple[int, ...], form: str) -> list[int]:
        if len(words) not in lengths or not all(re.fullmatch(r"\+?[0-9]{1,30}", w) for w in words):
            raise InputError(f"{self.where}: the header should be `{form}`")
        return [int(word) for word in words]

    def __iter__(self) -> Iterator[tuple[Fields, Array]]:
        last = self._first[0][0] if self._first else None
        yield from self._first
        for last in self._all:
            yield last, self._rows(last)
        if last:
            self.where = last.where(len(last.counts) - 1)

    def check_count(self, found: int, declared: int, what: str) -> None:
        if found != declared:
            cause = "so it is cut off" if found < declared else "so the header is wrong"
            raise InputError(
                f"{self.where}: {found:,} {what} where {declared:,} are declared, {cause}"
            )


def _firsts(fields: Fields, rows: Array, least: int, most: int | None = None) -> Array:
    counts = fields.counts[rows]
    if (wrong := (counts < least) | (counts > (most or least))).any():
        raise fields.error(rows[wrong.argmax()], f"{counts[wrong.argmax()]} fields, not {least}")
    return np.asarray(fields.firsts[rows])


def _runs(firsts: Array, counts: Array, step: int = 1) -> Array:
    """``counts[i]`` fields from ``firsts[i]`` on, ``step`` apart, for each ``i``."""
    starts = np.repeat(firsts - step * (np.cumsum(counts) - counts), counts)
    return np.asarray(starts + step * np.arange(len(starts)))


def matrix_market(stream: Stream, reading: Reading) -> Iterator[Batch]:
    banner = re.split("[\r\n]", head_text(stream, reading).lstrip())[0].lower().split()
    form = r"%+matrixmarket matrix (coordinate|array) (real|double|integer|pattern) (\S+)"
    match = re.fullmatch(form, " ".join(banner))
    if not match or match[3] not in ("general", "symmetric", "skew-symmetric", "hermitian"):
        raise InputError(
            f"{stream.name}, line 1: only Matrix Market matrices of real, integer or pattern "
            f"entries are graphs, and this says {' '.join(banner[:6])!r}"
        )
    dense, weighted, skew = match[1] == "array", match[2] != "pattern", match[3] == "skew-symmetric"
    reading.found(f"Matrix Market, {' '.join(banner[2:])}")
    reading.declare(match[3] == "general" or skew)
    rows = _Rows(stream, reading, "%")
    size, columns, *given = rows.counts(
        rows.header(), (3 - dense,), "rows columns" + " entries" * (not dense)
    )
    if size != columns:
        raise InputError(
            f"{rows.where}: the matrix is {size} by {columns}, and a graph's is square"
        )
    yield from reading.vertices(1, size, rows.where)
    if dense:  # column by column, each from the top or from the diagonal
        tops = np.zeros(size, np.int64) if match[3] == "general" else np.arange(size) + skew
        ends = np.cumsum(size - tops)
        given = [int(ends[-1]) if size else 0]
    seen = 0
    for fields, found in rows:
        if dense:
            weight = fields.weights(_runs(fields.firsts[found], fields.counts[found]))
            places = np.flatnonzero(weight[: max(0, given[0] - seen)])  # here a zero is no edge
            target = np.searchsorted(ends, seen + places, "right")
            batch = Batch(size - (ends[target] - seen - places) + 1, target + 1, weight[places])
            seen += len(weight)
        else:
            firsts = _firsts(fields, found, 2 + weighted)
            source, target = (fields.naturals(firsts + k, 1, size) for k in (0, 1))
            batch = Batch(source, target, fields.weights(firsts + 2) if weighted else None)
            seen += len(found)
        yield batch
        if skew and batch.weight is not None:
            yield Batch(batch.target, batch.source, -batch.weight)
    rows.check_count(seen, given[0], "entries")


def metis(stream: Stream, reading: Reading) -> Iterator[Batch]:
    rows = _Rows(stream, reading, "%", blanks=True)
    size, edges, *more = rows.counts(rows.header(), (2, 3, 4), "vertices edges [fmt [ncon]]")
    flags = f"{more[0] if more else 0:03}"
    if not re.fullmatch("[01]{3}", flags):
        raise InputError(f"{rows.where}: the METIS fmt {flags} should be three binary digits")
    skipped = int(flags[0]) + int(flags[1]) * min(more[1] if len(more) > 1 else 1, 2**30)
    step = 1 + int(flags[2])
    reading.found("METIS")
    reading.declare(False)
    yield from reading.vertices(1, size, rows.where)
    done = entries = loops = balance = 0
    for fields, found in rows:
        if (extra := fields.counts[found[size - done :]] > 0).any():
            raise fields.error(found[size - done + extra.argmax()], f"more than {size} vertices")
        found = found[: size - done]
        counts, odd = np.divmod(fields.counts[found] - skipped, step)
        if (wrong := (counts < 0) | (odd > 0)).any():
            raise fields.error(found[wrong.argmax()], f"too few fields for the fmt {flags}")
        places = _runs(fields.firsts[found] + skipped, counts, step)
        source = np.repeat(np.arange(len(found)) + done + 1, counts)
        target = fields.naturals(places, 1, size)
        done, entries = done + len(found), entries + len(places)
        loops += int((source == target).sum())
        # Each edge is listed from both ends, which this sum checks and the batch undoes.
        mixed = np.minimum(source, target) * 0x1E3779B97F4A7C15 ^ np.maximum(source, target)
        balance += int((np.sign(source - target) * (mixed * mixed | 1)).sum())
        once = source <= target
        yield Batch(
            source[once], target[once], fields.weights(places + 1)[once] if step > 1 else None
        )
    rows.check_count(done, size, "vertices")
    if entries + loops != 2 * edges:
        rows.check_count(entries, 2 * edges, "neighbours")
    if balance % 2**64:
        raise InputError(f"{rows.where}: some edge is listed from only one of its ends")


def dimacs(stream: Stream, reading: Reading) -> Iterator[Batch]:
    rows = _Rows(stream, reading, "c")
    words = rows.header()
    size, edges = rows.counts(words[2:] if words[0] == "p" else [], (2,), "p sp vertices arcs")
    undirected = words[1] in ("edge", "edges", "col")
    reading.found(f"DIMACS {words[1]}")
    reading.declare(not undirected)
    yield from reading.vertices(1, size, rows.where)
    seen = 0
    for fields, found in rows:
        found = found[fields.first_bytes(found) != ord("n")]  # these describe vertices
        letter = "e" if undirected else "a"
        wrong = fields.first_bytes(found) != ord(letter)
        fields.refuse(fields.firsts[found], wrong, f"the line starts with {{}}, not {letter!r}")
        firsts = _firsts(fields, found, 3 if undirected else 4)
        source, target = (fields.naturals(firsts + k, 1, size) for k in (1, 2))
        yield Batch(source, target, None if undirected else fields.weights(firsts + 3))
        seen += len(found)
    rows.check_count(seen, edges, "edges")


def konect(stream: Stream, reading: Reading) -> Iterator[Batch]:
    pattern = (
        r"\s*%\s*(sym|asym|bip)\b[ \t]*(\S*).*[\r\n]*"
        r"(?:%[ \t]*(\d{1,30})(?:[ \t]+(\d{1,30})[ \t]+(\d{1,30}))?[ \t]*[\r\n])?"
    )
    match = re.match(pattern, head_text(stream, reading).replace("\r", "\n"))
    if not match:
        raise InputError(f"{stream.name}, line 1: KONECT files start with % sym, % asym or % bip")
    shape, kind, edges, left, right = match.groups()
    if kind == "dynamic":
        raise InputError(
            f"{stream.name}, line 1: this lists additions and removals, not one graph; "
            'to take every row as an edge, give format="text"'
        )
    reading.found(
        f"KONECT {shape} {kind}" + ", with the second side's ids negated" * (shape == "bip")
    )
    reading.declare(shape == "asym")
    sizes = [int(size) if size else _ANY for size in (left, right)]
    if left:
        where = f"{stream.name}, line 2"
        yield from reading.vertices(1, sizes[0] if shape == "bip" else max(sizes), where)
        yield from reading.vertices(-sizes[1], sizes[1] * (shape == "bip"), where)
    rows, seen, weighted = _Rows(stream, reading, "%"), 0, None
    for fields, found in rows:
        if weighted is None and len(found):
            weighted = kind != "unweighted" and bool(fields.counts[found[0]] > 2)
        firsts = _firsts(fields, found, 2 + bool(weighted), 4)
        source, target = (fields.naturals(firsts + k, 1, sizes[k]) for k in (0, 1))
        weight = fields.weights(firsts + 2) if weighted else None
        yield Batch(source, -target if shape == "bip" else target, weight)
        seen += len(found)
    if edges:
        rows.check_count(seen, int(edges), "edges")


def ligra(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """A word, two counts, every offset, every target, and then every weight."""
    rows = _Rows(stream, reading, "")
    weighted = head_text(stream, reading).lstrip().startswith("Weighted")
    reading.found("Ligra adjacency")
    header: list[str] = []
    seen = size = edges = 0
    with tempfile.TemporaryFile(dir=scratch_folder()) as waiting:  # targets, until their weights
        for fields, _ in rows:
            skipped = min(3 - len(header), fields.total)
            header += [fields.text(field) for field in range(skipped)]
            if len(header) < 3:
                continue
            if skipped:
                known = header[0] in ("AdjacencyGraph", "WeightedAdjacencyGraph")
                size, edges = rows.counts(header[1:] * known, (2,), "AdjacencyGraph vertices edges")
                yield from reading.vertices(0, size, rows.where)
                offsets, edges = np.zeros(size, np.int64), min(edges, _ANY // 2)
            places = np.arange(skipped, fields.total)
            cuts = np.clip(np.array([size, size + edges, size + 2 * edges]) - seen, 0, len(places))
            firsts, targets, weights, _ = np.split(places, cuts)
            if len(firsts):
                offsets[seen : seen + len(firsts)] = new = fields.naturals(
                    firsts, 0, edges, "offset"
                )
                falls = np.diff(new, prepend=offsets[seen - 1] if seen else 0) < 0
                falls[0] |= seen == 0 and new[0] != 0
                fields.refuse(firsts, falls, "the offsets must rise from 0, and {} does not")
            if len(targets):
                numbers = np.arange(len(targets)) + max(0, seen - size)
                source = np.searchsorted(offsets, numbers, "right") - 1
                pairs = np.stack([source, fields.naturals(targets, 0, size - 1)], axis=1)
                if weighted:
                    waiting.write(pairs.data)
                else:
                    yield Batch(pairs[:, 0], pairs[:, 1])
            if weighted and len(weights):
                waiting.seek(16 * max(0, seen - size - edges))
                pairs = np.frombuffer(waiting.read(16 * len(weights)), np.int64).reshape(-1, 2)
                yield Batch(pairs[:, 0], pairs[:, 1], fields.weights(weights))
            seen += len(places)
    rows.check_count(len(header) + seen, 3 + size + edges * (1 + weighted), "values")


def adjacency(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """Each line is a vertex and then its neighbours."""
    reading.found("adjacency lists")
    names = Names(reading)
    for fields, found in _Rows(
        stream, reading, "#%" if reading.comments is None else reading.comments
    ):
        firsts, counts = fields.firsts[found], fields.counts[found] - 1
        yield Batch(names.ids(fields, firsts))
        yield Batch(
            names.ids(fields, np.repeat(firsts, counts)),
            names.ids(fields, _runs(firsts + 1, counts)),
        )
