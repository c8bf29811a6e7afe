"""daskgraph's errors and its warning. Each message gives the cause and the way out."""

import errno
import inspect
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

_PASSED_OVER = ("daskgraph", "networkx", "contextlib")
_SHOWN_COLUMNS, _SHOWN_CHARACTERS = 16, 24  # of a table in a message, and of each of its cells


class Advice(NamedTuple):
    """Options that settle a question, and when to give them."""

    options: dict[str, Any]
    purpose: str
    is_example: bool = False  # its values are placeholders


def give(purpose: str, **options: Any) -> Advice:
    return Advice(options, purpose)


def _as_argument(name: str, value: Any) -> str:
    return f"{name}={json.dumps(value) if isinstance(value, str) else repr(value)}"


def _cell(text: str) -> str:
    printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    is_long = len(printable) > _SHOWN_CHARACTERS
    return printable[: _SHOWN_CHARACTERS - 3] + "..." if is_long else printable


def _table(rows: Sequence[Sequence[str]]) -> str:
    """The rows in aligned columns, below the numbers of those columns."""
    width = min(max(map(len, rows)), _SHOWN_COLUMNS)
    lines = [[f"[{at}]" for at in range(width)]]
    lines += [[_cell(row[at]) if at < len(row) else "" for at in range(width)] for row in rows]
    sizes = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, line, sizes)).rstrip() for line in lines)


class Advising(Exception):
    """A message whose options and rows are data, so that each interface can show them its way."""

    def __init__(self, reason: str, *advice: Advice, rows: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(reason)
        self.reason, self.advice, self.rows = reason, list(advice), list(map(list, rows))

    @property
    def options(self) -> list[dict[str, Any]]:
        """For each way to settle the question, the arguments to add."""
        return [advice.options for advice in self.advice if not advice.is_example]

    def sentences(self, spell: Callable[[str, Any], str] = _as_argument) -> str:
        """The reason and the advice. ``spell`` writes one option, given its name and its value."""
        ways = [
            f"{' and '.join(spell(*option) for option in options.items())} {purpose}".rstrip()
            for options, purpose, _ in self.advice
        ]
        return f"{self.reason}. Give {', or '.join(ways)}" if ways else self.reason

    def worded(self, spell: Callable[[str, Any], str]) -> str:
        """The whole message."""
        text = self.sentences(spell)
        return f"{text}. Its first rows are:\n{_table(self.rows)}" if any(self.rows) else text

    def __str__(self) -> str:
        return self.worded(_as_argument)


class Error(Exception):
    """Base class of every daskgraph error."""


class InputError(Advising, Error, ValueError):
    """An input file, a table or an argument cannot be used.

    If a table is ambiguous, ``rows`` has its first rows as text, and ``options`` has a dict of
    arguments for each way to read it.
    """


class VertexNotFound(Error, KeyError):
    """The graph has no vertex with this id."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would put the message in quotes


class StoreError(Error):
    """A store is missing or damaged, or a file cannot be read or written."""


class MemoryBudgetError(Error):
    """The work needs more than ``memory``. The message names an amount that would do."""


class ConvergenceError(Error):
    """An iteration did not reach its tolerance."""


class ClusterError(Error):
    """The cluster cannot finish the run."""


class InputWarning(Advising, UserWarning):
    """Something was left out, and daskgraph has gone on. The message says how to include it."""


def warn(message: str | Warning, category: type[Warning] = InputWarning) -> None:
    """Warn in the name of the nearest line outside daskgraph and NetworkX."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def writing(what: object) -> Iterator[None]:
    """Turn a full disk or a refused write into an error that names what was being written."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {what}: {error.strerror or error}"
        if error.errno == errno.ENOSPC:
            message += ". Free some space, or choose another folder"
        elif isinstance(error, FileNotFoundError) and "://" in str(what):
            message += ". Does its bucket exist?"
        raise StoreError(message) from error
