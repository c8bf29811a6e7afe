"""Checks the arguments of ``build``, and turns them into what the builder takes."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from numbers import Integral
from string import punctuation
from typing import Any

from daskgraph.config import memory_or_default, one_of, setting
from daskgraph.errors import InputError
from daskgraph.storage.build.ordering import ORDERS
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.repeats import DUPLICATES
from daskgraph.storage.disk.locations import StorageOptions
from daskgraph.storage.disk.places import Place, Prefix
from daskgraph.storage.format.layout import MAX_INTERVALS
from daskgraph.storage.inputs.filters import Filters
from daskgraph.storage.inputs.formats.recognise import READERS
from daskgraph.storage.inputs.reading import Reading

_SOME_TIME = datetime(2001, 2, 3, tzinfo=UTC)
_LARGER_AT_A_URL = 4  # tasks are so many times as large there, since each request takes long


def _check_columns(columns: Any) -> None:
    listed = isinstance(columns, list | tuple) and len(columns) in (2, 3)
    if columns is not None and not (listed and all(isinstance(c, str | Integral) for c in columns)):
        raise InputError(
            f"columns must be (source, target) or (source, target, weight), not {columns!r}"
        )


def _is_delimiter(text: str) -> bool:
    if len(text.encode()) == 1:
        return text not in '\0\r\n"0123456789'
    return bool(re.fullmatch(r'[^\w\\"\0\r\n]+', text))  # a backslash would be from a pattern


def _checked_quote(quote: Any, delimiter: str | None, comments: str | None) -> str | None:
    if quote is None or isinstance(quote, bool):
        return {None: None, False: "", True: '"'}[quote]
    taken = f"{delimiter or ',;|'}{comments or ''}"
    if not isinstance(quote, str) or len(quote) != 1 or quote not in punctuation or quote in taken:
        raise InputError(f"quote must be False or a mark that has no other use here, not {quote!r}")
    return quote


def _checked_missing(missing: Any) -> list[str] | None:
    if missing is None:
        return None
    listed = missing if isinstance(missing, list | tuple | set | frozenset) else [missing]
    if not all(isinstance(word, str | Integral) for word in listed):
        raise InputError(f"missing must be a list of ids, such as ['NULL'], not {missing!r}")
    return list(map(str, listed))


def _checked_date_format(form: Any) -> str | None:
    try:
        if form is not None and datetime.strptime(_SOME_TIME.strftime(form), form).year != 2001:
            raise ValueError("it has no year")
    except (TypeError, ValueError, re.error) as error:
        raise InputError(f'date_format must be like "%d/%m/%Y", not {form!r} ({error})') from None
    return None if form is None else str(form)


def _check_text(delimiter: str | None, comments: str | None, encoding: str | None) -> None:
    for name, value in {"delimiter": delimiter, "comments": comments, "encoding": encoding}.items():
        if value and not isinstance(value, str):
            raise InputError(f"{name} must be a string, not {value!r}")
    if delimiter is not None and not _is_delimiter(delimiter):
        raise InputError(
            f"delimiter must be one ASCII character, or a few marks such as '::', not {delimiter!r}"
        )
    if comments and (not comments.isascii() or set(comments) & set(f'\t\n\r "{delimiter or ""}')):
        raise InputError(
            f"comments must be the characters that start one, such as '#%', not {comments!r}"
        )
    try:
        b"0000".decode(encoding or "utf-8", "ignore")  # no bytes would pass any codec
        codecs.getincrementaldecoder(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"there is no text encoding called {encoding!r}") from None


def checked_reading(
    *,
    columns: Sequence[str | int] | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    comments: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    quote: str | bool | None = None,
    missing: Any = None,
    id_type: str | None = None,
    filters: Any = None,
    on_bad_rows: str = "error",
    bipartite: bool | None = None,
    storage_options: StorageOptions = None,
) -> Reading:
    one_of("on_bad_rows", on_bad_rows, ("error", "skip"))
    one_of("id_type", id_type, (None, "integer", "string"))
    one_of("bipartite", bipartite, (None, True, False))
    one_of("format", format, (None, *READERS))
    one_of("header", header, (None, True, False))
    one_of("decimal", decimal, (None, ".", ","))
    _check_columns(columns)
    _check_text(delimiter, comments, encoding)
    if columns is not None:
        columns = [column if isinstance(column, str) else int(column) for column in columns]
    return Reading(
        columns=columns,
        format=format,
        delimiter=delimiter,
        header=None if header is None else bool(header),
        comments=comments,
        decimal=decimal,
        date_format=_checked_date_format(date_format),
        encoding=encoding,
        quote=_checked_quote(quote, delimiter, comments),
        missing=_checked_missing(missing),
        id_type=id_type,
        filters=None if filters is None else Filters(filters, decimal),
        skip_bad_rows=on_bad_rows == "skip",
        bipartite=bipartite,
        storage_options=storage_options,
    )


def checked_plan(
    *,
    directed: bool | None,
    duplicates: str | None,
    order: str,
    codec: str,
    intervals: int | None,
    memory: int | str | None,
    top: Place | None,
) -> Plan:
    one_of("directed", directed, (None, True, False))
    if duplicates is not None:
        one_of("duplicates", duplicates, DUPLICATES)
    one_of("order", order, ORDERS)
    one_of("codec", codec, ("packed", "raw"))
    if intervals is not None and not (
        isinstance(intervals, Integral) and 1 <= intervals <= MAX_INTERVALS
    ):
        raise InputError(
            f"intervals must be a whole number from 1 to {MAX_INTERVALS}, not {intervals!r}"
        )
    scale = _LARGER_AT_A_URL if isinstance(top, Prefix) else 1
    return Plan(
        directed=None if directed is None else bool(directed),
        duplicates=duplicates,
        order=order,
        codec=codec,
        intervals=None if intervals is None else int(intervals),
        memory=memory_or_default(memory),
        memory_given=memory is not None,
        task_entries=setting("build.sort-entries") * scale,
        split_bytes=setting("build.read-bytes") * scale,
        block_pages=setting("build.block-pages"),
        whole_lists=setting("build.whole-lists"),
        degree_bins=setting("build.degree-bins"),
    )
