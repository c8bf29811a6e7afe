"""What a store records of its build: the options for updates to reuse, and its input files."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from daskgraph.errors import InputError, give
from daskgraph.storage.format.input_files import digests_of
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.inputs.filters import Test
from daskgraph.storage.inputs.reading import Reading

_KEPT_BY_REWRITES = (
    "columns",
    "bipartite",
    "counted",
    "reversed",
    "options",
    "from_arrays",
    "input_files",
)
_AS_READ = (
    "columns",
    "format",
    "delimiter",
    "header",
    "comments",
    "decimal",
    "date_format",
    "encoding",
    "missing",
    "id_type",
)


def _encoded(test: Test) -> list[Any]:
    """JSON has no times, decimals or bytes, so the values are an Arrow stream."""
    table, sink = pa.table([pa.array(test.values)], ["values"]), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return [test.column, test.operator, base64.b64encode(sink.getvalue()).decode()]


def _decoded(column: str | int, operator: str, text: str) -> tuple[str | int, str, Any]:
    values = pa.ipc.open_stream(base64.b64decode(text)).read_all()["values"].to_pylist()
    return Test(column, operator, tuple(values)).as_given()


def record_of(reading: Reading, weighted: bool) -> dict[str, Any]:
    """For the report of a store that was built from an input."""
    options = {name: getattr(reading, name) for name in (*_AS_READ, "duplicates")}
    options["quote"] = False if reading.quote == "" else reading.quote
    options["filters"] = reading.filters and [
        list(map(_encoded, g)) for g in reading.filters.groups
    ]
    options["on_bad_rows"] = "skip" if reading.skip_bad_rows else None
    if reading.duplicates is None and weighted and reading.least_is_meant:
        options["duplicates"] = "min"
    return {
        "options": {name: value for name, value in options.items() if value is not None},
        "from_arrays": reading.from_arrays,
        "input_files": digests_of(reading.notes.read),
    }


def inherited(old: Layout) -> dict[str, Any]:
    """What the report of a rewrite keeps of the old store's."""
    kept = {key: old.report[key] for key in _KEPT_BY_REWRITES if key in old.report}
    return kept | ({"weight_name": old.weight_name} if old.weight_type else {})


def reusable(old: Layout, given: Mapping[str, Any], arrays: bool, removing: bool) -> dict[str, Any]:
    """The build's options that an input of an update is read with, beside those that are given.

    ``arrays`` says that the input is arrays or pairs, which lack the columns of a table. Removals
    are not filtered, since an edge is often removed because it no longer passes.
    """
    options = {k: v for k, v in old.report.get("options", {}).items() if k not in given}
    options.pop("duplicates", None)
    encoded = options.pop("filters", [])
    filters = [[_decoded(*test) for test in group] for group in encoded if not removing]
    if arrays and not old.report.get("from_arrays"):
        roles = options.pop("columns", None) or [*old.report.get("columns", ()), old.weight_name]
        if not all(column in roles for group in filters for column, *_ in group):
            filters = []
        filters = [[(roles.index(c), op, value) for c, op, value in group] for group in filters]
    is_reversed = old.directed and old.report.get("reversed") and not old.report.get("bipartite")
    if is_reversed and "columns" in options:
        raise InputError(
            "the store is the reverse of the one that was built, so it is not certain which way "
            "these edges go",
            give("to turn them round too", columns=tuple(options["columns"])),
        )
    return options | ({"filters": filters} if filters else {})
