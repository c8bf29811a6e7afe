"""Names a checkpoint after its call, so that only the same call resumes it."""

from __future__ import annotations

import gzip
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dask.base import tokenize

from daskgraph.jit import description, fingerprint

# Raise it when journals, snapshots, or the reads that an operation puts in a journal, change.
# A released folder is of format 1, so ``checkpoint_folder`` must then migrate it, and not use it.
CHECKPOINT_FORMAT = 1

# Releases 0.1.0 and 0.2.0 wrote format 1 under another name, a digest that began with two of their
# own source files. This holds those bytes. They are only ever hashed.
_RELEASED_SALT = Path(__file__).with_name("released_salt.gz")


def _released_name(store_id: str, program: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    salt = gzip.decompress(_RELEASED_SALT.read_bytes())
    digest = hashlib.sha256(salt + description(program)).hexdigest()[:16]
    return tokenize("0.1.0", store_id, digest, arguments)


def checkpoint_folder(
    parent: str | os.PathLike[str],
    store_id: str,
    program: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Path:
    """The folder for this call. One that an earlier release left for it is used as it is."""
    parent = Path(parent).absolute()
    released = parent / f"daskgraph-{_released_name(store_id, program, arguments)}"
    if os.path.isdir(released):
        return released
    name = tokenize(CHECKPOINT_FORMAT, store_id, fingerprint(program), arguments)
    return parent / f"daskgraph-{name}"
