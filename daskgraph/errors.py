"""daskgraph's errors and its warning. Each message gives the cause and the way out."""

import errno
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_PASSED_OVER = ("daskgraph", "networkx", "contextlib")


class Error(Exception):
    """Base class of every daskgraph error."""


class InputError(Error, ValueError):
    """An input file, a table or an argument cannot be used."""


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


class InputWarning(UserWarning):
    """Something is in doubt, and daskgraph has gone on. The message says how to settle it."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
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
