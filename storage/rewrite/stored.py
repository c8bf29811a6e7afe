"""Holds the columns of an update's table against those that its store was built from.

An update cannot be undone, so it is refused if it may be reading other columns than the build did.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.reading import Reading
from daskgraph.storage.inputs.tables.sample import Sample


class Stored(NamedTuple):
    ends: tuple[str, str] | None  # the names of their columns
    weight: str | None
    reused: frozenset[str]  # the options that are the build's, and were not given
    is_unknown: bool  # the store has no record of the options, and none were given
    had_bad_rows: bool

    def is_header(self, row: Sequence[str]) -> bool:
        return self.ends is not None and not self.ends[0].isdigit() and {*self.ends} <= {*row}

    def check_header(self, names: Sequence[str], reading: Reading) -> None:
        """If a file lacks the build's header, the build's ``header=True`` would lose an edge."""
        if "header" in self.reused and reading.header and not {*(self.ends or ())} <= {*names}:
            raise InputError(
                f"{reading.current}: its first row is not the header that the store was built with",
                give("if it is a header", header=True),
                give("if it is an edge", header=False),
            )

    def check_columns(
        self, sample: Sample, chosen: Sequence[int], sides: tuple[str, str], reading: Reading
    ) -> None:
        """``chosen`` are the columns of the ends and the weight, and ``sides`` the ends' names."""
        if reading.from_arrays:
            return
        ends = self.ends or sides
        if reading.columns is None or "columns" in self.reused:
            weight = "".join(sample.names[at] for at in chosen[2:])
            other_ends = self.is_header(sample.names) and {*sides} != {*ends}
            other_weight = self.weight in sample.names and weight not in ("", self.weight)
            is_turned = reading.directed and self.is_header(sides) and sides != ends
            if other_ends or other_weight or is_turned:
                how = "these come the other way round" if is_turned else "others would be read here"
                wanted = (*ends, self.weight) if self.weight in sample.names else ends
                why = f"the store was built from the columns {wanted}, and {how}"
                raise sample.refusal(why, give("to read those", columns=wanted))
        is_moved = not sample.has_header and ends[0].isdigit() and sides != ends
        if self.is_unknown and (len(sample.names) > len(chosen) or self.had_bad_rows or is_moved):
            raise sample.refusal(
                "the store is from a release that did not record the options of its build, so it "
                "is not known how to read this table; give columns, and also the filters and "
                "missing that the build had"
            )
