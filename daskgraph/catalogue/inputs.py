"""The options of ``build`` as people type them, and the arguments that they stand for."""

from __future__ import annotations

import ast
import re
import shlex
from argparse import BooleanOptionalAction
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from daskgraph.errors import InputError

# As argparse takes them. Each is the argument of ``build`` of the same name.
INPUT: dict[str, dict[str, Any]] = {
    "columns": {
        "metavar": "S,T[,W]",
        "help": "source, target and weight, by name or position from 0",
    },
    "vertices": {"metavar": "FILE", "help": "more ids, in a list or a table"},
    "format": {"help": "if it cannot be recognised, such as adjacency or binary32"},
    "delimiter": {"metavar": "CHAR", "help": "'tab', ' ' for runs of spaces, or any other"},
    "header": {"action": BooleanOptionalAction, "help": "whether the first row has names"},
    "comments": {"metavar": "CHARS", "help": "those that start a comment (default: #%%)"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark of numbers"},
    "date_format": {
        "metavar": "FORMAT",
        "help": "such as %%d/%%m/%%Y, if day and month are unclear",
    },
    "encoding": {"help": "of text that is not UTF-8"},
    "quote": {"metavar": "CHAR", "help": "the quote character, or 'none'"},
    "missing": {"metavar": "ID,ID,...", "help": "those that stand for a missing end; '' for none"},
    "id_type": {"choices": ("integer", "string"), "help": "integer reads 7.0 and 007 as 7"},
    "filters": {
        "action": "append",
        "metavar": "TEST",
        "help": "keep only rows such as 'score>=0.9' or 'kind in a,b'; if repeated, all must hold",
    },
    "on_bad_rows": {"choices": ("error", "skip"), "help": "default: error"},
    "bipartite": {
        "action": BooleanOptionalAction,
        "help": "whether the two columns are two sets of ids",
    },
    "duplicates": {
        "choices": ("min", "max", "sum", "count", "error"),
        "help": "how rows with the same two ends merge; needed if such rows have weights",
    },
    "order": {
        "choices": ("auto", "ioe", "bfs", "neighborhood", "balls", "components", "degree", "none"),
        "help": "of the vertices on disk",
    },
    "codec": {"choices": ("packed", "raw"), "help": "of the neighbours"},
    "intervals": {"type": int, "metavar": "P", "help": "more than 1 lets vertex state be paged"},
}
_NOT_PLAIN = r"[_xob]|\b[1-9]\d?\d?\.\d{3}\b"  # what 1.000 means depends on --decimal
_TEST = re.compile(r"\s*(.+?)(?:\s*([=!<>]=|[=<>])\s*|\s+(not in|in)\s+)(\S.*?)\s*")


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _value(text: str) -> Any:
    """A number if it is written as one; in quotes, or otherwise, a text."""
    try:
        value = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text.strip()
    plain_number = isinstance(value, int | float) and not re.search(_NOT_PLAIN, text)
    return value if plain_number or isinstance(value, str) else text.strip()


def _test(text: str) -> tuple[str | int, str, Any]:
    if not (match := _TEST.fullmatch(text)):
        raise InputError(
            f"--filters takes a test such as 'score>=0.9' or 'kind in a,b', not {text!r}"
        )
    column, comparison, membership, value = match.groups()
    if value[0] not in "'\"" and re.search(r"[=<>]|\s(and|or)\s.*\sin\s", value):
        raise InputError(
            f"--filters takes one test, not {text!r}; repeat it for more, or quote the value"
        )
    if comparison:
        return _column(column), comparison, _value(value)
    values = list(map(_value, value.strip("[]()").split(",")))
    mixed = any(isinstance(each, str) for each in values)
    return _column(column), membership, list(map(str, values)) if mixed else values


def _listed(text: str, convert: Callable[[str], Any]) -> list[Any]:
    """Words between commas; or a list or a tuple as Python writes it, as a message does."""
    if text.lstrip().startswith(("(", "[")):
        with suppress(ValueError, SyntaxError, TypeError):
            if isinstance(value := ast.literal_eval(text.strip()), list | tuple):
                return list(value)
    return list(map(convert, text.split(",")))


def _filters(texts: list[str]) -> Any:
    """Tests, or one list as Python or JSON writes it."""
    if len(texts) > 1 or not texts[0].lstrip().startswith("["):
        return list(map(_test, texts))
    try:
        return ast.literal_eval(texts[0].strip())
    except (ValueError, SyntaxError):
        raise InputError(f"--filters cannot read the list {texts[0]!r}") from None


def input_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the user gave."""
    given = {
        name: value for name in ("directed", *INPUT) if (value := options.get(name)) is not None
    }
    if "columns" in given:
        given["columns"] = _listed(given["columns"], _column)
    if given.get("delimiter") in ("tab", "\\t"):
        given["delimiter"] = "\t"
    if given.get("quote", '"').lower() in ("", "none", "false"):
        given["quote"] = False
    if "missing" in given:
        given["missing"] = [word for word in _listed(given["missing"], str) if word != ""]
    if "filters" in given:
        given["filters"] = _filters(given["filters"])
    return given


def as_flag(name: str, value: Any) -> str:
    """An argument of ``build`` as it is typed on the command line."""
    flag = name.replace("_", "-")
    if name == "directed":
        return "--directed" if value else "--undirected"
    if name == "quote" and value is False:
        return "--quote none"
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if isinstance(value, list | tuple):
        text = ",".join(map(str, value))
        is_same = name != "filters" and list(input_options({name: text})[name]) == list(value)
        value = text if is_same else repr(value)
    return (
        f"--{flag}={shlex.quote(value)}" if value[:1] == "-" else f"--{flag} {shlex.quote(value)}"
    )


def store_name(file: str) -> str:
    """A name for the store of an edge file."""
    stem = re.split(r"[.*?\[]", file.rstrip("/").rpartition("/")[2])[0]
    return f"{stem.strip('-') or 'graph'}.zarr"
