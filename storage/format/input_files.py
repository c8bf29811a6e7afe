"""Knows the files that a store was built from, so that no result is saved over one.

A store holds only digests of their paths, since it may be shared with others.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable

from daskgraph.storage.disk.locations import is_url
from daskgraph.storage.format.layout import Layout

_REPLACEABLE = (".csv", ".parquet")  # the files that a result can be saved as


def full_name(name: str) -> str:
    """One spelling for each file, of a path or of a URL as it is shown."""
    name = name.rpartition("::")[2] if is_url(name) else name  # a cache changes nothing
    name = name.removeprefix("file://")
    return name if is_url(name) else os.path.realpath(name)


def _digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(full_name(name))).hexdigest()[:12]


def digests_of(names: Iterable[str], earlier: str = "") -> str:
    """As one text, which a root holds on one line."""
    new = (_digest(name) for name in names if name.lower().endswith(_REPLACEABLE))
    return " ".join(sorted({*earlier.split(), *new}))


def is_input(layout: Layout, name: str) -> bool:
    return _digest(name) in layout.report.get("input_files", "")
