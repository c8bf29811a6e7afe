"""The errors that daskgraph raises. Each message gives the cause and the way out."""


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
