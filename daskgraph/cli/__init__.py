"""The ``daskgraph`` command. Nothing heavy is imported until the arguments are parsed.

It stands on top, and may import everything but ``interop``.
"""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from daskgraph.catalogue.inputs import as_flag
from daskgraph.cli.arguments import DERIVED, parse
from daskgraph.errors import Advising, Error
from daskgraph.views.text import plain


def _worded(message: object) -> str:
    return message.worded(as_flag) if isinstance(message, Advising) else str(message)


def _notice(message: Warning | str, *_: object, **__: object) -> None:
    print(f"daskgraph: note: {plain(_worded(message))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    options = parse(argv)
    if argv is None:  # the process is ours, and a short run would spend a fifth of it collecting
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        from daskgraph.cli import commands  # loads NumPy and Dask

        with warnings.catch_warnings():
            warnings.showwarning = _notice
            derives = options.command.replace("-", "_") in DERIVED
            getattr(commands, "derive" if derives else options.command)(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("daskgraph: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Error, OSError, MemoryError) as error:
        lines = map(plain, (_worded(error) or "out of memory; lower --memory").split("\n"))
        print("daskgraph: error:", "\n".join(lines), file=sys.stderr)
        return 1
    return 0
