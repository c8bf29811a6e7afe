"""Reads the text formats whose vertices are numbered: Matrix Market, METIS, DIMACS and others."""

from __future__ import annotations

import itertools
import re
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

from daskgraph.config import scratch_folder
from daskgraph.errors import InputError, give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import Rows
from daskgraph.storage.inputs.files.streams import Stream
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables.edges import weights_of
from daskgraph.storage.inputs.tables.matrix import numbered_vertices
from daskgraph.storage.inputs.text.blocks import blocks, head_text
from daskgraph.storage.inputs.text.fields import Fields, Syntax, runs

_ANY = 2**61
_AS_TEXT = give("if it is a list of edges", format="text")
_PACE_PROBLEMS = ("tw", "td", "tdp", "tww", "cep", "ds")

Body = Iterator[tuple[Fields, Array]]  # each block, and its rows


def _body(stream: Stream, reading: Reading, comments: str, blanks: bool = False) -> Body:
    for block in blocks(stream, reading):
        fields = Fields(stream.name, block, Syntax(comments=comments, quote=""))
        yield fields, np.flatnonzero(~fields.remarks if blanks else fields.counts)


def _header(body: Body, form: str, reading: Reading) -> tuple[list[str], Body]:
    """The first row, which must match ``form``, and the rows after it. ``N`` stands for a count."""
    for fields, rows in body:
        for row in np.flatnonzero(fields.counts)[:1]:
            words = fields.rows(row, row + 1)[0]
            if not re.fullmatch(form.replace("N", r"\+?[0-9]{1,30}"), " ".join(words)):
                raise fields.error(row, f"the header should be `{form}`, with a number for N")
            return words, itertools.chain([(fields, rows[rows > row])], body)
    raise reading.error("the file ends before its header")


def _check_count(found: int, declared: int, what: str, reading: Reading) -> None:
    if found != declared:
        cause = "so it is cut off" if found < declared else "so the header is wrong"
        raise reading.error(f"{found:,} {what} where {declared:,} are declared, {cause}")


def _edges(
    fields: Fields, first: int, sizes: tuple[int, int], weighted: bool, most: int, rows: Array
) -> Rows:
    """Each row has two vertices from its field ``first`` on, and at ``most`` so many fields."""
    counts, least = fields.counts[rows], first + 2 + weighted
    if (wrong := (counts < least) | (counts > max(most, least))).any():
        fields.refuse_rows(rows, wrong, f"{counts[wrong.argmax()]} fields, not {least}")
    firsts = fields.firsts[rows] + first
    source, target = (fields.naturals(firsts + end, 1, sizes[end]) for end in (0, 1))
    return fields.edges(rows, source, target, weight=fields.array(firsts + 2) if weighted else None)


def matrix_market(stream: Stream, reading: Reading) -> Iterator[Rows]:
    banner = " ".join(head_text(stream, reading).lstrip().partition("\n")[0].lower().split())
    match = re.fullmatch(
        r"%+matrixmarket matrix (coordinate|array) (real|double|integer|pattern) "
        r"(general|symmetric|skew-symmetric|hermitian)",
        banner,
    )
    if not match:
        raise InputError(
            f"{stream.name}, line 1: only Matrix Market matrices of real, integer or pattern "
            f"entries are graphs, and this says {banner[:80]!r}"
        )
    dense, weighted, skew = match[1] == "array", match[2] != "pattern", match[3] == "skew-symmetric"
    reading.found(f"Matrix Market, {' '.join(match.groups())}")
    reading.declare(match[3] == "general" or skew)
    words, body = _header(_body(stream, reading, "%"), "N N" if dense else "N N N", reading)
    size, columns, declared, seen = int(words[0]), int(words[1]), int(words[-1]), 0
    if reading.bipartite and match[3] != "general":
        raise InputError(f"{stream.name}: a {match[3]} matrix has one set of vertices, not two")
    yield from numbered_vertices(1, (size, columns), reading)
    if dense:  # column by column, each from the top or from the diagonal
        tops = np.zeros(columns, np.int64) if match[3] == "general" else np.arange(size) + skew
        ends = np.cumsum(size - tops)
        declared = int(ends[-1]) if columns else 0
    for fields, rows in body:
        if dense:
            weight = fields.numbers(runs(fields.firsts[rows], fields.counts[rows]))
            places = np.flatnonzero(weight[: max(0, declared - seen)])  # here a zero is no edge
            target = np.searchsorted(ends, seen + places, "right")
            source = size - ends[target] + seen + places
            found = Rows.of(source + 1, target + 1, weight=weight[places])
        else:
            parse = partial(_edges, fields, 0, (size, columns), weighted, 0)
            found = reading.good_rows(parse, rows)
        seen += len(weight if dense else rows)
        yield found
        if skew and weighted:
            negated = -weights_of(found._replace(name=stream.name), reading)
            turned = {"source": found.get("target"), "target": found.get("source")}
            yield found.having(**turned, weight=negated)
    _check_count(seen, declared, "entries", reading)


def metis(stream: Stream, reading: Reading) -> Iterator[Rows]:
    body = _body(stream, reading, "%", blanks=True)
    words, body = _header(body, "N N( [01]{1,3}( N)?)?", reading)
    size, edges, flags = int(words[0]), int(words[1]), "".join(words[2:3]).zfill(3)
    skipped = int(flags[0]) + int(flags[1]) * min(int("".join(words[3:]) or 1), 2**30)
    step = 1 + int(flags[2])
    reading.found("METIS")
    reading.declare(False)
    yield from reading.vertices(1, size)
    done = entries = loops = balance = 0
    for fields, rows in body:
        rows, extra = np.split(rows, [size - done])
        for row in extra[fields.counts[extra] > 0][:1]:
            raise fields.error(row, f"as METIS, it has more than {size} vertices", _AS_TEXT)
        counts, odd = np.divmod(fields.counts[rows] - skipped, step)
        for row in rows[(counts < 0) | (odd > 0)][:1]:
            raise fields.error(row, f"too few fields for the fmt {flags}")
        places = runs(fields.firsts[rows] + skipped, counts, step)
        source = np.repeat(np.arange(len(rows)) + done + 1, counts)
        target = fields.naturals(places, 1, size)
        done, entries = done + len(rows), entries + len(places)
        loops += int((source == target).sum())
        # Each edge is listed from both ends, which this sum checks and the mask undoes.
        mixed = np.minimum(source, target) * 0x1E3779B97F4A7C15 ^ np.maximum(source, target)
        balance += int((np.sign(source - target) * (mixed * mixed | 1)).sum())
        once = source <= target
        weight = fields.array(places[once] + 1) if step > 1 else None
        yield fields.edges(np.repeat(rows, counts)[once], source[once], target[once], weight=weight)
    _check_count(done, size, "vertices", reading)
    if entries + loops != 2 * edges:
        _check_count(entries, 2 * edges, "neighbours", reading)
    if balance % 2**64:
        raise InputError(f"{stream.name}: some edge is listed from only one of its ends")


def dimacs(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """Also PACE's form of it, whose edges have no letter in front."""
    words, body = _header(_body(stream, reading, "c"), r"p \w+ N N", reading)
    size, seen, pace = int(words[2]), 0, words[1] in _PACE_PROBLEMS
    directed = not pace and words[1] not in ("edge", "edges", "col")
    reading.found(f"{'PACE' if pace else 'DIMACS'} {words[1]}")
    reading.declare(directed)
    reading.keeps_least = words[1] == "sp"  # no shortest path takes the longer of two arcs
    yield from reading.vertices(1, size)
    for fields, rows in body:
        if not pace:
            rows = rows[fields.first_bytes(fields.firsts[rows]) != ord("n")]  # those are vertices
            firsts, letter = fields.firsts[rows], "a" if directed else "e"
            is_wrong = fields.first_bytes(firsts) != ord(letter)
            fields.refuse(firsts, is_wrong, f"the line starts with {{}}, not {letter!r}")
        parse = partial(_edges, fields, int(not pace), (size, size), directed, 0)
        yield reading.good_rows(parse, rows)
        seen += len(rows)
    _check_count(seen, int(words[3]), "edges", reading)


def konect(stream: Stream, reading: Reading) -> Iterator[Rows]:
    pattern = (
        r"\s*%\s*(sym|asym|bip)\b[ \t]*(\S*).*\n*"
        r"(?:%[ \t]*(\d{1,30})(?:[ \t]+(\d{1,30})[ \t]+(\d{1,30}))?[ \t]*\n)?"
    )
    if not (match := re.match(pattern, head_text(stream, reading))):
        raise InputError(f"{stream.name}, line 1: KONECT files start with % sym, % asym or % bip")
    shape, kind, edges, left, right = match.groups()
    if kind == "dynamic":
        raise InputError(f"{stream.name} lists additions and removals of edges, not one graph")
    negated = shape == "bip" and not reading.bipartite
    remark = ", with the second side's ids negated" if negated else ""
    reading.found(f"KONECT {shape} {kind}{remark}")
    reading.declare(shape == "asym")
    sizes = int(left or _ANY), int(right or _ANY)
    if left and shape != "bip":
        yield from reading.vertices(1, max(sizes))
    elif left:
        yield from reading.vertices(1, sizes[0], side=0)
        yield from reading.vertices(-sizes[1] if negated else 1, sizes[1], side=1)
    seen, weighted = 0, False
    for fields, rows in _body(stream, reading, "%"):
        if len(rows) and not seen:
            weighted = kind != "unweighted" and bool(fields.counts[rows[0]] > 2)
        found = reading.good_rows(partial(_edges, fields, 0, sizes, weighted, 4), rows)
        yield found.having(target=-found.get("target").to_numpy()) if negated else found
        seen += len(rows)
    _check_count(seen, int(edges or seen), "edges", reading)


def ligra(stream: Stream, reading: Reading) -> Iterator[Rows]:
    """A word, two counts, every offset, every target, and then every weight."""
    form = r"\s*(Weighted)?AdjacencyGraph\s+([0-9]{1,18})\s+([0-9]{1,18})\s"
    if not (match := re.match(form, head_text(stream, reading))):
        raise InputError(f"{stream.name}: the header should be `AdjacencyGraph vertices edges`")
    weighted, size, edges, seen = bool(match[1]), int(match[2]), int(match[3]), -3
    reading.found("Ligra adjacency")
    yield from reading.vertices(0, size)
    offsets = np.zeros(size, np.int64)
    with tempfile.TemporaryFile(dir=scratch_folder()) as waiting:  # targets, until their weights
        for fields, _ in _body(stream, reading, ""):
            cuts = np.clip(np.array([0, size, size + edges, size + 2 * edges]) - seen, 0, None)
            _, firsts, targets, weights, _ = np.split(np.arange(fields.total), cuts)
            offsets[firsts + seen] = new = fields.naturals(firsts, 0, edges, "offset")
            is_wrong = np.where(firsts + seen, new < offsets[firsts + seen - 1], new != 0)
            fields.refuse(firsts, is_wrong, "the offsets must rise from 0, and {} does not")
            source = np.searchsorted(offsets, targets + seen - size, "right") - 1
            pairs = np.stack([source, fields.naturals(targets, 0, size - 1)], axis=1)
            if weighted:
                waiting.write(pairs.tobytes())
            if weighted and len(weights):
                waiting.seek(16 * (weights[0] + seen - size - edges))
                pairs = np.frombuffer(waiting.read(16 * len(weights)), np.int64).reshape(-1, 2)
            if len(weights) or not weighted:
                yield Rows.of(*pairs.T, weight=fields.numbers(weights) if weighted else None)
            seen += fields.total
    _check_count(seen, size + edges * (1 + weighted), "values", reading)
