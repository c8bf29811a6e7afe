"""Prints a table in a terminal, and CSV into a pipe or a file."""

from __future__ import annotations

import sys
from typing import Any

from daskgraph.views.text import cell

_MOST_ROWS = 1000  # that a terminal is given


def print_table(frame: Any, exact: bool = False, rows: int = 0) -> None:
    """A DataFrame or a dict of arrays, which may be the start of a table with more ``rows``."""
    if not sys.stdout.isatty():
        from daskgraph.results.saving import write_csv  # loads Arrow

        sys.stdout.flush()
        write_csv(iter([frame]), sys.stdout.buffer, exact)
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    columns = []
    for name, column in frame.items():
        side: Any = "right" if column.dtype.kind in "iuf" else "left"
        table.add_column(Text(cell(name)), justify=side, overflow="fold")
        columns.append(column[:_MOST_ROWS].tolist())
        rows = max(rows, len(column))
    for row in zip(*columns, strict=True):
        table.add_row(*(Text(cell(value)) for value in row))
    Console().print(table)
    if rows > (shown := len(columns[0])):
        note = f"The first {shown:,} of {rows:,} rows; -o FILE saves them all."
        print(note, file=sys.stderr)
