"""Prints tables and views in a terminal, and CSV into a pipe or a file."""

from __future__ import annotations

import sys
from typing import Any

from daskgraph.views.text import Listing, Summary, cell, is_numeric

_MOST_ROWS = 1000  # that a terminal is given


def _laid_out(listing: Listing) -> Any:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    title, header, rows = listing
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for place, name in enumerate(header):
        side: Any = "right" if is_numeric(listing, place) else "left"
        table.add_column(Text(cell(name)), justify=side, overflow="fold")
    if title:
        table.title, table.title_justify = Text(f" {title}", "italic"), "left"
    for row in rows[:_MOST_ROWS]:
        table.add_row(*(Text(cell(value)) for value in row))
    return table


def _note_rest(rows: int, shown: int) -> None:
    if rows > shown:
        print(f"The first {shown:,} of {rows:,} rows; -o FILE saves them all.", file=sys.stderr)


def print_table(frame: Any, exact: bool = False, rows: int = 0) -> None:
    """A DataFrame or a dict of arrays, which may be the start of a table with more ``rows``."""
    if not sys.stdout.isatty():
        from daskgraph.results.saving import write_csv  # loads Arrow

        sys.stdout.flush()
        write_csv(iter([frame]), sys.stdout.buffer, exact)
        return
    from rich.console import Console

    columns = [column[:_MOST_ROWS].tolist() for _, column in frame.items()]
    listing = Listing("", list(frame), list(zip(*columns, strict=True)))
    Console().print(_laid_out(listing))
    _note_rest(max(rows, *(len(column) for _, column in frame.items())), len(listing.rows))


def print_summary(summary: Summary) -> None:
    """Its tables stand side by side where there is room."""
    from rich.columns import Columns
    from rich.console import Console
    from rich.text import Text

    console = Console()
    console.print(Text(summary.headline), end="\n\n")
    console.print(Columns(map(_laid_out, summary.listings), padding=(1, 4)))
    _note_rest(max((len(each.rows) for each in summary.listings), default=0), _MOST_ROWS)
