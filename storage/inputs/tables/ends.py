"""Finds the two columns that hold the ends of the edges, or refuses to guess."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from daskgraph.errors import Advice, give
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import WHOLE
from daskgraph.storage.inputs.tables import names, vertices
from daskgraph.storage.inputs.tables.sample import NO_IDS, NUMBERS, Sample

Ends = tuple[int, int]
_MOST_COMPARED = 30  # columns whose values are compared, each with each
_FAIR_OVERLAP = 0.2  # less can be chance, between small ids and small weights
ONE_SET = give("if an id means the same in both", bipartite=False)
_ANY_TWO = Advice({"columns": ("SOURCE", "TARGET")}, "if two do, by name or by number", True)
_MANY_ROWS = 20  # fewer cannot show that a column of integers has few distinct ones


def _overlap(sample: Sample, ends: Sequence[int]) -> float:
    return sample[ends[0]].overlap(sample[ends[1]])


def _may_hold_ids(sample: Sample, at: int) -> bool:
    if names.is_measure(sample.names[at]) or names.is_time(sample.names[at]):
        return False
    column = sample[at]
    is_whole = column.kind == "fraction" and all(map(WHOLE.fullmatch, column.present))
    is_empty = sample.rows and not any(column.values)
    return is_whole or not (is_empty or column.kind in NO_IDS)


def _likeliest(sample: Sample, places: Sequence[int]) -> list[Ends]:
    """The pairs of columns, those first that share the most values."""
    varied = [at for at in places[:_MOST_COMPARED] if _may_hold_ids(sample, at)]
    found = [(a, b) for a, b in itertools.combinations(varied, 2) if _overlap(sample, (a, b))]
    found = [(a, b) for a, b in found if sample[a].values != sample[b].values]
    return sorted(found, key=lambda ends: -_overlap(sample, ends))


def _unclear(sample: Sample, likely: Sequence[Ends]) -> Exception:
    why = "it is not clear which columns hold the ends of the edges"
    ways = zip(dict.fromkeys(likely), ("if those are the ends", "", ""), strict=False)
    return sample.refusal(why, *itertools.starmap(sample.option, ways) if likely else [_ANY_TWO])


def _by_names(sample: Sample, usable: list[int]) -> list[Ends]:
    """The pairs of names that are likeliest to be the ends'."""
    if ends := names.sure_pair(sample.names[: sample.width]) or names.sure_pair(sample.names):
        # `from` and `to` may be years, and `source` the place that a row came from.
        first, second = sample[ends[0]], sample[ends[1]]
        are_unlike = (first.kind in NUMBERS) != (second.kind in NUMBERS)
        if are_unlike or (first.holds_times and second.holds_times):
            return [ends, *_likeliest(sample, [at for at in usable if at not in ends])[:1]]
        return [ends]
    found = [pair for pair in names.pairs(sample.names) if {*pair[:2]} <= {*usable}]
    found = [p for p in found if names.is_key(sample.names[p.source])] or found
    found = [pair for pair in found if pair.is_directed] or found
    if len(found) == 1 and not found[0].is_directed:
        (source, target, _), others = found[0], len(usable) - 2
        if source > target and source < sample.width and sample.names[source].lower() != "head":
            return [(source, target), (target, source)]
        is_vague = not names.is_common(sample.names[source]) and others >= 2
        if is_vague and not _overlap(sample, (source, target)):
            return []
        return [(target, source) if target < source < sample.width else (source, target)]
    return [(pair.source, pair.target) for pair in found]


def _with_header(sample: Sample) -> Ends:
    places = [at for at in range(len(sample.names)) if not vertices.labels_rows(sample, at)]
    usable = [at for at in places if _may_hold_ids(sample, at)]
    if len(named := _by_names(sample, usable)) == 1:
        return named[0]
    if vertices.describes_vertices(sample):
        why = "it seems to list vertices, which the option vertices takes"
        raise sample.refusal(why, sample.option(places[:2], "if its rows are edges"))
    own = [at for at in usable if at < sample.width]
    extras = [at for at in usable if at not in own and not sample[at].counts_rows]
    rivals = [(at, end) for at in extras for end in own if _overlap(sample, (at, end))]
    if len(own) == 2 and not named and (not rivals or _overlap(sample, own)):
        return own[0], own[1]
    # An index stands before the columns, and a column that counts the rows is seldom an end.
    uncounted = [at for at in own if not sample[at].counts_rows]
    keys = [at for at in uncounted if names.is_key(sample.names[at])]
    for some in () if named else (extras + own, uncounted, keys, places):
        if len(some) == 2 and _overlap(sample, some):
            return some[0], some[1]
    shared = _likeliest(sample, usable)
    if shared == [tuple(own[:2])] and not named and sample[own[0]].kind not in NUMBERS:
        return shared[0]
    choices = keys, uncounted, extras + own, places
    fewest = [(some[0], some[1]) for some in choices if len(some) == 2]
    likely = [*named, *rivals[:1], *shared[:1]]
    raise _unclear(sample, likely or fewest)


def _rival(sample: Sample, places: list[int]) -> Ends | None:
    """Two columns that share far more than the first two, which there is cause to mistrust."""
    first, second, third = (sample[at] for at in places[:3])
    has_many = sample.rows >= _MANY_ROWS
    suspects = set() if first.kind in NUMBERS and second.kind in NUMBERS else set(places[:2])
    if first.counts_rows or first.holds_times or first.kind == "fraction":
        suspects.add(places[0])
    if has_many and len(places) == 3 and 3 < 3 * len(second.distinct) < len(first.distinct):
        suspects.add(places[1])  # as the relation of a triple
    fewer, more = sorted([len(second.distinct), len(third.distinct)])
    is_apart = len(first.distinct) > 1 and (first.counts_rows or not first.overlap(second))
    if has_many and is_apart and 2 * fewer > max(more, _MANY_ROWS) and second.overlap(third) > 0.4:
        return places[1], places[2]
    for ends in _likeliest(sample, places):
        is_better = _overlap(sample, ends) >= max(_FAIR_OVERLAP, 2 * first.overlap(second))
        are_varied = all(len(sample[at].distinct) > 1 for at in ends)
        if is_better and are_varied and set(places[:2]) - set(ends) <= suspects:
            return ends
    return None


def _without_header(sample: Sample, places: list[int], reading: Reading) -> Ends:
    """The first two, if nothing speaks against them."""
    ends, first, second = (places[0], places[1]), sample[places[0]], sample[places[1]]
    if any(map(names.names_an_end, sample.names[sample.width :])):
        raise _unclear(sample, [ends])
    if len(places) == 2 or reading.bipartite:
        return ends
    third = sample[places[2]]
    if sample.is_uneven and len(places) > 3 and third.overlap(second):
        lists = give("if each row is a vertex and its neighbours", format="adjacency")
        raise sample.refusal("its rows differ in length", lists, sample.option(ends, "if not"))
    has_text = third.kind not in (*NUMBERS, "missing")
    if has_text and sample.is_uneven and sample.delimiter == " ":
        raise sample.refusal("its rows differ in length; put names that have spaces in quotes")
    if rival := _rival(sample, places):
        raise _unclear(sample, [rival, ends] if first.overlap(second) else [rival])
    are_unlike = len(places) > 3 and (first.kind in NUMBERS) != (second.kind in NUMBERS)
    if first.kind in ("date", "clock") or are_unlike or (has_text and not first.overlap(second)):
        raise _unclear(sample, _likeliest(sample, places)[:1] or [ends])
    return ends


def find(sample: Sample, places: list[int], reading: Reading) -> Ends:
    """``places`` are the table's own columns, without its row labels."""
    if len(sample.names if sample.has_header else places) < 2:
        raise sample.refusal("an edge needs two columns; see the options delimiter and format")
    if not sample.has_header:
        return _without_header(sample, places, reading)
    first = [sample.names[at] for at in places[:2]]
    is_clear = reading.bipartite and names.are_two_sets(first) and not names.pairs(sample.names)
    return (places[0], places[1]) if is_clear else _with_header(sample)


def check_sides(sample: Sample, ends: Sequence[int]) -> list[int]:
    """Refuse to make one vertex of two things that only happen to have the same id.

    Return the columns that give the ends' kinds, if those must stay as they are.
    """
    # A sorted table's first rows may share nothing, while its later ones do.
    are_numbered = all(sample[at].kind == "integer" for at in ends) and sample.rows > _MANY_ROWS
    if not sample.has_header or not (are_numbered or _overlap(sample, ends)):
        return []
    apart = give("to keep the two sets apart", bipartite=True)
    why = f"{sample.label(ends[0])} and {sample.label(ends[1])} may be two sets of ids"
    if names.are_two_sets([sample.names[at] for at in ends]):
        raise sample.refusal(why, apart, ONE_SET)
    for one, other, _ in names.pairs(sample.names):  # such as source_type and target_type
        if one in ends or names.KINDS.isdisjoint(names.words(sample.names[one])):
            continue
        kinds, why = (sample[one], sample[other]), f"{why}, going by {sample.label(one)}"
        if kinds[0].distinct and not kinds[0].overlap(kinds[1]):
            raise sample.refusal(why, apart, ONE_SET)
        ids = [*sample[ends[0]].values, *sample[ends[1]].values]
        if len(set(zip(ids, [*kinds[0].values, *kinds[1].values], strict=False))) > len(set(ids)):
            raise sample.refusal(f"{why}; if so, join that to each id first", ONE_SET)
        if sample[ends[0]].kind == "integer" and len(kinds[0].distinct | kinds[1].distinct) == 1:
            return [one, other]
    return []
