"""Gives each column of a table its role, and finds how it spells its values."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from daskgraph.errors import Advice, InputError, give
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import NotEdges, Rows
from daskgraph.storage.inputs.filters import Test, role_of
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.spelling import Booleans, Numbers, Spelling, Times, Words
from daskgraph.storage.inputs.strings import among, as_text, is_text, matches
from daskgraph.storage.inputs.tables import ends as end_columns
from daskgraph.storage.inputs.tables import names, vertices
from daskgraph.storage.inputs.tables.ids import Ids
from daskgraph.storage.inputs.tables.sample import NUMBERS, Column, Sample, shape

_LISTED = 8  # unused columns that are named in the findings
_KINDS = ("kind of source", "kind of target")
_SHOWN_AS = {"undirected": "direction"}
_UNDIRECTED, _DIRECTED = "undirected|mutual|false", "directed|true|"
_DIRECTIONS = give("if all edges have a direction", directed=True), give("if none", directed=False)


class Roles(NamedTuple):
    places: Mapping[str, int]  # the column of each role
    spellings: Mapping[str, Any]
    side: int | None = None  # of a bipartite graph's vertices

    def rows(self, column: Callable[[int], Any], numbers: Array, unit: str, name: str) -> Rows:
        arrays = {role: column(at) for role, at in self.places.items()}
        if "undirected" in arrays:
            said = as_text(arrays["undirected"]).fill_null("")
            arrays["undirected"] = matches(said, f"(?i)^({_UNDIRECTED})$")
            for other in said.filter(~matches(said, f"(?i)^({_UNDIRECTED}|{_DIRECTED})$"))[:1]:
                why = f"{name}: an edge's direction is {other.as_py()!r}"
                raise InputError(f"{why}; make it Directed or Undirected, or rename that column")
        for role in arrays.keys() & _KINDS:
            if not among(as_text(arrays[role]), [self.spellings[role]]).all():
                why = f"{name}: the {role} is not always {self.spellings[role]!r}"
                raise InputError(f"{why}; join it to each id first", end_columns.ONE_SET)
        return Rows(pa.record_batch(arrays), numbers, unit, self.spellings, self.side)


def _direction(sample: Sample, reading: Reading) -> int | None:
    """Gephi has a column Type, which says of each edge whether it is directed."""
    for at, name in enumerate("".join(names.words(name)) for name in sample.names):
        if name in ("type", "edgetype", "direction", "directed") and sample[at].present:
            said = {text.lower() for text in sample[at].distinct}
            if said <= {"directed", "undirected", "mutual"} and said != {"mutual"}:
                return at
            if name == "directed" and said <= {"true", "false"}:
                return at
            if "undirected" in said and reading.directed is None:
                why = f"{sample.label(at)} calls some edges undirected, but has other values too"
                raise sample.refusal(why, *_DIRECTIONS)
    return None


def warn_of_unused(
    numeric: Mapping[str, Advice], is_alone: bool, without: Advice, reading: Reading
) -> None:
    """``numeric`` has the option that would use each name. ``is_alone``: nothing else is unused."""
    likely = [name for name in numeric if names.is_measure(name)]
    likely += [n for n in numeric if is_alone and not (names.is_time(n) or names.is_label(n))]
    if likely and reading.duplicates != "count":
        using = numeric[likely[0]]
        name = repr(likely[0]) if likely[0] else f"column {using.options['columns'][2]}"
        why = f"{reading.current}: the graph is unweighted, though {name} could be its weights"
        reading.left_out("weights", why, using, without)


def _with_weight(
    sample: Sample, ends: Sequence[int], rest: list[int], reading: Reading
) -> list[int]:
    """The weight is the column of that name or, without a header, the third of three."""
    weights = [at for at in rest if names.is_weight(sample.names[at])]
    rest = [at for at in rest if at < sample.width and not vertices.labels_rows(sample, at)]
    if not sample.has_header and len(rest) == 1 and sample[rest[0]].kind in (*NUMBERS, "missing"):
        weights = rest
    without = sample.option(ends, "for a graph without weights")
    if len(weights) > 1 or (weights and not sample.has_header and sample[weights[0]].holds_times):
        ways = (sample.option([*ends, at], "to use that column") for at in weights)
        what = "it has several weights" if weights[1:] else "its third column looks like times"
        raise sample.refusal(what, without, *ways)
    if weights:
        return [*ends, *weights]
    is_alone = len(rest) == 1 and not sample[rest[0]].counts_rows
    rest = [at for at in rest if not sample[at].holds_times]
    for at in rest if reading.duplicates == "sum" else ():
        if any(map(str.isdigit, "".join(sample[at].present))):
            adding = sample.option([*ends, at], f"to add up {sample.label(at)}")
            counting = give("to count the rows", duplicates="count")
            raise sample.refusal("it is not certain what to sum", adding, counting)
    tested = list(map(sample.position, reading.tested))
    unused = [at for at in rest if sample[at].kind in NUMBERS and at not in tested]
    numeric = {sample.names[at]: sample.option([*ends, at], "to use them") for at in unused[::-1]}
    warn_of_unused(numeric, is_alone or not sample.has_header, without, reading)
    return list(ends)


def _as_in_other_parts(sample: Sample, reading: Reading) -> list[str] | None:
    """The columns that were chosen from the same names in another order."""
    for key, roles in reading.earlier.items():
        if not isinstance(roles, Roles):
            continue
        other, width, delimiter = key
        if any(other) and sorted(other) == sorted(sample.names) and len(set(other)) == len(other):
            chosen = ("source", "target", "weight")
            return [other[at] for role, at in roles.places.items() if role in chosen]
        if any(other) and sample.has_header:
            is_alike = bool(names.pairs(other) and names.pairs(sample.names))
        else:
            are_integers = sample[0].kind == "integer"
            is_alike = width == sample.width and (delimiter == sample.delimiter or are_integers)
        if reading.optional and sample.rows and not is_alike:
            why = "its columns are not those of the files before it"
            raise sample.refusal(f"{why}; name the files of edges in a list")
    return None


def _spelling_for(tests: list[Test], sample: Sample, at: int, reading: Reading) -> Spelling | None:
    """How a column is read for the filters. ``None`` leaves it in the type that it has."""
    column = sample[at]
    value = next((v for test in tests for v in test.values if v is not None), "")
    is_date = isinstance(value, datetime.date) or shape(str(value)) == "date"
    form = reading.date_format or ({*map(len, column.present)} == {8} and "%Y%m%d")
    if is_date and form and column.kind == "integer":
        return Times((form,))
    is_ordering = any(test.is_ordering for test in tests)
    if is_ordering and column.has_own_order:
        raise sample.refusal(f"{sample.label(at)} has ordered categories; list them with 'in'")
    if not (column.type is None or is_text(column.type) or pa.types.is_null(column.type)):
        return None
    kind = shape(str(value))
    if column.present and isinstance(value, str) and column.kind in (*NUMBERS, "date", "boolean"):
        kind = column.kind
    elif isinstance(value, str) and not is_ordering and not (is_date and reading.date_format):
        return Words()
    if kind == "date" or (is_date and reading.date_format):
        return Times.of(column.present, reading.date_format, sample.refusal)
    if isinstance(value, str) and not is_ordering:
        has_zeros = any(text[0] == "0" and text[1:2].isdigit() for text in column.present)
        if column.type is not None or has_zeros or shape(value) not in (*NUMBERS, "boolean"):
            return Words()
    if kind in NUMBERS:
        return Numbers.of(column.present, reading.decimal, sample.delimiter)
    return Booleans() if kind == "boolean" else Words.like(str(value))


def for_filters(tested: Mapping[str | int, list[Test]], sample: Sample, reading: Reading) -> Roles:
    places, spellings = {}, {}
    for column, tests in tested.items():
        places[role_of(column)] = at = sample.position(column)
        spellings[role_of(column)] = _spelling_for(tests, sample, at, reading)
    return Roles(places, spellings)


def _chosen(sample: Sample, given: Sequence[int] | None, reading: Reading) -> dict[str, int]:
    if reading.for_vertices:
        return dict(zip(("source", "target"), vertices.id_columns(sample, reading), strict=False))
    direction = _direction(sample, reading)
    if wanted := reading.columns or given or _as_in_other_parts(sample, reading):
        chosen = list(map(sample.position, wanted))
    else:
        own = [at for at in range(sample.width) if sample.names[at] or not any(sample.names)]
        ends = end_columns.find(sample, own or list(range(sample.width)), reading)
        rest = [at for at in range(len(sample.names)) if at not in (*ends, direction)]
        chosen = _with_weight(sample, ends, rest, reading)
    may_have_sides = reading.bipartite is None and not reading.stored
    kinds = end_columns.check_sides(sample, chosen[:2]) if may_have_sides else []
    sides = [(sample.names[at] if sample.has_header else "") or str(at) for at in chosen]
    first, second = sides[:2] if sides[0] != sides[1] else map(str, chosen[:2])
    if reading.stored:
        reading.stored.check_columns(sample, chosen, (first, second), reading)
    reading.sides = reading.sides or (first, second)
    places = dict(zip(("source", "target", "weight"), chosen, strict=False))
    places |= zip(_KINDS, kinds, strict=False)
    return places if direction is None else places | {"undirected": direction}


def _decide(sample: Sample, given: Sequence[int] | None, reading: Reading) -> Roles:
    places = _chosen(sample, given, reading)
    ends = [role for role in ("source", "target") if role in places]
    columns = [sample[places[role]] for role in ends]
    spellings: dict[str, Any] = dict(zip(ends, Ids.of(columns), strict=True))
    if reading.edge_ids and not reading.bipartite and Column([*reading.edge_ids]).kind == "integer":
        spellings = {role: ids._replace(are_integers=True) for role, ids in spellings.items()}
    if "weight" in places:
        weights = sample[places["weight"]].present
        spellings["weight"] = Numbers.of(weights, reading.decimal, sample.delimiter)
    spellings |= {role: sample[places[role]].values[0] for role in _KINDS if role in places}
    tested = for_filters(reading.tested, sample, reading)
    places, spellings = {**places, **tested.places}, {**spellings, **tested.spellings}
    name, sides = sample.names[places["source"]], reading.sides or ()
    return Roles(places, spellings, sides.index(name) if name in sides else None)


def _describe(roles: Roles, sample: Sample) -> str:
    used = {role: at for role, at in roles.places.items() if " " not in role}
    if "target" not in used:
        used = {"id": used["source"]}
    parts = [f"{_SHOWN_AS.get(role, role)} = {sample.label(at)}" for role, at in used.items()]
    if getattr(roles.spellings.get("weight"), "decimal", "") == ",":
        parts.insert(0, "decimal commas")
    unused = [sample.label(at) for at in range(sample.width) if at not in roles.places.values()]
    if unused:
        more = f" and {len(unused) - _LISTED} more" if len(unused) > _LISTED else ""
        parts.append(f"without {', '.join(unused[:_LISTED])}{more}")
    return ", ".join(parts)


def choose(
    sample: Sample, kind: str, reading: Reading, given: Sequence[int] | None = None
) -> Roles:
    """Parts with the same columns are read alike, going by the first that has rows."""
    key = tuple(sample.names), sample.width, sample.delimiter
    is_known = reading.for_vertices or (sample.has_header and key in reading.earlier)
    if reading.optional and not is_known and vertices.describes_vertices(sample, True):
        why = f"{reading.current} seems to describe vertices"
        raise NotEdges(why, key=sample.has_header and key)
    roles: Roles = reading.earlier.get(key) or _decide(sample, given, reading)
    if sample.rows:
        reading.earlier[key] = roles
    if "weight" in roles.places and sample.has_header:
        reading.weight_names.add(sample.names[roles.places["weight"]])
    reading.found(f"{kind}, {_describe(roles, sample)}")
    return roles
