"""HTML for notebooks and for the report. Every piece of text goes through ``escape``."""

from __future__ import annotations

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from daskgraph.errors import Error
from daskgraph.views import charts
from daskgraph.views.text import cell, facts, size, summary

_ROWS = 10
_CELL = "text-align:left;padding:2px 12px 2px 0;vertical-align:top"
_STYLES = {"td": _CELL, "th": f"{_CELL};white-space:nowrap"}
_ROW = "display:flex;flex-wrap:wrap;gap:8px 40px;align-items:flex-start"
_BAR = "display:inline-block;height:0.7em;background:#0072b2"
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>body{{font:15px system-ui,sans-serif;max-width:60em;margin:2em auto;padding:0 1em}}
img{{max-width:100%}} td{{overflow-wrap:anywhere}}</style>
<h1>{title}</h1>{body}</html>
"""


def _row(cells: Iterable[tuple[str, str]]) -> str:
    return (
        "<tr>"
        + "".join(f'<{tag} style="{_STYLES[tag]}">{html}</{tag}>' for tag, html in cells)
        + "</tr>"
    )


def _table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    """Without a header, the first column holds the headings."""

    def row(values: Sequence[Any], headings: int) -> str:
        tags = ("th" if place < headings else "td" for place in range(len(values)))
        # The spans keep a notebook from taking text between dollar signs for mathematics.
        texts = (escape(cell(value)).replace("$", "<span>$</span>") for value in values)
        return _row(zip(tags, texts, strict=True))

    body = row(header, len(header)) if header else ""
    body += "".join(row(values, 0 if header else 1) for values in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _degrees(counts: Sequence[int]) -> str:
    """Bars on a logarithmic scale, for degrees that double from one to the next."""
    tallest = math.log1p(max(counts, default=0)) or 1
    rows = _row([("th", "out-degree"), ("th", "vertices (log scale)")])
    for bits, count in enumerate(counts):
        label = str(bits) if bits < 2 else f"{1 << (bits - 1):,} to {(1 << bits) - 1:,}"
        bar = f'<span style="{_BAR};width:{120 * math.log1p(count) / tallest:.0f}px"></span>'
        rows += _row([("td", label), ("td", f"{bar} {int(count):,}")])
    return f"<table>{rows}</table>"


def graph_html(graph: Any, degrees: Sequence[int]) -> str:
    try:
        described = _table(facts(graph.info()).items())
    except Error as error:
        return f"<p>{escape(str(error))}</p>"
    left = f'<div style="flex:1 1 26em;max-width:40em">{described}</div>'
    return f'<div style="{_ROW}">{left}{_degrees(degrees)}</div>'


def result_html(result: Any) -> str:
    top = result.top(_ROWS).reset_index()
    heading = (
        f"<b>{escape(result.name)}</b>: {len(result):,} vertices, {escape(summary(result.stats))}"
    )
    table = _table(top.astype(object).itertuples(index=False), list(top.columns))
    return f"<div><p>{heading}. The greatest values:</p>{table}</div>"


def _image(figure: Any, description: str) -> str:
    data = base64.b64encode(charts.rendered(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def report_html(graph: Any, result: Any) -> str:
    stats = result.stats
    counts = {
        "supersteps": f"{stats.supersteps:,}",
        "rounds": f"{stats.rounds:,}",
        "tasks": f"{stats.tasks:,}",
        "read": f"{size(stats.bytes_read)} in {stats.reads:,} requests, "
        f"of which {size(stats.bytes_used)} were used",
        "exchanged": size(stats.bytes_exchanged),
    }
    body = (
        f"<h2>Result</h2>{result_html(result)}"
        f"{_image(result.plot(), 'How the values are distributed')}"
        f"<h2>Supersteps</h2>{_table(counts.items())}"
        f"{_image(stats.plot(), 'Frontier, reads and I/O efficiency')}"
        f"<h2>Graph</h2>{graph._repr_html_()}"
    )
    return _PAGE.format(title=escape(f"daskgraph: {result.name}"), body=body)
