"""Decides which two columns hold the ends of the edges."""

from __future__ import annotations

import itertools

from daskgraph.errors import InputError
from daskgraph.storage.inputs.evidence import names
from daskgraph.storage.inputs.evidence.sample import NUMBERS, Sample, number
from daskgraph.storage.inputs.reading import Reading

Ends = tuple[int, int]
_MOST_COMPARED = 30  # columns whose values are compared, each with each
_FAIR_OVERLAP = 0.2  # less can be chance, between small ids and small weights
_RELATION_ROWS = 20  # fewer cannot show that a column of integers has few distinct ones


def _overlap(sample: Sample, ends: tuple[int, ...]) -> float:
    return sample[ends[0]].overlap(sample[ends[1]])


def _option(sample: Sample, ends: tuple[int, ...]) -> str:
    return f"columns={tuple(map(sample.option, ends))}"


def _doubt(sample: Sample, ends: Ends, why: str, reading: Reading) -> Ends:
    source, target = map(sample.label, ends)
    reading.doubt(
        "columns",
        f"the edges are taken to go from {source} to {target}, {why}. Settle it with the option "
        f"columns, such as {_option(sample, ends)}",
    )
    return ends


def _may_hold_ids(sample: Sample, at: int) -> bool:
    name = sample.name(at) or ""
    if names.is_weight(name) or names.is_measure(name) or names.is_time(name):
        return False
    return sample[at].kind not in ("fraction", "date", "truth")


def labels_rows(sample: Sample, at: int) -> bool:
    name = sample.name(at)
    return name is not None and names.is_row_label(name) and (sample[at].unique or not name)


def _unless_outdone(sample: Sample, ends: Ends, reading: Reading) -> Ends:
    """``from`` and ``to`` may be years, and ``source`` where the row came from."""
    first, second = sample[ends[0]], sample[ends[1]]
    unlike = (first.kind in NUMBERS) != (second.kind in NUMBERS)
    if unlike or (first.holds_times and second.holds_times):
        others = [at for at in sample.places[:_MOST_COMPARED] if at not in ends]
        pairs = itertools.combinations((at for at in others if _may_hold_ids(sample, at)), 2)
        best = max(pairs, key=lambda pair: _overlap(sample, pair), default=None)
        if best and _overlap(sample, best) >= _FAIR_OVERLAP:
            return _doubt(sample, ends, f"though {_option(sample, best)} fits too", reading)
    return ends


def _by_names(sample: Sample, reading: Reading) -> Ends | None:
    spelled = [sample.name(at) or "" for at in sample.places]
    own = names.pairs(spelled[: sample.width])
    found = own + [pair for pair in names.pairs(spelled) if max(pair[:2]) >= sample.width]
    if found and found[0].sure:
        return _unless_outdone(sample, found[0][:2], reading)
    known = names.known_pair(spelled[: sample.width])
    found = [pair for pair in found if all(_may_hold_ids(sample, at) for at in pair[:2])]
    others = [at for at in range(sample.width) if _may_hold_ids(sample, at)]
    if not own and len(others) >= 2:  # the table's own columns could do without its extras
        found = [pair for pair in found if pair.directed and min(pair[:2]) < sample.width]
    if not found:
        if known and len(others) >= 2:
            return _doubt(sample, known[:2], "though they do not look like ids", reading)
        return known[:2] if known else None
    best, ends = found[0], found[0][:2]
    others = [at for at in others if at not in ends and not labels_rows(sample, at)]
    if not best.directed and best.source > best.target and best.source < sample.width:
        why = f"though their names come the other way, as in {_option(sample, ends)}"
        return _doubt(sample, (ends[1], ends[0]), why, reading)
    if len(found) > 1 and not best.sure and (best != known or not _overlap(sample, ends)):
        return _doubt(sample, ends, f"though {_option(sample, found[1][:2])} fits too", reading)
    vague = not best.directed and not names.is_common(spelled[best.source])
    if vague and len(others) >= 2 and not _overlap(sample, ends):
        return _doubt(sample, ends, "only because their names are alike", reading)
    return _unless_outdone(sample, ends, reading)


def _by_values(sample: Sample, places: list[int], reading: Reading) -> Ends | None:
    """Among three or more columns that could hold ids."""
    uncounted = [at for at in places if not sample[at].counts_rows]
    keys = [at for at in uncounted if names.is_key(sample.name(at) or "")]
    varied = [at for at in places if len(sample[at].distinct) > 1][:_MOST_COMPARED]
    ranked = sorted(itertools.combinations(varied, 2), key=lambda ends: -_overlap(sample, ends))
    overlaps = [_overlap(sample, ends) for ends in ranked[:2]] + [0, 0]
    if overlaps[0] and list(ranked[0]) in (uncounted, keys):
        return ranked[0]
    if len(keys) == 2:
        return _doubt(sample, (keys[0], keys[1]), "as they are named as ids", reading)
    if overlaps[0] > 2 * overlaps[1]:
        return _doubt(sample, ranked[0], "as they share the most values", reading)
    if len(uncounted) == 2 and not overlaps[0]:
        return _doubt(sample, (uncounted[0], uncounted[1]), "as the rest count rows", reading)
    return None


def with_names(sample: Sample, reading: Reading) -> Ends:
    if ends := _by_names(sample, reading):
        return ends
    own = [at for at in range(sample.width) if not names.is_weight(sample.name(at) or "")]
    places = [at for at in own if _may_hold_ids(sample, at) and not labels_rows(sample, at)]
    extras = [at for at in sample.places[sample.width :] if _may_hold_ids(sample, at)]
    if len(places) < 2 and 2 in (len(extras), len(extras + places)):
        first, second = (extras + places)[:2]  # an index stands before the columns
        if _overlap(sample, (first, second)):
            return first, second
        return _doubt(sample, (first, second), "as no others look like ids", reading)
    if len(own) == 2:
        ends = own[0], own[1]
        rivals = [(at, end) for at in extras for end in ends if not sample[at].counts_rows]
        rivals = [rival for rival in rivals if _overlap(sample, rival) >= _FAIR_OVERLAP]
        if rivals and not _overlap(sample, ends):
            return _doubt(sample, ends, f"though {_option(sample, rivals[0])} fits too", reading)
        if len(places) < 2 and sample.rows and not _overlap(sample, ends):
            return _doubt(sample, ends, "though they do not both look like ids", reading)
        return ends
    if len(places) == 2:
        return places[0], places[1]
    if ends := _by_values(sample, places, reading):
        return ends
    raise InputError(
        f"{sample.where}: it is not clear which of the columns "
        f"{[sample.name(at) for at in sample.places]} hold the edges; "
        "name them with columns=(source, target) or --columns"
    )


def _drawn_alike(sample: Sample, ends: Ends) -> bool:
    """Two columns of integers that have about as many values, over about one range."""
    columns = [sample[at] for at in ends]
    if sample.rows < _RELATION_ROWS or any(column.kind != "integer" for column in columns):
        return False
    fewer, more = sorted(len(column.distinct) for column in columns)
    lower, higher = sorted(max(map(number, column.present)) for column in columns)
    return fewer >= _RELATION_ROWS / 2 and fewer > more / 2 and lower > 0.8 * higher


def _rival(sample: Sample, places: list[int]) -> Ends | None:
    """Two columns that share far more than the first two, which there is cause to mistrust."""
    first, second = sample[places[0]], sample[places[1]]
    apart = first.counts_rows or (len(first.distinct) > 1 and not first.overlap(second))
    later = places[1], places[2]
    if apart and _drawn_alike(sample, later) and _overlap(sample, later) >= _FAIR_OVERLAP:
        return later
    unlike = (first.kind in NUMBERS) != (second.kind in NUMBERS)
    few = sample.rows >= _RELATION_ROWS and 3 * len(second.distinct) < len(first.distinct)
    suspects = set(places[:2]) if unlike or first.kind not in NUMBERS else set()
    if first.counts_rows or first.holds_times or first.kind == "fraction":
        suspects.add(places[0])
    if few and len(second.distinct) > 1 and len(places) == 3:
        suspects.add(places[1])
    candidates = [
        (source, target)
        for source, target in itertools.combinations(places[:_MOST_COMPARED], 2)
        if set(places[:2]) - {source, target} <= suspects
        and _may_hold_ids(sample, source)
        and _may_hold_ids(sample, target)
        and min(len(sample[source].distinct), len(sample[target].distinct)) > 1
    ]
    best = max(candidates, key=lambda ends: _overlap(sample, ends), default=None)
    if best and _overlap(sample, best) >= max(_FAIR_OVERLAP, 2 * first.overlap(second)):
        return best
    return None


def without_names(sample: Sample, places: list[int], reading: Reading) -> Ends:
    """The first two of ``places``, unless three columns make no weighted edges."""
    ends = places[0], places[1]
    rival = _rival(sample, places) if len(places) > 2 else None
    third_is_text = len(places) > 2 and not sample[places[2]].mostly_numbers
    partition = [name for name in sample.extras if names.names_an_end(name)]
    if len(places) > 3 and sample.uneven and sample[places[2]].overlap(sample[ends[1]]):
        why = 'though the rows look like adjacency lists, for which give format="adjacency"'
        return _doubt(sample, ends, why, reading)
    if rival and third_is_text and len(places) == 3:
        return _doubt(sample, rival, "as they share the most values", reading)
    if rival:
        return _doubt(sample, ends, f"though {_option(sample, rival)} share more values", reading)
    if len(partition) == 1:
        return _doubt(sample, ends, f"though {partition[0]!r} is named as an end", reading)
    if third_is_text and len(places) == 3 and not _overlap(sample, ends):
        raise InputError(
            f"{sample.where}: the weight {sample[places[2]].present[0][:40]!r} is not a number, so "
            f"it is not clear where the edges are; give {_option(sample, ends)} or the like"
        )
    if third_is_text and sample.spaced and not _overlap(sample, ends):
        return _doubt(sample, ends, f"and {sample.label(places[2])} is left out", reading)
    if sample.uneven and sample.spaced and third_is_text:
        return _doubt(sample, ends, "though the names may have spaces in them", reading)
    unlike = (sample[ends[0]].kind in NUMBERS) != (sample[ends[1]].kind in NUMBERS)
    if unlike and len(places) > 3 and not reading.bipartite:
        return _doubt(sample, ends, "though only one of them holds numbers", reading)
    if sample[ends[0]].kind == "date" or set(sample[ends[1]].distinct) in ({"->"}, {"--"}):
        return _doubt(sample, ends, "though they do not both look like ids", reading)
    return ends


def check_sides(sample: Sample, ends: tuple[int, ...], reading: Reading) -> None:
    """Warn if ids of two kinds of things may coincide."""
    first, second = (sample.name(at) or "" for at in ends)
    if reading.bipartite is not None or not names.are_two_sets(first, second):
        return
    # A sorted table's first rows may share nothing, while its later ones do.
    numbered = all(sample[at].kind == "integer" for at in ends) and sample.rows > _RELATION_ROWS
    if numbered or _overlap(sample, ends):
        reading.doubt(
            "bipartite",
            f"{first!r} and {second!r} seem to be two sets of ids, yet an id that is in both is "
            "taken as one vertex; give bipartite=True to keep them apart, or bipartite=False",
        )
