"""HTML for notebooks and for the report. Every piece of text goes through ``escape``."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from daskgraph.errors import Error
from daskgraph.views import charts
from daskgraph.views.text import Summary, cell, degree_bins, degrees_title, effort, facts, size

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


def _text(value: Any) -> str:
    """The spans keep a notebook from taking text between dollar signs for mathematics."""
    return escape(cell(value)).replace("$", "<span>$</span>")


def _table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    """Without a header, the first column holds the headings."""

    def row(values: Sequence[Any], headings: int) -> str:
        tags = ("th" if place < headings else "td" for place in range(len(values)))
        return _row(zip(tags, map(_text, values), strict=True))

    body = row(header, len(header)) if header else ""
    body += "".join(row(values, 0 if header else 1) for values in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _degrees(counts: Sequence[int], directed: bool) -> str:
    rows = _row([("th", degrees_title(directed)), ("th", "vertices (log scale)")])
    for label, count, length in degree_bins(counts):
        bar = f'<span style="{_BAR};width:{120 * length:.0f}px"></span>'
        rows += _row([("td", label), ("td", f"{bar} {count:,}")])
    return f"<table>{rows}</table>"


def graph_html(graph: Any, degrees: Sequence[int]) -> str:
    try:
        described = _table(facts(graph.info()).items())
    except Error as error:
        return f"<p>{escape(str(error))}</p>"
    left = f'<div style="flex:1 1 26em;max-width:40em">{described}</div>'
    return f'<div style="{_ROW}">{left}{_degrees(degrees, graph.directed)}</div>'


def summary_html(summary: Summary) -> str:
    listings = "".join(
        f"<div><p><em>{_text(title)}</em></p>{_table(rows, header)}</div>"
        for title, header, rows in summary.listings
    )
    return f'<div><p>{_text(summary.headline)}</p><div style="{_ROW}">{listings}</div></div>'


def result_html(result: Any, summary: Summary) -> str:
    heading = f"<p><b>{_text(result.name)}</b>: {escape(effort(result.stats))}</p>"
    return f"<div>{heading}{summary_html(summary)}</div>"


def _image(figure: Any, description: str) -> str:
    data = base64.b64encode(charts.rendered(figure, "svg")).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _supersteps(stats: Any) -> str:
    counts = {
        "supersteps": f"{stats.supersteps:,}",
        "rounds": f"{stats.rounds:,}",
        "tasks": f"{stats.tasks:,}",
        "read": f"{size(stats.bytes_read)} in {stats.reads:,} requests, "
        f"of which {size(stats.bytes_used)} were used",
        "exchanged": size(stats.bytes_exchanged),
    }
    return _table(counts.items()) + _image(stats.plot(), "Frontier, reads and I/O efficiency")


def report_html(graph: Any, results: dict[str, Any]) -> str:
    body = ""
    for name, result in results.items():
        of = f" of {escape(name)}" if len(results) > 1 else ""
        body += (
            f"<h2>Result{of}</h2>{result._repr_html_()}"
            f"{_image(result.plot(), 'How the values are distributed')}"
            f"<h2>Supersteps{of}</h2>{_supersteps(result.stats)}"
        )
    body += f"<h2>Graph</h2>{graph._repr_html_()}"
    names = dict.fromkeys(result.name for result in results.values())
    return _PAGE.format(title=escape(f"daskgraph: {', '.join(names)}"), body=body)
