"""Gives each column of a table its role."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from daskgraph.errors import InputError
from daskgraph.jit import Array
from daskgraph.storage.inputs.batch import NotEdges
from daskgraph.storage.inputs.cells import matches
from daskgraph.storage.inputs.evidence import ends as end_columns
from daskgraph.storage.inputs.evidence import names, stored, vertices
from daskgraph.storage.inputs.evidence.header import is_numbering
from daskgraph.storage.inputs.evidence.sample import NUMBERS, Sample
from daskgraph.storage.inputs.reading import Reading

_LISTED = 8  # unused columns that are named in the findings
_AS_EDGES = (
    "its rows are taken as edges, though it seems to describe vertices; "
    "pass it as vertices, or give the option columns"
)
_DECLARATION = re.compile(
    r"""^[#%\s]*(?:(?P<word>un)?directed(?:\ (?:weighted\ )?(?:node\ )?(?:graph|network)\b|\s*$)
    |directed\s*[:=]\s*(?P<value>true|false|yes|no)\s*$)""",
    re.IGNORECASE | re.VERBOSE | re.MULTILINE,
)


class Choice(NamedTuple):
    ends: tuple[int, ...]  # one for a table of vertices
    weight: int | None
    direction: int | None
    tested: Mapping[str | int, int]  # the place of each column that the filters name
    numeric: tuple[bool, ...]  # whether each end has had only integers

    @property
    def places(self) -> list[int]:
        roles = (*self.ends, self.weight, self.direction, *self.tested.values())
        return sorted({at for at in roles if at is not None})


def declared_direction(comments: str) -> bool | None:
    """What a comment above the edges says, such as SNAP's ``# Undirected graph: ...``."""
    if not (match := _DECLARATION.search(comments)):
        return None
    return match["value"].lower() in ("true", "yes") if match["value"] else not match["word"]


def _direction(sample: Sample, reading: Reading) -> int | None:
    """Gephi has a column Type, which says of each edge whether it is directed."""
    for at in sample.places:
        name = "".join(names.words(sample.name(at) or ""))
        if name in ("type", "edgetype", "direction", "directed") and sample[at].present:
            said = {text.lower() for text in sample[at].distinct}
            if said <= {"directed", "undirected", "mutual"} and said != {"mutual"}:
                return at
            if name == "directed" and said <= {"true", "false"}:
                return at
            if "undirected" in said and reading.directed is None:
                what = f"{sample.label(at)} calls some edges undirected, but has other values too"
                reading.doubt("directed", f"{what}, so all are directed; give the option directed")
    return None


def undirected_rows(said: Any) -> Array:
    """Which values of a column of directions mean that an edge has none."""
    return matches(said.cast(pa.large_string()), "(?i)^(undirected|mutual|false)$")


def warn_of_unused(numeric: list[str], alone: bool, option: str, reading: Reading) -> None:
    """Of the named numbers that an unweighted graph leaves out. ``alone``: nothing else is."""
    measures = [name for name in numeric if names.is_measure(name)]
    if alone:
        measures += [name for name in numeric if not (names.is_time(name) or names.is_label(name))]
    if measures and reading.duplicates != "count":
        reading.doubt(
            "weights",
            f"the graph is unweighted, though {measures[0]!r} could be its weights; give "
            f"columns=({option}, {measures[0]!r}) to use them, or columns=({option}) if not",
        )


def _named_weight(
    sample: Sample, ends: tuple[int, ...], rest: list[int], reading: Reading
) -> int | None:
    weights = [at for at in rest if names.is_weight(sample.name(at) or "")]
    if len(weights) > 1:
        raise InputError(
            f"{sample.where}: several columns are called weight; "
            "name one with columns=(source, target, weight) or --columns"
        )
    if weights and (sample[weights[0]].present or not sample.attributes):
        return weights[0]
    tested = [sample.position(name) for name in reading.filters.columns] if reading.filters else []
    rest = [at for at in rest if at < sample.width or sample.name(at) in sample.attributes]
    rest = [at for at in rest if at not in weights and not end_columns.labels_rows(sample, at)]
    numeric = [
        str(sample.name(at))
        for at in rest
        if at not in tested and sample[at].kind in NUMBERS and not sample[at].holds_times
    ]
    alone = len(rest) == 1 and not sample[rest[0]].counts_rows
    warn_of_unused(numeric, alone, ", ".join(repr(sample.option(at)) for at in ends), reading)
    return weights[0] if weights else None  # a later edge's dict may have it


def _unnamed_weight(
    sample: Sample, places: list[int], ends: tuple[int, ...], reading: Reading
) -> int | None:
    """The third of exactly three."""
    if len(places) < 3 or places[2] in ends or not sample[places[2]].mostly_numbers:
        return None
    third, both = places[2], f"columns={(*ends, places[2])}"
    if len(places) == 3 and sample[third].holds_times:
        what = f"column {third} is taken as weights, though it looks like times"
        reading.doubt("weights", f"{what}; give columns={ends} to leave it out, or {both}")
    elif len(places) > 3 and "columns" not in reading.notes.doubts:
        numeric = [at for at in places[2:] if sample[at].kind in NUMBERS]
        if third in numeric and not sample[third].holds_times:
            what = f"the graph is unweighted, though column {third} could be its weights"
            reading.doubt("weights", f"{what}; give {both} to use them, or columns={ends} if not")
    return third if len(places) == 3 else None


def _guess(sample: Sample, direction: int | None, reading: Reading) -> tuple[int, ...]:
    """The ends, and the weight if there is one."""
    if len(sample.places) < 2 or (sample.names is None and sample.width < 2):
        raise InputError(
            f"{sample.where}: an edge needs two columns, and there is only {sample.width}; "
            "see the options delimiter, format and columns"
        )
    places = list(range(sample.width))
    if sample.names and is_numbering(sample.names[1:]) and not sample.names[0]:
        places = places[1:]
    elif sample.names and not is_numbering(sample.names):
        ends = end_columns.with_names(sample, reading)
        if vertices.describes_vertices(sample):
            reading.doubt("columns", _AS_EDGES)
        rest = [at for at in sample.places if at not in (*ends, direction)]
        weight = _named_weight(sample, ends, rest, reading)
        return ends if weight is None else (*ends, weight)
    ends = end_columns.without_names(sample, places, reading)
    if sample.attributes:
        weight = _named_weight(sample, ends, list(sample.places[sample.width :]), reading)
    else:
        weight = _unnamed_weight(sample, places, ends, reading)
    return ends if weight is None else (*ends, weight)


def _check_nothing_to_sum(sample: Sample, ends: tuple[int, ...], reading: Reading) -> None:
    """Without a weight, a sum counts the rows. Digits in another column may be what was meant."""
    for at in sample.places:
        column = sample[at]
        if at in ends or column.holds_times or end_columns.labels_rows(sample, at):
            continue
        if any(map(str.isdigit, "".join(column.present))):
            given = tuple(map(sample.option, (*ends, at)))
            raise InputError(
                f"{reading.current}: it is not certain what to sum; give columns={given} to add up "
                f'{sample.label(at)}, or duplicates="count" to count the rows'
            )


def _decide(sample: Sample, wanted: Sequence[str | int] | None, reading: Reading) -> Choice:
    direction = None if reading.for_vertices else _direction(sample, reading)
    if reading.for_vertices:
        chosen = vertices.id_columns(sample, reading)
    elif wanted is None:
        chosen = _guess(sample, direction, reading)
        if len(chosen) == 2 and reading.duplicates == "sum":
            _check_nothing_to_sum(sample, chosen, reading)
    else:
        chosen = tuple(map(sample.position, wanted))
    ends, weight = chosen[:2], chosen[2] if len(chosen) > 2 else None
    stored.check_columns(sample, ends, weight, reading)
    sides = [sample.name(at) or str(at) for at in ends]
    if reading.for_vertices:
        reading.vertex_column = sides[0]
    else:
        end_columns.check_sides(sample, ends, reading)
        first, second = sides if sides[0] != sides[1] else map(str, ends)
        reading.sides = reading.sides or (first, second)
    kinds = [sample[at].kind for at in ends]
    all_numeric = "integer" in kinds and set(kinds) <= {"integer", "missing"}
    return Choice(
        ends=ends,
        weight=weight,
        direction=direction,
        tested={
            c: sample.position(c) for c in (reading.filters.columns if reading.filters else ())
        },
        numeric=tuple(all_numeric or kind == "integer" for kind in kinds),
    )


def _as_in_other_parts(sample: Sample, reading: Reading) -> list[str] | None:
    """The columns that were chosen from the same names in another order."""
    own = [str(sample.name(at)) for at in sample.places]
    for (other, _), choice in reading.choices.items() if sample.names else ():
        if sorted(map(str, other)) == sorted(own) and len(set(own)) == len(own):
            return [other[at] for at in (*choice.ends, choice.weight) if at is not None]
        unpaired = None not in other and not (names.pairs(own) and names.pairs(other))
        if unpaired and reading.optional and not reading.for_vertices:
            what = f"it is read as edges, though its columns are {own} and other files' {[*other]}"
            reading.doubt("parts", f"{what}; name the files of edges in a list")
    return None


def choose(sample: Sample, reading: Reading, default: Sequence[int] | None = None) -> Choice:
    """Parts with the same columns are read alike, by the evidence of the first that has rows."""
    key = tuple(map(sample.name, sample.places)), sample.width
    like_edges = reading.for_vertices or (sample.names and key in reading.choices)
    if reading.several and not like_edges and vertices.is_beside_edges(sample, reading):
        if reading.optional:
            raise NotEdges(
                f"{reading.current} seems to describe vertices", key if sample.names else None
            )
        if reading.columns is None and reading.current in reading.odd_files:
            reading.doubt("columns", _AS_EDGES)
    reading.tabular = True
    choice: Choice | None = reading.choices.get(key)
    if choice is None:
        wanted = reading.columns or default or _as_in_other_parts(sample, reading)
        choice = _decide(sample, wanted, reading)
    if sample.rows:
        reading.choices[key] = choice
    numbered = is_numbering([name for name in sample.names or () if name])
    if choice.weight is not None and not numbered and (name := sample.name(choice.weight)):
        reading.weight_names.add(name)
    return choice


def describe(choice: Choice, sample: Sample) -> str:
    roles = ("id",) if len(choice.ends) == 1 else ("source", "target")
    given: list[tuple[str, int | None]] = [*zip(roles, choice.ends, strict=True)]
    given += [("weight", choice.weight), ("direction", choice.direction)]
    parts = [f"{role} = {sample.label(at)}" for role, at in given if at is not None]
    if unused := [sample.label(at) for at in range(sample.width) if at not in choice.places]:
        more = f" and {len(unused) - _LISTED} more" if len(unused) > _LISTED else ""
        parts.append(f"without {', '.join(unused[:_LISTED])}{more}")
    return ", ".join(parts)
