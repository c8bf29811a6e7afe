"""Turns the text of flags into the arguments of ``build``."""

from __future__ import annotations

import ast
import re
from argparse import Namespace
from typing import Any

from daskgraph.cli.arguments import INPUT
from daskgraph.errors import InputError

_TEST = re.compile(r"\s*(.+?)(?:\s*([=!<>]=|[=<>])\s*|\s+(not in|in)\s+)(\S.*?)\s*")


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _value(text: str) -> Any:
    """A number if it is written as one; in quotes, or otherwise, a text."""
    try:
        value = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        return text.strip()
    plain_number = isinstance(value, int | float) and not re.search("[_xob]", text)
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


def _filters(texts: list[str]) -> Any:
    """Tests, or one list as Python or JSON writes it."""
    if len(texts) > 1 or not texts[0].lstrip().startswith("["):
        return list(map(_test, texts))
    try:
        return ast.literal_eval(texts[0].strip())
    except (ValueError, SyntaxError):
        raise InputError(f"--filters cannot read the list {texts[0]!r}") from None


def input_options(options: Namespace) -> dict[str, Any]:
    """Those that the user gave."""
    given = {
        name: value
        for name in ("directed", *INPUT)
        if (value := getattr(options, name, None)) is not None
    }
    if "columns" in given:
        given["columns"] = list(map(_column, given["columns"].split(",")))
    if given.get("delimiter") in ("tab", "\\t"):
        given["delimiter"] = "\t"
    if given.get("quote", '"').lower() in ("", "none", "false"):
        given["quote"] = False
    if "missing" in given:
        given["missing"] = [word for word in given["missing"].split(",") if word]
    if "filters" in given:
        given["filters"] = _filters(given["filters"])
    return given
