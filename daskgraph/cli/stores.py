"""What several commands share: building, and saying how it went."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from typing import Any

import daskgraph as dg
from daskgraph.catalogue.inputs import input_options
from daskgraph.views.text import plain


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def build_store(inputs: list[str], path: Any, options: Namespace, **more: Any) -> float:
    """Return the seconds that it took."""
    began = time.perf_counter()
    settings = {name: getattr(options, name) for name in ("memory", "progress", "storage_options")}
    settings |= input_options(vars(options))
    with dg.build(inputs, path, **settings, **more) as graph:
        known = graph.info()
    seconds = time.perf_counter() - began
    say(f"Read as: {'; '.join(known['input']) or 'empty'}")
    say(
        f"Built in {seconds:.1f} s: {known['num_vertices']:,} vertices with "
        f"{'string' if known['id_type'] == 'string' else 'integer'} ids, {known['num_edges']:,} "
        f"{'' if known['directed'] else 'un'}directed{' weighted' * known['weighted']} edges; "
        f"met {known['repeats']:,} repeats and {known['self_loops']:,} self-loops"
    )
    return seconds
