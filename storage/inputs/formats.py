"""Reads the text formats that have a specification of their own."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Batch
from daskgraph.storage.inputs.fields import Fields, Syntax, runs
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.rows import Rows, firsts_of
from daskgraph.storage.inputs.streams import Stream
from daskgraph.storage.inputs.text import head_text

_ANY = 2**62
_NOT_METIS = 'if it is not METIS but a list of edges, give format="text"'
_PACE_PROBLEMS = ("tw", "td", "tdp", "tww", "cep", "ds")


class _Line(NamedTuple):
    """How a format writes an edge on a line."""

    sizes: tuple[int, int]  # the greatest source and target
    weighted: bool
    first: int = 0  # the field of the source
    most: int | None = None  # fields, if more may follow

    def edges(self, fields: Fields, found: Array, reading: Reading) -> Batch:
        def parse(rows: Array) -> Batch:
            firsts = firsts_of(fields, rows, self.first + 2 + self.weighted, self.most) + self.first
            source, target = (fields.naturals(firsts + k, 1, self.sizes[k]) for k in (0, 1))
            weight = fields.weights(firsts + 2, reading.notes) if self.weighted else None
            return Batch(source, target, weight)

        return reading.good_rows(parse, found)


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
    rows = Rows(stream, reading, Syntax(comments="%"))
    size, columns, *given = rows.counts(
        rows.header(), (3 - dense,), "rows columns" + " entries" * (not dense)
    )
    if reading.bipartite and match[3] != "general":
        raise InputError(f"{rows.where}: a {match[3]} matrix has one set of vertices, not two")
    yield from reading.matrix_vertices(1, (size, columns), rows.where)
    if dense:  # column by column, each from the top or from the diagonal
        tops = np.zeros(columns, np.int64) if match[3] == "general" else np.arange(size) + skew
        ends = np.cumsum(size - tops)
        given = [int(ends[-1]) if columns else 0]
    seen = 0
    for fields, found in rows:
        if dense:
            weight = fields.weights(runs(fields.firsts[found], fields.counts[found]), reading.notes)
            places = np.flatnonzero(weight[: max(0, given[0] - seen)])  # here a zero is no edge
            target = np.searchsorted(ends, seen + places, "right")
            batch = Batch(size - (ends[target] - seen - places) + 1, target + 1, weight[places])
            seen += len(weight)
        else:
            batch = _Line((size, columns), weighted).edges(fields, found, reading)
            seen += len(found)
        yield batch
        if skew and batch.weight is not None:
            yield Batch(batch.target, batch.source, -batch.weight)
    rows.check_count(seen, given[0], "entries")


def metis(stream: Stream, reading: Reading) -> Iterator[Batch]:
    rows = Rows(stream, reading, Syntax(comments="%"), blanks=True)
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
            raise fields.error(
                found[size - done + extra.argmax()], f"more than {size} vertices; {_NOT_METIS}"
            )
        found = found[: size - done]
        counts, odd = np.divmod(fields.counts[found] - skipped, step)
        if (wrong := (counts < 0) | (odd > 0)).any():
            raise fields.error(found[wrong.argmax()], f"too few fields for the fmt {flags}")
        places = runs(fields.firsts[found] + skipped, counts, step)
        source = np.repeat(np.arange(len(found)) + done + 1, counts)
        target = fields.naturals(places, 1, size)
        done, entries = done + len(found), entries + len(places)
        loops += int((source == target).sum())
        # Each edge is listed from both ends, which this sum checks and the batch undoes.
        mixed = np.minimum(source, target) * 0x1E3779B97F4A7C15 ^ np.maximum(source, target)
        balance += int((np.sign(source - target) * (mixed * mixed | 1)).sum())
        once = source <= target
        weight = fields.weights(places + 1, reading.notes)[once] if step > 1 else None
        yield Batch(source[once], target[once], weight)
    rows.check_count(done, size, "vertices")
    if entries + loops != 2 * edges:
        rows.check_count(entries, 2 * edges, "neighbours")
    if balance % 2**64:
        raise InputError(f"{rows.where}: some edge is listed from only one of its ends")


def dimacs(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """Also PACE's form of it, whose edges have no letter in front."""
    rows = Rows(stream, reading, Syntax(comments="c"))
    words = rows.header()
    size, edges = rows.counts(words[2:] if words[0] == "p" else [], (2,), "p sp vertices arcs")
    pace = words[1] in _PACE_PROBLEMS
    undirected = pace or words[1] in ("edge", "edges", "col")
    reading.found(f"{'PACE' if pace else 'DIMACS'} {words[1]}")
    reading.declare(not undirected)
    reading.keeps_least = words[1] == "sp"  # no shortest path takes the longer of two arcs
    yield from reading.vertices(1, size, rows.where)
    line, letter = (
        _Line((size, size), not undirected, first=int(not pace)),
        "e" if undirected else "a",
    )
    seen = 0
    for fields, found in rows:
        if not pace:
            found = found[fields.first_bytes(found) != ord("n")]  # these describe vertices
            wrong = fields.first_bytes(found) != ord(letter)
            fields.refuse(fields.firsts[found], wrong, f"the line starts with {{}}, not {letter!r}")
        yield line.edges(fields, found, reading)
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
    negated = shape == "bip" and not reading.bipartite
    reading.found(f"KONECT {shape} {kind}" + ", with the second side's ids negated" * negated)
    reading.declare(shape == "asym")
    sizes = int(left or _ANY), int(right or _ANY)
    where = f"{stream.name}, line 2"
    if left and shape != "bip":
        yield from reading.vertices(1, max(sizes), where)
    elif left:
        yield from reading.vertices(1, sizes[0], where, side=0)
        yield from reading.vertices(-sizes[1] if negated else 1, sizes[1], where, side=1)
    rows, seen, weighted = Rows(stream, reading, Syntax(comments="%")), 0, None
    for fields, found in rows:
        if weighted is None and len(found):
            weighted = kind != "unweighted" and bool(fields.counts[found[0]] > 2)
        batch = _Line(sizes, bool(weighted), most=4).edges(fields, found, reading)
        yield batch._replace(target=-batch.target) if negated else batch
        seen += len(found)
    if edges:
        rows.check_count(seen, int(edges), "edges")


def ligra(stream: Stream, reading: Reading) -> Iterator[Batch]:
    """A word, two counts, every offset, every target, and then every weight."""
    rows = Rows(stream, reading, Syntax())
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
                yield Batch(pairs[:, 0], pairs[:, 1], fields.weights(weights, reading.notes))
            seen += len(places)
    rows.check_count(len(header) + seen, 3 + size + edges * (1 + weighted), "values")
