"""What there is to say of a result at a glance, which depends on its kind."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from daskgraph.jit import Array
from daskgraph.results.counting import Counts, counts_here, few_counts
from daskgraph.results.form import Form
from daskgraph.results.ranking import greatest
from daskgraph.results.values import Batches, Values
from daskgraph.storage.format.ids import Ids
from daskgraph.views import charts
from daskgraph.views.text import Listing, Summary, cell, counted, share

Kind = Literal["labels", "distances", "mask", "scores"]
_SAMPLED = 1_000_000  # values for quantiles and histograms; a larger result is sampled evenly
_QUANTILES = {"25%": 0.25, "median": 0.5, "75%": 0.75, "99%": 0.99}
_PLOTTED_GROUPS = 50


class _Groups(NamedTuple):
    number: int
    alone: int
    labels: Array  # of the largest
    sizes: Array


def _largest(counts: Counts, n: int) -> _Groups:
    number = alone = 0

    def watched() -> Iterator[tuple[Array, Array]]:
        nonlocal number, alone
        for labels, sizes in counts:
            number, alone = number + len(sizes), alone + int((sizes == 1).sum())
            yield labels, sizes

    labels, sizes = greatest(np.asarray, n, watched())
    return _Groups(number, alone, labels, sizes)


def _groups_here(form: Form, n: int, values: Values) -> _Groups:
    return _largest(counts_here(values, form), n)


def _groups(values: Values, form: Form, n: int) -> _Groups:
    if counts := few_counts(values, form):
        return _largest(counts, n)
    count = functools.partial(_groups_here, form, n)
    return values.elsewhere(lambda: True, count) or count(values)


class _Survey(NamedTuple):
    """Of the values that matter: those of vertices that are reached, or true, or not NaN."""

    number: int
    least: list[Any]  # of each batch
    total: float
    sample: Array
    top: tuple[Array, Array]


def _stride(values: Values) -> int:
    return max(1, -(-values.store.layout.vertices // _SAMPLED))


def _survey_part(form: Form, kind: Kind, n: int, stride: int, batches: Batches) -> _Survey:
    number, total, least, samples = 0, 0.0, [], []

    def mattering() -> Iterator[tuple[Array, Array]]:
        nonlocal number, total
        for ordinals, stored in batches:
            keys = form.key(stored)
            if kind == "distances":
                kept = (keys >= 0) & (keys < np.inf)
            else:
                kept = keys if kind == "mask" else ~np.isnan(keys)
            if not kept.all():
                ordinals, stored, keys = ordinals[kept], stored[kept], keys[kept]
            if len(keys):
                with np.errstate(all="ignore"):
                    number, total = number + len(keys), total + float(keys.sum(dtype=float))
                least.append(keys.min().item())
            samples.append(keys[ordinals % stride == 0])
            yield ordinals, stored

    top = greatest(form.key, n, mattering())
    return _Survey(number, least, total, np.concatenate(samples), top)


def _survey(values: Values, form: Form, kind: Kind, n: int) -> _Survey:
    survey = functools.partial(_survey_part, form, kind, n, _stride(values))
    parts = values.in_parts(survey) if values.store.layout.vertices else [survey(values.batches())]
    return _Survey(
        number=sum(part.number for part in parts),
        least=[least for part in parts for least in part.least],
        total=sum(part.total for part in parts),
        sample=np.concatenate([part.sample for part in parts]),
        top=greatest(form.key, n, [part.top for part in parts]),
    )


def _spread(survey: _Survey, most: Any, sampled: bool) -> Listing:
    rows = [("least", min(survey.least))]
    if len(survey.sample):
        found = np.quantile(survey.sample, list(_QUANTILES.values()), method="lower").tolist()
        rows += zip(_QUANTILES, found, strict=True)
    rows += [("greatest", most), ("mean", survey.total / survey.number)]
    title = "Spread, with quantiles of a sample" if sampled else "Spread"
    return Listing(title, ("statistic", "value"), rows)


def _of_labels(values: Values, form: Form, n: int) -> Summary:
    groups, count = _groups(values, form, max(1, n)), values.store.layout.vertices
    labels, sizes = Ids(values.store).of_ordinals(groups.labels).tolist(), groups.sizes.tolist()
    headline = f"{counted(groups.number, 'group')} among {counted(count, 'vertex')}"
    if groups.number > 1:
        headline += f"; the largest has {sizes[0]:,} ({share(sizes[0], count)})"
    if groups.alone and groups.number > 1:
        headline += f", and {groups.alone:,} {'has' if groups.alone == 1 else 'have'} only one"
    rows = [(label, f"{s:,}", share(s, count)) for label, s in zip(labels, sizes, strict=True)]
    return Summary(headline, [Listing("Largest groups", ("label", "vertices", "share"), rows[:n])])


def summarise(values: Values, form: Form, kind: Kind, n: int) -> Summary:
    """With ``n`` rows of vertices or groups."""
    count, ids_of = values.store.layout.vertices, Ids(values.store).of_ordinals
    if kind == "labels":
        return _of_labels(values, form, n)
    survey = _survey(values, form, kind, max(1, n))
    ordinals, stored = survey.top
    ids, everyone = ids_of(ordinals[:n]).tolist(), counted(count, "vertex")
    some = f"{survey.number:,} of {everyone} ({share(survey.number, count)})"
    if kind == "mask":
        first = Listing("First", ("vertex",), [(vertex,) for vertex in ids])
        return Summary(f"true for {some}", [first] if ids else [])
    if not survey.number:
        return Summary(f"{everyone}, none with a value", [])
    most = form.key(stored).item(0)
    columns = form.named(ids_of, stored[:n], "distance" if kind == "distances" else "value")
    rows = list(zip(ids, *(column.tolist() for column in columns.values()), strict=True))
    spread = _spread(survey, most, sampled=_stride(values) > 1)
    if kind == "distances":
        title, headline = "Farthest", f"{some} reached; the farthest at {cell(most)}"
    else:
        which = "values" if form.columns is None else next(iter(columns))
        title = "Greatest"
        headline = f"{everyone}; {which} from {cell(min(survey.least))} to {cell(most)}"
        if survey.number < count:
            headline += f", and NaN for {count - survey.number:,}"
    return Summary(headline, [Listing(title, ("vertex", *columns), rows), spread])


def figure(name: str, values: Values, form: Form, kind: Kind) -> Any:
    if kind == "labels":
        return charts.sizes_figure(name, _groups(values, form, _PLOTTED_GROUPS).sizes)
    survey = _survey(values, form, "scores" if kind == "mask" else kind, 0)
    axis = "distance" if kind == "distances" else form.names("value")[0]
    return charts.values_figure(name, axis, survey.sample, _stride(values))
