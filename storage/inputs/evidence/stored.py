"""Holds the columns of an update's table against those that its store was built from.

An update cannot be undone, so it is refused if it may be reading other columns than the build did.
"""

from __future__ import annotations

from daskgraph.errors import InputError
from daskgraph.storage.inputs.evidence.sample import Sample
from daskgraph.storage.inputs.reading import Reading


def check_header(sample: Sample, reading: Reading) -> None:
    """If a text file lacks the build's header, the build's ``header=True`` would lose an edge."""
    stored = reading.stored
    is_reused = stored is not None and "header" in stored.reused and reading.header
    if is_reused and not set(reading.stored_sides or ()) <= set(sample.names or ()):
        raise InputError(
            f"{reading.current}: its first row is not the header that the store was built with; "
            "give header=True, or header=False if it is an edge"
        )


def check_columns(
    sample: Sample, ends: tuple[int, ...], weight: int | None, reading: Reading
) -> None:
    stored = reading.stored
    if stored is None or reading.for_vertices or reading.from_arrays:
        return
    names = {sample.name(at) for at in sample.places}
    chosen = tuple(sample.name(at) or str(at) for at in ends)
    has_ends = stored.ends is not None and set(stored.ends) <= names
    if reading.columns is None or "columns" in stored.reused:
        other_ends = has_ends and set(chosen) != set(stored.ends or ())
        weight_name = None if weight is None else sample.name(weight)
        other_weight = stored.weight in names - {None} and weight_name not in (None, stored.weight)
        if other_ends or other_weight:
            wanted = *(stored.ends or chosen), *filter(None, [stored.weight])
            raise InputError(
                f"{reading.current}: the store was built from the columns {wanted}, and others "
                "would be read here; give the option columns"
            )
    has_more = len(sample.places) > len(ends) + (weight is not None)
    is_moved = sample.names is None and stored.ends is not None and stored.ends[0].isdigit()
    if stored.is_unknown and (
        has_more or stored.had_bad_rows or (is_moved and chosen != stored.ends)
    ):
        raise InputError(
            f"{reading.current}: the store is from a release that did not record the options of "
            "its build, so it is not known how to read this table; give columns, and also the "
            "filters and missing that the build had"
        )
